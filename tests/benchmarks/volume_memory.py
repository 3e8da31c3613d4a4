"""Peak memory while the window filters thirty volumes of 208 cubed with LPND. Linux only."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.real_window import Watched, in_own_process, memory_mb
from tests.benchmarks.rows import Row

VOLUMES = 30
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


def _filter_all(path):
    watched = Watched(path, "--method", "lpnd", "--preset", "medium")
    watched.settle()
    processor, settings = watched.session.processor, watched.session.workspace.settings
    watched.run(
        600,
        until=lambda: all(processor.has_result(moment, settings) for moment in range(VOLUMES)),
        each_tick=watched.painted.clear,
        tick_ms=250,
    )
    watched.window.shutdown()
    return memory_mb("VmHWM")


def measure():
    if sys.platform == "linux":
        with tempfile.TemporaryDirectory() as folder:
            write_volumes(path := Path(folder, "volumes.mha"), VOLUMES)
            yield Row("Peak memory", f"{in_own_process(__name__, path):.0f} MiB")


if __name__ == "__main__":
    print(json.dumps(_filter_all(sys.argv[1])))
