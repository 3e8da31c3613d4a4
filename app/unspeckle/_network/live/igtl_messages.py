"""OpenIGTLink messages to frames and back, for header versions 1 and 2. No sockets here."""

import math
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Picture
from unspeckle._imaging.calibration import Calibration
from unspeckle._network.failures import one_line
from unspeckle._network.live.crc import crc64
from unspeckle._network.live.source import FrameFormat, ImagePose, LiveFrame, SourceWarning
from unspeckle._readers.interpretation.display_frames import Levels, plausible_spacing

DEFAULT_PORT = 18944
LARGEST_BODY_BYTES = 64 * 1024**2

_HEADER = struct.Struct(">H12s20sIIQQ")
_EXTENDED_HEADER = struct.Struct(">HHII")
_IMAGE_HEADER = struct.Struct(">H4B3H12f6H")
_SCALAR_TYPES = {2: "i1", 3: "u1", 4: "i2", 5: "u2", 6: "i4", 7: "u4", 10: "f4", 11: "f8"}
_UINT8, _BIG_ENDIAN, _LITTLE_ENDIAN, _LPS = 3, 1, 2, 2
_SAME_SPACING = 1e-3  # a tracked probe's rotation rounds its axes differently in every frame


class ProtocolError(Exception):
    """The stream is out of step, and the protocol has no marker to resynchronise on."""


class _UnusableImage(Exception):
    """One message is lost; the next can be read."""


class _Header(NamedTuple):
    version: int
    kind: bytes
    device: str
    timestamp_s: float | None
    body_bytes: int
    crc: int


def read_frames(
    read: Callable[[int], bytes | bytearray], device: str | None = None
) -> Iterator[LiveFrame | SourceWarning]:
    """The images of `device`, or else of the first device that sends a usable one.

    `read(count)` gives exactly that many bytes, or raises to end the iteration.
    """
    decoder, ignored = _ImageDecoder(), ""
    while True:
        header = _parse_header(read(_HEADER.size))
        body = read(header.body_bytes)
        if header.kind != b"IMAGE":
            continue
        if device not in (None, header.device):
            if not ignored:
                ignored = header.device or "?"
                cause = f"its images named {ignored!r} are ignored; end the address in /{ignored}"
                yield SourceWarning(f"{cause} to see them", lost_a_frame=False)
            continue
        try:
            if crc64(body) != header.crc:
                raise _UnusableImage("has a wrong checksum")
            frame = decoder.decode(_content_of(header, body), header.timestamp_s)
        except _UnusableImage as error:
            yield SourceWarning(f"an image was skipped because it {error}")
        else:
            device = header.device
            yield frame


