"""Ultrasonix Sonix research files: .rf, .bpr, .b8 and .b32."""

import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.placement import Placement, Steps, sample_step_mm
from unspeckle._readers.interpretation.signals.recording import (
    Contents,
    OpenFile,
    Recording,
    parameters_of,
)
from unspeckle._readers.interpretation.signals.stored_array import ALL, Index, stored
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.files import size_of

_HEADER = struct.Struct("<5i32x6i")
_SUFFIXES = (".rf", ".bpr", ".b8", ".b32")
_TAG_BYTES = 4  # before each frame, in software older than version 6
_PRE_SCAN, _SCREEN, _COLOUR_SCREEN, _RF = 2, 4, 8, 16
_BITS = {_PRE_SCAN: 8, _SCREEN: 8, _COLOUR_SCREEN: 32, _RF: 16}
_OTHER_MODES = {32: "M-mode", 64: "M-mode", 128: "spectral Doppler", 256: "spectral Doppler"}
_ELEMENTS = 128
# Name, pitch and radius in mm. The linear pitches are the arrays' own: the scanner's probes.xml
# has 0.300 and 0.460, which would make widths 2 % too small.
_PROBES = {
    2: ("L14-5/38", 0.3048, None),
    7: ("L14-5W/60", 0.472, None),
    8: ("EC9-5/10", 0.205, 10.0),
    10: ("C5-2/60", 0.468, 60.738),
    11: ("L9-4/38", 0.3048, None),
    13: ("BPC8-4/10", 0.205, 10.0),
}


class _Header(NamedTuple):
    kind: int
    frames: int
    width: int
    height: int
    bits: int
    probe: int
    transmit_hz: int
    sampling_hz: int
    frame_rate_hz: int
    line_density: int
    extra: int

    def tag_bytes(self, file_size: int) -> int | None:
        """The bytes before each frame, or None if the file's size fits neither layout."""
        frame_bytes = self.width * self.height * self.bits // 8
        sizes = {_HEADER.size + self.frames * (frame_bytes + tag): tag for tag in (0, _TAG_BYTES)}
        return sizes.get(file_size)


def recognises(path: Path, head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    header = _Header(*_HEADER.unpack_from(head))
    if min(header[:4]) < 1 or header.kind.bit_count() != 1 or header.bits not in (8, 16, 32):
        return False
    return header.tag_bytes(size_of(path)) is not None or path.suffix.lower() in _SUFFIXES


def contents(file: OpenFile) -> Contents:
    header = _Header(*_HEADER.unpack_from(file.head))
    if _BITS.get(header.kind) != header.bits:
        mode = _OTHER_MODES.get(header.kind, f"type {header.kind}")
        raise DamagedData(f"it holds Sonix {mode} data, not a B-mode image")
    tag_bytes = header.tag_bytes(file.data.size)
    is_screen = header.kind in (_SCREEN, _COLOUR_SCREEN)
    shape: tuple[int, ...] = (header.frames, header.width, header.height)
    axes: tuple[str, ...] = ("frame", "line", "depth")
    if is_screen:
        shape, axes = (header.frames, header.height, header.width), ("frame", "depth", "line")
    if header.kind == _COLOUR_SCREEN:
        shape, axes = (*shape, 4), (*axes, "colour")
    dtype = np.dtype("<i2" if header.kind == _RF else "u1")
    samples = stored(file.data, _HEADER.size, shape, dtype, tag_bytes or 0)
    if tag_bytes is None:
        raise DamagedData(f"its size does not match the {header.frames:,} frames in its header")
    if header.kind == _COLOUR_SCREEN:
        samples = replace(samples, take=_red_first(samples.take))
    recording = Recording(
        samples=samples,
        signal="rf" if header.kind == _RF else "display",
        axes=axes,
        placement=Placement() if is_screen else _placement(header),
        is_scan_lines=not is_screen,
        frame_rate_hz=header.frame_rate_hz,
        parameters=parameters_of(
            pitch_mm=_PROBES[header.probe][1] if header.probe in _PROBES else None,
            centre_hz=header.transmit_hz,
            sampling_hz=header.sampling_hz,
        ),
    )
    return Contents.only("Sonix", recording)


def _red_first(take: Callable[[Index], Array]) -> Callable[[Index], Array]:
    """Pixels are stored blue, green, red, unused."""
    return lambda index: take((*index[:-1], ALL))[..., [2, 1, 0, 3]][..., index[-1]]


def _placement(header: _Header) -> Placement:
    depth_mm = Steps(sample_step_mm(header.sampling_hz), 0) if header.sampling_hz > 0 else None
    if header.probe not in _PROBES or header.line_density < header.width:
        return Placement(depth_mm=depth_mm)
    name, pitch_mm, radius_mm = _PROBES[header.probe]
    step_mm = _ELEMENTS * pitch_mm / header.line_density
    warning = (
        f"Widths rest on probe {header.probe} being the {name}, as in the maker's standard table, "
        "which a machine may have changed."
    )
    lines = Steps(step_mm / (radius_mm or 1))
    return Placement(depth_mm=depth_mm, lines=lines, radius_mm=radius_mm, warnings=(warning,))
