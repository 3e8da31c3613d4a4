"""Runs a method's 3-D form on a volume, in any domain and under a mask."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from unspeckle._arrays import Array, Domain, Floats, Mask
from unspeckle._filters.context import Filtered
from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.preprocessing.domains import (
    nepers_per_unit,
)
from unspeckle._filters.preprocessing.normalisation import normalise, run_in_domain
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.empty_space import fill_space
from unspeckle._filters.volume.slabs import in_slabs

# Crops keep to this grid, so that a pyramid samples the same voxels however the mask moves.
_CROP_GRID_PX = 8
_METHODS_PART = (0.05, 0.97)  # of the work


def filter_whole(
    volume: Array,
    method: Method,
    values: Mapping[str, Value],
    domain: Domain,
    dynamic_range_db: float,
    context: VolumeContext,
) -> Filtered:
    """Run the method's 3-D form on the box round `context.tissue`."""
    box = _box_around(context.tissue)
    crop, mask = volume[box], None if context.tissue is None else context.tissue[box]
    in_parts = partial(in_slabs, shape=crop.shape, context=context)
    found = normalise(crop, mask, domain, nepers_per_unit(domain, dynamic_range_db), in_parts)
    if found.is_flat:
        return Filtered(_as_float32(volume))
    uniform_roi = None if context.uniform_roi is None else context.uniform_roi[box]
    context = replace(context, **found.context_masks(uniform_roi)).part(*_METHODS_PART)

    def fill_and_run(working: Floats) -> Filtered:
        assert method.run_volume is not None
        # Filled in nepers instead, an envelope's border would darken by up to 1.45 dB.
        if context.tissue is not None:
            fill_space(working, context.tissue)
        context.check()
        return method.run_volume(working, context, **values)

    filtered = run_in_domain(fill_and_run, method.working_domain, found.nepers)
    # With nothing outside the tissue to put back, the input's memory can hold the result.
    is_all_tissue = context.tissue is None and crop.shape == volume.shape
    output = found.nepers if is_all_tissue else _as_float32(volume)

    def restore_slab(slab: slice) -> None:
        for z in range(slab.start, slab.stop):
            found.restore(filtered.image, z, output[box[0].start + z], (box[1].start, box[2].start))

    in_parts(restore_slab)
    return Filtered(output, filtered.convergence)


def _as_float32(volume: Array) -> Floats:
    with np.errstate(over="ignore"):
        return np.array(volume, np.float32, order="C")


def _box_around(mask: Mask | None) -> tuple[slice, ...]:
    if mask is None:
        return (slice(0, None),) * 3
    from_the_front = np.asarray(mask.any(axis=0))
    spans = []
    for is_used in (mask.any(axis=(1, 2)), from_the_front.any(axis=1), from_the_front.any(axis=0)):
        cells = (np.flatnonzero(is_used) // _CROP_GRID_PX).tolist() or [0]
        spans.append(slice(cells[0] * _CROP_GRID_PX, (cells[-1] + 1) * _CROP_GRID_PX))
    return tuple(spans)
