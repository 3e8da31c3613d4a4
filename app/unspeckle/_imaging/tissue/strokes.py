"""Text, calipers, outlines and traces, told from echoes by their sharpness.

The beam blurs every echo, whereas graphics are drawn a pixel at a time. How blurred the echoes are
depends on the scanner and on the direction, so the limits are learnt from the clip's own tissue.
"""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue import kernels
from unspeckle._imaging.tissue.samples import Samples
from unspeckle._imaging.tissue.shapes import Patches, connected_to, grown, level_patches, shrunk

_LEAST_LIMIT = 48  # grey levels
_LIMIT_OVER_TYPICAL = 4.5
_FAINT_RIDGE = 20
_INK_TOLERANCE = 6
_INK_REACH = 16
_RULED_REACH = 10


def ridges_of(grey: Picture, reach: int) -> tuple[Picture, Picture]:
    down, across = np.empty(grey.shape, np.uint8), np.empty(grey.shape, np.uint8)
    kernels.ridges(np.require(grey, np.uint8, "CW"), reach, down, across)
    return down, across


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
            np.percentile(ridge[tissue], 95) if tissue.any() else 0
            for ridge in ridges_of(grey, reach)
        ]
        down, across = (min(int(_LIMIT_OVER_TYPICAL * t) + 24, 255) for t in typical)
        return cls(max(down, _LEAST_LIMIT), max(across, _LEAST_LIMIT), reach)

    def strokes(self, grey: Picture) -> Mask:
        down, across = ridges_of(grey, self.reach)
        return (down > self.down) | (across > self.across)


def steady_graphics(samples: Samples, speckled: Mask, sharpness: Sharpness) -> Mask:
    """Graphics that stay put. There is time to look for these more closely than in each frame."""
    # The darkest of several frames keeps what was drawn and loses most bright speckle.
    grey = samples.darkest
    down, across = ridges_of(grey, sharpness.reach)
    sure = (down > sharpness.down) | (across > sharpness.across)
    likely = (down > sharpness.down // 2) | (across > sharpness.across // 2)
    sure |= _ruled_lines(grey, down, across)
    sure |= likely & _still_amid_motion(samples, np.maximum(down, across))
    ink = grown(np.where(sure, grey, np.uint8(0)), _INK_REACH)
    # Where a stroke crosses bright tissue it is less sharp, but its ink is the same.
    same_ink = (ink > 0) & (grey >= ink - np.minimum(ink, _INK_TOLERANCE))
    inked = same_ink & (np.maximum(down, across) > _FAINT_RIDGE)
    strokes = connected_to(grown(sure | inked | likely & (grey > ink - ink // 4), 1), sure)
    strokes &= sure | inked | likely
    dark_strokes = Sharpness.of(~samples.grey, speckled).strokes(~samples.brightest)
    return strokes | same_ink & grown(strokes, sharpness.reach) | dark_strokes | _solid_marks(grey)


def _ruled_lines(grey: Picture, down: Picture, across: Picture) -> Mask:
    """Ridges that keep one level along a row or a column for longer than any echo does."""
    lines = np.zeros(grey.shape, bool)
    for ridge, window in ((down, (0, _RULED_REACH)), (across, (_RULED_REACH, 0))):
        weakest = shrunk(ridge, window)
        wobble = grown(grey, window) - shrunk(grey, window)
        lines |= grown((weakest > _FAINT_RIDGE) & (wobble < weakest // 6), window)
    return lines


def _still_amid_motion(samples: Samples, ridge: Picture) -> Mask:
    change = samples.brightest - samples.darkest
    return (change < ridge // 6) & (change < grown(change, 3) // 4)


def _solid_marks(grey: Picture) -> Mask:
    """Arrows and filled labels: one level inside a sharp edge. Saturated echoes have soft edges."""
    filled = level_patches(grey, 1, 2) & (grey > _LEAST_LIMIT)
    edge = filled & ~shrunk(filled, 1)
    patches = Patches(filled)
    sharp = patches.overlaps(edge & (grey - shrunk(grey, 1) > _LEAST_LIMIT))
    return patches.mask_of((sharp > 0.6 * patches.overlaps(edge)) & (patches.sizes > 20))
