"""OpenIGTLink's checksum: CRC-64/ECMA-182, unreflected, from 0 and with no final XOR."""

from functools import cache

import numpy as np

from unspeckle._arrays import Array
from unspeckle._runtime.jit import kernel

_POLYNOMIAL = 0x42F0E1EBA9EA3693


def crc64(data: bytes | bytearray | memoryview) -> int:
    # Always read-only, so that the kernel is compiled for one signature.
    return int(_crc64(np.frombuffer(memoryview(data).toreadonly(), np.uint8), _tables()))


@cache
def _tables() -> Array:
    """Row k holds the checksum of each byte followed by k zero bytes."""
    crc, rows = np.arange(256, dtype=np.uint64) << np.uint64(56), []
    for _ in range(8):
        for _ in range(8):
            crc = (crc << np.uint64(1)) ^ ((crc >> np.uint64(63)) * np.uint64(_POLYNOMIAL))
        rows.append(crc)
    return np.array(rows)


@kernel
def _crc64(data: Array, tables: Array) -> np.uint64:
    """Eight bytes at a step ("slicing by 8")."""
    crc, low_byte = np.uint64(0), np.uint64(255)
    whole = len(data) - len(data) % 8
    for start in range(0, whole, 8):
        before, crc = crc, np.uint64(0)
        for place in range(8):
            byte = (before >> np.uint64(56 - 8 * place)) & low_byte
            crc ^= tables[7 - place, byte ^ np.uint64(data[start + place])]
    for index in range(whole, len(data)):
        crc = tables[0, (crc >> np.uint64(56)) ^ np.uint64(data[index])] ^ (crc << np.uint64(8))
    return crc
