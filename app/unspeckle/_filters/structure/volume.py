"""The network in three dimensions: the mean of its estimates in the planes across each axis.

A wall that lies in one family of planes is a line in the other two, and their errors differ.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._extremes import extreme
from unspeckle._filters.context import Context
from unspeckle._filters.scale.grain import COARSEST_CELLS, evened
from unspeckle._filters.scale.speckle import Speckle, measure_speckle
from unspeckle._filters.structure.level import flattened, tissue_level
from unspeckle._filters.structure.mixing import grain_share, weakened
from unspeckle._filters.volume.blur import blur
from unspeckle._filters.volume.context import VolumeContext

_MEASURED_PLANES = 5
_NARROWEST_PLANE_PX = 8
_HALF_WEIGHT_SIDE_PX = 6.0  # slices further apart than this show other anatomy
_SPILL_CELLS = 0.44  # the sigma by which the beam spreads power
_SPILL_STEP = 1.3  # a little over one step, since one leaves most of the spill
_SMALLEST_CELL_PX = 1.4  # any finer, and a blur would be lost within one voxel
_LARGEST_EXPONENT = 30.0
_PLANES_PART = 0.9  # of the work


class VolumeSteps(NamedTuple):
    """The steps in which Crisp and Structure differ in a volume, at given settings.

    `plane` filters one plane and returns no grain. `grain` takes the volume and its filtered
    level. Its fine part is added, times `grain_share`.
    """

    plane: Callable[[Floats, Speckle, Context], Floats]
    grain: Callable[[Floats, Floats, Speckle], Floats]
    grain_share: Callable[[Speckle], float | np.float32]


def despeckled_volume(
    volume: Floats, context: VolumeContext, strength: float, steps: VolumeSteps
) -> Floats:
    speckles = {axis: s for axis in range(3) if (s := _typical_speckle(volume, axis, context))}
    if not speckles or strength == 0:
        return volume.copy()
    clean, weights = np.zeros_like(volume), [_weight(axis, context) for axis in speckles]
    for turn, (axis, speckle) in enumerate(speckles.items()):
        part = context.part(*(_PLANES_PART * np.array([turn, turn + 1]) / len(speckles)))
        _add_planes(volume, axis, speckle, steps, weights[turn] / sum(weights), clean, part)
    # Planes at one depth may be all white or all black, so the families vote on what it is.
    speckle = sorted(speckles.values(), key=lambda each: each.processed)[len(speckles) // 2]
    cells_px = _cells_px(speckles)
    in_cells = replace(context, sides_px=(1 / cells_px[0], 1 / cells_px[1], 1 / cells_px[2]))
    grain = None
    if share := steps.grain_share(speckle):
        grain = steps.grain(volume, clean, speckle)
        grain -= blur(grain, COARSEST_CELLS, in_cells)
        grain *= share
    if speckle.processed < 1:  # a scanner's grey map has moved its borders by an unknown amount
        clean -= np.float32(1 - speckle.processed) * _spill(clean, cells_px, in_cells)
    if grain is not None:
        clean += grain
    return weakened(volume, clean, strength)


def structure_steps(strength: float, texture: float) -> VolumeSteps:
    def plane(image: Floats, speckle: Speckle, context: Context) -> Floats:
        return flattened(image, tissue_level(image, speckle, context), speckle, strength, context)

    return VolumeSteps(
        plane,
        lambda volume, level, speckle: evened(volume - level, speckle),
        lambda speckle: grain_share(strength, texture, speckle.processed),
    )


def _weight(axis: int, context: VolumeContext) -> float:
    longest_px = max(side for other, side in enumerate(context.sides_px) if other != axis)
    return 1 / (1 + (longest_px / _HALF_WEIGHT_SIDE_PX) ** 2)


def _cells_px(speckles: dict[int, Speckle]) -> list[float]:
    """The speckle's size along each axis, from the planes that hold that axis."""
    sizes = [
        [s.cell[axis - (axis > across)] for across, s in speckles.items() if across != axis]
        for axis in range(3)
    ]
    return [max(min(found, default=0), _SMALLEST_CELL_PX) for found in sizes]


def _add_planes(
    volume: Floats,
    axis: int,
    speckle: Speckle,
    steps: VolumeSteps,
    weight: float,
    total: Floats,
    context: VolumeContext,
) -> None:
    planes, sums = np.moveaxis(volume, axis, 0), np.moveaxis(total, axis, 0)

    def add(index: int) -> None:
        context.check()
        level = plane = np.ascontiguousarray(planes[index])
        tissue = None if context.tissue is None else np.moveaxis(context.tissue, axis, 0)[index]
        if tissue is None or tissue.any():
            level = steps.plane(plane, speckle, Context(tissue=tissue))
        sums[index] += np.float32(weight) * level
        context.progress((index + 1) / len(planes))

    context.run_all([partial(add, index) for index in range(len(planes))])


def _typical_speckle(volume: Floats, axis: int, context: VolumeContext) -> Speckle | None:
    """One Speckle for all the planes across an axis, or neighbours would differ and show as
    stripes.
    """
    planes = np.moveaxis(volume, axis, 0)
    if axis and min(planes.shape[1:]) < _NARROWEST_PLANE_PX:
        return None
    measured = np.moveaxis(context.measured_pixels(volume), axis, 0)
    counts = np.count_nonzero(measured, axis=(1, 2))
    full = np.flatnonzero(counts >= counts.max() / 2)
    chosen = {full[len(full) * k // (_MEASURED_PLANES + 1)] for k in range(1, _MEASURED_PLANES + 1)}
    found = [measure_speckle(np.ascontiguousarray(planes[i]), measured[i]) for i in sorted(chosen)]
    by_size = sorted(filter(None, found), key=lambda speckle: math.prod(speckle.cell))
    if not by_size:
        return None
    typical = by_size[len(by_size) // 2]
    return typical._replace(compression=typical.compression._replace(black=float(volume.min())))


def _spill(level: Floats, cells_px: list[float], in_cells: VolumeContext) -> Floats:
    """How much of each voxel the beam spread there from brighter tissue, in nepers.

    In a volume it comes from all sides, and shrinks every cavity. This is a step of Richardson and
    Lucy's deconvolution that only darkens, and never below a neighbour, so there is no halo.
    """
    ratio = np.exp(np.clip(2 * level, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    ratio /= blur(ratio, _SPILL_CELLS, in_cells)
    spill = blur(ratio, _SPILL_CELLS, in_cells)
    np.log(spill, out=spill)
    spill *= np.float32(-0.5 * _SPILL_STEP)
    darkest, (through, down, across) = ratio, (max(round(size), 1) for size in cells_px)
    for index in range(len(level)):
        near = level[max(index - through, 0) : index + through + 1].min(axis=0)
        darkest[index] = extreme(np.minimum, near, down, across)
    return np.clip(spill, 0, np.subtract(level, darkest, out=darkest), out=spill)
