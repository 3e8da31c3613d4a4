"""Finds speckle texture and the background level of a screen, in square cells."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Mask, Picture
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    cells_of,
    convex_hull,
    dilate,
    enlarged,
    erode,
    sorted_cells,
)

_FLAT_RANGE = 3  # grey levels
_MOST_NOISE_RANGE = 24
_LEAST_SCREEN_SHARE = 0.1
_LEAST_GRAIN_RANGE = 8
_LEAST_TEXT_RANGE = 48
_LEAST_TAIL_SHARE = 0.05
_LEAST_RAMP_RESIDUE = 0.02


@dataclass(frozen=True, eq=False)
class SpeckleMap:
    """The `speckled` pixels, which are surely tissue, and the screen's `background` and `noise`."""

    speckled: Mask
    background: int
    noise: int
    cell_px: int


def _cell_size(grey: Picture) -> int:
    return int(np.clip(max(grey.shape) // 64, 6, 16))


def without_video_noise(grey: Picture, *others: Picture) -> list[Picture]:
    """Level the background and panels of a screen captured from analogue video.

    Its noise would pass for speckle. The noise is measured on `grey`, and taken from all.
    """
    cell_px = _cell_size(grey)
    least, median, most = _quantiles(sorted_cells(grey, cell_px), 0, 0.5, 1)
    noise, structure = np.percentile(most - least, [15, 90])
    is_quiet = most - least <= 1.5 * noise
    background = np.bincount(median[is_quiet]).argmax()
    is_screen = np.mean(is_quiet & (abs(median - background) <= 1)) > _LEAST_SCREEN_SHARE
    if not (is_screen and _FLAT_RANGE < noise <= min(_MOST_NOISE_RANGE, structure / 3)):
        return [grey, *others]
    quiet_cells = cells_of(grey, cell_px)[is_quiet].astype(np.int16)
    if np.abs(np.diff(quiet_cells, axis=1)).mean() < noise / 6:
        return [grey, *others]  # neighbouring rows are alike, so this is dark tissue
    levels = np.where(is_quiet & (abs(median - background) > noise), median, background)
    level = enlarged(levels.astype(np.int16), cell_px, grey.shape)
    return [
        np.where(abs(view - level) <= 0.8 * noise, level, view).astype(np.uint8)
        for view in (grey, *others)
    ]


def find_grain(grey: Picture) -> SpeckleMap:
    cell_px = _cell_size(grey)
    levels = sorted_cells(grey, cell_px)
    is_drawn = _is_ramp(cells_of(grey, cell_px)) | _is_on_panel(levels)
    speckled = _in_blocks(_has_spread_levels(levels) & ~is_drawn)
    pixels = enlarged(np.pad(speckled, (0, 1)), cell_px, grey.shape)
    return SpeckleMap(pixels, *_background(levels, speckled), cell_px)


def _quantiles(levels: Array, *shares: float) -> list[Array]:
    return [levels[..., round(share * (levels.shape[2] - 1))].astype(int) for share in shares]


def _has_spread_levels(levels: Array) -> Mask:
    """The cells with spread levels. Text, traces and rims leave much of a cell at one extreme."""
    least, low, lower, upper, high, most = _quantiles(levels, 0, 0.03, 0.3, 0.7, 0.97, 1)
    tail = np.minimum(lower - low, high - upper)
    return (most - least >= _LEAST_GRAIN_RANGE) & (tail > _LEAST_TAIL_SHARE * (most - least))


def _is_on_panel(levels: Array) -> Mask:
    """The cells of blurred text on a panel, where many levels are the panel's own."""
    least, lower, median, upper, most = _quantiles(levels, 0, 0.25, 0.5, 0.75, 1)
    is_panel = upper - lower <= 2
    brightest_panel = dilate(np.where(is_panel, median, -255), 2)
    darkest_panel = erode(np.where(is_panel, median, 510), 2)
    gaps = [abs(q - panel) for q in (lower, upper) for panel in (brightest_panel, darkest_panel)]
    return (most - least >= _LEAST_TEXT_RANGE) & (np.min(gaps, axis=0) < (most - least) / 12)


def _is_ramp(cells: Array) -> Mask:
    """The cells that change along one axis only, as grey bars and shaded panels do."""
    values = cells.astype(np.int16)
    down = np.abs(values[:, :, 2:] - values[:, :, :-2]).sum(axis=(2, 3))
    across = np.abs(values[..., 2:] - values[..., :-2]).sum(axis=(2, 3))
    return np.minimum(down, across) <= _LEAST_RAMP_RESIDUE * np.maximum(down, across)


def _in_blocks(cells: Mask) -> Mask:
    """Keep the cells that belong to a block of two by two."""
    corners = np.pad(cells[1:, 1:] & cells[1:, :-1] & cells[:-1, 1:] & cells[:-1, :-1], 1)
    return corners[1:, 1:] | corners[1:, :-1] | corners[:-1, 1:] | corners[:-1, :-1]


def _background(levels: Array, speckled: Mask) -> tuple[int, int]:
    """The flat level that tissue ends against, rather than the one it fades into."""
    least, median, most = _quantiles(levels, 0, 0.5, 1)
    flat = most - least <= _FLAT_RANGE
    votes = flat.astype(float)
    if speckled.any():
        patches = ConnectedComponents(speckled)
        main = patches.mask_of(patches.sizes == patches.sizes.max())
        tissue_level = dilate(np.where(main, median, -1), 3)
        beside = (tissue_level >= 0) & ~convex_hull(main)
        votes *= 1e-3 + beside * (tissue_level - median) ** 2
    if not votes.any():
        return 0, 0
    background = int(np.bincount(median.ravel(), votes.ravel()).argmax())
    return background, int(np.median((most - least)[flat & (median == background)]))
