"""The Laplacian pyramid, with the binomial filter [1 8 28 56 70 56 28 8 1] / 256.

Borders are mirrored about the outermost pixel, which keeps a constant constant at any size.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context, Convergence, Filtered
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.kernels.padded_arrays import (
    empty_padded,
    load,
    load_inside,
    load_one,
    store,
    store_inside,
)
from unspeckle._filters.kernels.simd import LANES, Lanes, broadcast, every_second, interleaved
from unspeckle._runtime.jit import inner, kernel
from unspeckle._runtime.scratch import scratch_array
from unspeckle._runtime.threads import thread_count

_CENTRE, _ONE_OFF, _TWO_OFF, _THREE_OFF, _FOUR_OFF = (tap / 256 for tap in (70, 56, 28, 8, 1))
_REACH_PX = 4


def decompose(image: Floats, layers: int) -> list[Floats]:
    """The band-pass layers, finest first, and the low-pass layer last."""
    levels = [np.array(image, np.float32, order="C")]
    for _ in range(1, layers):
        levels.append(_reduced(levels[-1]))
        _add_expanded(levels[-2], levels[-1], levels[-2].shape[1], -1.0, levels[-2])
    return levels


def filter_layers(
    image: Floats,
    context: Context,
    layers: int,
    filter_layer: Callable[[int, DiffusionLayer, Floats, Context], Convergence | None],
) -> Filtered:
    """Filter each band-pass layer, and leave the low-pass layer as it is.

    `filter_layer(level, band, gaussian, context)` changes `band` in place, and only reads the
    Gaussian-pyramid image of the same size. Level 0 is the finest. The masks are the band's.
    """
    gaussians = [np.ascontiguousarray(image)]
    for level in range(1, layers):
        gaussians.append(context.remembered(("reduced", level), partial(_reduced, gaussians[-1])))

    def work_on(level: int) -> tuple[DiffusionLayer, Convergence | None]:
        gaussian = gaussians[level]
        band = DiffusionLayer.on(
            empty_padded(*gaussian.shape), gaussian.shape[1], context, 2**level
        )
        _add_expanded(gaussian, gaussians[level + 1], band.columns, -1.0, band.buffer)
        return band, filter_layer(level, band, gaussian, _of_layer(context, level))

    done = context.run_all([partial(work_on, level) for level in range(layers - 1)])
    whole = gaussians[-1]
    for level, (band, _) in reversed(list(enumerate(done))):
        out = band.buffer if level else scratch_array(image.shape)
        _add_expanded(band.buffer, whole, band.columns, 1.0, out)
        whole = out
    return Filtered(whole, tuple(convergence for _, convergence in done if convergence is not None))


def _of_layer(context: Context, level: int) -> Context:
    """A layer's context: with its own cache, and on one core unless the layer is large enough."""
    memory = context.memory
    return Context(
        is_cancelled=context.is_cancelled,
        parallel=context.parallel and thread_count() > 4**level,
        memory=memory and (lambda key, compute: memory((level, key), compute)),
    )


