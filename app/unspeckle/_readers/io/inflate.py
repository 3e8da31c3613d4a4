"""Random access to deflate, zlib and gzip streams, without decompressing all of one."""

import zlib
from contextlib import suppress

from unspeckle._readers.io.byte_source import (
    BlockBytes,
    ByteSource,
    DamagedData,
    check_memory_limit,
)

RAW_DEFLATE = -zlib.MAX_WBITS
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS
_BEST_DEFLATE_RATIO = 1032
_BLOCK_BYTES = 1024**2
_INPUT_BYTES = 64 * 1024


def inflate_start(packed: bytes, length: int, window: int = _ZLIB_OR_GZIP) -> bytes:
    """Up to `length` bytes from the start of a stream; none if it is damaged there."""
    try:
        return zlib.decompressobj(window).decompress(packed, length)
    except zlib.error:
        return b""


class InflatedBytes(BlockBytes):
    """Keeps the decompressor's state at the start of each block, to go back to it.

    With a `size`, a stream that is short or damaged raises DamagedData, and reading the last byte
    verifies its checksum. Without one, `size` is an upper bound, and damage reads as the end.
    """

    def __init__(
        self,
        packed: ByteSource,
        size: int | None,
        window: int = _ZLIB_OR_GZIP,
        crc: int | None = None,
    ) -> None:
        super().__init__()
        most_bytes = packed.size * _BEST_DEFLATE_RATIO
        if size is not None and size > most_bytes:
            raise DamagedData(
                f"it promises {size:,} bytes, more than {packed.size:,} can unpack to"
            )
        check_memory_limit(size or 0)
        self.size = most_bytes if size is None else size
        self._has_size, self._packed, self._crc = size is not None, packed, crc
        self._states = [(zlib.decompressobj(window), 0, 0)]  # with packed offset and CRC so far

    def full_size(self, most_bytes: int) -> int:
        """What the stream really unpacks to, or `size` if that takes over `most_bytes` to learn.

        A gzip stream ends with its size, so there only a mismatch needs to be looked into.
        """
        if self._packed.read(0, 2) == b"\x1f\x8b":
            stated = int.from_bytes(self._packed.read(self._packed.size - 4, 4), "little")
            if stated == self.size % 2**32:
                return self.size
        elif self.size > most_bytes:
            return self.size
        try:
            self.read(self.size - 1, 1)
        except DamagedData:
            return self.size  # reported with the frame that it affects
        index = (self.size - 1) // _BLOCK_BYTES
        inflater, position, _ = self._states[index]
        inflater, total = inflater.copy(), index * _BLOCK_BYTES
        with suppress(zlib.error):
            while not inflater.eof and total < self.size + most_bytes:
                packed = self._packed.read(position, _INPUT_BYTES)
                piece = inflater.decompress(packed, _BLOCK_BYTES)
                if not packed and not piece:
                    break
                position += len(packed) - len(inflater.unconsumed_tail)
                total += len(piece)
        return total

    def _block_at(self, offset: int) -> tuple[int, bytes]:
        index = offset // _BLOCK_BYTES
        while len(self._states) <= index:
            if len(self._inflate(len(self._states) - 1)) < _BLOCK_BYTES:
                return offset, b""
        return index * _BLOCK_BYTES, self._inflate(index)

    def _inflate(self, index: int) -> bytes:
        inflater, position, crc = self._states[index]
        inflater = inflater.copy()
        length = min(_BLOCK_BYTES, self.size - index * _BLOCK_BYTES)
        is_last = index * _BLOCK_BYTES + length == self.size
        wanted = length + is_last * _BLOCK_BYTES  # reading on takes the inflater to the checksum
        block = bytearray()
        try:
            while len(block) < wanted and not inflater.eof:
                packed = self._packed.read(position, _INPUT_BYTES)
                piece = inflater.decompress(packed, wanted - len(block))
                if not packed and not piece:
                    break
                position += len(packed) - len(inflater.unconsumed_tail)
                block += piece
        except zlib.error as error:
            if self._has_size:
                raise DamagedData("its compressed data is damaged") from error
        if self._has_size and len(block) < (length if inflater.eof else wanted):
            raise DamagedData("its compressed data is cut short")
        del block[length:]
        if self._crc is not None:
            crc = zlib.crc32(block, crc)
            if is_last and crc != self._crc:
                raise DamagedData("its compressed data is damaged")
        if index + 1 == len(self._states) and len(block) == _BLOCK_BYTES:
            self._states.append((inflater, position, crc))
        return bytes(block)
