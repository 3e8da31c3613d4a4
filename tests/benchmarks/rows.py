"""What a benchmark reports, and how it takes the time."""

import time
from pathlib import Path
from typing import NamedTuple

from unspeckle._locations import SAMPLE_LOOP

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
# A real 800 x 600 loop at 30 frames/s where there is one, and otherwise our smaller sample.
_REAL_LOOP = SHARED_DATA / "dicom" / "toshiba_xario_plax_jpeg_64f.dcm"
ECHO_LOOP = _REAL_LOOP if _REAL_LOOP.exists() else SAMPLE_LOOP


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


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
