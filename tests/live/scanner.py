"""A simulated scanner: its screen, its OpenIGTLink messages, and a server that sends them.

The messages are packed here from the protocol's description, without the product's own code.
"""

import queue
import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np
from scipy.ndimage import gaussian_filter

from unspeckle._network.live.crc import crc64
from unspeckle._network.live.source import FrameFormat, LiveFrame
from unspeckle._pipeline.live.buffer import BufferedFrame

SHAPE = (180, 240)
NAME_BOX = np.s_[4:12, 8:80]
_TYPES = {"i1": 2, "u1": 3, "i2": 4, "u2": 5, "i4": 6, "u4": 7, "f4": 10, "f8": 11}


def field(width=140, shape=SHAPE):
    mask, middle = np.zeros(shape, bool), shape[1] // 2
    mask[24 : shape[0] - 16, middle - width // 2 : middle + width // 2] = True
    return mask


def screen(seed, width=140, tick_px=20, shape=SHAPE, gain=1.0):
    """Speckle in a field, with a name, a clock that follows the seed, and a depth scale."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(2, *shape)), (0, 0.8, 1.4))
    envelope = np.hypot(*noise)
    speckle = gain * np.clip(130 + 37 * np.log(envelope / envelope.mean()), 8, 255)
    picture = (speckle * field(width, shape)).astype(np.uint8)
    picture[NAME_BOX][:, np.arange(72) % 6 < 2] = 255
    picture[4:12, -40 + seed // 5 % 30] = 255
    picture[24 : shape[0] - 16 : tick_px, -14:-8] = 255
    return picture


def buffered(pictures, step_s=1 / 30):
    frames = [None]
    for number, picture in enumerate(pictures):
        frame = LiveFrame(picture, FrameFormat(shape=picture.shape))
        frames.append(BufferedFrame(frame, number * step_s, frames[-1]))
    return frames[1:]


def message(kind, content, version=1, device="Image", time_s=0.0):
    if version == 2:
        index, metadata = struct.pack(">HHHI", 1, 5, 3, 2), b"Depth12"
        content = struct.pack(">HHII", 12, len(index), len(metadata), 7) + content
        content += index + metadata
    stamp = int(time_s), int(time_s % 1 * 2**32)
    names = kind.encode(), device.encode()
    return (
        struct.pack(">H12s20sIIQQ", version, *names, *stamp, len(content), crc64(content)) + content
    )


def image(pixels, spacing_mm=(1, 1), size=None, start=(0, 0, 0), **header):
    """`spacing_mm` is row, column. With `size`, the pixels are a part of that."""
    part = (pixels.shape[1], pixels.shape[0], 1)
    order = 1 if pixels.dtype.byteorder == ">" else 2
    kind = (pixels[0, 0].size, _TYPES[pixels.dtype.str[1:]], order, 1)
    axes = (spacing_mm[1], 0, 0, 0, spacing_mm[0], 0, 0, 0, 1, 10, 20, 30)
    head = struct.pack(">H4B3H12f6H", 1, *kind, *(size or part), *axes, *start, *part)
    return message("IMAGE", head + pixels.tobytes(), **header)


def wait_until(is_met, timeout_s=120):
    end_s = time.monotonic() + timeout_s
    while not is_met():
        assert time.monotonic() < end_s
        time.sleep(0.005)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """Sends what is queued to its client: bytes; a number pauses that long; None hangs up."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.02)
        self.url = f"igtl://127.0.0.1:{self._listener.getsockname()[1]}"
        self._queue, self._is_closing = queue.SimpleQueue(), False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def send(self, *items):
        for item in items:
            self._queue.put(item)

    def close(self):
        self._is_closing = True
        self._queue.put(None)
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._is_closing:
            with suppress(OSError), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while (item := self._queue.get()) is not None:
                    client.sendall(item) if isinstance(item, bytes) else time.sleep(item)
