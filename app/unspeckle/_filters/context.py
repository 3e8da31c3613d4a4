"""What a method is given beside the image, and what it gives back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._errors import Cancelled
from unspeckle._threads import run_all

_Result = TypeVar("_Result")
_LEAST_STRIP_PIXELS = 120_000  # with any fewer, a pass is over before another thread wakes


def never() -> bool:
    return False


@dataclass(frozen=True, kw_only=True)
class Context:
    """The circumstances of one run.

    Pixels outside `tissue` have already been filled from the tissue beside them, and are put back
    afterwards, so a method may filter the whole array. It must take its statistics (noise level,
    MAE, q0) over `measured` alone: tissue that is not clipped to black. None means every pixel.
    """

    tissue: Mask | None = None
    measured: Mask | None = None
    uniform_roi: Mask | None = None
    is_cancelled: Callable[[], bool] = never
    parallel: bool = False

    def check(self) -> None:
        """Call between iterations, so that unwanted work stops."""
        if self.is_cancelled():
            raise Cancelled

    def measured_pixels(self, image: Floats) -> Mask:
        """`measured` as an array, even when it is every pixel."""
        return np.ones(image.shape, np.bool_) if self.measured is None else self.measured

    def at_every(self, step: int) -> "Context":
        """The same, for an image of every so many rows and columns."""
        tissue, measured, uniform_roi = (
            None if mask is None else np.ascontiguousarray(mask[::step, ::step])
            for mask in (self.tissue, self.measured, self.uniform_roi)
        )
        return replace(self, tissue=tissue, measured=measured, uniform_roi=uniform_roi)

    def run_all(self, tasks: Sequence[Callable[[], _Result]]) -> list[_Result]:
        """Run independent tasks, on several cores if allowed. Results must not depend on which."""
        return run_all(tasks) if self.parallel else [task() for task in tasks]

    def in_strips(self, task: Callable[[slice], _Result], shape: tuple[int, ...]) -> list[_Result]:
        """Run a task on each strip of an image's rows. The strips depend on its shape alone."""
        count = max(math.prod(shape) // _LEAST_STRIP_PIXELS, 1)
        cuts = pairwise(shape[0] * strip // count for strip in range(count + 1))
        return self.run_all([partial(task, slice(*cut)) for cut in cuts])


@dataclass(frozen=True)
class Convergence:
    """How one layer (or the whole image) converged: the MAE of each step."""

    mae: tuple[float, ...]
    hit_cap: bool = False

    @property
    def iterations(self) -> int:
        return len(self.mae)


@dataclass(frozen=True)
class Filtered:
    """A filtered frame, with one Convergence a layer (finest first) if the method iterates."""

    image: Floats
    convergence: tuple[Convergence, ...] = ()
