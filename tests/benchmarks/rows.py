"""What a benchmark reports, and how it takes the time."""

import time
from pathlib import Path
from typing import NamedTuple

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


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
