"""The way into every method: one frame in any domain, with its mask, filtered and put back."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB, Array, Domain, Floats, Mask
from unspeckle._errors import SettingError
from unspeckle._filters.context import Context, Filtered, FrameSampling, Memory
from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.preprocessing.box import box_around
from unspeckle._filters.preprocessing.domains import (
    CLIPPED_SHARE,
    LARGEST_EXPONENT,
    bounds_of,
    check_domain,
    fits_float32,
    floor_of,
    nepers_per_unit,
)
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._filters.preprocessing.fitting import run_fitted
from unspeckle._filters.preprocessing.levels import centre, restore, survey
from unspeckle._filters.strips import by_size, in_strips
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.heap import keep_freed

_WORKING_BYTES_A_PIXEL = 64  # a little more than a recommended method holds at once


class _Centred(NamedTuple):
    """A frame in nepers about its mean, with its gaps filled, unless it has one level or none."""

    levels: Floats
    tissue: Mask
    measured: Mask
    tissue_count: int = 0
    measured_count: int = 0
    darkest: float = 0.0
    brightest: float = 0.0
    mean: float = 0.0
    floor: float = 0.0

    @property
    def nbytes(self) -> int:
        return self.levels.nbytes + 2 * self.tissue.nbytes


def filter_frame(
    image: Array,
    method: Method,
    values: Mapping[str, Value],
    *,
    domain: Domain,
    dynamic_range_db: float = DEFAULT_DYNAMIC_RANGE_DB,
    mask: Mask | None = None,
    uniform_roi: Mask | None = None,
    sampling: FrameSampling | None = None,
    neighbours: Mapping[int, Array] | None = None,
    fit_scale: bool = False,
    is_cancelled: IsCancelled = never,
    parallel: bool = False,
    memory: Memory | None = None,
) -> Filtered:
    """Filter one real 2-D frame, given the method's resolved values.

    The result is a new float32 array in the input's domain (float64 only for an envelope beyond
    float32's range). Pixels outside `mask`, NaN, +infinity and an envelope's zero padding come
    back unchanged and have no effect on the rest. Other zeros count as the faintest echo. Grey
    levels stay within 0 to 255. The method sees the frame divided by its own geometric mean, so
    scaling the input only scales the output. With `fit_scale` it sees standard speckle.
    """
    check_domain(domain, dynamic_range_db)
    if image.ndim != 2:
        raise SettingError(f"A frame must have rows and columns, not the shape {image.shape}.")
    mask = checked_mask("mask", mask, image)
    uniform_roi = checked_mask("uniform_roi", uniform_roi, image)
    keep_freed(_WORKING_BYTES_A_PIXEL * image.size)
    box = box_around(mask)
    narrowed, gain = _as_float32(image, domain, mask)
    unit, is_envelope = nepers_per_unit(domain, dynamic_range_db), domain == "envelope"
    context = Context(is_cancelled=is_cancelled, parallel=parallel, memory=memory)
    allowed = None if mask is None else mask[box]
    centred = context.remembered(
        "centred", partial(_centred, narrowed[box], allowed, domain, unit, context)
    )
    levels, tissue, measured, tissue_count, measured_count = centred[:5]
    darkest, brightest, mean, floor = centred[5:]
    if darkest == brightest:
        return Filtered(narrowed.copy() if gain == 1 else image.astype(np.float64))
    if memory is not None:
        levels = levels.copy()  # a method may spoil it

    context = replace(
        context,
        tissue=None if tissue_count == tissue.size else tissue,
        measured=None if measured_count == tissue.size else measured,
        uniform_roi=None if uniform_roi is None else uniform_roi[box] & tissue,
        sampling=(sampling or FrameSampling()).from_row(box[0].start),
        neighbours={
            distance: _like_the_frame(other[box], method, is_envelope, floor, mean, unit)
            for distance, other in (neighbours or {}).items()
        },
    )
    context.check()
    run = partial(_run_in_nepers, method, values)
    is_fitted = fit_scale and not method._fits_itself
    filtered = run_fitted(run, levels, context) if is_fitted else run(levels, context)

    bounds = bounds_of(domain, darkest, brightest)
    nepers, scale = np.ascontiguousarray(filtered.image, np.float32), (mean, unit, *bounds)

    output = narrowed
    if np.may_share_memory(narrowed, image):
        output = np.empty_like(narrowed) if tissue_count == image.size else narrowed.copy()

    def restore_strip(rows: slice) -> None:
        corner = int(box[0].start + rows.start), int(box[1].start)
        restore(nepers[rows], tissue[rows], output, corner, is_envelope, *map(np.float32, scale))

    in_strips(restore_strip, by_size(tissue.shape), context)
    if gain != 1:
        in_range, output = output, image.astype(np.float64)
        np.multiply(in_range[box], np.float64(gain), out=output[box], where=tissue)
    return Filtered(output, filtered.convergence)


def _centred(
    crop: Floats, mask: Mask | None, domain: Domain, unit: float, context: Context
) -> _Centred:
    tissue = np.ones(crop.shape, np.bool_) if mask is None else np.array(mask, order="C")
    levels, is_envelope = np.empty(tissue.shape, np.float32), domain == "envelope"
    darkest, brightest, mean, echoes = _survey(crop, tissue, is_envelope, context, levels)
    if echoes == 0 or darkest == brightest:
        return _Centred(levels, tissue, tissue)
    if is_envelope and echoes < tissue.size and echoes < np.count_nonzero(tissue):
        tissue &= ~_padding(levels, tissue, darkest)
    floor = floor_of(domain, darkest, mean, unit)
    black, measured = _black_level(levels, tissue, floor, domain), np.empty_like(tissue)
    scale = np.float32(floor), black, np.float32(mean), np.float32(unit)
    counts = centre(levels, tissue, *scale, measured)
    if counts[0] < tissue.size:
        fill_gaps(levels, tissue)
    return _Centred(levels, tissue, measured, *counts, darkest, brightest, mean, floor)


def checked_mask(name: str, mask: Mask | None, image: Array) -> Mask | None:
    if mask is not None and np.shape(mask) != image.shape:
        whole = "frame" if image.ndim == 2 else "volume"
        raise SettingError(
            f"{name} has the shape {np.shape(mask)}, not the {whole}'s {image.shape}."
        )
    return None if mask is None else np.asarray(mask, np.bool_)


def _as_float32(image: Array, domain: Domain, mask: Mask | None) -> tuple[Floats, float]:
    """The image as float32, and the gain that had to be divided out to make it fit."""
    with np.errstate(over="ignore"):
        narrowed = np.ascontiguousarray(image, np.float32)
        is_wide_envelope = domain == "envelope" and image.dtype.kind == "f" and image.itemsize > 4
        if not is_wide_envelope or fits_float32(float(narrowed.max(initial=0))):
            return narrowed, 1.0
        usable = np.isfinite(image) if mask is None else np.isfinite(image) & mask
        peak = float(image.max(initial=0, where=usable))
        if peak <= 0 or fits_float32(peak):
            return narrowed, 1.0
        return np.array(image / peak, np.float32, order="C"), peak


def _survey(
    crop: Floats, tissue: Mask, is_envelope: bool, context: Context, levels: Floats
) -> tuple[float, float, float, int]:
    """Fill `levels`, and give the least, greatest, mean and count of the echoes."""

    def of_strip(rows: slice) -> tuple[float, float, float, int]:
        levels[rows] = crop[rows]
        return survey(levels[rows], tissue[rows], is_envelope)

    least, greatest, totals, counts = zip(
        *in_strips(of_strip, by_size(crop.shape), context), strict=True
    )
    return min(least), max(greatest), sum(totals) / max(sum(counts), 1), sum(counts)


def _padding(levels: Floats, tissue: Mask, darkest: float) -> Mask:
    """Areas of exactly zero in an envelope: where nothing was scanned, not where it was dark."""
    from scipy.ndimage import binary_dilation, binary_erosion

    if np.count_nonzero((levels == np.float32(darkest)) & tissue) > 1:
        return np.zeros_like(tissue)  # the envelope is quantised, and zero is one of its values
    silent, square = (levels == -np.inf) | ~tissue, np.ones((3, 3))
    return binary_dilation(binary_erosion(silent, square, border_value=True), square)


def _black_level(levels: Floats, tissue: Mask, floor: float, domain: Domain) -> np.float32:
    """The brightest level that counts as clipped to black, and so is not measured."""
    if domain == "display" and floor <= 0:
        return np.float32(0)
    at_floor = levels == np.float32(floor)
    if np.count_nonzero(at_floor) > 1:
        clipped = np.count_nonzero(at_floor & tissue)
        if clipped > max(1, CLIPPED_SHARE * np.count_nonzero(tissue)):
            return np.float32(floor)
    with np.errstate(over="ignore"):
        return np.nextafter(np.float32(floor), np.float32(-np.inf))


def _like_the_frame(
    other: Array, method: Method, is_envelope: bool, floor: float, mean: float, unit: float
) -> Floats:
    """Another frame, on the scale on which the method sees this one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.log(other, dtype=np.float32) if is_envelope else other.astype(np.float32)
    nepers = (np.maximum(levels, np.float32(floor)) - np.float32(mean)) * np.float32(unit)
    return nepers if method.working_domain == "log" else np.exp(nepers.clip(max=LARGEST_EXPONENT))


def _run_in_nepers(
    method: Method, values: Mapping[str, Value], nepers: Floats, context: Context
) -> Filtered:
    if method.working_domain == "log":
        return method._run(nepers, context, **values)
    np.clip(nepers, -LARGEST_EXPONENT, LARGEST_EXPONENT, out=nepers)
    envelope = np.exp(nepers, out=nepers)
    filtered = method._run(envelope, context, **values)
    # A method may undershoot to zero or below, which has no logarithm.
    return Filtered(np.log(np.maximum(filtered.image, envelope.min())), filtered.convergence)
