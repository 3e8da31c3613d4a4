"""A file's frames as pictures: find them, decode them and map their values to 8 bits."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.clip import DeepFrames
from unspeckle._readers.formats.dicom.codestreams import is_lossy, is_rle
from unspeckle._readers.formats.dicom.colours import appears_subsampled, resolve_colours
from unspeckle._readers.formats.dicom.decoding import decode_compressed, decode_native
from unspeckle._readers.formats.dicom.fragments import (
    find_frames,
    joined_fragments,
    uncompressed_fragments,
)
from unspeckle._readers.formats.dicom.functional_groups import tissue_frames
from unspeckle._readers.formats.dicom.grey_levels import grey_scale_of, is_inverted
from unspeckle._readers.formats.dicom.header import Header, PixelElement
from unspeckle._readers.formats.dicom.layout import Layout
from unspeckle._readers.formats.dicom.palette import palette_of
from unspeckle._readers.formats.dicom.syntaxes import DEFLATED_FRAMES, is_compressed, is_video
from unspeckle._readers.interpretation.display_frames import (
    Levels,
    cut_short_warning,
    undamaged_frames,
    with_frame_errors,
)
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, JoinedBytes, Span
from unspeckle._readers.io.limits import check_frames
from unspeckle._readers.options import ImportOptions

_ROOM_FOR_METADATA_BYTES = 4 * 1024**2
_SNIFFED_BYTES = 64 * 1024


@dataclass(frozen=True)
class DecodedFrames:
    count: int
    read: Callable[[int], Array]
    is_colour: bool
    warnings: tuple[str, ...]
    stream_times_ms: tuple[float, ...] | None = None  # a video stream's own timing
    deep: DeepFrames | None = None
    read_words: Callable[[int], Array] | None = None  # with the bits that the picture leaves unused
    is_lossy: bool = False  # by the data, whatever the syntax says
    fields_a_frame: int = 1  # 2 if each stored frame of a video is shown as two


@dataclass(frozen=True)
class _StoredFrames:
    """The frames that the data holds, however many the header says."""

    count: int
    decode: Callable[[int, Layout], Array]
    warnings: tuple[str, ...]
    is_planar: bool | None = None  # None where the order of the samples is beyond doubt
    is_lossy: bool = False


def frames_of(
    path: Path,
    header: Header,
    pixels: PixelElement,
    layout: Layout,
    options: ImportOptions | None = None,
) -> DecodedFrames:
    options = options or ImportOptions()
    if pixels.length is None and is_video(header.syntax):
        return _video(path, header, pixels, layout, options)
    stored = _stored(header, pixels, layout)
    count, warnings = stored.count, stored.warnings
    if count == 0:
        raise DamagedData("it is cut short before the end of its first frame")
    check_frames(path, count, layout.rows, layout.columns)
    if layout.samples == 3:
        layout, doubts = resolve_colours(stored.decode, count, layout, options, stored.is_planar)
        warnings += doubts
    read_values = with_frame_errors(path, count, lambda index: stored.decode(index, layout))
    sample = next(undamaged_frames(read_values, count))
    bits = 8 * layout.dtype.itemsize
    whole = replace(layout, bits_stored=bits, high_bit=bits - 1)
    read_words = with_frame_errors(path, count, lambda index: stored.decode(index, whole))
    frames = partial(
        DecodedFrames,
        count,
        read_words=read_words if layout.samples == 1 else None,
        is_lossy=stored.is_lossy,
    )
    if layout.samples == 1 and layout.photometric.startswith("PALETTE"):
        palette = palette_of(header)
        return frames(lambda index: palette.apply(read_values(index)), True, warnings)

    tissue = tissue_frames(header.dataset, count) or [0]
    scale = grey_scale_of(header, layout, tissue[0])
    curve = scale.curve or (lambda values: values)
    levels = scale.levels or Levels.spanning(lambda n: read_values(tissue[n]), len(tissue))
    if is_inverted(header.dataset, layout):
        levels = Levels(levels.white, levels.black)
    mapped = (f"Stored values are mapped to grey levels by the file's {scale.curve_name}.",)
    return frames(
        lambda index: levels.apply(curve(read_values(index))),
        layout.samples == 3,
        warnings + (mapped if scale.curve else levels.warnings),
        deep=levels.deep(lambda index: curve(read_values(index)), curve(sample[:1]).dtype),
    )


def _stored(header: Header, pixels: PixelElement, layout: Layout) -> _StoredFrames:
    source, offset = header.source, pixels.offset
    is_swapped = header.byte_order == ">" and pixels.is_words and layout.dtype.itemsize == 1
    if pixels.length is not None:
        data = JoinedBytes(source, [Span(offset, pixels.length)])
        return _native(data, source.size - offset, layout, is_swapped)
    if header.syntax != DEFLATED_FRAMES:
        sizes = (layout.frame_bytes, *[layout.frame_bytes * 2 // 3] * _may_be_subsampled(layout))
        if plain := uncompressed_fragments(source, offset, sizes, is_compressed(header.syntax)):
            return _native(plain, plain.size, layout, is_swapped=False)
    return _encapsulated(header, pixels, layout)


def _size_mismatch(layout: Layout, written: str) -> DamagedData:
    frames = "a frame" if layout.frames == 1 else f"{layout.frames:,} frames"
    return DamagedData(
        f"its header promises {frames} of {layout.rows} x {layout.columns}, "
        f"but the file holds {written}"
    )


def _count_warnings(count: int, written: int, declared: int) -> tuple[str, ...]:
    """Warn if the `count` of frames left differs from that `written` or `declared`."""
    if count < written:
        return (cut_short_warning(count, written),)
    if count == declared:
        return ()
    frames = "1 frame" if count == 1 else f"{count:,} frames"
    return (f"The file holds {frames}, although its header says {declared:,}.",)


def _may_be_subsampled(layout: Layout) -> bool:
    return layout.samples == 3 and layout.columns % 2 == 0


def _is_subsampled(data: ByteSource, layout: Layout) -> bool:
    """Converters often expand 4:2:2 and leave the label, or the reverse, so the data decides."""
    full, size = layout.frame_bytes, layout.frame_bytes * 2 // 3
    is_labelled = layout.photometric.endswith("422")
    fits_full = data.size - layout.frames * full in (0, 1)
    if not _may_be_subsampled(layout) or (fits_full and not is_labelled):
        return False
    if data.size % size > 1:
        return is_labelled and data.size % full > 1 and data.size < layout.frames * full
    if data.size % full > 1 and is_labelled:
        return True
    looks = appears_subsampled(data.read(0, size)) if layout.dtype.itemsize == 1 else None
    return is_labelled and not fits_full if looks is None else looks


def _frame_stride(data_bytes: int, frames: int, frame_bytes: int) -> int:
    """Some converters pad each frame to whole words, where the standard pads only the last."""
    strides = (frame_bytes + -frame_bytes % word for word in (2, 4))
    return next((s for s in strides if frames > 1 and data_bytes == frames * s), frame_bytes)


def _native(
    data: ByteSource, present_bytes: int, layout: Layout, is_swapped: bool
) -> _StoredFrames:
    is_subsampled = _is_subsampled(data, layout)
    size = layout.frame_bytes * 2 // 3 if is_subsampled else layout.frame_bytes
    stride = _frame_stride(data.size, layout.frames, size)
    written, spare_bytes = divmod(data.size, stride)
    is_whole = written > 0 and spare_bytes <= 1  # an odd length is padded
    if written < layout.frames and not is_whole:  # so the frames cannot be of the stated size
        raise _size_mismatch(layout, f"only {data.size:,} bytes of pixels")
    warnings: tuple[str, ...] = ()
    if stride > size:
        warnings = ("Each frame is followed by padding, against the standard; it is skipped.",)
    elif written >= layout.frames and data.size > layout.frames * size + 1:
        last_start = (written - 1 if written > layout.frames else written) * size
        is_padding = not data.read(last_start, size).strip(b"\0")
        if not is_whole and not is_padding:
            warnings = ("The file holds more pixel data than its header accounts for.",)
        written = written if is_whole and not is_padding else layout.frames

    def decode(index: int, layout: Layout) -> Array:
        if is_swapped:  # bytes were written as big-endian pairs, and a pair may span two frames
            skipped = index * stride % 2
            words = data.read(index * stride - skipped, size + 2)
            frame = np.frombuffer(words, np.uint16, len(words) // 2).byteswap().tobytes()[skipped:]
        else:
            frame = data.read(index * stride, size)
        return decode_native(frame, layout, is_subsampled=is_subsampled)

    count = min(written, (present_bytes + stride - size) // stride)
    warnings += _count_warnings(count, written, layout.frames)
    return _StoredFrames(count, decode, warnings, None if is_subsampled else layout.is_planar)


def _encapsulated(header: Header, pixels: PixelElement, layout: Layout) -> _StoredFrames:
    fragments = find_frames(header.source, pixels.offset, layout.frames)

    def decode(index: int, layout: Layout) -> Array:
        data = fragments.frame_bytes(index, 4 * layout.frame_bytes + _ROOM_FOR_METADATA_BYTES)
        if header.syntax != DEFLATED_FRAMES:
            return decode_compressed(data, layout)
        try:
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, layout.frame_bytes)
        except zlib.error as error:
            raise DamagedData("its deflated data cannot be unpacked") from error
        return decode_native(data, layout)

    count = len(fragments)
    written = max(count, layout.frames) if fragments.is_cut_short else count
    head = fragments.head(_SNIFFED_BYTES)
    is_planar = layout.is_planar if header.syntax == DEFLATED_FRAMES else is_rle(head) or None
    warnings = _count_warnings(count, written, layout.frames)
    return _StoredFrames(count, decode, warnings, is_planar, is_lossy(head))


def _video(
    path: Path, header: Header, pixels: PixelElement, layout: Layout, options: ImportOptions
) -> DecodedFrames:
    from unspeckle._readers.formats.video.stream import VideoStream  # PyAV is slow to import

    video = VideoStream(path, joined_fragments(header.source, pixels.offset), options.fields)
    count, (rows, columns) = len(video.times_ms), video.shape
    if not (0 <= rows - layout.rows < 16 and 0 <= columns - layout.columns < 16):
        raise _size_mismatch(layout, f"video of {rows} x {columns}")
    is_colour = layout.samples == 3

    def decode(index: int) -> Array:
        picture = video.picture(index, is_colour=is_colour)
        return np.ascontiguousarray(picture[: layout.rows, : layout.columns])

    read = with_frame_errors(path, count, decode)
    next(undamaged_frames(read, count))
    stored = count // video.fields_a_frame
    warnings = _count_warnings(stored, max(stored, layout.frames), layout.frames)
    return DecodedFrames(
        count,
        read,
        is_colour,
        warnings + video.warnings,
        video.times_ms if video.is_timed else None,
        fields_a_frame=video.fields_a_frame,
    )
