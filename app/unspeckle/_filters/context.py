"""The context that a method gets with the image, and the result that it returns."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._errors import Cancelled
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.threads import run_all


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Result = TypeVar("_Result")
_Kept = TypeVar("_Kept", bound=_Sized)
# Returns the value cached under a key for this frame, or else computes and caches it.
Memory: TypeAlias = Callable[[Hashable, Callable[[], Any]], Any]


@dataclass(frozen=True, kw_only=True)
class FrameSampling:
    """Where a frame's samples lie, as far as that is known.

    `spacing_mm` is row, then column. For lines that fan out, the column spacing is that of the
    first row, and `apex_rows` says how many rows above it the lines would meet.
    """

    spacing_mm: tuple[float, float] | None = None
    apex_rows: float | None = None

    def from_row(self, row: int) -> "FrameSampling":
        """The sampling of a crop that starts at this row."""
        if self.apex_rows is None or row == 0:
            return self
        spacing = self.spacing_mm
        if spacing and self.apex_rows > 0:
            spacing = spacing[0], spacing[1] * (self.apex_rows + row) / self.apex_rows
        return FrameSampling(spacing_mm=spacing, apex_rows=self.apex_rows + row)


@dataclass(frozen=True, kw_only=True)
class Context:
    """The masks, geometry, cancellation and cache of one run of a method.

    Pixels outside `tissue` have already been filled from the tissue beside them, and are put back
    afterwards, so a method may filter the whole array. It must take its statistics (noise level,
    MAE, q0) over `measured` alone: tissue that is not clipped to black. None means every pixel.
    `neighbours` are the frames before and after, by their distance in frames, for a method that
    asks for them: on the image's own grid and scale, with NaN where they have no tissue.
    """

    tissue: Mask | None = None
    measured: Mask | None = None
    uniform_roi: Mask | None = None
    sampling: FrameSampling = field(default_factory=FrameSampling)
    neighbours: Mapping[int, Floats] = field(default_factory=dict)
    is_cancelled: IsCancelled = never
    parallel: bool = False
    memory: Memory | None = None

    def check(self) -> None:
        """Raise Cancelled if the result is no longer wanted. Call it between iterations."""
        if self.is_cancelled():
            raise Cancelled

    def remembered(self, key: Hashable, compute: Callable[[], _Kept]) -> _Kept:
        """Compute a value, or reuse it from an earlier run on this frame during a slider's drag.

        The key must name every setting that the work depends on. The value is shared.
        """
        return compute() if self.memory is None else self.memory(key, compute)

    def measured_pixels(self, image: Floats) -> Mask:
        """`measured` as an array, even when it is every pixel."""
        return np.ones(image.shape, np.bool_) if self.measured is None else self.measured

    def run_all(self, tasks: Sequence[Callable[[], _Result]]) -> list[_Result]:
        """Run independent tasks, on several cores if allowed. Results must not depend on which."""
        return run_all(tasks) if self.parallel else [task() for task in tasks]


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
