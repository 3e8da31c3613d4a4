"""When an iterative method stops: by the MAE rule, after a fixed count, or at the cap."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._filters.context import Context, Convergence

TIME_STEP = 0.2
STEP_CAP = 1000
# Kernels take several steps a call, because each return has to wait for the GIL. This much work
# lasts a few milliseconds, so cancelling is still prompt.
_PIXEL_STEPS_PER_CALL = 4_000_000
_STEPS_IN_MAE = -2 / 3  # the steps taken go about as this power of the MAE that they reach


def steps_per_call(pixels: int) -> int:
    return max(_PIXEL_STEPS_PER_CALL // pixels, 1)


class StoppingRule(NamedTuple):
    """Stop after `most` steps, or after one whose summed absolute change is below `enough`."""

    most: int
    enough: float
    change_per_mae: float

    def end(self, changes: Sequence[float]) -> int | None:
        """The number of steps to take, if these first changes decide it."""
        for step, change in enumerate(changes[: self.most]):
            if change < self.enough:
                return step + 1
        return self.most if len(changes) >= self.most else None

    def convergence(self, changes: Sequence[float]) -> Convergence:
        curve = tuple(change / self.change_per_mae for change in changes)
        return Convergence(curve, hit_cap=self.enough > 0 and not changes[-1] < self.enough)

    def run(
        self, advance: Callable[[Array, float], int], context: Context, batch: int
    ) -> Convergence:
        """Call `advance(changes, enough)`, for up to `batch` steps a time, until the rule is met.

        It takes at most a step for each element of `changes`, writes its summed absolute change,
        stops after the first that is below `enough`, and returns the number of steps taken.
        """
        changes = np.empty(self.most)
        taken, settled = 0, False
        while taken < self.most and not settled:
            context.check()
            taken += advance(changes[taken : taken + batch], self.enough)
            settled = bool(changes[taken - 1] < self.enough)
        return self.convergence(changes[:taken].tolist())

    def run_singly(
        self,
        step: Callable[[], float],
        context: Context,
        progress: Callable[[float], None] | None = None,
    ) -> Convergence:
        """As `run`, for a `step()` that returns its own change. `progress` gets the share done."""
        taken = itertools.count(1)

        def advance(changes: Array, enough: float) -> int:
            changes[0] = change = step()
            if progress and change >= enough:
                estimate = (change / enough) ** _STEPS_IN_MAE if enough else 0
                progress(max(next(taken) / self.most, estimate))
            return 1

        return self.run(advance, context, batch=1)


@dataclass(frozen=True)
class Stopping:
    """Stop after `iterations` steps if that is given, else once a step's MAE is below `mae`.

    The MAE is the mean absolute change of the measured pixels in one step of 0.2. That of a longer
    or shorter step is scaled to 0.2, so that one threshold means the same under every scheme.
    """

    context: Context
    mae: float
    iterations: int | None

    def rule(self, measured_count: int, time_step: float) -> StoppingRule:
        change_per_mae = max(measured_count, 1) * time_step / TIME_STEP
        if self.iterations is not None:
            return StoppingRule(self.iterations, 0.0, change_per_mae)
        most = round(STEP_CAP * TIME_STEP / time_step)
        return StoppingRule(most, self.mae * change_per_mae, change_per_mae)

    def run(
        self, advance: Callable[[Array, float], int], measured: Mask, time_step: float = TIME_STEP
    ) -> Convergence:
        rule = self.rule(int(np.count_nonzero(measured)), time_step)
        return rule.run(advance, self.context, steps_per_call(measured.size))

    def run_singly(
        self, step: Callable[[], float], measured: Mask, time_step: float = TIME_STEP
    ) -> Convergence:
        return self.rule(int(np.count_nonzero(measured)), time_step).run_singly(step, self.context)
