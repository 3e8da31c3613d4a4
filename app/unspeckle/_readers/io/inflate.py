"""Random access to deflated data, without unpacking all of it."""

import threading
import zlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from unspeckle._readers.io.byte_source import ByteSource

_BLOCK_BYTES = 2 * 1024**2
_INPUT_BYTES = 64 * 1024
_BEST_RATIO = 1032  # deflate cannot do better


class InflatedBytes:
    """Unpacks block by block, and remembers the decoder's state at the start of each.

    `size` is an upper bound, as the stream does not state its length.
    """

    def __init__(self, source: "ByteSource", offset: int) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._starts: list[tuple[Any, int]] = [(zlib.decompressobj(-zlib.MAX_WBITS), offset)]
        self._latest = (-1, b"")
        self.size = (source.size - offset) * _BEST_RATIO

    def read(self, offset: int, length: int) -> bytes:
        pieces = []
        with self._lock:
            while length > 0:
                index, within = divmod(offset, _BLOCK_BYTES)
                piece = self._block(index)[within : within + length]
                if not piece:
                    break
                pieces.append(piece)
                offset += len(piece)
                length -= len(piece)
        return b"".join(pieces)

    def _block(self, index: int) -> bytes:
        while self._latest[0] != index:
            nearest = min(index, len(self._starts) - 1)
            self._latest = (nearest, self._inflate(nearest))
            if nearest < index and len(self._latest[1]) < _BLOCK_BYTES:
                return b""
        return self._latest[1]

    def _inflate(self, index: int) -> bytes:
        start, offset = self._starts[index]
        decoder, block = start.copy(), bytearray()
        while len(block) < _BLOCK_BYTES and not decoder.eof:
            packed = self._source.read(offset, _INPUT_BYTES)
            try:
                unpacked = decoder.decompress(packed, _BLOCK_BYTES - len(block))
            except zlib.error:
                break  # what follows the damage reads as the end of the file
            if not packed and not unpacked:
                break
            block += unpacked
            offset += len(packed) - len(decoder.unconsumed_tail)
        if len(block) == _BLOCK_BYTES and index == len(self._starts) - 1:
            self._starts.append((decoder, offset))
        return bytes(block)
