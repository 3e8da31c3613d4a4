"""Memory over ten minutes of a live source, with ROIs and a profile. Linux only."""

import json
import os
import sys

from tests.benchmarks.live import live_window
from tests.benchmarks.real_window import in_own_process, memory_mb
from tests.benchmarks.rows import Row
from tests.benchmarks.soak import FLAT_MB, MINUTES

MINUTE_S = float(os.environ.get("LIVE_SECONDS", 60))


def _watch():
    resident_mb = []
    with live_window("default", 30) as watched:
        watched.draw_profile_and_rois()
        live = watched.window.live
        for _ in range(MINUTES):
            watched.run(MINUTE_S, each_tick=watched.painted.clear, tick_ms=1000)
            resident_mb.append(memory_mb())
        live.freeze()
        return resident_mb, watched.session.processor.clip.frame_times_ms[-1] / 1000


def measure():
    if sys.platform != "linux":
        return
    resident_mb, frozen_s = in_own_process(__name__)
    growth_mb = resident_mb[-1] - resident_mb[1]
    each_minute = " ".join(f"{mb:.0f}" for mb in resident_mb)
    yield Row("Live: resident memory, each minute", f"{each_minute} MB")
    yield Row("Growth after minute 2", f"{growth_mb:+.0f} MB", f"{FLAT_MB} MB", growth_mb < FLAT_MB)
    yield Row("Length of the frozen clip", f"{frozen_s:.1f} s", "10 s", frozen_s >= 10)


if __name__ == "__main__":
    print(json.dumps(_watch()))
