"""The Laplacian pyramid of a volume, with the 2-D pyramid's filter and mirrored borders.

An axis whose voxels are long is not halved until the others have caught up with it, so each layer
holds detail of one size in millimetres, whichever way it runs.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.context import Convergence, Filtered
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.slabs import in_slabs
from unspeckle._filters.volume.voxel_grid import VoxelGrid
from unspeckle._runtime.jit import kernel

_BINOMIAL = np.array([1, 8, 28, 56, 70, 56, 28, 8, 1]) / 256
_LONGEST_HALVED_PX = math.sqrt(2)
_TAPS_A_PASS = 3
_FINEST_PART = 0.8  # of the work


class _Table(NamedTuple):
    """output[n] is the sum of weights[n, k] * input[places[n, k]]."""

    places: Array
    weights: Floats


def filter_layers(
    volume: Floats,
    context: VolumeContext,
    layers: int,
    filter_layer: Callable[[int, Floats, Floats, VolumeContext], tuple[Floats, Convergence]],
) -> Filtered:
    """Filter each band-pass layer, and leave the low-pass layer as it is.

    `filter_layer(level, band, gaussian, context)` may overwrite `band`, a buffer on the layer's
    grid, and gives the filtered one. It only reads the Gaussian-pyramid volume. Level 0 is the
    finest.
    """

    def from_level(level: int, fine: Floats, context: VolumeContext) -> Filtered:
        if level == layers - 1:
            return Filtered(fine)
        grid = VoxelGrid(fine.shape, context.sides_px)
        steps = [2 if side < _LONGEST_HALVED_PX else 1 for side in context.sides_px]
        coarse, band = _reduced(fine, steps, context), grid.blank()
        _combine(np.subtract, fine, coarse, steps, grid.inside(band), context)
        grid.fill_margins(band)
        band, convergence = filter_layer(level, band, fine, context.part(0, _FINEST_PART))
        coarser = from_level(level + 1, coarse, _coarser(context, steps).part(_FINEST_PART, 1))
        result = grid.inside(band)
        _combine(np.add, result, np.ascontiguousarray(coarser.image), steps, result, context)
        return Filtered(result, (convergence, *coarser.convergence))

    return from_level(0, volume, context)


def _coarser(context: VolumeContext, steps: list[int]) -> VolumeContext:
    kept = tuple(slice(None, None, step) for step in steps)
    deep, high, wide = (side * step / 2 for side, step in zip(context.sides_px, steps, strict=True))
    measured = None if context.measured is None else np.ascontiguousarray(context.measured[kept])
    return replace(
        context, tissue=None, uniform_roi=None, measured=measured, sides_px=(deep, high, wide)
    )


def _table(size: int, step: int, expands: bool) -> _Table:
    """REDUCE from an axis of this size, or EXPAND to it."""
    if step == 1 or size == 1:
        places, weights = np.arange(size)[:, None], np.ones((size, 1))
    else:
        centres = np.arange(0, size, 1 if expands else 2)[:, None]
        # EXPAND inserts zeros, so only every other tap meets a voxel. The tenth is not there.
        taps = 2 * np.arange(5) + centres % 2 if expands else np.arange(9) + 0 * centres
        mirrored = np.pad(np.arange(size), (4, 5), mode="reflect")[centres + taps]
        weights = np.append(_BINOMIAL, 0)[taps] * (2 if expands else 1)
        places = mirrored // 2 if expands else mirrored
    spare = ((0, 0), (0, -places.shape[1] % _TAPS_A_PASS))
    return _Table(
        np.pad(places, spare, mode="edge").astype(np.uintp),
        np.pad(weights, spare).astype(np.float32),
    )


def _tables(shape: tuple[int, ...], steps: list[int], expands: bool) -> list[_Table]:
    return [_table(size, step, expands) for size, step in zip(shape, steps, strict=True)]


def _reduced(fine: Floats, steps: list[int], context: VolumeContext) -> Floats:
    deep, high, wide = tables = _tables(fine.shape, steps, expands=False)
    coarse = np.empty([len(table.places) for table in tables], np.float32)

    def reduce_slab(slab: slice) -> None:
        for z in range(slab.start, slab.stop):
            shorter = _mixed_rows(_slice_of(fine, deep, z), *high)
            coarse[z] = _mixed_rows(shorter.T.copy(), *wide).T

    in_slabs(reduce_slab, (len(coarse), *fine.shape[1:]), context)
    return coarse


def _combine(
    operation: np.ufunc,
    fine: Floats,
    coarse: Floats,
    steps: list[int],
    out: Floats,
    context: VolumeContext,
) -> None:
    """out = operation(fine, EXPAND(coarse))."""
    deep, high, wide = _tables(fine.shape, steps, expands=True)
    widened = np.empty((*coarse.shape[:2], fine.shape[2]), np.float32)

    def widen_slab(slab: slice) -> None:
        for z in range(slab.start, slab.stop):
            widened[z] = _mixed_rows(coarse[z].T.copy(), *wide).T

    def combine_slab(slab: slice) -> None:
        for z in range(slab.start, slab.stop):
            operation(fine[z], _mixed_rows(_slice_of(widened, deep, z), *high), out=out[z])

    in_slabs(widen_slab, widened.shape, context)
    in_slabs(combine_slab, fine.shape, context)


def _slice_of(volume: Floats, table: _Table, z: int) -> Floats:
    one = np.s_[z : z + 1]
    mixed = _mixed_rows(volume.reshape(len(volume), -1), table.places[one], table.weights[one])
    return mixed.reshape(volume.shape[1:])


@kernel
def _mixed_rows(source: Floats, places: Array, weights: Floats) -> Floats:
    out = np.empty((places.shape[0], source.shape[1]), np.float32)
    for row in range(places.shape[0]):
        for tap in range(0, places.shape[1], _TAPS_A_PASS):
            a, b, c = places[row, tap], places[row, tap + 1], places[row, tap + 2]
            wa, wb, wc = weights[row, tap], weights[row, tap + 1], weights[row, tap + 2]
            if tap == 0:
                for x in range(source.shape[1]):
                    out[row, x] = wa * source[a, x] + wb * source[b, x] + wc * source[c, x]
            else:
                for x in range(source.shape[1]):
                    out[row, x] += wa * source[a, x] + wb * source[b, x] + wc * source[c, x]
    return out
