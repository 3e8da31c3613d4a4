"""From launching Python to the first pictures, after set-up and with nothing compiled."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.real_window import Watched, in_own_process

WARM_STARTS = 5


def _start(path):
    watched = Watched(path)
    watched.settle()
    launched_s = float(os.environ["LAUNCHED_AT_S"]) - time.time() + time.perf_counter()
    original_s = watched.painted[0].at_s
    filtered_s = next(each.at_s for each in watched.painted if each.is_filtered)
    watched.window.shutdown()
    return original_s - launched_s, filtered_s - launched_s, 1000 * max(watched.gaps_s, default=0)


def measure():
    from tests.benchmarks.rows import ECHO_LOOP, Row  # not in the process that is timed

    compileall.compile_dir(Path(__file__).parents[2] / "app", quiet=2)  # as installing does
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as set_up:
        original_s, cold_s, stall_ms = in_own_process(__name__, ECHO_LOOP, NUMBA_CACHE_DIR=empty)
        started_s = time.perf_counter()
        warm_up = [sys.executable, "-m", "unspeckle._pipeline.preview.warmup"]
        subprocess.run(warm_up, env=os.environ | {"NUMBA_CACHE_DIR": set_up}, check=True)
        yield Row("Compiling during set-up", f"{time.perf_counter() - started_s:.0f} s")
        first_s, *later_s = (
            in_own_process(__name__, ECHO_LOOP, NUMBA_CACHE_DIR=set_up)[1]
            for _ in range(1 + WARM_STARTS)
        )
    warm_s = sorted(later_s)[WARM_STARTS // 2]
    yield Row("Warm start, filtered picture", f"{warm_s:.1f} s", "2.5 s", warm_s <= 2.5)
    measured = f"{first_s:.1f} s, {first_s / warm_s:.2f} times that"
    yield Row("First start after set-up", measured, "1.5 times", first_s <= 1.5 * warm_s)
    yield Row("Nothing compiled: original", f"{original_s:.1f} s", "2.5 s", original_s <= 2.5)
    yield Row("Nothing compiled: filtered picture", f"{cold_s:.1f} s", "12 s", cold_s <= 12)
    yield Row("Nothing compiled: longest stall", f"{stall_ms:.0f} ms", "50 ms", stall_ms <= 50)


if __name__ == "__main__":
    print(json.dumps(_start(*sys.argv[1:])))
