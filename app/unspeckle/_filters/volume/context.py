"""What a method's 3-D form is given beside the volume."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from unspeckle._filters.context import Context

PerAxis: TypeAlias = tuple[float, float, float]  # slice, row, column
Progress: TypeAlias = Callable[[float], None]  # the share that is done, from 0 to 1

_SHORTEST_SIDE_PX = 1 / 3  # the shortest side sets the stable step, and so the time taken
_LONGEST_SIDE_PX = 1000.0  # slices so far apart no longer affect each other


def unwatched(_share: float) -> None:
    """A progress callback that does nothing."""


def sides_in_pixels(spacing_mm: PerAxis) -> PerAxis:
    """A voxel's sides in the "pixels" of a method's settings, which are one length on every axis.

    That length is the geometric mean of the two shortest sides: the pixel of the finest plane.
    """
    shortest, middle, _ = sorted(spacing_mm)
    pixel_mm = min(math.sqrt(shortest) * math.sqrt(middle), shortest / _SHORTEST_SIDE_PX)
    deep, high, wide = (min(side / pixel_mm, _LONGEST_SIDE_PX) for side in spacing_mm)
    return deep, high, wide


@dataclass(frozen=True, kw_only=True)
class VolumeContext(Context):
    """A Context whose masks are volumes. `sides_px` is what `sides_in_pixels` gives."""

    sides_px: PerAxis = (1.0, 1.0, 1.0)
    progress: Progress = unwatched

    def part(self, start: float, stop: float) -> Self:
        """The context for the part of the work that lies between these two shares of it."""
        return replace(self, progress=lambda share: self.progress(start + share * (stop - start)))
