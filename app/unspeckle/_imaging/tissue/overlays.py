"""What the scanner drew on top of the tissue: text, calipers, outlines, ticks and traces."""

from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue import kernels
from unspeckle._imaging.tissue.example_frames import ExampleFrames
from unspeckle._imaging.tissue.morphology import (
    Box,
    ConnectedComponents,
    connected_to,
    convex_hull,
    dilate,
    erode,
    level_patches,
    opened,
    percentiles,
)
from unspeckle._imaging.tissue.strokes import Sharpness, broad_echoes, ridges_of
from unspeckle._imaging.tissue.tint import Tint, brightness_of

_MARGIN_PX = 2  # the soft edge of a stroke, or its dark outline
_LOSSY_MARGIN_PX = 3  # and the worst of its ringing
_INK_REACH_PX = 16
_RULED_REACH_PX = 10
_SWAY_PX = 8  # how far a bright echo is allowed to move in a loop
_SMALLEST_SOLID_PX = 30
_SMALLEST_BONE_PX = 250
_LARGEST_SPECK_PX = 8
_LONGEST_STILL_ECHO_PX = 30
_LARGEST_FRINGE_PX = 4 * 16**2  # a mark can touch four of JPEG's colour blocks
_SHARP_EDGE_SHARE = 0.75
# Grey levels.
_FAINT_RIDGE = 20
_INK_TOLERANCE = 6
_DARK_LEVEL = 48


@dataclass(frozen=True, eq=False)
class Overlays:
    """A clip's drawn graphics.

    Static ones are found once, so they cannot flicker; others per frame.
    """

    unmarked: Mask  # beyond the margin of all steady graphics
    limits: Picture  # the ridge heights that mark a transient stroke
    reach: int
    margin_px: int

    def within(self, box: Box) -> "Overlays":
        return replace(self, limits=self.limits[:, *box].copy())

    def clear_from(self, mask: Mask, corner: tuple[int, int], grey: Picture, colours: Mask) -> None:
        """Clear this frame's transient graphics, `colours` and a margin, in a box from `corner`."""
        heights = ridges_of(grey, self.reach)
        kernels.clear_around(heights, self.limits, colours, self.margin_px, mask, corner)