def _reduced(fine: Floats) -> Floats:
    rows, columns = fine.shape
    coarse = scratch_array(((rows + 1) // 2, (columns + 1) // 2))
    _reduce(fine, coarse)
    return coarse


@inner
def _mirrored(index: int, size: int) -> int:
    while not 0 <= index < size:
        index = -index if index < 0 else (2 * size - 2 - index) * (size > 1)
    return index


@inner
def _down(fine: Floats, rows: tuple[int, ...], x: int) -> Lanes:
    return (
        _CENTRE * load_inside(fine, rows[4], x)
        + _ONE_OFF * (load_inside(fine, rows[3], x) + load_inside(fine, rows[5], x))
        + _TWO_OFF * (load_inside(fine, rows[2], x) + load_inside(fine, rows[6], x))
        + _THREE_OFF * (load_inside(fine, rows[1], x) + load_inside(fine, rows[7], x))
        + _FOUR_OFF * (load_inside(fine, rows[0], x) + load_inside(fine, rows[8], x))
    )


@kernel
def _reduce(fine: Floats, coarse: Floats) -> None:
    """REDUCE: filter, and keep every second row and column."""
    (rows, columns), width = fine.shape, coarse.shape[1]
    halves = np.empty((2, width + 3 * LANES), np.float32)  # even and odd columns, a group in
    for x in range(halves.shape[1]):
        halves[0, x] = halves[1, x] = 0
    at = np.empty(2 * _REACH_PX + 1, np.intp)
    for row in range(coarse.shape[0]):
        for tap in range(at.size):
            at[tap] = _mirrored(2 * row + tap - _REACH_PX, rows)
        near = at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7], at[8]
        for x in range(0, width, LANES):
            first, second = _down(fine, near, 2 * x), _down(fine, near, 2 * x + LANES)
            store(halves, 0, LANES + x, every_second(first, second, 0))
            store(halves, 1, LANES + x, every_second(first, second, 1))
        for beyond in range(_REACH_PX):
            for x in (-1 - beyond, columns + beyond):
                inside = _mirrored(x, columns)
                halves[x & 1, LANES + (x >> 1)] = halves[inside & 1, LANES + (inside >> 1)]
        for x in range(LANES, LANES + width, LANES):
            filtered = (
                _CENTRE * load(halves, 0, x)
                + _ONE_OFF * (load(halves, 1, x - 1) + load(halves, 1, x))
                + _TWO_OFF * (load(halves, 0, x - 1) + load(halves, 0, x + 1))
                + _THREE_OFF * (load(halves, 1, x - 2) + load(halves, 1, x + 1))
                + _FOUR_OFF * (load(halves, 0, x - 2) + load(halves, 0, x + 2))
            )
            store_inside(coarse, row, x - LANES, filtered)


@kernel
def _add_expanded(fine: Floats, coarse: Floats, columns: int, sign: float, out: Floats) -> None:
    """Add or subtract EXPAND: insert zeros, filter, and multiply by four. Arrays may be padded.

    The zeros are never stored: even pixels meet the even taps only, and odd pixels the odd ones.
    """
    rows, width, gain = fine.shape[0], (columns + 1) // 2, 4 * sign
    line = np.empty((1, width + 3 * LANES), np.float32)  # a group in
    for x in range(line.size):
        line[0, x] = 0
    for row in range(rows):
        odd = row % 2
        outer, inner = (_THREE_OFF, _ONE_OFF) if odd else (_FOUR_OFF, _TWO_OFF)
        centre = 0.0 if odd else _CENTRE
        r0, r1 = _mirrored(row - 4 + odd, rows) // 2, _mirrored(row - 2 + odd, rows) // 2
        r3, r4 = _mirrored(row + 2 - odd, rows) // 2, _mirrored(row + 4 - odd, rows) // 2
        for x in range(0, width, LANES):
            filtered = (
                gain * centre * load_inside(coarse, row // 2, x)
                + gain * inner * (load_inside(coarse, r1, x) + load_inside(coarse, r3, x))
                + gain * outer * (load_inside(coarse, r0, x) + load_inside(coarse, r4, x))
            )
            store(line, 0, LANES + x, filtered)
        for x in (-2, -1, width, width + 1):
            line[0, LANES + x] = line[0, LANES + _mirrored(2 * x, columns) // 2]
        for x in range(0, columns, 2 * LANES):
            at = LANES + x // 2
            a, b, c = load(line, 0, at - 2), load(line, 0, at - 1), load(line, 0, at)
            d, e = load(line, 0, at + 1), load(line, 0, at + 2)
            evens = _CENTRE * c + _TWO_OFF * (b + d) + _FOUR_OFF * (a + e)
            odds = _ONE_OFF * (c + d) + _THREE_OFF * (b + e)
            store_inside(out, row, x, load_inside(fine, row, x) + interleaved(evens, odds, 0))
            x += LANES
            store_inside(out, row, x, load_inside(fine, row, x) + interleaved(evens, odds, 1))
        for x in range(columns, out.shape[1], LANES):
            store_inside(out, row, x, broadcast(load_one(out, row, columns - 1)))
