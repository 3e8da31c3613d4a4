"""Tell DICOM from other files by its first bytes."""

import struct

HEAD_BYTES = 512
_PREAMBLE_BYTES = 128
_MAGIC = b"DICM"
_OPENING_GROUPS = (0x0002, 0x0008)


def dataset_offset(head: bytes) -> int | None:
    """Where the first element starts, or None if this is not DICOM."""
    for offset in (_PREAMBLE_BYTES, 0):
        if head.startswith(_MAGIC, offset):
            return offset + len(_MAGIC)
    return 0 if _opens_with_elements(head, "<") or _opens_with_elements(head, ">") else None


def _opens_with_elements(head: bytes, order: str) -> bool:
    """Whether the bytes start as a bare dataset does: two short elements, in rising order."""
    try:
        first = struct.unpack_from(f"{order}HH", head)
        if head[4:6] == b"OB":
            second_at = 12 + struct.unpack_from(f"{order}L", head, 8)[0]
        elif head[4:6].isalpha():
            second_at = 8 + struct.unpack_from(f"{order}H", head, 6)[0]
        else:
            second_at = 8 + struct.unpack_from(f"{order}L", head, 4)[0]
        second = struct.unpack_from(f"{order}HH", head, second_at)
    except struct.error:
        return False
    return (
        first[0] in _OPENING_GROUPS
        and second[0] in _OPENING_GROUPS
        and first[1] < second[1] + 0x10000 * (second[0] - first[0])
        and second[1] > 0
    )
