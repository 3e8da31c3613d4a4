"""What MetaImage, NRRD and NIfTI share: headers, data files, timing, and PLUS's fields."""

import codecs
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from unspeckle._errors import Option, assumed
from unspeckle._readers.interpretation.display_frames import already_filtered_warnings
from unspeckle._readers.interpretation.signals.guessing import guess_signal
from unspeckle._readers.interpretation.signals.placement import Placement, Steps
from unspeckle._readers.interpretation.signals.recording import (
    MOST_HEADER_BYTES,
    OpenFile,
    Recording,
    decode_text,
)
from unspeckle._readers.interpretation.signals.signal_kind import finite
from unspeckle._readers.interpretation.signals.stored_array import ALL, StoredArray, stored
from unspeckle._readers.interpretation.volumes.grid_header import (
    MS_PER_UNIT,
    GriddedRecording,
    GridHeader,
    Timing,
)
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, check_length, part
from unspeckle._readers.io.failures import printable
from unspeckle._readers.io.inflate import InflatedBytes
from unspeckle._readers.io.limits import MOST_FRAMES
from unspeckle._readers.options import SIGNALS, ImportOptions

_Number = TypeVar("_Number", int, float)
_SIGNALS = {"BRIGHTNESS": "display", "RGB_COLOR": "display", "RF_REAL": "rf"}
_MUCH_FINER = 1.5
_MOST_AXES = 6
_PADDING_BYTES = 8
_MOST_SIZE_CHECKED = 256 * 1024**2  # of a compressed stream that does not state its size


def split_header(source: ByteSource, ending: re.Pattern[bytes]) -> tuple[str, int]:
    """The text up to the end of `ending`, or of the file, and where the data then starts."""
    length = 64 * 1024
    while True:
        data = source.read(0, length)
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        match = None if is_wide else ending.search(data)
        if match or len(data) == source.size:
            end = match.end() if match else len(data)
            text = decode_text(data[:end])
            if "\0" in text:
                raise DamagedData("its header is cut short or damaged")
            return text, end
        if length >= MOST_HEADER_BYTES:
            raise DamagedData("its header does not end")
        length *= 4


class Fields(dict[str, str]):
    """A header's values, by key in lower case without spaces."""

    def put(self, key: str, value: str) -> None:
        self["".join(key.lower().split())] = value.strip()

    def required(self, key: str) -> str:
        if not self.get(key.lower().replace(" ", "")):
            raise DamagedData(f"its header is cut short or has no {key}")
        return self[key.lower().replace(" ", "")]

    def numbers(self, key: str, kind: Callable[[str], _Number]) -> list[_Number]:
        text = self.get(key.lower().replace(" ", ""), "")
        try:
            return [kind(word) for word in text.split()]
        except ValueError as error:
            raise DamagedData(
                f"its {key} of '{printable(text)}' is not a list of numbers"
            ) from error

    def lengths(self, key: str) -> list[int]:
        """Axis lengths, fastest first."""
        text, lengths = self.required(key), self.numbers(key, int)
        if not 2 <= len(lengths) <= _MOST_AXES or min(lengths) < 1:
            raise DamagedData(f"its {key} of '{printable(text)}' is not that of an image")
        return lengths


def pixel_data(
    file: OpenFile,
    name: str | None,
    header_end: int,
    *,
    shape: Sequence[int],
    dtype: np.dtype[Any],
    is_compressed: bool,
    skip_bytes: int,
    packed_bytes: int = 0,
) -> tuple[StoredArray, bool, tuple[str, ...]]:
    """The array after the header, or in the file it names. A skip of -1 counts from the end.

    With it come whether a compressed stream, of `packed_bytes`, seems cut short, and any warning.
    """
    source: ByteSource | None = part(file.data, header_end, file.data.size - header_end)
    if name is not None:
        if name.split()[0].upper() == "LIST" or re.search(r"%\d*d\S* +-?\d", name):
            raise DamagedData("its frames are in separate files, which is not supported")
        source = file.beside(name)
    if source is None:
        raise DamagedData(f"its data file {printable(name or '')} is missing")
    size, seems_cut_short = math.prod(shape) * dtype.itemsize, False
    if is_compressed:
        unpacked_bytes = max(skip_bytes, 0) + size
        is_whole = source.size >= packed_bytes > 0 or not lacks_gzip_size(source, unpacked_bytes)
        source, seems_cut_short = InflatedBytes(source, unpacked_bytes), not is_whole
    check_length(source, size)
    offset = source.size - size if skip_bytes < 0 else skip_bytes
    samples = stored(source, offset, shape, dtype)
    return (
        samples,
        seems_cut_short,
        () if skip_bytes < 0 else check_surplus(source, offset, samples),
    )