def image_message(
    device: str,
    picture: Picture,
    timestamp_s: float,
    spacing_mm: tuple[float, float] | None = None,
    placement: ImagePose | None = None,
) -> bytes:
    """An IMAGE message, with header version 1 for every peer.

    `placement` overrides `spacing_mm`.
    """
    rows, columns = picture.shape[:2]
    if placement is None:
        down, across = spacing_mm or (1.0, 1.0)
        centre = (across * (columns - 1) / 2, down * (rows - 1) / 2, 0)
        placement = ImagePose((across, 0, 0, 0, down, 0, 0, 0, 1, *centre), _LPS)
    size = (columns, rows, 1)
    kind = (picture.size // (rows * columns), _UINT8, _LITTLE_ENDIAN, placement.coordinates)
    body = _IMAGE_HEADER.pack(1, *kind, *size, *placement.vectors, 0, 0, 0, *size)
    body += picture.tobytes()
    seconds, fraction = divmod(round(timestamp_s * 2**32) % 2**64, 2**32)
    stated = (b"IMAGE", device.encode(), seconds, fraction, len(body), crc64(body))
    return _HEADER.pack(1, *stated) + body


def _parse_header(data: bytes | bytearray) -> _Header:
    version, kind, device, seconds, fraction, body_bytes, crc = _HEADER.unpack(data)
    kind, device = (text.partition(b"\0")[0] for text in (kind, device))
    if version not in (1, 2) or not (kind and all(32 <= code < 127 for code in kind)):
        raise ProtocolError("what it sends is not OpenIGTLink with header version 1 or 2")
    if body_bytes > LARGEST_BODY_BYTES:
        raise ProtocolError(
            f"it announced a message of {body_bytes:,} bytes, over the limit of "
            f"{LARGEST_BODY_BYTES // 1024**2} MiB"
        )
    name = one_line(device.decode(errors="replace"))
    return _Header(version, kind, name, seconds + fraction / 2**32 or None, body_bytes, crc)


def _content_of(header: _Header, body: bytes | bytearray) -> memoryview:
    """A body's content. Version 2 puts an extended header before it, and metadata after."""
    if header.version == 1:
        return memoryview(body)
    if len(body) >= _EXTENDED_HEADER.size:
        start, index_bytes, metadata_bytes, _ = _EXTENDED_HEADER.unpack_from(body)
        end = len(body) - index_bytes - metadata_bytes
        if _EXTENDED_HEADER.size <= start <= end:
            return memoryview(body)[start:end]
    raise _UnusableImage("has a damaged extended header")


class _ImageDecoder:
    """Decodes IMAGE messages. It keeps the last frame, since a message may update only a part."""

    def __init__(self) -> None:
        self._last: LiveFrame | None = None

    def decode(self, content: memoryview, timestamp_s: float | None) -> LiveFrame:
        if len(content) < _IMAGE_HEADER.size:
            raise _UnusableImage("is cut short")
        fields = _IMAGE_HEADER.unpack_from(content)
        components, scalar_type, byte_order, coordinates = fields[1:5]
        size, vectors, start, part = fields[5:8], fields[8:20], fields[20:23], fields[23:26]
        if scalar_type not in _SCALAR_TYPES or byte_order not in (_BIG_ENDIAN, _LITTLE_ENDIAN):
            raise _UnusableImage("has an unknown pixel type")
        if components != 1 and (components not in (3, 4) or scalar_type != _UINT8):
            raise _UnusableImage("is neither grey nor 8-bit colour")
        if sorted(size)[0] != 1 or sorted(size)[1] < 2:
            raise _UnusableImage(f"is not one 2-D picture ({size[0]} x {size[1]} x {size[2]})")
        order = ">" if byte_order == _BIG_ENDIAN else "<"
        stored = np.dtype(order + _SCALAR_TYPES[scalar_type])
        pixel_bytes = components * stored.itemsize
        if (
            not all(0 < p <= s - at for s, at, p in zip(size, start, part, strict=True))
            or len(content) - _IMAGE_HEADER.size != math.prod(part) * pixel_bytes
            or math.prod(size) * pixel_bytes > LARGEST_BODY_BYTES
        ):
            raise _UnusableImage("does not have the size that it states")

        flat = size.index(1)  # some senders make the first axis the flat one, not the last
        across, down = (axis for axis in range(3) if axis != flat)
        pixels = np.frombuffer(content, stored, offset=_IMAGE_HEADER.size)
        pixels = pixels.reshape(part[down], part[across], components)
        pixels = pixels[..., 0] if components == 1 else pixels[..., :3]
        pixels = np.array(pixels, stored.newbyteorder("="), order="C")
        if part != size:
            pixels = self._pasted(pixels, (size[down], size[across]), start[down], start[across])

        steps = [vectors[3 * axis : 3 * axis + 3] for axis in (across, down, flat)]
        frame_format = FrameFormat(
            shape=pixels.shape,
            stored_type=pixels.dtype.name,
            levels=self._levels(pixels),
            calibration=self._calibration(pixels, math.hypot(*steps[1]), math.hypot(*steps[0])),
        )
        placement = ImagePose((*steps[0], *steps[1], *steps[2], *vectors[9:]), coordinates)
        is_placed = all(map(math.isfinite, vectors)) and coordinates in (1, _LPS)
        self._last = LiveFrame(pixels, frame_format, timestamp_s, placement if is_placed else None)
        return self._last

    def _pasted(self, part: Array, size: tuple[int, int], top: int, left: int) -> Array:
        shape, last = (*size, *part.shape[2:]), self._last
        is_update = last and (last.pixels.shape, last.pixels.dtype) == (shape, part.dtype)
        whole = last.pixels.copy() if last and is_update else np.zeros(shape, part.dtype)
        whole[top : top + part.shape[0], left : left + part.shape[1]] = part
        return whole

    def _calibration(self, pixels: Array, row_mm: float, column_mm: float) -> Calibration:
        spacing = plausible_spacing([float(f"{step:.6g}") for step in (row_mm, column_mm)])
        # Senders that have no scale state 1 mm.
        if spacing is None or np.allclose(spacing, 1, _SAME_SPACING):
            return Calibration()
        earlier = self._last.format.calibration.spacing_mm if self._last else None
        if earlier and np.allclose(spacing, earlier, _SAME_SPACING):
            spacing = earlier
        return Calibration.uniform((pixels.shape[0], pixels.shape[1]), spacing)

    def _levels(self, pixels: Array) -> Levels:
        """The display range, which the protocol lacks.

        It grows in powers of two, so nothing clips.
        """
        if pixels.dtype == np.uint8:
            return Levels()
        finite = pixels[np.isfinite(pixels)] if pixels.dtype.kind == "f" else pixels
        low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
        if max(-low, high) > 2**100:
            raise _UnusableImage("has values that are too large")
        if self._last and self._last.pixels.dtype == pixels.dtype:
            black, white = self._last.format.levels
            if black <= low and high <= white:
                return self._last.format.levels
            low, high = min(low, black), max(high, white)
        if low == 0 and high <= 255:
            return Levels(0, 1) if high <= 1 and pixels.dtype.kind == "f" else Levels()
        ends = (2.0 ** math.ceil(math.log2(max(end, 1))) if end else 0.0 for end in (-low, high))
        return Levels(0 - next(ends), next(ends))
