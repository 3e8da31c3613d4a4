"""A blind trial: every pair of contenders on every clip, once, in random order."""

import datetime
import itertools
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

from unspeckle._errors import SettingError
from unspeckle._pipeline.processing.settings import Settings

Side: TypeAlias = Literal["left", "right", "same"]
MOST_CONTENDERS = 6
MOST_ROUNDS = 5000


@dataclass(frozen=True)
class Contender:
    name: str
    settings: Settings | None = None  # None is the original


@dataclass(frozen=True, kw_only=True)
class Round:
    """One comparison: two contenders by index, on a `clip` relative to the trial's folder."""

    clip: Path
    left: int
    right: int
    choice: Side | None = None
    after_results: bool = False  # it was answered by someone who had seen the tally
    skipped: bool = False  # its clip cannot be judged, so it is neither shown again nor counted

    @property
    def winner(self) -> int | None:
        return {"left": self.left, "right": self.right}.get(self.choice or "same")


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trial's contenders and rounds. Field names are part of the stored format."""

    folder: Path
    reader: str = ""
    started: str = ""
    contenders: tuple[Contender, ...]
    rounds: tuple[Round, ...]
    results_seen: bool = False

    def __post_init__(self) -> None:
        count = len(self.contenders)
        if not 2 <= count <= MOST_CONTENDERS:
            raise SettingError(f"A trial compares from 2 to {MOST_CONTENDERS} pictures.")
        if any(len({getattr(c, k) for c in self.contenders}) < count for k in ("name", "settings")):
            raise SettingError("Two of the pictures to compare are the same.")
        if not 0 < len(self.rounds) <= MOST_ROUNDS:
            raise SettingError(f"A trial has from 1 to {MOST_ROUNDS:,} choices; use fewer clips.")
        pairs = [(each.clip, frozenset((each.left, each.right))) for each in self.rounds]
        if any(len(pair & set(range(count))) != 2 for _, pair in pairs):
            raise SettingError("A round must show two different contenders.")
        if len(set(pairs)) < len(pairs):
            raise SettingError("A round is listed twice, and would be counted twice.")

    @property
    def answered(self) -> int:
        return sum(each.choice is not None for each in self.rounds)

    @property
    def open_rounds(self) -> list[int]:
        return [
            index for index, each in enumerate(self.rounds) if not (each.choice or each.skipped)
        ]

    def without_clip(self, clip: Path) -> "Trial":
        """Skip the clip's rounds that are still open."""
        rounds = (
            replace(each, skipped=True) if each.clip == clip and not each.choice else each
            for each in self.rounds
        )
        return replace(self, rounds=tuple(rounds))

    def with_choice(self, index: int, choice: Side | None) -> "Trial":
        rounds = list(self.rounds)
        after_results = self.results_seen and choice is not None
        rounds[index] = replace(rounds[index], choice=choice, after_results=after_results)
        return replace(self, rounds=tuple(rounds))


def new_trial(
    folder: Path,
    clips: Sequence[Path],
    contenders: Sequence[Contender],
    reader: str = "",
    chance: random.Random | None = None,
) -> Trial:
    """Start a trial. Sides are random and not balanced, or the last could be worked out."""
    chance = chance or random.SystemRandom()
    rounds = []
    for clip, pair in itertools.product(clips, itertools.combinations(range(len(contenders)), 2)):
        left, right = chance.sample(pair, 2)
        rounds.append(Round(clip=clip.relative_to(folder), left=left, right=right))
    chance.shuffle(rounds)
    return Trial(
        folder=folder,
        reader=reader.strip(),
        started=f"{datetime.datetime.now():%Y-%m-%d %H:%M}",
        contenders=tuple(contenders),
        rounds=tuple(rounds),
    )
