"""Keeps point reflectors: peaks too far over the tissue round them to be speckle."""

import math

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell
from unspeckle._filters.structure.level import SmallEstimate
from unspeckle._runtime.jit import kernel

RING_CELLS, RING_SAMPLES = 2.2, 8
# Over the ring's mean envelope: 14 dB. A scanner's smoothing and grey map lower every peak.
RAW_HEIGHT_NEPERS, _PICTURE_HEIGHT_NEPERS = 1.58, 1.27
_TAILS_NEPERS = (0.5, 0.65)  # from smoothed speckle to speckle that still has its own high peaks
FADE_IN_NEPERS = 0.1  # under the height, so that a point does not blink from frame to frame
LOBE_CELLS = 1.5
# A point that just passes is left a little low, since chance has probably added to it.
LARGEST_DROP_NEPERS, FULL_HEIGHT_NEPERS = 0.2, 0.5
LEAST_EXCESS_NEPERS = 0.8  # over the ring's lower side; it spares most peaks the full test


def find_points(estimate: SmallEstimate, cell: SpeckleCell, speckle: Speckle) -> Floats:
    """For each point: its row and column in the frame, and its height over the threshold.

    `cell` is the speckle's size on the shrunken grid. Heights are read in the frame itself, since
    shrinking lowers a sharp peak more than it does speckle.
    """
    angles = np.arange(RING_SAMPLES) * 2 * math.pi / RING_SAMPLES
    radii_px = cell.times(RING_CELLS)
    ring = np.rint([radii_px[0] * np.sin(angles), radii_px[1] * np.cos(angles)]).astype(np.intp)
    lowered = speckle.processed * float(np.interp(speckle.bright_tail, _TAILS_NEPERS, (1, 0)))
    threshold = RAW_HEIGHT_NEPERS + lowered * (_PICTURE_HEIGHT_NEPERS - RAW_HEIGHT_NEPERS)
    standard, full_size, noisy, level, _ = estimate
    found = np.empty((noisy.size // 4, 3), np.float32)  # no two peaks are neighbours
    down, across = standard.factors
    count = _find_peaks(full_size, noisy, level, ring, down, across, threshold, found)
    return found[:count].copy()


@kernel
def _find_peaks(
    full_size: Floats,
    noisy: Floats,
    level: Floats,
    ring: Array,
    row_factor: float,
    column_factor: float,
    threshold: float,
    found: Floats,
) -> int:
    rows = min(len(noisy), math.ceil(full_size.shape[0] / row_factor))
    columns = min(noisy.shape[1], math.ceil(full_size.shape[1] / column_factor))
    count, reach, least = 0, ring[0].max(), np.float32(LEAST_EXCESS_NEPERS)
    is_candidate = np.empty(columns, np.bool_)
    for row in range(rows):
        own, above, below = (
            noisy[row],
            level[max(row - reach, 0)],
            level[min(row + reach, rows - 1)],
        )
        before, after = noisy[max(row - 1, 0)], noisy[min(row + 1, rows - 1)]
        for x in range(columns):
            bar = max(min(above[x], below[x]) + least, max(before[x], after[x]))
            is_candidate[x] = own[x] >= bar
        for column in range(columns):
            if not is_candidate[column]:
                continue
            is_peak = True
            for y in range(max(row - 1, 0), min(row + 2, rows)):
                for x in range(max(column - 1, 0), min(column + 2, columns)):
                    is_earlier = y * columns + x < row * columns + column  # wins a tie
                    is_peak &= (
                        noisy[y, x] < own[column] if is_earlier else noisy[y, x] <= own[column]
                    )
            if not is_peak:
                continue
            around = 0.0
            for sample in range(ring.shape[1]):
                y = min(max(row + ring[0, sample], 0), rows - 1)
                x = min(max(column + ring[1, sample], 0), columns - 1)
                around += math.exp(level[y, x]) / ring.shape[1]
            top, top_row, top_column = -np.inf, 0, 0
            last_row = min(math.ceil((row + 1.25) * row_factor - 0.25), full_size.shape[0])
            last_column = min(math.ceil((column + 1.25) * column_factor - 0.25), full_size.shape[1])
            for y in range(max(int((row - 0.25) * row_factor + 0.25), 0), last_row):
                for x in range(max(int((column - 0.25) * column_factor + 0.25), 0), last_column):
                    if full_size[y, x] > top:
                        top, top_row, top_column = full_size[y, x], y, x
            margin = top - math.log(around) - threshold
            if margin > -FADE_IN_NEPERS:
                found[count, 0], found[count, 1], found[count, 2] = top_row, top_column, margin
                count += 1
    return count


@kernel
def restore_points(
    image: Floats, points: Floats, cell_rows: float, cell_columns: float, result: Floats
) -> None:
    """Raise each point's main lobe in `result` towards `image`. Nothing is darkened."""
    down, across = LOBE_CELLS * cell_rows, LOBE_CELLS * cell_columns
    for point in range(len(points)):
        row, column, margin = int(points[point, 0]), int(points[point, 1]), points[point, 2]
        share = min(1 + margin / FADE_IN_NEPERS, 1)
        drop = LARGEST_DROP_NEPERS * min(max(1 - margin / FULL_HEIGHT_NEPERS, 0), 1)
        for y in range(max(row - int(down), 0), min(row + int(down) + 1, len(image))):
            for x in range(
                max(column - int(across), 0), min(column + int(across) + 1, image.shape[1])
            ):
                distance = math.sqrt(((y - row) / down) ** 2 + ((x - column) / across) ** 2)
                inside = min(max(2 - 2 * distance, 0), 1)
                result[y, x] += share * inside * max(image[y, x] - drop - result[y, x], 0)
