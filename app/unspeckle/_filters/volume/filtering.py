"""Runs any method on a volume: in three dimensions if it can, else slice by slice."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB, Array, Domain, Floats, Mask
from unspeckle._errors import SettingError
from unspeckle._filters.context import Filtered, FrameSampling
from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.preprocessing.domains import check_domain, fits_float32
from unspeckle._filters.preprocessing.frame import checked_mask, filter_frame
from unspeckle._filters.user_method import UserMethod
from unspeckle._filters.volume.context import (
    PerAxis,
    Progress,
    VolumeContext,
    sides_in_pixels,
    unwatched,
)
from unspeckle._filters.volume.empty_space import scanned_space
from unspeckle._filters.volume.whole import filter_whole
from unspeckle._runtime.cancelling import IsCancelled, never


def filters_in_3d(method: Method) -> bool:
    """Whether the method has a 3-D form. The others take a volume slice by slice."""
    return method.run_volume is not None


def filter_volume(
    volume: Array,
    method: Method,
    values: Mapping[str, Value],
    *,
    spacing_mm: Sequence[float],
    domain: Domain,
    dynamic_range_db: float = DEFAULT_DYNAMIC_RANGE_DB,
    mask: Mask | None = None,
    uniform_roi: Mask | None = None,
    slice_by_slice: bool = False,
    is_cancelled: IsCancelled = never,
    progress: Progress = unwatched,
    parallel: bool = False,
) -> Filtered:
    """Filter one real volume (slice, row, column), as `filter_frame` does a frame.

    The empty space round the scan is found here, and is treated as if it lay outside `mask`.
    `progress` gets a share that only rises, and ends at 1, from whichever thread is working.
    Slice by slice, the convergence is that of the middle slice.
    """
    check_domain(domain, dynamic_range_db)
    if volume.ndim != 3 or volume.size == 0:
        raise SettingError(f"A volume must have slices, rows and columns, not {volume.shape}.")
    spacing = _checked_spacing(spacing_mm)
    mask = checked_mask("mask", mask, volume)
    scanned = scanned_space(volume, domain)
    if scanned is not None:
        mask = scanned if mask is None else scanned & mask
    context = VolumeContext(
        tissue=mask,
        uniform_roi=checked_mask("uniform_roi", uniform_roi, volume),
        sampling=FrameSampling(spacing_mm=spacing[1:]),
        sides_px=sides_in_pixels(spacing),
        is_cancelled=is_cancelled,
        progress=_only_rising(progress),
        parallel=parallel,
    )
    is_whole = filters_in_3d(method) and not slice_by_slice and len(volume) > 1
    run = filter_whole if is_whole else _filter_slices
    gain = _gain_beyond_float32(volume, mask) if domain == "envelope" else 1.0
    with np.errstate(over="ignore"):
        in_range = volume if gain == 1 else volume / gain
    filtered = run(in_range, method, values, domain, dynamic_range_db, context)
    if gain != 1:
        restored = np.where(
            True if mask is None else mask, filtered.image * np.float64(gain), volume
        )
        filtered = replace(filtered, image=restored)
    context.progress(1.0)
    return filtered


def _checked_spacing(spacing_mm: Sequence[float]) -> PerAxis:
    try:
        deep, high, wide = (float(side) for side in spacing_mm)
    except (TypeError, ValueError):
        deep = high = wide = math.nan
    if not all(0 < side < math.inf for side in (deep, high, wide)):
        raise SettingError(
            f"spacing_mm must be three numbers above 0 (slice, row, column), not {spacing_mm!r}."
        )
    return deep, high, wide


def _only_rising(progress: Progress) -> Progress:
    lock, highest = threading.Lock(), 0.0

    def report(share: float) -> None:
        nonlocal highest
        with lock:
            if share > highest:
                highest = share
                progress(share)

    return report


def _gain_beyond_float32(envelope: Array, mask: Mask | None) -> float:
    if envelope.dtype.kind != "f" or envelope.itemsize <= 4:
        return 1.0
    usable = np.isfinite(envelope) if mask is None else np.isfinite(envelope) & mask
    peak = float(envelope.max(initial=0, where=usable))
    return 1.0 if peak <= 0 or fits_float32(peak) else peak


def _filter_slices(
    volume: Array,
    method: Method,
    values: Mapping[str, Value],
    domain: Domain,
    dynamic_range_db: float,
    context: VolumeContext,
) -> Filtered:
    output: Floats = np.empty(volume.shape, np.float32)
    finished = count(1)

    def filter_slice(index: int) -> Filtered:
        context.check()
        filtered = filter_frame(
            volume[index],
            method,
            values,
            domain=domain,
            dynamic_range_db=dynamic_range_db,
            mask=None if context.tissue is None else context.tissue[index],
            uniform_roi=None if context.uniform_roi is None else context.uniform_roi[index],
            sampling=context.sampling,
            is_cancelled=context.is_cancelled,
        )
        output[index] = filtered.image
        context.progress(next(finished) / len(volume))
        return Filtered(output, filtered.convergence)

    if isinstance(method, UserMethod):  # its calls take turns, and Ctrl+C must reach each
        context = replace(context, parallel=False)
    slices = context.run_all([partial(filter_slice, index) for index in range(len(volume))])
    return slices[len(volume) // 2]
