"""Adapters for screens and for signals: each prepares a frame to filter, and paints the result."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, TypeAlias

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import ReadError
from unspeckle._filters.context import FrameSampling
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import rounded
from unspeckle._imaging.tissue import Tissue, find_tissue
from unspeckle._imaging.tissue.tint import LUMA_WEIGHTS
from unspeckle._measure.shapes import MaskEdit
from unspeckle._pipeline.processing.cache import Cache
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.grid import DataGrid
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._runtime.threads import run_all

_Edits: TypeAlias = tuple[MaskEdit, ...]


class FrameAdapter(Protocol):
    sampling: FrameSampling

    def area(self, edits: _Edits) -> Mask:
        """The steady field of tissue on the grid, with whatever is drawn over it."""

    def prepare(self, frame: Array, edits: _Edits) -> Source: ...

    def paint(self, frame: Array, result: Result, edits: _Edits) -> Array:
        """The filtered frame on the grid, like `frame` in depth and colour."""


def adapter_for(
    clip: SourceClip, grid: DataGrid, cache: Cache, frame: Callable[[int], Array]
) -> FrameAdapter:
    if clip.domain == "display" and clip.acquisition.geometry is None:
        return ScreenAdapter(clip, grid, cache, frame)
    return SignalAdapter(clip, grid)


def prepared(adapter: FrameAdapter, frame: Array, corrections: Corrections) -> Source:
    """The values to filter, with the mask that the corrections ask for."""
    if not corrections.whole_picture:
        return adapter.prepare(frame, corrections.mask_edits)
    source = adapter.prepare(frame, ())
    if isinstance(adapter, SignalAdapter):  # what lies outside its scan is no part of the picture
        return source
    return Source(source.values, _without_holes(np.ones(source.mask.shape, bool), source.values))


class SignalAdapter:
    """The FrameAdapter for an envelope, where every sample that holds data is tissue."""

    def __init__(self, clip: SourceClip, grid: DataGrid) -> None:
        self._grid, self._scanned = grid, clip.acquisition.scanned
        self.sampling = _sampling_of(clip)

    def area(self, edits: _Edits) -> Mask:
        scanned = np.ones(self._grid.shape, bool) if self._scanned is None else self._scanned
        return self._grid.edited(scanned, edits)

    def prepare(self, frame: Array, edits: _Edits) -> Source:
        return Source(frame, _without_holes(self.area(edits), frame))

    def paint(self, frame: Array, result: Result, edits: _Edits) -> Array:
        return result.filtered


class ScreenAdapter:
    """The FrameAdapter for a screen: finds the tissue, and restores text, traces and colour."""

    def __init__(
        self, clip: SourceClip, grid: DataGrid, cache: Cache, frame: Callable[[int], Array]
    ) -> None:
        self._clip, self._grid, self._cache, self._frame = clip, grid, cache, frame
        self._tissues: dict[_Edits, Tissue] = {}
        self._lock = threading.Lock()
        self.sampling = FrameSampling(spacing_mm=clip.acquisition.calibration.spacing_mm)

    def area(self, edits: _Edits) -> Mask:
        return self._tissue(edits).area

    def prepare(self, frame: Array, edits: _Edits) -> Source:
        tissue = self._tissue(edits)
        if frame.dtype == np.uint8:
            grey = tissue.brightness(frame)
            return Source(grey, tissue.mask_for(frame, grey))
        brightness = frame if frame.ndim == 2 else frame @ LUMA_WEIGHTS.astype(np.float32)
        return Source(brightness, _without_holes(tissue.mask_for(rounded(frame)), brightness))

    def paint(self, frame: Array, result: Result, edits: _Edits) -> Array:
        if frame.dtype != np.uint8:
            if frame.ndim == 2:
                return result.filtered
            return np.clip(frame + (result.filtered - result.original)[..., None], 0, 255)
        source, values = result.source, result.output.tissue_values
        return self._tissue(edits).repaint(frame, source.values, source.runs, values)

    def _tissue(self, edits: _Edits) -> Tissue:
        with self._lock:
            if () not in self._tissues:
                run_all([self._find_tissue, self._decode_until_tissue_is_found])
            if edits not in self._tissues:
                found = self._tissues[()]
                self._tissues.clear()
                edited = found.with_area(self._grid.edited(found.area, edits))
                self._tissues.update({(): found, edits: edited})
            return self._tissues[edits]

    def _find_tissue(self) -> None:
        cached = None if self._clip.acquisition.deep else self._frame
        self._tissues[()] = find_tissue(self._clip, cached)

    def _decode_until_tissue_is_found(self) -> None:
        """Decode ahead on a second core. Not for video, which would have to seek back and forth."""
        for index in () if self._clip.acquisition.is_video else range(len(self._clip)):
            if () in self._tissues or self._cache.held_bytes > self._cache.limit_bytes / 2:
                return
            with suppress(ReadError):
                self._frame(index)


def _without_holes(mask: Mask, values: Array) -> Mask:
    return mask & ~np.isnan(values) if values.dtype.kind == "f" else mask


def _sampling_of(clip: SourceClip) -> FrameSampling:
    geometry = clip.acquisition.geometry
    if geometry is None:
        return FrameSampling()
    apex_rows, line_gap_mm = None, abs(geometry.line_step) * math.cos(geometry.steering_rad)
    if geometry.radius_mm is not None:
        first_range_mm = max(geometry.radius_mm + geometry.depth_start_mm, geometry.depth_step_mm)
        apex_rows = first_range_mm / geometry.depth_step_mm
        line_gap_mm = abs(geometry.line_step) * first_range_mm
    spacing_mm = (geometry.depth_step_mm, line_gap_mm) if geometry.calibrated else None
    return FrameSampling(spacing_mm=spacing_mm, apex_rows=apex_rows)


def projected(grid: DataGrid, grey: Array, values: Array, hole: float) -> Array:
    """Grey levels on the picture. Where `values` has no data they are `hole`, unblurred."""
    projection = grid.projection
    if projection.is_identity or values.dtype.kind != "f" or not np.isnan(values).any():
        return projection.to_picture(grey)
    known, filled = ~np.isnan(values), grey.astype(np.float32)
    fill_gaps(filled, known)
    picture = projection.to_picture(rounded(filled) if grey.dtype == np.uint8 else filled)
    picture[projection.mask_to_picture(~known)] = hole
    return picture
