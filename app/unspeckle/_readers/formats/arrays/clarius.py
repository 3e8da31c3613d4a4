"""Clarius raw data: a .raw with its .yml, or a .tar or .zip package of them."""

import re
import struct
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from unspeckle._errors import assumed
from unspeckle._readers.formats.arrays.clarius_sidecar import Sidecar
from unspeckle._readers.interpretation.signals.recording import (
    Contents,
    OpenFile,
    Recording,
    RecordingChoice,
)
from unspeckle._readers.interpretation.signals.stored_array import QUICK_BYTES, stored
from unspeckle._readers.io import lzop
from unspeckle._readers.io.archives import Members, is_tar, is_zip, tar_members, zip_members
from unspeckle._readers.io.byte_source import BlockBytes, ByteSource, DamagedData, unpack
from unspeckle._readers.io.files import FileBytes, size_of
from unspeckle._readers.io.limits import MOST_FRAMES, MOST_SAMPLES_A_SIDE

_HEADER = struct.Struct("<5I")
_STAMP_BYTES = 8
_SIGNALS = {1: "display", 2: "rf", 4: "iq"}  # by bytes a sample
_STREAM = re.compile(r"(.*)\.raw(\.lzo)?", re.IGNORECASE)
_B_MODE_ENDINGS = ("_iq", "_rf", "_env")  # the least processed first
_OTHER_MODES = {"_pw": "spectral Doppler", "_cfi": "colour flow", "_env_m": "M-mode"}
_CHANNEL_DATA_ID = 5


def recognises(path: Path, head: bytes) -> bool:
    if is_tar(head) or is_zip(head):
        with closing(FileBytes(path)) as archive:
            return bool(_streams(_members(archive, head)))
    if head.startswith(lzop.MAGIC):
        return _STREAM.fullmatch(path.name) is not None
    if len(head) < _HEADER.size:
        return False
    kind, frames, lines, samples, sample_bytes = _HEADER.unpack_from(head)
    if sample_bytes not in _SIGNALS or min(frames, lines, samples) < 1:
        return False
    size = _HEADER.size + frames * (_STAMP_BYTES + lines * samples * sample_bytes)
    # A header that is plausible for a .raw, but promises more, marks one that was cut short.
    is_plausible = (
        kind < 16 and 1 < min(lines, samples) <= max(lines, samples) <= MOST_SAMPLES_A_SIDE
    )
    return size == size_of(path) or (is_plausible and path.suffix.lower() == ".raw")


def contents(file: OpenFile) -> Contents:
    if not (is_tar(file.head) or is_zip(file.head)):
        match = _STREAM.fullmatch(file.path.name)
        stem = match[1] if match else file.path.stem
        sidecar = Sidecar.of(file.beside(f"{stem}.yml"))
        return Contents.only("Clarius", _recording(stem, lambda: file.data, sidecar))
    members = _members(file.data, file.head)
    ranked = []
    for stem, stream in _streams(members).items():
        text = members.get(f"{stem}.yml")
        sidecar = Sidecar.of(text() if text else None)
        is_b_mode = stem.lower().endswith(_B_MODE_ENDINGS) and sidecar.pulses == 1
        rank = (not is_b_mode, [not stem.lower().endswith(end) for end in _B_MODE_ENDINGS])
        description = "colour Doppler I/Q" if sidecar.pulses > 1 else stem.rpartition("_")[2]
        ranked.append(
            (rank, stem, RecordingChoice(description, partial(_recording, stem, stream, sidecar)))
        )
    ranked.sort(key=lambda entry: entry[:2])
    captures = {stem.rpartition("_")[0] for (is_other, _), stem, _ in ranked if not is_other}
    choices = {stem: choice for _, stem, choice in ranked}
    return Contents("Clarius package", choices, is_obvious=len(captures) == 1)


def _members(archive: ByteSource, head: bytes) -> Members:
    return zip_members(archive) if is_zip(head) else tar_members(archive)


def _streams(members: Members) -> Members:
    """The .raw members by stem, without the AppleDouble (._) files that macOS adds."""
    matches = (_STREAM.fullmatch(name) for name in members if "/._" not in f"/{name}")
    return {match[1]: members[match[0]] for match in matches if match}


def _recording(stem: str, stream: Callable[[], ByteSource], sidecar: Sidecar) -> Recording:
    source = stream()
    if source.read(0, len(lzop.MAGIC)) == lzop.MAGIC:
        source = lzop.LzopBytes(source)
    kind, frames, lines, samples, sample_bytes = unpack(_HEADER.format, source, 0)
    _refuse_other_modes(stem.lower(), kind)
    if sample_bytes not in _SIGNALS or frames > MOST_FRAMES:
        raise DamagedData(
            f"its header is damaged ({frames:,} frames, {sample_bytes:,} bytes a sample)"
        )
    warnings: tuple[str, ...] = ()
    if sidecar.lines and sidecar.lines != lines:
        warnings += (f"Its .yml lists {sidecar.lines} lines, not {lines}, so it is not used.",)
        sidecar = Sidecar.of(None)
    shape: tuple[int, ...] = (frames, lines, samples)
    axes: tuple[str, ...] = ("frame", "line", "depth")
    if sidecar.pulses > 1:
        # Whatever the header implies, the pulses of an ensemble vary faster than depth.
        shape, axes = (frames, lines // sidecar.pulses, samples, sidecar.pulses), (*axes, "first")
        warnings += (
            assumed(
                f"This is colour Doppler data: the first of each line's {sidecar.pulses} pulses "
                "is shown.",
                "axes",
            ),
        )
    if sample_bytes == 4:
        shape, axes = (*shape, 2), (*axes, "iq")
    dtype = np.dtype("u1" if sample_bytes == 1 else "<i2")
    array = stored(source, _HEADER.size, shape, dtype, _STAMP_BYTES)
    is_picture = stem.lower().endswith("_env_sc")
    return Recording(
        samples=array,
        signal=_SIGNALS[sample_bytes],
        axes=axes,
        placement=Sidecar.of(None).placement() if is_picture else sidecar.placement(),
        is_scan_lines=not is_picture,
        frame_times_ms=_times_ms(source, frames, lines * samples * sample_bytes, sidecar),
        frame_rate_hz=sidecar.frame_rate_hz,
        parameters=sidecar.parameters(),
        warnings=warnings,
    )


def _refuse_other_modes(stem: str, kind: int) -> None:
    if stem.endswith("_ch") or kind == _CHANNEL_DATA_ID:
        raise DamagedData("it holds Clarius channel data, whose layout is not published")
    for ending, mode in _OTHER_MODES.items():
        if stem.endswith(ending):
            raise DamagedData(f"it holds {mode} data, not a B-mode image")


def _times_ms(
    source: ByteSource, frames: int, frame_bytes: int, sidecar: Sidecar
) -> list[float] | None:
    """Each frame's own stamp, unless that would mean unpacking a large stream for it."""
    if isinstance(source, BlockBytes) and source.size > QUICK_BYTES and sidecar.frame_rate_hz:
        return None
    offsets = range(_HEADER.size, source.size, _STAMP_BYTES + frame_bytes)[:frames]
    try:
        stamps_ns = [unpack("<Q", source, offset)[0] for offset in offsets]
    except DamagedData:
        return None  # the damage is reported with the frame that it affects
    return [(stamp - stamps_ns[0]) / 1e6 for stamp in stamps_ns]
