"""The skin and fat of a linear scan, which dark fat can cut off from the echoes below."""

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._imaging.tissue.echoes import PixelClasses
from unspeckle._imaging.tissue.morphology import dilate, opened

_FULL_WIDTH = 0.9
_LEAST_SKIN_SHARE = 0.4  # of the pane's width
_LEAST_LIT = 16  # grey levels
_LEAST_SKIN_VARIATION = 8


def near_field(screen: PixelClasses, pane: Mask) -> Mask:
    """The box from a pane with upright sides up to its line of skin, if that lies above it."""
    found, widths = np.zeros_like(pane), np.count_nonzero(pane, axis=1)
    rows = np.flatnonzero(widths)
    full = np.flatnonzero(widths >= _FULL_WIDTH * widths.max())
    if not len(rows) or 2 * len(full) < len(rows):
        return found
    left = int(np.median(pane[full].argmax(axis=1)))
    right = pane.shape[1] - int(np.median(pane[full, ::-1].argmax(axis=1)))
    above = slice(max(full[0] - len(rows), 0), full[0])
    if right > left and (is_skin := _skin_rows(screen, pane[above], above, left, right)).any():
        found[above.start + is_skin.argmax() : full[0] + 2 * screen.cell_px, left:right] = True
    return found


def _skin_rows(screen: PixelClasses, pane: Mask, rows: slice, left: int, right: int) -> Mask:
    """Rows with a long, uneven echo that the pane lacks, and which ends at the pane's sides."""
    cell, contrast, panels = screen.cell_px, screen.contrast[rows], screen.panels[rows]
    within = np.s_[:, left:right]
    beside = np.r_[max(left - 3 * cell, 0) : max(left - cell, 0), right + cell : right + 3 * cell]
    beside = beside[beside < contrast.shape[1]]
    lit = opened(contrast > _LEAST_LIT, (0, cell)) & ~screen.text[rows] & ~panels
    missed = (lit & ~dilate(pane, 2))[within]
    is_skin = missed.mean(axis=1) >= _LEAST_SKIN_SHARE
    is_skin &= 2 * lit[:, beside].sum(axis=1) <= len(beside)
    is_banner = panels[within].mean(axis=1) > 0.5
    is_banner &= 2 * panels[:, beside].sum(axis=1) > len(beside)
    is_skin &= ~np.logical_or.accumulate(is_banner[::-1])[::-1]  # on or above a banner
    for row in np.flatnonzero(is_skin):
        lower, upper = np.percentile(contrast[within][row, missed[row]], [25, 75])
        is_skin[row] = upper - lower >= _LEAST_SKIN_VARIATION  # a ruled line is level
    return is_skin
