"""Statistics of a trial's choices."""

import itertools
from typing import NamedTuple

from scipy.special import bdtr, betaincinv

from unspeckle._pipeline.trial.trial import Contender, Trial
from unspeckle._writers.table import Cell

_TAIL = 0.025  # on each side of a 95 % interval


class PairTally(NamedTuple):
    """The votes on one pair. The share, its interval and p leave out ties."""

    first: Contender
    second: Contender
    first_wins: int
    second_wins: int
    ties: int

    @property
    def share(self) -> float | None:
        """The share of clips, ties aside, on which the first was preferred."""
        decided = self.first_wins + self.second_wins
        return self.first_wins / decided if decided else None

    @property
    def interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval, which is exact however few the clips."""
        wins, losses = self.first_wins, self.second_wins
        return (
            float(betaincinv(wins, losses + 1, _TAIL)) if wins else 0.0,
            float(betaincinv(wins + 1, losses, 1 - _TAIL)) if losses else 1.0,
        )

    @property
    def p_value(self) -> float:
        """The p-value of the two-sided sign test."""
        fewer, more = sorted((self.first_wins, self.second_wins))
        return min(2 * float(bdtr(fewer, fewer + more, 0.5)), 1.0) if more else 1.0

    def preferred(self, pairs: int) -> Contender | None:
        """The preferred contender, if significant after a Bonferroni correction for `pairs`."""
        if self.p_value * pairs >= 2 * _TAIL:
            return None
        return self.first if self.first_wins > self.second_wins else self.second


def tallies(trial: Trial) -> list[PairTally]:
    """Each pair, with the one that won more often first."""
    found = []
    for pair in itertools.combinations(range(len(trial.contenders)), 2):
        winners = [r.winner for r in trial.rounds if r.choice and {r.left, r.right} == set(pair)]
        first, second = sorted(pair, key=winners.count, reverse=True)
        counts = (winners.count(each) for each in (first, second, None))
        found.append(PairTally(trial.contenders[first], trial.contenders[second], *counts))
    return found


def _settings(contender: Contender) -> str:
    return contender.settings.describe() if contender.settings else "unfiltered"


def tally_rows(trial: Trial) -> list[list[Cell]]:
    headings = (
        "reader first second first_preferred second_preferred no_difference not_judged share_first "
        "ci95_low ci95_high p_sign_test clearly_preferred first_settings second_settings"
    )
    rows: list[list[Cell]] = [[*headings.split()]]
    found = tallies(trial)
    for each in found:
        counts = (each.first_wins, each.second_wins, each.ties)
        figures = (each.share, *each.interval, each.p_value) if each.share else (None,) * 4
        preferred = each.preferred(len(found))
        rows.append(
            [
                *(trial.reader, each.first.name, each.second.name, *counts),
                *(len(trial.rounds) // len(found) - sum(counts), *figures),
                *(
                    preferred.name if preferred else None,
                    _settings(each.first),
                    _settings(each.second),
                ),
            ]
        )
    return rows


def choice_rows(trial: Trial, names_clips: bool = True) -> list[list[Cell]]:
    """Table rows for the answered rounds only, since the others' sides are still secret."""
    headings = "reader order clip left right choice preferred after_seeing_results"
    rows: list[list[Cell]] = [[*headings.split()]]
    numbers = {clip: n for n, clip in enumerate(sorted({r.clip for r in trial.rounds}), start=1)}
    names = [contender.name for contender in trial.contenders]
    for order, each in enumerate(trial.rounds, start=1):
        if each.choice:
            clip = each.clip.as_posix() if names_clips else f"Clip {numbers[each.clip]}"
            preferred = None if each.winner is None else names[each.winner]
            sides = (names[each.left], names[each.right], each.choice)
            rows.append([trial.reader, order, clip, *sides, preferred, int(each.after_results)])
    return rows
