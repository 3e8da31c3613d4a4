"""The part of the screen where 2-D tissue may be, from the file's regions or from the pixels."""

from collections.abc import Iterable, Sequence

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._imaging.calibration import TRACES, Region
from unspeckle._imaging.tissue.echoes import PixelClasses
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    bounding_box,
    connected_to,
    dilate,
    erode,
    opened,
)

_LEAST_SHARE_IN_REGIONS = 0.95
_LARGEST_BAR_SHARE = 0.05  # of the screen; a larger unnamed region is a placeholder
# Shares of the screen.
_LEAST_PANE_HEIGHT = 0.125
_LEAST_PANE_BESIDE = 0.05
_LEAST_SWEEP_WIDTH = 0.4
_SWEEP_WIDTH_RATIO = 1.3
_STEADY_LINE_CONTRAST = 16
_LINE_CLEARANCE_PX = 4


def boxes_of(regions: Iterable[Region], shape: tuple[int, ...], step: int = 1) -> Mask:
    mask = np.zeros(shape, bool)
    for r in regions:
        mask[r.top // step : r.bottom // step + 1, r.left // step : r.right // step + 1] = True
    return mask


def allowed_area(screen: PixelClasses, regions: Sequence[Region], step: int) -> Mask:
    """Where tissue may be. `step` is how many of the regions' pixels make one of the screen's."""

    def boxes(chosen: Iterable[Region]) -> Mask:
        return boxes_of(chosen, screen.echoes.shape, step)

    largest_bar = _LARGEST_BAR_SHARE * screen.echoes.size * step**2
    bars = boxes(r for r in regions if r.kind == "other" and r.area_px < largest_bar)
    sweeps = boxes(r for r in regions if r.kind in TRACES)
    tissue = boxes(r for r in regions if r.kind == "tissue")
    if (tissue & ~sweeps).any():
        tissue &= ~sweeps
    allowed = ~bars & (tissue | ~sweeps)
    if _bounds_the_speckle(tissue, screen.speckled & allowed):
        return allowed & tissue
    return allowed if sweeps.any() else allowed & ~untagged_sweep(screen)


def _bounds_the_speckle(boxes: Mask, speckled: Mask) -> bool:
    """Whether the regions enclose the speckle. Those that miss or cut it are not used."""
    if not boxes.any() or not speckled.any():
        return bool(boxes.any())
    touched = connected_to(speckled, boxes)
    return bool((touched & boxes).sum() > _LEAST_SHARE_IN_REGIONS * touched.sum())


def untagged_sweep(screen: PixelClasses) -> Mask:
    """An M-mode or a spectrum, known by a steady line wider than the pane above or beside it.

    The line is a spectrum's baseline or frame, or the motionless skin of an M-mode.
    """
    sweep = np.zeros_like(screen.echoes)
    steady = _steady_lines(screen)
    lengths = np.count_nonzero(steady, axis=1)
    lines = np.flatnonzero(lengths >= _LEAST_SWEEP_WIDTH * sweep.shape[1])
    if not len(lines):
        return sweep
    is_filled = np.count_nonzero(screen.echoes, axis=1) > screen.cell_px
    bands = np.flatnonzero(np.diff(is_filled, prepend=False, append=False)).reshape(-1, 2)
    for line in lines:
        above = bands[bands[:, 1] <= line - _LINE_CLEARANCE_PX]
        if np.diff(above).max(initial=0) >= _LEAST_PANE_HEIGHT * len(sweep):
            cut = above[-1, 1]
            if _SWEEP_WIDTH_RATIO * _width(screen.echoes[:cut]) <= lengths[line]:
                sweep[min(cut + screen.cell_px, line - _LINE_CLEARANCE_PX) :] = True
                return sweep
    tissue = connected_to(screen.echoes, screen.evidence)
    sweep[:, bounding_box(steady[[lengths.argmax()]])[1]] = True
    beside = tissue & ~connected_to(tissue, sweep)
    is_pane = ConnectedComponents(beside).sizes.max(initial=0) >= _LEAST_PANE_BESIDE * sweep.size
    return sweep & (is_pane and _SWEEP_WIDTH_RATIO * _width(beside) <= lengths.max())


def _steady_lines(screen: PixelClasses) -> Mask:
    window = (0, 2 * screen.cell_px)
    lowest = erode(screen.grey, window)
    is_even = dilate(screen.grey, window) - lowest < lowest // 3
    stands_out = screen.contrast - opened(screen.contrast, (_LINE_CLEARANCE_PX, 0))
    return dilate(is_even, window) & (stands_out > _STEADY_LINE_CONTRAST)


def _width(pane: Mask) -> int:
    return int(np.count_nonzero(pane, axis=1).max())
