"""Cuts from a Linux library the stretches of its file that are never loaded.

Libraries that were rewritten for a wheel can hold megabytes of padding, and strip breaks them.
"""

import struct

_BLOCK = 65536  # the largest page size, so that every segment keeps its place within a page
_ELF_64_LITTLE_ENDIAN = b"\x7fELF\x02\x01"
_SEGMENT = struct.Struct("<IIQQQQQQ")
_OFFSET, _FILE_BYTES, _ALIGNMENT = 2, 5, 7


def without_padding(library: bytes) -> bytes:
    """The blocks that its segments touch. Any other kind of file is returned as it is."""
    if not library.startswith(_ELF_64_LITTLE_ENDIAN):
        return library
    (table,) = struct.unpack_from("<Q", library, 32)
    entry_bytes, count = struct.unpack_from("<HH", library, 54)
    entries = range(table, table + count * entry_bytes, entry_bytes)
    segments = [list(_SEGMENT.unpack_from(library, entry)) for entry in entries]
    stretches = [(0, 0), (table, count * entry_bytes)]
    stretches += [(segment[_OFFSET], segment[_FILE_BYTES]) for segment in segments]
    kept = sorted(
        {
            block
            for start, size in stretches
            for block in range(start // _BLOCK, (start + size) // _BLOCK + 1)
        }
    )

    def moved(offset: int) -> int:
        return kept.index(offset // _BLOCK) * _BLOCK + offset % _BLOCK

    cut = bytearray().join(library[block * _BLOCK : (block + 1) * _BLOCK] for block in kept)
    for entry, segment in zip(entries, segments, strict=True):
        segment[_OFFSET] = moved(segment[_OFFSET])
        segment[_ALIGNMENT] = min(segment[_ALIGNMENT], _BLOCK)
        _SEGMENT.pack_into(cut, moved(entry), *segment)
    # The table of sections, which only linkers and debuggers read, is gone.
    struct.pack_into("<QQ", cut, 32, moved(table), 0)
    struct.pack_into("<HH", cut, 60, 0, 0)
    return bytes(cut)
