"""The window on an OpenIGTLink source of 800 x 600 in colour: frames dropped, and their delay.

The sender is another process on loopback. A delay runs from just before a frame is sent, by the
message's own time stamp, to the end of the painting of its filtered picture.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.benchmarks.real_window import Watched, in_own_process
from tests.benchmarks.rows import ECHO_LOOP, Row

SECONDS = float(os.environ.get("LIVE_SECONDS", 30))
_SETTLE_S = 3
_CASES = (("default", 30), ("lpnd", 30), ("lpndsf", 30), ("lpnd", 60))


def measure():
    for method, rate_hz in _CASES:
        found = in_own_process(__name__, "watch", method, rate_hz, SECONDS)
        what = f"Live, {found['method']} at {rate_hz} frames/s"
        dropped = 1 - found["shown"] / found["sent"]
        shown = f"{dropped:.2%} ({found['shown'] / found['seconds']:.1f} frames/s shown)"
        yield Row(f"{what}: dropped", shown, "under 1 %", dropped < 0.01)
        delay_ms = found["delay_ms"]
        yield Row(f"{what}: delay, 95th percentile", f"{delay_ms:.0f} ms", "50 ms", delay_ms < 50)


def send(rate_hz):
    import numpy as np

    from unspeckle._network.live.igtl_messages import image_message
    from unspeckle._network.live.igtl_server import IgtlServer
    from unspeckle._readers.opening import open_clip

    def enlarged(frame):
        rows, columns = np.arange(600) * len(frame) // 600, np.arange(800) * frame.shape[1] // 800
        return frame[rows][:, columns]

    with open_clip(ECHO_LOOP) as clip:
        # The checksum leaves out the header, so only the time stamp changes as they are sent.
        messages = [image_message("Image", enlarged(frame), 0, (0.3, 0.3)) for frame in clip]
    server = IgtlServer("127.0.0.1", 0)
    print(server.port, flush=True)
    start_s = time.perf_counter()
    for number in range(sys.maxsize):
        time.sleep(max(start_s + number / rate_hz - time.perf_counter(), 0))
        message, stamp = messages[number % len(messages)], round(time.time() * 2**32)
        server.send(b"".join([message[:34], stamp.to_bytes(8), memoryview(message)[42:]]))


@contextmanager
def live_window(method, rate_hz):
    """The window, once its mask has settled."""
    words = [] if method == "default" else ["--method", method, "--preset", "medium", "--fit-scale"]
    command = [sys.executable, "-m", "tests.benchmarks.live", "send", str(rate_hz)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
        try:
            watched = Watched("live", f"igtl://127.0.0.1:{int(sender.stdout.readline())}", *words)
            watched.stop_heartbeat()
            watched.settle()
            watched.run(_SETTLE_S)
            yield watched
            watched.window.shutdown()
        finally:
            sender.terminate()


def watch(method, rate_hz, seconds):
    import numpy as np

    with live_window(method, rate_hz) as watched:
        painted = {}

        def note():
            frame = watched.window.live.on_screen
            painted.setdefault(frame.number, (frame.timestamp_s, time.time()))

        watched.after_new_picture = note
        watched.run(seconds, tick_ms=250)
        sent_s, shown_s = np.transpose(list(painted.values()))
        return {
            "method": watched.session.workspace.settings.method,
            "sent": max(round(np.ptp(sent_s) * rate_hz), max(painted) - min(painted)) + 1,
            "shown": len(painted),
            "seconds": np.ptp(sent_s) + 1 / rate_hz,
            "delay_ms": 1000 * np.percentile(shown_s - sent_s, 95),
        }


if __name__ == "__main__":
    if sys.argv[1] == "send":
        send(float(sys.argv[2]))
    else:
        print(json.dumps(watch(sys.argv[2], *map(float, sys.argv[3:]))))
