"""Find a person's setting by a few blind choices: first of the method, then of the smoothing."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from unspeckle._pipeline.analysis.matching import control_value
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.trial.trial import Side

_RUNGS = 13  # which five choices narrow to one


def ladder(settings: Settings) -> tuple[Settings, ...]:
    """Even steps along the Smoothing slider, lightest first."""
    positions = [rung / (_RUNGS - 1) for rung in range(_RUNGS)]
    if settings.declaration.smoother == "lower":
        positions.reverse()
    values = (control_value(settings.control, position) for position in positions)
    return tuple(dict.fromkeys(map(settings.with_smoothing, values)))


@dataclass(frozen=True)
class Finder:
    """The search's state: a knock-out among `methods`, then a ternary search of `rungs`."""

    methods: tuple[Settings, ...]
    rungs: tuple[Settings, ...]
    is_swapped: bool

    @classmethod
    def among(cls, on_screen: Sequence[Settings]) -> "Finder":
        methods = tuple(dict.fromkeys(replace(each, uniform_roi=None) for each in on_screen))
        return cls(methods, ladder(methods[0]), _toss())

    @property
    def found(self) -> Settings | None:
        return self.rungs[0] if len(self.methods) == len(self.rungs) == 1 else None

    @property
    def choices_left(self) -> int:
        """The most choices that remain."""
        count, rungs = len(self.methods) - 1, _RUNGS if self.methods[1:] else len(self.rungs)
        while rungs > 1:
            count, rungs = count + 1, rungs - 1 - _third_of(rungs)
        return count

    @property
    def sides(self) -> tuple[Settings, Settings]:
        """The settings to show on the left and on the right."""
        first, second = self._pair
        return (second, first) if self.is_swapped else (first, second)

    @property
    def _pair(self) -> tuple[Settings, Settings]:
        if len(self.methods) > 1:
            return self.methods[0], self.methods[1]
        third = _third_of(len(self.rungs))
        return self.rungs[third], self.rungs[-1 - third]

    def after(self, choice: Side) -> "Finder":
        chosen = None if choice == "same" else self.sides[choice == "right"]
        if len(self.methods) > 1:
            winner = chosen or self.methods[0]
            return Finder((winner, *self.methods[2:]), ladder(winner), _toss())
        lighter, smoother = (self.rungs.index(each) for each in self._pair)
        if chosen is not None:
            is_lighter = chosen == self.rungs[lighter]
            rungs = self.rungs[:smoother] if is_lighter else self.rungs[lighter + 1 :]
        else:  # the best lies between; of two neighbours, the lighter hides less
            rungs = self.rungs[lighter + 1 : smoother] or self.rungs[lighter : lighter + 1]
        return Finder(self.methods, rungs, _toss())


def _third_of(rungs: int) -> int:
    return (rungs - 1) // 3 if rungs > 4 else 0


def _toss() -> bool:
    return random.SystemRandom().random() < 0.5
