"""Overlay planes: text and marks that a file keeps apart from its pixels (PS3.3 C.9)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydicom.dataset import Dataset

from unspeckle._arrays import Array, Mask
from unspeckle._dicom_values import integer_of, numbers_of, values_of
from unspeckle._readers.formats.dicom.header import Header
from unspeckle._readers.formats.dicom.layout import Layout

_GROUPS = range(0x6000_0000, 0x6020_0000, 0x2_0000)
_ROWS, _COLUMNS, _FRAMES, _ORIGIN, _FIRST_FRAME = 0x10, 0x11, 0x15, 0x50, 0x51
_BIT_POSITION, _DATA = 0x102, 0x3000

UNREADABLE = "An overlay is damaged or too large, and is not shown."


@dataclass(frozen=True)
class _Plane:
    read: Callable[[int], Mask | None]  # by stored frame; None where it does not apply
    top: int = 0
    left: int = 0


def has_overlay(dataset: Dataset) -> bool:
    return any(group + _ROWS in dataset for group in _GROUPS)


def overlay_of(
    header: Header, layout: Layout, read_words: Callable[[int], Array] | None
) -> tuple[Callable[[int], Mask] | None, list[str]]:
    """A function that gives all overlay planes of a stored frame as one mask, and any warning.

    `read_words` gives a frame with its unused bits, in which old files keep their overlays.
    """
    groups = [group for group in _GROUPS if group + _ROWS in header.dataset]
    found = [_plane(header, group, layout, read_words) for group in groups]
    planes = [plane for plane in found if plane]

    def read(frame: int) -> Mask:
        mask = np.zeros((layout.rows, layout.columns), bool)
        for plane in planes:
            if (bits := plane.read(frame)) is not None:
                target = mask[max(plane.top, 0) :, max(plane.left, 0) :]
                bits = bits[max(-plane.top, 0) :, max(-plane.left, 0) :]
                rows, columns = np.minimum(target.shape, bits.shape)
                target[:rows, :columns] |= bits[:rows, :columns]
        return mask

    return read if planes else None, [UNREADABLE] * (len(planes) < len(found))


def _plane(
    header: Header, group: int, layout: Layout, read_words: Callable[[int], Array] | None
) -> _Plane | None:
    dataset = header.dataset
    data = next(iter(values_of(dataset, group + _DATA)), None)
    if not isinstance(data, bytes):
        bit = integer_of(dataset, group + _BIT_POSITION)
        is_used = layout.high_bit - layout.bits_stored < bit <= layout.high_bit
        if read_words is None or is_used or not 0 <= bit < 8 * layout.dtype.itemsize:
            return None
        return _Plane(lambda frame: (read_words(frame) >> bit & 1).astype(bool))
    rows, columns = (integer_of(dataset, group + element) for element in (_ROWS, _COLUMNS))
    packed = np.frombuffer(data, np.uint8)
    if header.byte_order == ">" and dataset[group + _DATA].VR == "OW":
        packed = np.frombuffer(data, np.uint16, len(data) // 2).byteswap().view(np.uint8)
    size = rows * columns
    if min(rows, columns) < 1 or 8 * len(packed) < size:
        return None
    stated = integer_of(dataset, group + _FRAMES)
    is_for_all = stated <= 1 and group + _FIRST_FRAME not in dataset
    frames = min(max(stated, 1), 8 * len(packed) // size)
    first = integer_of(dataset, group + _FIRST_FRAME, 1) - 1

    def read(frame: int) -> Mask | None:
        place = 0 if is_for_all else frame - first
        if not 0 <= place < frames:
            return None
        start, skipped = divmod(place * size, 8)  # frames follow each other without padding
        bits = np.unpackbits(packed[start : start + size // 8 + 2], bitorder="little")
        return bits[skipped : skipped + size].reshape(rows, columns).view(bool)

    top, left = (*numbers_of(dataset, group + _ORIGIN), 1, 1)[:2]
    return _Plane(read, int(top) - 1, int(left) - 1)
