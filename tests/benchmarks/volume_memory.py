"""Peak memory and time of thirty volumes of 208 cubed, as the window holds and plays them.

python -m tests.benchmarks.volume_memory [METHOD] [VOLUMES]
"""

import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIDE = 208


def write_volumes(path, count):
    """A pyramid of smoothed noise, rolled a little for each moment."""
    from scipy.ndimage import uniform_filter

    z, y, x = np.ix_(*[np.linspace(-1, 1, SIDE, dtype=np.float32)] * 3)
    scanned = np.maximum(abs(z), abs(x)) < (y + 1.1) / 2
    grain = uniform_filter(np.random.default_rng(0).integers(1, 256, [SIDE] * 3, np.uint8), 2)
    with path.open("wb") as file:
        file.write(
            f"NDims = 4\nDimSize = {SIDE} {SIDE} {SIDE} {count}\n"
            "ElementSpacing = 0.7 0.6 0.8 0.04\n"
            "ElementType = MET_UCHAR\nElementDataFile = LOCAL\n".encode()
        )
        for moment in range(count):
            file.write((np.roll(grain, moment, 2) * scanned).tobytes())


def main(method="lpnd", count="30"):
    from PySide6.QtWidgets import QApplication

    from unspeckle._gui.window import MainWindow
    from unspeckle._pipeline.processing.settings import Settings
    from unspeckle._runtime.heap import own_the_heap

    own_the_heap()
    app, settings = QApplication(["", "-platform", "offscreen"]), Settings.of(method, "medium")
    window, moments = MainWindow(settings), range(int(count))
    window.show()
    with tempfile.TemporaryDirectory() as folder:
        write_volumes(Path(folder, "volumes.mha"), len(moments))
        window.opening.open(Path(folder, "volumes.mha"))
        start, longest_s, session = time.process_time(), 0.0, window.session
        while not (
            session.processor and all(session.processor.has_result(n, settings) for n in moments)
        ):
            before = time.thread_time()
            app.processEvents()
            longest_s = max(longest_s, time.thread_time() - before)
            time.sleep(0.02)
        seconds = time.process_time() - start
        window.shutdown()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{method}: {peak_mb:.0f} MiB at most; {seconds / len(moments):.2f} core-seconds a volume"
    )
    print(f"The longest stretch of work on the GUI thread took {1000 * longest_s:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["UNSPECKLE_HOME"] = home
        main(*sys.argv[1:])
