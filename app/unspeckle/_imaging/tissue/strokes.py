"""Strokes of text and graphics, distinguished from echoes by their sharpness.

The beam blurs every echo, whereas graphics are drawn a pixel at a time. How blurred the echoes are
depends on the scanner and on the direction, so the limits are learnt from the clip's own tissue.
"""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue import kernels
from unspeckle._imaging.tissue.morphology import (
    dilate,
    enlarged,
    erode,
    opened,
    percentiles,
    sorted_cells,
)

_LEAST_LIMIT = 48  # grey levels
_LIMIT_HEADROOM = 24
_LIMIT_OVER_TYPICAL = 4.5
_LIMIT_OVER_MEDIAN_STEP = 9
_ROUGHNESS_CELL_PX = 20
_FLANK_PX = 6
_LEAST_BROAD_RISE = 64  # grey levels
_RISE_OVER_CURVATURE = 2.5


def ridges_of(grey: Picture, reach: int) -> Picture:
    """Ridge heights down the columns, then across the rows."""
    heights = np.empty((2, *grey.shape), np.uint8)
    kernels.ridges(np.require(grey, np.uint8, ["C", "W"]), reach, heights)
    return heights


def broad_echoes(grey: Picture) -> Mask:
    """The pixels on and beside bright, thick echoes with blurred edges, such as bone.

    They can be as steep and as even as a drawing, but a drawn edge turns within a pixel or two,
    so its second difference is a large part of its rise.
    """
    padded = np.pad(grey, 1, mode="edge").astype(np.int16)
    twice = 2 * padded[1:-1, 1:-1]
    curvature = np.maximum(
        np.abs(padded[:-2, 1:-1] + padded[2:, 1:-1] - twice),
        np.abs(padded[1:-1, :-2] + padded[1:-1, 2:] - twice),
    )
    floor = erode(grey, _FLANK_PX)
    rise = dilate(grey, _FLANK_PX) - floor
    is_thick = dilate(opened(grey, 2), _FLANK_PX) - floor > rise // 2
    is_blurred = _RISE_OVER_CURVATURE * dilate(curvature, _FLANK_PX // 2) < rise
    return (rise > _LEAST_BROAD_RISE) & is_thick & is_blurred


@dataclass(frozen=True)
class Sharpness:
    """The ridge heights, in grey levels, that the tissue of one clip stays under."""

    down: int
    across: int
    reach: int

    @classmethod
    def of(cls, grey: Picture, tissue: Mask) -> "Sharpness":
        reach = max(4, max(grey.shape) // 256)
        typical = [
            percentiles(ridge[tissue], 95)[0] if tissue.any() else 0
            for ridge in ridges_of(grey, reach)
        ]
        down, across = (min(int(_LIMIT_OVER_TYPICAL * t) + _LIMIT_HEADROOM, 255) for t in typical)
        return cls(max(down, _LEAST_LIMIT), max(across, _LEAST_LIMIT), reach)

    def divided(self, divisor: int) -> "Sharpness":
        return Sharpness(self.down // divisor, self.across // divisor, self.reach)

    def exceeded_by(self, heights: Picture) -> Mask:
        return (heights[0] > self.down) | (heights[1] > self.across)

    def strokes(self, grey: Picture) -> Mask:
        return self.exceeded_by(ridges_of(grey, self.reach))

    def local_limits(self, grey: Picture) -> Picture:
        """The limits at each pixel, raised where echoes are finer, as they are near the probe."""
        side = min(_ROUGHNESS_CELL_PX, *grey.shape)
        limits = np.empty((2, *grey.shape), np.uint8)
        for axis, least in enumerate((self.down, self.across)):
            previous = np.roll(grey, 1, axis)
            steps = sorted_cells(np.maximum(grey, previous) - np.minimum(grey, previous), side)
            typical = dilate(steps[..., side * side // 2], 1).astype(int)
            by_cell = np.clip(_LIMIT_OVER_MEDIAN_STEP * typical, least, 255).astype(np.uint8)
            limits[axis] = enlarged(by_cell, side, grey.shape)
        return limits