def find_overlays(
    samples: ExampleFrames, area: Mask, speckled: Mask, tint: Tint, is_lossy: bool
) -> Overlays:
    """Find a clip's graphics. `speckled` is plain tissue, which shows how sharp an echo can be."""
    sharpness = Sharpness.of(samples.grey, speckled)
    margin_px = _LOSSY_MARGIN_PX if is_lossy else _MARGIN_PX
    steady = steady_graphics(samples, speckled, sharpness)
    if is_lossy and len(samples.frames) > 2:
        steady |= _fringes(samples, area, tint)
    unmarked = ~dilate(steady, margin_px)
    limits = sharpness.local_limits(samples.grey)
    # The field's own edge gives the echoes beside it one sharp flank.
    rim = dilate(area, margin_px) & ~erode(area, sharpness.reach + margin_px)
    limits += np.minimum(limits // 2, ~limits) * rim
    ridges = ridges_of(samples.grey, sharpness.reach)
    if (bone := _bone_among((ridges > limits).any(axis=0) & area, samples.grey)) is not None:
        sway_px = _SWAY_PX if len(samples.frames) > 1 else 0
        limits = np.maximum(limits, [dilate(heights * bone, sway_px) for heights in ridges])
    return Overlays(unmarked, limits, sharpness.reach, margin_px)


def steady_graphics(samples: ExampleFrames, speckled: Mask, sharpness: Sharpness) -> Mask:
    strokes = _bright_strokes(samples, speckled, sharpness, np.ones_like(speckled))
    if (bone := _bone_among(strokes & convex_hull(speckled), samples.darkest)) is not None:
        strokes = _bright_strokes(samples, speckled, sharpness, ~bone)
    return strokes | _dark_strokes(samples, speckled)


def _bone_among(strokes: Mask, grey: Picture) -> Mask | None:
    """The picture's broad echoes, if a long stretch of them was taken for strokes.

    A short stretch may be a faint line that crosses a bright echo.
    """
    if not strokes.any():
        return None
    broad = broad_echoes(grey)
    stretches = ConnectedComponents(dilate(strokes & broad, _MARGIN_PX))
    return broad if stretches.sizes.max(initial=0) >= _SMALLEST_BONE_PX else None


def _bright_strokes(
    samples: ExampleFrames, speckled: Mask, sharpness: Sharpness, may_be_drawn: Mask
) -> Mask:
    # The darkest of several frames keeps what was drawn and loses most bright speckle.
    grey = samples.darkest
    heights = ridges_of(grey, sharpness.reach)
    middle, bright = percentiles(samples.grey[speckled], 50, 80) if speckled.any() else (0, 0)
    likely = sharpness.divided(2).exceeded_by(heights)
    possible = sharpness.divided(4).exceeded_by(heights)
    sure = _solid_marks(grey, sharpness, may_be_drawn) | may_be_drawn & (
        sharpness.exceeded_by(heights)
        | _strokes_above(samples, speckled, int(middle))
        | _ruled_lines(grey, heights, sharpness)
        | _static_ridges(samples, heights.max(axis=0) * possible)
    )
    # Where a stroke crosses bright tissue it is less sharp, but its ink is the same.
    ink = dilate(grey * (sure & (grey > int(bright))), _INK_REACH_PX)
    same_ink = (ink > _INK_TOLERANCE) & (grey >= ink - _INK_TOLERANCE) & may_be_drawn
    inked = same_ink & possible
    inked |= likely & (ink > 0) & (grey > ink - ink // 4) & may_be_drawn
    strokes = (sure | inked) & connected_to(dilate(sure | inked, 1), sure)
    return strokes | same_ink & dilate(strokes, sharpness.reach)


def _fringes(samples: ExampleFrames, area: Mask, tint: Tint) -> Mask:
    """Small coloured marks that stay put, with the colour that compression spills around them.

    The spill differs in every frame, so sparing it frame by frame would make the mask flicker.
    """
    marks = [tint.other_colours(frame, brightness_of(frame), area) for frame in samples.frames]
    patches = ConnectedComponents(dilate(np.logical_or.reduce(marks), 1))
    is_steady = patches.overlaps(np.logical_and.reduce(marks)) > 0
    return patches.mask_of(is_steady & (patches.sizes < _LARGEST_FRINGE_PX))


def _strokes_above(samples: ExampleFrames, speckled: Mask, floor: int) -> Mask:
    """Bright strokes, judged with the nulls of unsmoothed speckle filled in."""
    sharpness = Sharpness.of(np.maximum(samples.grey, floor), speckled & (samples.grey > floor))
    return sharpness.strokes(np.maximum(samples.darkest, floor))


def _ruled_lines(grey: Picture, heights: Picture, sharpness: Sharpness) -> Mask:
    """Ridges that keep to one column, or to one row and level, for longer than any echo does."""
    down, across = heights
    lines = opened(across > max(_FAINT_RIDGE, sharpness.across // 3), (_RULED_REACH_PX, 0))
    short, long = (_RULED_REACH_PX, sharpness.down // 2, 6), (3 * _RULED_REACH_PX, _FAINT_RIDGE, 2)
    for reach, least_ridge, ridge_over_wobble in (short, long):
        window = (0, reach)
        weakest, wobble = erode(down, window), dilate(grey, window) - erode(grey, window)
        lines |= dilate((weakest > least_ridge) & (wobble < weakest // ridge_over_wobble), window)
    return lines


def _static_ridges(samples: ExampleFrames, heights: Picture) -> Mask:
    """Ridges that stay as they are while the tissue around them changes.

    A slow echo can do so by chance for a few pixels, so the shorter, the stiller they must be.
    """
    change = samples.brightest - samples.darkest
    around = dilate(change, 3)
    very_still = (change < heights // 6) & (change < around // 6)
    still = (change < heights // 2) & (change < around // 3)
    return _without_specks(very_still) | _without_specks(still, _LONGEST_STILL_ECHO_PX)


def _solid_marks(grey: Picture, sharpness: Sharpness, may_be_drawn: Mask) -> Mask:
    """Arrows and filled labels: one level inside a sharp edge. Saturated echoes have soft edges."""
    filled = level_patches(grey, 1, _INK_TOLERANCE) & (grey > _DARK_LEVEL)
    edge = filled & ~erode(filled, 1)
    is_cliff = grey - erode(grey, 1) > np.minimum(grey // 2, sharpness.across)
    patches = ConnectedComponents(filled)
    is_sharp = patches.overlaps(
        edge & dilate(is_cliff, 1) & may_be_drawn
    ) > _SHARP_EDGE_SHARE * patches.overlaps(edge)
    return patches.mask_of(is_sharp & (patches.sizes > _SMALLEST_SOLID_PX))


def _dark_strokes(samples: ExampleFrames, speckled: Mask) -> Mask:
    """Black text. The nulls of speckle are as sharp and dark, but they are only specks."""
    sharp = Sharpness.of(~samples.grey, speckled).strokes(~samples.brightest)
    return _without_specks(sharp & (samples.brightest < _DARK_LEVEL))


def _without_specks(mask: Mask, largest_px: int = _LARGEST_SPECK_PX) -> Mask:
    patches = ConnectedComponents(mask)
    return patches.mask_of(patches.sizes > largest_px)
