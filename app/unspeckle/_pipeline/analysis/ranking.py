"""Ranks the methods on one frame of RF or I/Q data, by the two-look test."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from unspeckle._arrays import Array, Floats
from unspeckle._errors import Cancelled, ReadError, SettingError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS
from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.threads import run_all
from unspeckle._writers.table import Cell

if TYPE_CHECKING:
    from unspeckle._measure.split_band import SplitBandLooks, SplitBandScore

WHOLE_DEPTH = (0.0, 100.0)
CAVEAT = (
    "The looks have half the resolution in depth, and squared error favours smooth results, so "
    "judge by eye as well."
)
_DOUBTFUL_LIKENESS, _USELESS_LIKENESS = 0.15, 0.6


class RankingEntry(NamedTuple):
    settings: Settings
    verdict: SplitBandScore

    @property
    def preset(self) -> str:
        is_ours = self.settings.declaration.citation.startswith("Unspeckle")  # so has no paper
        name = self.settings.preset or "custom"
        return "Defaults" if is_ours and name == "published" else name.title()

    @property
    def label(self) -> str:
        return f"{self.settings.declaration.label} ({self.preset})"


@dataclass(frozen=True)
class Ranking:
    """`entries` are in order of error, least first. `blur` is the best Gaussian blur's verdict."""

    entries: tuple[RankingEntry, ...]
    blur: SplitBandScore
    looks: SplitBandLooks

    @property
    def best_of_each_method(self) -> list[RankingEntry]:
        best: dict[str, RankingEntry] = {}
        for entry in self.entries:
            best.setdefault(entry.settings.method, entry)
        return list(best.values())

    def summary(self) -> str:
        """Which has the least error; and, if it invents specks, which is best without."""
        first, allowed = self.entries[0], self.blur.specks.denied
        error_db2 = first.verdict.over_best_blur_db2
        side = "under" if error_db2 < 0 else "over"
        text = f"Least error: {first.label}, {abs(error_db2):.2f} dB² {side} the best blur."
        clean = next((e for e in self.entries if e.verdict.specks.denied <= allowed), None)
        if clean and clean is not first:
            text += f" With no more denied specks than that blur ({allowed}): {clean.label}."
        return text

    def warnings(self) -> list[str]:
        if self.looks.likeness < _DOUBTFUL_LIKENESS:
            return []
        return [
            f"The two looks share some of their grain (correlation {self.looks.likeness:.2f}), "
            "which flatters the methods that smooth least."
        ]

    def csv_rows(self) -> list[Sequence[Cell]]:
        header = ["method", "preset", "error_over_best_blur_db2", "standard_error_db2"]
        header += ["bright_specks", "bright_denied", "dark_specks", "dark_denied", "settings"]
        rows: list[Sequence[Cell]] = [
            [each.method, each.preset or "custom", *verdict[:2], *verdict.specks, each.describe()]
            for each, verdict in self.entries
        ]
        return [header, *rows]


def candidates(methods: Iterable[str] = (), presets: Iterable[str] = ()) -> list[Settings]:
    """Each method at each preset, of those named or else of all."""
    names = list(presets) or PRESET_NAMES
    every = (Settings.of(method, preset) for method in list(methods) or METHODS for preset in names)
    return list(dict.fromkeys(every))


def why_not_rankable(clip: SourceClip) -> str | None:
    if clip.acquisition.volume and clip.domain == "envelope":
        return "it is open as a volume, and the two-look test takes RF or I/Q played as a loop"
    if clip.acquisition.volume or clip.acquisition.read_signal is None:
        return "it holds no phase: the two-look test needs RF or I/Q, not an envelope or a picture"
    return None


def looks_of(
    clip: SourceClip, index: int, depth_percent: Sequence[float] = WHOLE_DEPTH
) -> SplitBandLooks:
    """The two looks of one frame, between two shares of its depth. Raises ReadError."""
    from unspeckle._measure.split_band import LEAST_SIDE_PX, split_band  # SciPy is slow to import

    top, bottom = depth_percent
    if not 0 <= top < bottom <= 100:
        raise SettingError(f"The depths must rise, within 0 to 100 %, not {top:g} to {bottom:g}.")
    if cause := why_not_rankable(clip):
        raise ReadError(clip.path, cause)
    assert clip.acquisition.read_signal
    if index >= len(clip):
        raise ReadError(clip.path, f"it has no frame {index + 1}, only {len(clip)}")
    signal = clip.acquisition.read_signal(index)
    signal = signal[round(top / 100 * len(signal)) : round(bottom / 100 * len(signal))]
    looks = split_band(signal) if min(signal.shape) >= LEAST_SIDE_PX else None
    if looks is None or not looks.is_large_enough:
        raise ReadError(
            clip.path,
            "it has too few echoes for the two-look test, which needs a patch of "
            f"{LEAST_SIDE_PX} lines, and as many samples at half the bandwidth",
        )
    if looks.likeness > _USELESS_LIKENESS:
        raise ReadError(
            clip.path,
            "it shows the same grain in both halves of its band, so it holds no speckle with a "
            "true phase, and the two-look test would mean nothing",
        )
    return looks


def rank(
    looks: SplitBandLooks,
    tried: Sequence[Settings],
    report: Callable[[int, int], None] = lambda done, total: None,
    is_cancelled: IsCancelled = never,
) -> Ranking:
    """Judge each of the settings, on every core."""
    blur = looks.judge(looks.best_blurred)
    lock, done = threading.Lock(), 0

    def judged(settings: Settings) -> RankingEntry:
        nonlocal done
        if is_cancelled():
            raise Cancelled
        verdict = looks.judge(partial(despeckled, looks, settings, is_cancelled=is_cancelled))
        with lock:
            done += 1
            report(done, len(tried))
        return RankingEntry(settings, verdict)

    entries = run_all([partial(judged, settings) for settings in tried])
    entries.sort(key=lambda entry: entry.verdict.over_best_blur_db2)
    return Ranking(tuple(entries), blur, looks)


def despeckled(
    looks: SplitBandLooks, settings: Settings, envelope: Floats, is_cancelled: IsCancelled = never
) -> Array:
    return filter_frame(
        envelope,
        settings.declaration,
        settings.values,
        domain="envelope",
        mask=None if looks.scanned.all() else looks.scanned,
        fit_scale=settings.fit_scale,
        is_cancelled=is_cancelled,
    ).image
