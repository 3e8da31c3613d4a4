"""What the scanner drew on top of the tissue: text, calipers, outlines, ticks and traces."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue import kernels
from unspeckle._imaging.tissue.samples import Samples
from unspeckle._imaging.tissue.shapes import Patches, connected_to, grown, level_patches, opened, shrunk
from unspeckle._imaging.tissue.strokes import Sharpness, ridges_of

_MARGIN_PX = 2  # the soft edge of a stroke, or its dark outline
_LOSSY_MARGIN_PX = 3  # and the worst of its ringing
_INK_REACH_PX = 16
_RULED_REACH_PX = 10
_SMALLEST_SOLID_PX = 20
_SMALLEST_DARK_STROKE_PX = 4
# Grey levels.
_FAINT_RIDGE = 20
_INK_TOLERANCE = 6
_SOLID_EDGE = 48


@dataclass(frozen=True, eq=False)
class Overlays:
    """Graphics that stay put are found once, so they cannot flicker; the rest, frame by frame."""

    unmarked: Mask  # beyond the margin of all steady graphics
    limits: Picture  # the ridge heights that mark a passing stroke
    reach: int
    margin_px: int

    def cleared_from(self, area: Mask, grey: Picture, colours: Mask) -> Mask:
        """The area without this frame's graphics and `colours`, or a margin around them."""
        mask = area & self.unmarked
        heights = ridges_of(grey, self.reach)
        kernels.clear_around(heights, self.limits, colours, self.margin_px, mask)
        return mask


def find_overlays(samples: Samples, speckled: Mask, is_lossy: bool) -> Overlays:
    """`speckled` is plain tissue, from which to learn how sharp an echo can be."""
    sharpness = Sharpness.of(samples.grey, speckled)
    margin_px = _LOSSY_MARGIN_PX if is_lossy else _MARGIN_PX
    unmarked = ~grown(_steady_graphics(samples, speckled, sharpness), margin_px)
    return Overlays(unmarked, sharpness.local_limits(samples.grey), sharpness.reach, margin_px)


def _steady_graphics(samples: Samples, speckled: Mask, sharpness: Sharpness) -> Mask:
    # The darkest of several frames keeps what was drawn and loses most bright speckle.
    grey = samples.darkest
    down, across = ridges_of(grey, sharpness.reach)
    sure = (down > sharpness.down) | (across > sharpness.across)
    likely = (down > sharpness.down // 2) | (across > sharpness.across // 2)
    sure |= _ruled_lines(grey, down, across)
    sure |= likely & _still_amid_motion(samples, np.maximum(down, across))
    ink = grown(np.where(sure, grey, np.uint8(0)), _INK_REACH_PX)
    # Where a stroke crosses bright tissue it is less sharp, but its ink is the same.
    same_ink = (ink > 0) & (grey >= ink - np.minimum(ink, _INK_TOLERANCE))
    inked = same_ink & ((down > sharpness.down // 4) | (across > sharpness.across // 4))
    strokes = connected_to(grown(sure | inked | likely & (grey > ink - ink // 4), 1), sure)
    strokes &= sure | inked | likely
    strokes |= same_ink & grown(strokes, sharpness.reach)
    return strokes | _dark_strokes(samples, speckled) | _solid_marks(grey)


def _ruled_lines(grey: Picture, down: Picture, across: Picture) -> Mask:
    """Ridges that keep to one column, or to one row and level, for longer than any echo does."""
    lines = opened(across > _FAINT_RIDGE, (_RULED_REACH_PX, 0))
    for reach, ridge_over_wobble in ((_RULED_REACH_PX, 6), (3 * _RULED_REACH_PX, 2)):
        window = (0, reach)
        weakest, wobble = shrunk(down, window), grown(grey, window) - shrunk(grey, window)
        lines |= grown((weakest > _FAINT_RIDGE) & (wobble < weakest // ridge_over_wobble), window)
    return lines


def _dark_strokes(samples: Samples, speckled: Mask) -> Mask:
    """Black writing. The nulls of speckle are as sharp and dark, but they are only dots."""
    sharp = Sharpness.of(~samples.grey, speckled).strokes(~samples.brightest)
    patches = Patches(sharp & (samples.brightest < _SOLID_EDGE))
    return patches.mask_of(patches.sizes >= _SMALLEST_DARK_STROKE_PX)


def _still_amid_motion(samples: Samples, ridge: Picture) -> Mask:
    change = samples.brightest - samples.darkest
    return (change < ridge // 6) & (change < grown(change, 3) // 4)


def _solid_marks(grey: Picture) -> Mask:
    """Arrows and filled labels: one level inside a sharp edge. Saturated echoes have soft edges."""
    filled = level_patches(grey, 1, 2) & (grey > _SOLID_EDGE)
    edge = filled & ~shrunk(filled, 1)
    patches = Patches(filled)
    sharp = patches.overlaps(edge & (grey - shrunk(grey, 1) > _SOLID_EDGE))
    return patches.mask_of(
        (sharp > 0.6 * patches.overlaps(edge)) & (patches.sizes > _SMALLEST_SOLID_PX)
    )