def check_surplus(source: ByteSource, offset: int, samples: StoredArray) -> tuple[str, ...]:
    """A warning if there is more data than the header describes.

    Raises DamagedData if the data fits a longer row or column exactly, which shears the picture.
    """
    total = (
        source.full_size(_MOST_SIZE_CHECKED) if isinstance(source, InflatedBytes) else source.size
    )
    surplus = total - offset - samples.size_bytes
    if surplus <= _PADDING_BYTES:
        return ()
    fits = [surplus % (samples.size_bytes // length) == 0 for length in samples.long_shape]
    cause = (
        f"holds {total - offset:,} bytes of pixels, but its header describes only "
        f"{samples.size_bytes:,} ({samples.describe()})"
    )
    if any(fits[1:]) and not fits[0]:
        raise DamagedData(f"it {cause}, so a size in the header is wrong")
    return (f"The file {cause}. The rest is not shown, and the picture may be wrong.",)


def lacks_gzip_size(packed: ByteSource, size: int) -> bool:
    """Whether a stream lacks the uncompressed size that gzip ends with."""
    return int.from_bytes(packed.read(packed.size - 4, 4), "little") != size % 2**32


def sequence_recording(
    samples: StoredArray,
    header: GridHeader,
    fields: Fields,
    options: ImportOptions,
    listed_times_ms: Sequence[float] | None = None,
) -> Recording:
    """The array as a loop. `listed_times_ms` are those that a header lists for its time axis."""
    if len(header.spatial) < 2:
        raise DamagedData("it has fewer than two spatial axes")
    faster, slower = header.spatial[:2]
    kind = fields.get("ultrasoundimagetype", "").upper()
    orientation = fields.get("ultrasoundimageorientation", "").upper()[:2]
    is_oriented = re.fullmatch(r"[MU][FN]|[FN][MU]", orientation) is not None
    scale = fields.get("unspecklescale", "")  # our exports say whether their steps are millimetres
    has_scale = scale == "mm" if scale else not header.is_unset
    steps = header.axes[slower].step or 0, header.axes[faster].step or 0
    is_scaled = has_scale and all(steps) and (steps != (1, 1) or scale == "mm")
    signal = _SIGNALS.get(kind, "display" if samples.dtype == np.uint8 else None)
    signal = fields["unspecklesignal"] if fields.get("unspecklesignal") in SIGNALS else signal
    assumptions: tuple[str, ...] = ()
    depth_is_faster = orientation[0] in "FN" if is_oriented else kind.startswith("RF_")
    lacks_orientation = not (is_oriented or kind or signal)
    if lacks_orientation and is_scaled and steps[0] > _MUCH_FINER * steps[1]:
        depth_is_faster, assumptions = _depth_among_unequal_steps(samples, header, options)
    depth, line = (faster, slower) if depth_is_faster else (slower, faster)
    axes: list[str | None] = [axis.role or "frame" for axis in header.axes]
    axes[depth], axes[line] = "depth", "line"
    flips = ("N" in orientation, "U" in orientation) if is_oriented else (False, False)
    file_warnings = (*header.warnings, *already_filtered_warnings(fields.get("description")))
    has_frame_fields = any(key.startswith("seq_frame0001_") for key in fields)
    stated = fields.get("unspecklethirdaxis") or ("time" if has_frame_fields else None)
    recording: Recording = GriddedRecording(
        samples=samples,
        signal=signal,
        axes=tuple(axes),
        flip=("none", "depth", "lines", "both")[flips[0] + 2 * flips[1]],
        is_scan_lines=depth_is_faster,
        warnings=file_warnings,
        assumptions=assumptions,
        header=header,
        timing=partial(_timing, samples, header, fields, listed_times_ms),
        stated_third_axis="time" if stated == "time" else "space" if stated == "space" else None,
        has_scale=has_scale,
        file_warnings=file_warnings,
    )
    if kind in ("RF_IQ_LINE", "RF_I_LINE_Q_LINE"):
        recording = _with_iq_axis(recording, depth if kind == "RF_IQ_LINE" else line)
    elif is_scaled:
        depth_mm, lines = Steps(header.axes[depth].step or 0, 0), Steps(header.axes[line].step or 0)
        recording = replace(recording, placement=Placement(depth_mm=depth_mm, lines=lines))
    frames = math.prod(n for n, role in zip(samples.shape, axes, strict=True) if role == "frame")
    if frames > MOST_FRAMES:
        return recording  # refused later, with the limit
    timing = _timing(samples, header, fields, listed_times_ms, frames)
    return _with_valid_frames(recording, frames, fields, timing)


def _depth_among_unequal_steps(
    samples: StoredArray, header: GridHeader, options: ImportOptions
) -> tuple[bool, tuple[str, ...]]:
    """Whether depth is x, which is the finer. It is in ITK's RF, but a picture's rows are depth."""
    faster, slower = header.spatial[:2]
    roles = (options.axes or "").split(",")
    for axes in (range(len(samples.shape)), samples.long_axes):
        if len(roles) == len(axes):
            return axes[roles.index("depth")] == faster, ()
    plane = samples.take(
        tuple(ALL if a in (faster, slower) else 0 for a in range(len(header.axes)))
    )
    signal = options.signal or ("iq" if samples.is_complex else guess_signal(finite(plane.T)))
    if signal in ("rf", "iq") or any(axis.role == "iq" for axis in header.axes):
        return True, (assumed("The finely spaced axis is taken as depth.", "axes"),)
    turned = {faster: "depth", slower: "line"}
    other = [turned.get(at, header.axes[at].role or "frame") for at in samples.long_axes]
    offer = Option("axes", ",".join(other), "Turn on its side")
    return False, (assumed("Rows are taken as depth, though columns are finer.", offer),)


def _timing(
    samples: StoredArray,
    header: GridHeader,
    fields: Fields,
    listed_times_ms: Sequence[float] | None,
    count: int,
) -> Timing:
    """The times of so many frames or volumes: their stamps, or else the time axis's steps."""
    with suppress(ValueError):
        stamps = [fields.get(f"seq_frame{n:04d}_timestamp", "nan") for n in range(count)]
        times_ms = [1000 * float(stamp) for stamp in stamps]
        if not all(map(math.isnan, times_ms[1:])):
            return Timing(times_ms=times_ms)
    axes = zip(header.axes, samples.shape, strict=True)
    axis = next((axis for axis, n in axes if axis.role == "frame" and n == count > 1), None)
    if axis is None or "unspecklethirdaxis" in fields:  # our exports stamp every known time
        return Timing()
    if listed_times_ms is not None:
        return Timing(times_ms=listed_times_ms)
    if axis.step is None or (axis.step == 1 and not axis.time_unit):
        return Timing()
    unit = axis.time_unit or ("s" if axis.step < 1 else "ms")
    step_ms = axis.step * MS_PER_UNIT[unit]
    if axis.step == 1 and unit == "s":  # ITK names seconds whether or not it was told a step
        return Timing()
    sentence = f"The time step of {axis.step:g} has no unit, and is taken as {step_ms:g} ms."
    return Timing(
        times_ms=[n * step_ms for n in range(count)],
        warnings=() if axis.time_unit else (assumed(sentence, "frame_rate_hz"),),
    )


def _with_iq_axis(recording: Recording, axis: int) -> Recording:
    """I and Q alternate along an axis. These are scan lines, and never a volume."""
    length, axes = recording.samples.shape[axis], recording.axes or ()
    if length % 2:
        raise DamagedData(f"it cannot hold I and Q in turn along an axis of {length}")
    return Recording(
        samples=recording.samples.split(axis, (length // 2, 2)),
        signal="iq",
        axes=(*axes[: axis + 1], "iq", *axes[axis + 1 :]),
        flip=recording.flip,
        is_scan_lines=recording.is_scan_lines,
        warnings=recording.warnings,
    )


def _with_valid_frames(
    recording: Recording, frames: int, fields: Mapping[str, str], timing: Timing
) -> Recording:
    """Leaves out the frames that PLUS marks as invalid."""

    def field(frame: int, name: str) -> str | None:
        return fields.get(f"seq_frame{frame:04d}_{name}")

    statuses = (field(n, "imagestatus") or field(n, "status") or "OK" for n in range(frames))
    valid = [frame for frame, status in enumerate(statuses) if status.upper() == "OK"]
    if not valid:
        raise DamagedData("every one of its frames is marked as invalid")
    times_ms = timing.times_ms if timing.times_ms and len(timing.times_ms) == frames else None
    left_out = f"{frames - len(valid):,} of {frames:,} frames are marked invalid, and left out."
    return replace(
        recording,
        frame_order=valid,
        frame_times_ms=times_ms and [times_ms[frame] for frame in valid],
        warnings=(left_out,) * (len(valid) < frames) + timing.warnings + recording.warnings,
    )
