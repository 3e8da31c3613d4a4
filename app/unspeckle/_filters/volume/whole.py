"""Takes a volume to the scale on which methods work, through a 3-D form, and back."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from unspeckle._arrays import Array, Domain, Floats, Mask
from unspeckle._filters.context import Filtered
from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.preprocessing.domains import (
    CLIPPED_SHARE,
    LARGEST_EXPONENT,
    bounds_of,
    floor_of,
    nepers_per_unit,
)
from unspeckle._filters.preprocessing.levels import centre, restore, survey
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
    crop, is_envelope = volume[box], domain == "envelope"
    levels, measured = np.empty(crop.shape, np.float32), np.empty(crop.shape, np.bool_)
    tissue = np.ones(crop.shape, np.bool_) if context.tissue is None else context.tissue[box].copy()

    def survey_slab(slab: slice) -> tuple[float, float, float, int]:
        with np.errstate(over="ignore"):
            levels[slab] = crop[slab]
        return survey(_rows(levels[slab]), _rows(tissue[slab]), is_envelope)

    least, greatest, sums, counts = zip(*in_slabs(survey_slab, crop.shape, context), strict=True)
    darkest, brightest, echoes = min(least), max(greatest), sum(counts)
    if echoes == 0 or darkest == brightest:
        return Filtered(_as_float32(volume))
    mean, unit = sum(sums) / echoes, nepers_per_unit(domain, dynamic_range_db)
    floor = floor_of(domain, darkest, mean, unit)
    is_clipped = (domain == "display" and floor <= 0) or _is_common(floor, levels, tissue)
    black = np.float32(floor) if is_clipped else np.nextafter(np.float32(floor), -np.float32("inf"))

    def centre_slab(slab: slice) -> None:
        scale = np.float32(floor), black, np.float32(mean), np.float32(unit)
        centre(_rows(levels[slab]), _rows(tissue[slab]), *scale, _rows(measured[slab]))

    in_slabs(centre_slab, crop.shape, context)
    context = replace(
        context,
        tissue=None if tissue.all() else tissue,
        measured=None if measured.all() else measured,
        uniform_roi=None if context.uniform_roi is None else context.uniform_roi[box] & tissue,
    )
    filtered = _run_in_nepers(method, levels, context.part(*_METHODS_PART), values)
    bounds = bounds_of(domain, darkest, brightest)
    scale = tuple(map(np.float32, (mean, unit, *bounds)))
    # With nothing outside the tissue to put back, the levels' memory is free to hold the result.
    is_all_tissue = context.tissue is None and crop.shape == volume.shape
    output = levels if is_all_tissue else _as_float32(volume)

    def restore_slab(slab: slice) -> None:
        for z in range(slab.start, slab.stop):
            nepers, corner = np.ascontiguousarray(filtered.image[z]), (box[1].start, box[2].start)
            restore(nepers, tissue[z], output[box[0].start + z], corner, is_envelope, *scale)

    in_slabs(restore_slab, crop.shape, context)
    return Filtered(output, filtered.convergence)


def _rows(slab: Array) -> Array:
    return slab.reshape(slab.shape[0] * slab.shape[1], slab.shape[2])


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


def _is_common(level: float, levels: Floats, tissue: Mask) -> bool:
    some = np.s_[:: 1 + len(levels) // 16]
    at_level = np.count_nonzero((levels[some] == np.float32(level)) & tissue[some])
    return bool(at_level > max(1, CLIPPED_SHARE * np.count_nonzero(tissue[some])))


def _run_in_nepers(
    method: Method, nepers: Floats, context: VolumeContext, values: Mapping[str, Value]
) -> Filtered:
    assert method._run_volume is not None
    is_log = method.working_domain == "log"
    working = nepers
    if not is_log:
        working = np.exp(nepers.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT, nepers), out=nepers)
    # Filled with the mean of its logarithms, an envelope's border would darken by up to 1.45 dB.
    if context.tissue is not None:
        fill_space(working, context.tissue)
    context.check()
    filtered = method._run_volume(working, context, **values)
    if is_log:
        return filtered
    np.maximum(filtered.image, working.min(), out=working)
    return Filtered(np.log(working, out=working), filtered.convergence)
