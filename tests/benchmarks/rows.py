"""What a benchmark reports, and how it takes the time."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._locations import SAMPLE_LOOP

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
# A real 800 x 600 loop at 30 frames/s where there is one, and otherwise our smaller sample.
_REAL_LOOP = SHARED_DATA / "dicom" / "toshiba_xario_plax_jpeg_64f.dcm"
ECHO_LOOP = _REAL_LOOP if _REAL_LOOP.exists() else SAMPLE_LOOP
FRAME_SHAPE = (600, 800)


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def speckle_volume(side):
    """An envelope whose speckle is two or three voxels across."""
    from scipy.ndimage import gaussian_filter

    parts = np.random.default_rng(0).standard_normal((2, side, side, side), np.float32)
    return np.hypot(*gaussian_filter(parts, (0, 1.2, 1.2, 1.2)))


def best_seconds(function, repeats=5):
    """The shortest of several runs, after one that warms caches and compiles."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(*runs, rounds=5):
    """The best time of each (function, repeats). They take turns, so all meet the same machine."""
    return [
        min(times)
        for times in zip(
            *([best_seconds(*run) for run in runs] for _ in range(rounds)), strict=True
        )
    ]
