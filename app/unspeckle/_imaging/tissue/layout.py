"""The part of the screen where 2-D tissue may be, from the file's regions or from the pixels."""

from collections.abc import Iterable, Sequence

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._imaging.calibration import Region
from unspeckle._imaging.tissue.echoes import Screen
from unspeckle._imaging.tissue.shapes import bounding_box, connected_to, grown

_LEAST_SHARE_IN_REGIONS = 0.95
_LARGEST_BAR_SHARE = 0.05  # of the screen; a larger unnamed region is a placeholder
_SWEEP_WIDTH_RATIO = 1.3
_STEADY_ROW_EVENNESS = 0.75
_STEADY_ROW_CONTRAST = 24


def allowed_area(screen: Screen, regions: Sequence[Region], step: int) -> Mask:
    """`step` is how many of the regions' pixels make one of the screen's."""

    def boxes(chosen: Iterable[Region]) -> Mask:
        mask = np.zeros_like(screen.echoes)
        for r in chosen:
            mask[r.top // step : r.bottom // step + 1, r.left // step : r.right // step + 1] = True
        return mask

    largest_bar = _LARGEST_BAR_SHARE * screen.echoes.size * step**2
    bars = boxes(r for r in regions if r.kind == "other" and _size(r) < largest_bar)
    sweeps = boxes(r for r in regions if r.kind in ("m_mode", "spectrum"))
    tissue = boxes(r for r in regions if r.kind == "tissue")
    if (tissue & ~sweeps).any():
        tissue &= ~sweeps
    allowed = ~bars & (tissue | ~sweeps)
    if _bounds_the_speckle(tissue, screen.speckled & allowed):
        return allowed & tissue
    return allowed if sweeps.any() else allowed & ~_untagged_sweep(screen)


def _size(region: Region) -> int:
    return (region.right - region.left) * (region.bottom - region.top)


def _bounds_the_speckle(boxes: Mask, speckled: Mask) -> bool:
    """Regions that miss the speckle, or cut through it, are no guide."""
    if not boxes.any() or not speckled.any():
        return bool(boxes.any())
    touched = connected_to(speckled, boxes)
    return np.count_nonzero(touched & boxes) > _LEAST_SHARE_IN_REGIONS * np.count_nonzero(touched)


def _untagged_sweep(screen: Screen) -> Mask:
    """An M-mode or a spectrum: below or right of the 2-D pane, wider, and with a steady row."""
    sweep = np.zeros_like(screen.echoes)
    tissue = connected_to(screen.echoes, screen.evidence)
    # A spectrum's peaks are joined by nothing but its baseline.
    for along, thickest_gap in ((0, 0), (1, 1)):
        lines, swept = (tissue, sweep) if along == 0 else (tissue.T, sweep.T)
        ends = np.flatnonzero(np.diff(grown(lines, thickest_gap).any(axis=1), prepend=0, append=0))
        for cut in ends[1:-1:2]:
            swept[cut:] = True
            if _is_sweep(screen, tissue & ~sweep, tissue & sweep, sweep):
                return sweep
            swept[cut:] = False
    return sweep


def _is_sweep(screen: Screen, pane: Mask, rest: Mask, side: Mask) -> bool:
    (pane_rows, _), (rows, columns) = bounding_box(pane), bounding_box(rest)
    width = columns.stop - columns.start
    if pane_rows.stop - pane_rows.start < len(pane) / 8 or width < pane.shape[1] / 3:
        return False
    if width < _SWEEP_WIDTH_RATIO * np.count_nonzero(pane.any(axis=0)):
        return False
    candidates = screen.contrast[bounding_box(side)[0].start : rows.stop, columns]
    low, high = np.percentile(candidates[:, ::4], [10, 90], axis=1)
    return bool(((low > _STEADY_ROW_CONTRAST) & (low > _STEADY_ROW_EVENNESS * high)).any())
