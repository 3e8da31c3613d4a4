"""The last seconds of a live source, compressed without loss and bounded in bytes."""

import threading
import weakref
from collections import deque

import numpy as np
from imagecodecs import lz4_decode, lz4_encode

from unspeckle._arrays import Array
from unspeckle._network.live.source import LiveFrame

BUFFER_S = 15.0
BUFFER_BYTES = 1024**3
LONGEST_GAP_S = 5.0  # what comes after a longer pause may be another view, or another patient
_UNPACKED_FRAMES = 8
_OVERHEAD_BYTES = 1024
# A capture card repeats the scanner's picture, perhaps with a new clock, trace or noise.
_SAMPLE_STEP_PX = 6
_NOISE_LEVELS = 2
_LEAST_CHANGED_SHARE = 0.005


class BufferedFrame:
    """One received frame.

    `number` counts the frames that differ from the one before. `scan` counts those whose tissue
    does, so frames with the same `scan` count once in temporal averaging.
    """

    def __init__(self, frame: LiveFrame, arrived_s: float, before: "BufferedFrame | None") -> None:
        self.format, self.placement = frame.format, frame.placement
        self.timestamp_s, self.arrived_s = frame.timestamp_s, arrived_s
        self._dtype = frame.pixels.dtype
        self._unpacked = weakref.ref(frame.pixels)
        self._stored: Array | bytes = frame.pixels
        self.number: int = 0
        self.scan: int = 0
        self.is_repeat = False
        if before:
            is_same_scan = False
            if before.format == frame.format:
                earlier = before.pixels()
                is_same_scan = _is_same_scan(earlier, frame.pixels)
                self.is_repeat = is_same_scan and _are_equal(earlier, frame.pixels)
            self.number = before.number + (not self.is_repeat)
            self.scan = before.scan + (not is_same_scan)
            if self.is_repeat:
                self._stored = before._stored

    @property
    def nbytes(self) -> int:
        size = len(self._stored) if isinstance(self._stored, bytes) else self._stored.nbytes
        return _OVERHEAD_BYTES + (0 if self.is_repeat else size)

    def pixels(self) -> Array:
        """The decoded pixels. Do not modify them: the newest frames share theirs."""
        unpacked, stored = self._unpacked(), self._stored
        if unpacked is not None:
            return unpacked
        return (
            _unpack(stored, self.format.shape, self._dtype) if isinstance(stored, bytes) else stored
        )

    def pack(self) -> None:
        if not isinstance(self._stored, bytes):
            self._stored = _pack(self._stored)


def _are_equal(earlier: Array, later: Array) -> bool:
    return np.array_equal(earlier, later, equal_nan=later.dtype.kind == "f")


def _is_same_scan(earlier: Array, later: Array) -> bool:
    if later.dtype != np.uint8:
        return _are_equal(earlier, later)
    sample = np.s_[::_SAMPLE_STEP_PX, ::_SAMPLE_STEP_PX]
    first, second = (
        each[sample] if each.ndim == 2 else each[*sample, 1] for each in (earlier, later)
    )
    changed = np.abs(first.astype(np.int16) - second) > _NOISE_LEVELS
    return bool(np.count_nonzero(changed) < _LEAST_CHANGED_SHARE * changed.size)


def _pack(pixels: Array) -> bytes:
    """Compress a frame. Red and blue are stored as differences from green, so grey gives zeros."""
    if pixels.ndim == 3 and pixels.dtype == np.uint8:
        pixels = np.array(np.moveaxis(pixels, 2, 0), order="C")
        pixels[0] -= pixels[1]
        pixels[2] -= pixels[1]
    # Copied to its exact size: shrinking the codec's own buffer would leave gaps in the heap.
    return bytes(memoryview(lz4_encode(pixels.tobytes())))


def _unpack(packed: bytes, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    pixels = np.empty(shape, dtype)
    lz4_decode(packed, out=pixels.reshape(-1).view(np.uint8).data)
    if len(shape) == 3 and dtype == np.uint8:
        red, green, blue = pixels.reshape(3, *shape[:2])
        return np.stack([red + green, green, blue + green], axis=2)
    return pixels


class FrameBuffer:
    """A ring buffer of frames. Pauses do not count towards its duration, so they drop nothing."""

    def __init__(self, seconds: float = BUFFER_S, limit_bytes: int = BUFFER_BYTES) -> None:
        self._seconds, self._limit_bytes = seconds, limit_bytes
        self.held_bytes = 0
        self._frames: deque[tuple[BufferedFrame, float]] = deque()  # with a clock that skips pauses
        self._unpacked: deque[Array] = deque(maxlen=_UNPACKED_FRAMES)
        self._lock = threading.Lock()

    def add(self, frame: BufferedFrame) -> None:
        if frame.is_repeat:  # or a scanner that is frozen would push out all that it scanned
            return
        self._unpacked.append(frame.pixels())
        frame.pack()
        with self._lock:
            clock_s = 0.0
            if self._frames:
                last, clock_s = self._frames[-1]
                gap_s = frame.arrived_s - last.arrived_s
                clock_s += gap_s if gap_s <= LONGEST_GAP_S else 0
            self._frames.append((frame, clock_s))
            self.held_bytes += frame.nbytes
            while len(self._frames) > 1 and (
                self.held_bytes > self._limit_bytes or clock_s - self._frames[0][1] > self._seconds
            ):
                self.held_bytes -= self._frames.popleft()[0].nbytes

    def clear(self) -> None:
        with self._lock:
            self._frames.clear()
            self._unpacked.clear()
            self.held_bytes = 0

    def frames(self) -> list[BufferedFrame]:
        with self._lock:
            return [frame for frame, _ in self._frames]
