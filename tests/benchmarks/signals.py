"""Scan conversion, RF detection, and how soon a large signal file shows its first frame."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.rows import Row, best_seconds
from unspeckle._imaging.geometry import ScanGeometry
from unspeckle._imaging.projection import project
from unspeckle._readers.interpretation.signals.demodulation import Detector
from unspeckle._readers.opening import open_clip

_GRID = (736, 160)
_CURVED = ScanGeometry(
    depth_start_mm=1, depth_step_mm=0.1626, line_start=-0.48, line_step=0.0061, radius_mm=49.6
)


def _row(what, work, target_ms=None):
    work()
    taken_ms = 1000 * best_seconds(work, 10)
    if target_ms is None:
        return Row(what, f"{taken_ms:.1f} ms")
    return Row(what, f"{taken_ms:.1f} ms", f"{target_ms} ms", taken_ms <= target_ms)


def _first_frame(path):
    with open_clip(path) as clip:
        clip.frame(0)


def measure():
    random = np.random.default_rng(0)
    envelope = random.random(_GRID, np.float32)
    rf = random.normal(size=(256, 2080)).astype(np.float32).T
    projection = project(_GRID, _CURVED)
    sizes = "736 x 160 to {} x {}".format(*projection.shape)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "loop.npy")
        np.lib.format.open_memmap(path, "w+", np.complex64, (1000, *_GRID))
        return [
            _row(
                f"Scan-conversion table, {sizes}",
                lambda: project.__wrapped__(_GRID, _CURVED).inside,
            ),
            _row(
                f"Scan conversion of a frame, {sizes}", lambda: projection.to_picture(envelope), 2
            ),
            _row(
                "RF to envelope, 2080 x 256, one sample in 4",
                lambda: Detector(True, 4, 0.125).envelope(rf),
            ),
            _row("First frame of a 940 MB I/Q loop (.npy)", lambda: _first_frame(path), 1000),
        ]
