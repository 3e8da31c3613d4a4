"""Runs any method on one frame, in any domain and under a mask."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB, Array, Domain, Floats, Mask
from unspeckle._errors import SettingError
from unspeckle._filters.context import Context, Filtered, FrameSampling, Memory
from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.preprocessing.box import box_around
from unspeckle._filters.preprocessing.domains import (
    LARGEST_EXPONENT,
    check_domain,
    fits_float32,
    nepers_per_unit,
)
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._filters.preprocessing.fitting import run_fitted
from unspeckle._filters.preprocessing.normalisation import Normalised, normalise, run_in_domain
from unspeckle._filters.preprocessing.user_frame import run_user_method
from unspeckle._filters.strips import by_size, in_strips
from unspeckle._filters.user_method import UserMethod
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.scratch import scratch_copy

NORMALISED = "normalised"  # the key under which a context remembers the frame itself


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
    scaling the input only scales the output. With `fit_scale` it sees normalised speckle.
    A user's method sees the frame as it is.
    """
    check_domain(domain, dynamic_range_db)
    if image.ndim != 2:
        raise SettingError(f"A frame must have rows and columns, not the shape {image.shape}.")
    mask = checked_mask("mask", mask, image)
    uniform_roi = checked_mask("uniform_roi", uniform_roi, image)
    box = box_around(mask)
    narrowed, gain = _as_float32(image, domain, mask)
    if isinstance(method, UserMethod):
        own = run_user_method(
            narrowed, method, values, domain, dynamic_range_db, mask, is_cancelled
        )
        return Filtered(
            own if gain == 1 else np.where(own == narrowed, image, own * np.float64(gain))
        )
    unit = nepers_per_unit(domain, dynamic_range_db)
    context = Context(is_cancelled=is_cancelled, parallel=parallel, memory=memory)
    allowed = None if mask is None else mask[box]
    in_parts = partial(in_strips, strips=by_size(image[box].shape), context=context)

    def normalise_and_fill() -> Normalised:
        found = normalise(narrowed[box], allowed, domain, unit, in_parts)
        if not found.is_flat and found.tissue_count < found.tissue.size:
            fill_gaps(found.nepers, found.tissue)
        return found

    frame = context.remembered(NORMALISED, normalise_and_fill)
    if frame.is_flat:
        return Filtered(narrowed.copy() if gain == 1 else image.astype(np.float64))
    nepers = frame.nepers if memory is None else scratch_copy(frame.nepers)  # it is overwritten
    context = replace(
        context,
        **frame.context_masks(None if uniform_roi is None else uniform_roi[box]),
        sampling=(sampling or FrameSampling()).from_row(box[0].start),
        neighbours={
            distance: _scaled_like(frame, other[box], method)
            for distance, other in (neighbours or {}).items()
        },
    )
    context.check()

    def run(nepers: Floats, context: Context) -> Filtered:
        return run_in_domain(
            lambda image: method.run(image, context, **values), method.working_domain, nepers
        )

    is_fitted = fit_scale and not method.fits_itself
    filtered = run_fitted(run, nepers, context) if is_fitted else run(nepers, context)

    output = narrowed
    if np.may_share_memory(narrowed, image):
        output = np.empty_like(narrowed) if frame.tissue_count == image.size else narrowed.copy()
    top, left = box[0].start, box[1].start
    in_parts(lambda rows: frame.restore(filtered.image, rows, output, (top + rows.start, left)))
    if gain != 1:
        in_range, output = output, image.astype(np.float64)
        np.multiply(in_range[box], np.float64(gain), out=output[box], where=frame.tissue)
    return Filtered(output, filtered.convergence)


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


def _scaled_like(frame: Normalised, other: Array, method: Method) -> Floats:
    """Another frame, on the scale on which the method sees this one."""
    is_envelope = frame.domain == "envelope"
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.log(other, dtype=np.float32) if is_envelope else other.astype(np.float32)
    floor, mean, unit = map(np.float32, (frame.floor, frame.mean, frame.unit))
    nepers = (np.maximum(levels, floor) - mean) * unit
    return nepers if method.working_domain == "log" else np.exp(nepers.clip(max=LARGEST_EXPONENT))
