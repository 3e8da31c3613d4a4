"""The lzop container, in which Clarius packages hold their streams."""

import bisect
import zlib
from typing import NamedTuple

from unspeckle._readers.io.byte_source import (
    BlockBytes,
    ByteSource,
    DamagedData,
    read_exactly,
    unpack,
)

MAGIC = b"\x89LZO\x00\r\n\x1a\n"
_PLAIN_ADLER, _PACKED_ADLER, _PLAIN_CRC, _PACKED_CRC = 0x1, 0x2, 0x100, 0x200
_HAS_EXTRA_FIELD, _HAS_FILTER = 0x40, 0x800
_LARGEST_BLOCK = 64 * 1024**2
_BEST_RATIO = 256
_MOST_BLOCKS = 200_000


class _Block(NamedTuple):
    plain_length: int
    packed_offset: int
    packed_length: int
    checksum: int | None


class LzopBytes(BlockBytes):
    def __init__(self, packed: ByteSource) -> None:
        super().__init__()
        flags, name_length = unpack(">17xI12xB", packed, 0)
        if read_exactly(packed, 0, len(MAGIC)) != MAGIC or flags & (_HAS_EXTRA_FIELD | _HAS_FILTER):
            raise DamagedData("its LZO header is damaged or of an unsupported kind")
        self._packed = packed
        self._checksum = zlib.adler32 if flags & _PLAIN_ADLER else zlib.crc32
        self._blocks: list[_Block] = []
        self._starts: list[int] = []
        self.size = 0
        offset = 34 + name_length + 4
        plain_sums = (flags & (_PLAIN_ADLER | _PLAIN_CRC)).bit_count()
        packed_sums = (flags & (_PACKED_ADLER | _PACKED_CRC)).bit_count()
        while plain_length := unpack(">I", packed, offset)[0]:
            packed_length, checksum = unpack(">II", packed, offset + 4)
            most = min(_LARGEST_BLOCK, _BEST_RATIO * packed_length)
            if not packed_length <= plain_length <= most or len(self._blocks) > _MOST_BLOCKS:
                raise DamagedData("its LZO blocks are damaged")
            offset += 8 + 4 * (plain_sums + packed_sums * (packed_length < plain_length))
            self._blocks.append(
                _Block(plain_length, offset, packed_length, checksum if plain_sums else None)
            )
            self._starts.append(self.size)
            self.size += plain_length
            offset += packed_length

    def _block_at(self, offset: int) -> tuple[int, bytes]:
        from lzallright import LZOCompressor, LZOError

        index = bisect.bisect_right(self._starts, offset) - 1
        block = self._blocks[index]
        data = read_exactly(self._packed, block.packed_offset, block.packed_length)
        if block.packed_length < block.plain_length:
            try:
                data = LZOCompressor.decompress(data, output_size_hint=block.plain_length)
            except LZOError as error:
                raise DamagedData("its compressed data is damaged") from error
        if len(data) != block.plain_length or block.checksum not in (None, self._checksum(data)):
            raise DamagedData("its compressed data is damaged")
        return self._starts[index], data
