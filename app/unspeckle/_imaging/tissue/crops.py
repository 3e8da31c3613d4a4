"""Cropped pictures that are tissue from edge to edge, where dark areas are shadow or fluid."""

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.tissue.echoes import PixelClasses
from unspeckle._imaging.tissue.morphology import (
    Box,
    ConnectedComponents,
    bounding_box,
    convex_hull,
    dilate,
    opened,
)

_LEAST_CROP_BORDER = 0.3  # the share of the picture's border that the field reaches
_LEAST_RIM_SHARE = 0.25  # of the field's edge; the rest may be too dark to show
_MOST_CONCAVITY_SHARE = 0.2  # of a gap, within the convex hull of the field
_MOST_FLECKED_SHARE = 0.02
_RINGING_REACH_PX = 8
# Grey levels.
_LEAST_RIM = 16
_LEAST_INK = 96
_LEAST_FLECK = 4


def dark_tissue_around(screen: PixelClasses, field: Mask) -> Mask:
    """The dark tissue outside the field: all of it in a crop, else only gaps with weak echoes."""
    dark = np.zeros_like(field)
    border = np.concatenate([field[0], field[-1], field[:, 0], field[:, -1]])
    is_enclosed = border.mean() < _LEAST_CROP_BORDER
    if not field.any() or (is_enclosed and (screen.letters & ~dilate(field, 2)).any()):
        return dark
    gaps, hull = ConnectedComponents(opened(~field, 2)), convex_hull(field)
    shows_screen = False
    for index in np.flatnonzero(gaps.sizes > screen.cell_px**2):
        gap = gaps.mask_of_one(int(index))
        box = bounding_box(gap, _RINGING_REACH_PX)
        # The only concavities of a scan's outline are at the probe, which is at the top.
        may_be_screen = bool(gap[0].any() or np.mean(hull[gap]) < _MOST_CONCAVITY_SHARE)
        if np.count_nonzero(gap & screen.panels) > 4 * screen.cell_px**2:
            shows_screen |= may_be_screen
        elif _has_weak_echoes(screen, box, field[box], gap[box]):
            dark |= dilate(gap, 2)
        elif gap[0].any() and (screen.contrast[gap & screen.letters] > _LEAST_INK).any():
            shows_screen = True
        else:
            shows_screen |= may_be_screen and _has_rim(screen, box, field[box], gap[box])
    return dark & (not is_enclosed) if shows_screen else ~field


def _has_weak_echoes(screen: PixelClasses, box: Box, field: Mask, gap: Mask) -> bool:
    """Whether weak echoes show in a gap, away from the ringing of the field and of any writing."""
    contrast = screen.contrast[box]
    clear = contrast[gap & ~dilate(field | (contrast > _LEAST_INK), _RINGING_REACH_PX)]
    is_fleck = clear > np.median(clear) + _LEAST_FLECK if clear.size else clear
    return bool(np.count_nonzero(is_fleck) > _MOST_FLECKED_SHARE * clear.size)


def _has_rim(screen: PixelClasses, box: Box, field: Mask, gap: Mask) -> bool:
    """Whether much of the field ends abruptly at the gap, rather than fading into it."""
    contrast, side = screen.contrast[box], 2 * screen.cell_px
    cells_across = gap.shape[1] // side + 1
    count = cells_across * (gap.shape[0] // side + 1)

    def means_by_cell(band: Mask) -> Array:
        rows, columns = np.nonzero(band)
        cells = rows // side * cells_across + columns // side
        sums, sizes = (np.bincount(cells, weights, count) for weights in (contrast[band], None))
        return np.divide(sums, sizes, out=np.full(count, np.nan), where=sizes > side / 2)

    edge = means_by_cell(field & dilate(gap, 3))
    inland = means_by_cell(field & dilate(gap, _RINGING_REACH_PX) & ~dilate(gap, 3))
    outside = means_by_cell(gap & dilate(field, 4) & ~dilate(field, 1))
    is_rim = (edge >= _LEAST_RIM) & (edge > 0.6 * inland) & (outside < edge / 8)
    return bool(is_rim.sum() > _LEAST_RIM_SHARE * np.isfinite(edge + inland + outside).sum())
