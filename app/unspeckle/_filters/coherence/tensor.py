"""From an image to its diffusion tensor, in one sweep down it.

Images are padded arrays. Intermediate results stay in ring buffers of the latest rows.
"""

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.kernels.padded_arrays import load, store, zeros_padded
from unspeckle._filters.kernels.separable import gaussian_taps, mirrored
from unspeckle._filters.kernels.simd import (
    LANES,
    broadcast,
    magnitude,
    maximum,
    minimum,
    square_root,
)
from unspeckle._runtime.jit import inline, inner, kernel

_TINY = 1e-20
_PAIRS_A_PASS = 4
# Rows of the scratch buffer: three lines, a ring of the smoothed image, and one of its products.
_PRODUCTS = 3
_SMOOTH, _SMOOTH_ROWS = _PRODUCTS, 3
_RINGS = _SMOOTH + _SMOOTH_ROWS


def half_gaussian(sigma_px: float) -> Floats:
    """The weights of the pairs of pixels at each distance. The centre is paired with itself."""
    weights = gaussian_taps(sigma_px).weights
    half = weights[len(weights) // 2 :].copy()
    half[0] /= 2
    return np.pad(half, (0, -half.size % _PAIRS_A_PASS))


def new_scratch(columns: int, fine: Floats, wide: Floats) -> tuple[Floats, int]:
    """The scratch buffer for `tensor_rows`, and the margin that it has on either side of a row."""
    margin = -(-max(len(fine), len(wide)) // LANES) * LANES
    rows = _RINGS + _PRODUCTS * (2 * len(wide) - 1)
    return zeros_padded(rows, columns + 2 * margin), margin


@inner
def _blur(
    source: Floats, pairs: Array, weights: Floats, columns: int, out: Floats, at: int | np.intp
) -> None:
    """Blur one row. `pairs` and `at` count pixels from the start of their buffers."""
    for tap in range(0, weights.size, _PAIRS_A_PASS):
        w0, w1, w2, w3 = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
        a0, a1, a2, a3 = pairs[tap, 0], pairs[tap + 1, 0], pairs[tap + 2, 0], pairs[tap + 3, 0]
        b0, b1, b2, b3 = pairs[tap, 1], pairs[tap + 1, 1], pairs[tap + 2, 1], pairs[tap + 3, 1]
        for x in range(0, columns, LANES):
            blurred = (
                w0 * (load(source, 0, a0 + x) + load(source, 0, b0 + x))
                + w1 * (load(source, 0, a1 + x) + load(source, 0, b1 + x))
                + w2 * (load(source, 0, a2 + x) + load(source, 0, b2 + x))
                + w3 * (load(source, 0, a3 + x) + load(source, 0, b3 + x))
            )
            if tap:
                blurred = blurred + load(out, 0, at + x)
            store(out, 0, at + x, blurred)


@inner
def _blur_across(
    scratch: Floats,
    line: int | np.intp,
    slot: int,
    weights: Floats,
    pairs: Array,
    columns: int,
    margin: int,
) -> None:
    width = scratch.shape[1]
    for tap in range(weights.size):
        for x in (-1 - tap, columns + tap):
            scratch[line, margin + x] = scratch[line, margin + mirrored(x, columns)]
        pairs[tap, 0], pairs[tap, 1] = line * width + margin - tap, line * width + margin + tap
    _blur(scratch, pairs, weights, columns, scratch, slot * width + margin)


@inline
def _smooth_row(
    image: Floats, row: int, fine: Floats, pairs: Array, scratch: Floats, columns: int, margin: int
) -> None:
    rows, width = image.shape
    for tap in range(fine.size):
        pairs[tap, 0] = mirrored(row - tap, rows) * width
        pairs[tap, 1] = mirrored(row + tap, rows) * width
    _blur(image, pairs, fine, columns, scratch, margin)
    slot = _SMOOTH + row % _SMOOTH_ROWS
    _blur_across(scratch, np.intp(0), slot, fine, pairs, columns, margin)
    scratch[slot, margin - 1] = scratch[slot, margin]
    scratch[slot, margin + columns] = scratch[slot, margin + columns - 1]


@inline
def _products_row(
    row: int, rows: int, closeness: float, scratch: Floats, columns: int, margin: int
) -> None:
    """Write one row of the gradient's xx, xy and yy into the three scratch lines."""
    above, here = _SMOOTH + max(row - 1, 0) % _SMOOTH_ROWS, _SMOOTH + row % _SMOOTH_ROWS
    below = _SMOOTH + min(row + 1, rows - 1) % _SMOOTH_ROWS
    for x in range(margin, margin + columns, LANES):
        across = 0.5 * closeness * (load(scratch, here, x + 1) - load(scratch, here, x - 1))
        down = 0.5 * (load(scratch, below, x) - load(scratch, above, x))
        store(scratch, 0, x, across * across)
        store(scratch, 1, x, across * down)
        store(scratch, 2, x, down * down)


@kernel
def tensor_rows(
    image: Floats,
    original: Floats,
    columns: int,
    closeness: Floats,
    fine: Floats,
    wide: Floats,
    settings: tuple[float, float, float],
    tensor: tuple[Floats, Floats, Floats],
    scratch: Floats,
    margin: int,
    top: int,
    bottom: int,
) -> None:
    """Fill these rows of the tensor's xx, xy and yy, without finding eigenvectors.

    With t the angle of the first one, J's (xx - yy, 2 xy) is (mu1 - mu2) (cos 2t, sin 2t).
    `closeness` is one over each row's lateral step. xy lies one row down and one group right, in a
    border of zeros: with no mixed term in the outermost pixels, nothing flows out of the image.
    """
    (alpha, beta, stop_level), (xx, xy, yy) = settings, tensor
    rows, width, ring_rows = len(image), scratch.shape[1], 2 * wide.size - 1
    pairs = np.empty((max(fine.size, wide.size), 2), np.intp)
    multiplied = max(top - wide.size + 1, 0)
    smoothed = max(multiplied - 1, 0)
    for row in range(top, bottom):
        while multiplied < min(row + wide.size, rows):
            while smoothed < min(multiplied + 2, rows):
                _smooth_row(image, smoothed, fine, pairs, scratch, columns, margin)
                smoothed += 1
            _products_row(multiplied, rows, closeness[multiplied], scratch, columns, margin)
            for product in range(_PRODUCTS):
                slot = _RINGS + multiplied % ring_rows * _PRODUCTS + product
                _blur_across(scratch, product, slot, wide, pairs, columns, margin)
            multiplied += 1
        for tap in range(wide.size):
            for side in range(2):
                near = mirrored(row + (2 * side - 1) * tap, rows)
                pairs[tap, side] = (_RINGS + near % ring_rows * _PRODUCTS) * width + margin
        # The three products' rows lie end to end, so they are blurred as one.
        _blur(scratch, pairs, wide, 2 * width + columns, scratch, np.intp(0))
        close, is_inside = closeness[row], 0 < row < rows - 1
        for x in range(0, columns, LANES):
            cosine, sine = load(scratch, 0, x) - load(scratch, 2, x), 2 * load(scratch, 1, x)
            gap_squared = cosine * cosine + sine * sine
            along = broadcast(alpha)
            if beta:
                moved = magnitude(load(original, row, x) - load(image, row, x))
                along = alpha * maximum(1 - beta * moved, 0)
            held_back = 0.5 * along * minimum(gap_squared * (1 / stop_level**2), 1)
            turn, mean = held_back / square_root(gap_squared + _TINY), along - held_back
            store(xx, row, x, (mean - turn * cosine) * (close * close))
            store(yy, row, x, mean + turn * cosine)
            if is_inside:
                store(xy, row + 1, x + LANES, turn * sine * -close)
        xy[row + 1, LANES] = 0
        store(xy, row + 1, LANES + columns - 1, broadcast(0))
