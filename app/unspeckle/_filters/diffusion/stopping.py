"""When an iterative method stops: by the MAE rule, after a fixed count, or at the cap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._filters.context import Context, Convergence

TIME_STEP = 0.2
STEP_CAP = 1000
# Kernels take several steps a call, because each return must wait for the GIL. This much work
# lasts a few milliseconds, so cancelling is still prompt.
_PIXEL_STEPS_PER_CALL = 4_000_000


def steps_per_call(pixels: int) -> int:
    return max(_PIXEL_STEPS_PER_CALL // pixels, 1)


class StoppingRule(NamedTuple):
    """Stop after `most` steps, or after one whose summed absolute change is below `enough`."""

    most: int
    enough: float
    change_per_mae: float

    def end(self, changes: Sequence[float]) -> int | None:
        """The number of steps to take, if these first ones tell it."""
        for step, change in enumerate(changes[: self.most]):
            if change < self.enough:
                return step + 1
        return self.most if len(changes) >= self.most else None

    def convergence(self, changes: Sequence[float]) -> Convergence:
        curve = tuple(change / self.change_per_mae for change in changes)
        return Convergence(curve, hit_cap=self.enough > 0 and not changes[-1] < self.enough)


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
        """Call `advance(changes, enough)` until it is time to stop.

        It takes at most a step for each element of `changes`, writes its summed absolute change,
        stops after the first that is below `enough`, and returns the number of steps taken.
        """
        rule = self.rule(int(np.count_nonzero(measured)), time_step)
        changes = np.empty(rule.most)
        batch = steps_per_call(measured.size)
        taken, settled = 0, False
        while taken < rule.most and not settled:
            self.context.check()
            taken += advance(changes[taken : taken + batch], rule.enough)
            settled = bool(changes[taken - 1] < rule.enough)
        return rule.convergence(changes[:taken].tolist())

    def run_singly(
        self, step: Callable[[], float], measured: Mask, time_step: float = TIME_STEP
    ) -> Convergence:
        """As `run`, for a `step()` that returns its own summed absolute change."""

        def advance(changes: Array, _enough: float) -> int:
            changes[0] = step()
            return 1

        return self.run(advance, measured, time_step)
