"""Memory over ten minutes of play, with the slider moved every second. Linux only."""

import json
import sys

import numpy as np

from tests.benchmarks.real_window import Watched, in_own_process, memory_mb
from tests.benchmarks.rows import ECHO_LOOP, Row
from unspeckle._pipeline.processing.cache import CACHE_BYTES

MINUTES = 10
FLAT_MB = 20


def _play():
    watched = Watched(ECHO_LOOP)
    watched.settle()
    watched.draw_profile_and_rois()
    slider, rng = watched.window.side.method.smoothing.slider, np.random.default_rng(0)
    resident_mb, cached_mb = [], []

    def move():
        slider.setValue(int(rng.integers(slider.maximum())))
        cached_mb.append(watched.session.processor.cache.held_bytes / 1024**2)
        watched.painted.clear()
        watched.gaps_s.clear()

    for _ in range(MINUTES):
        watched.run(60, each_tick=move, tick_ms=1000)
        resident_mb.append(memory_mb())
    watched.window.shutdown()
    return resident_mb, max(cached_mb)


def measure():
    if sys.platform != "linux":
        return
    resident_mb, cached_mb = in_own_process(__name__)
    limit_mb, growth_mb = CACHE_BYTES / 1024**2, resident_mb[-1] - resident_mb[1]
    yield Row("Cache, at most", f"{cached_mb:.0f} MB", f"{limit_mb:.0f} MB", cached_mb <= limit_mb)
    yield Row("Resident memory, each minute", " ".join(f"{mb:.0f}" for mb in resident_mb) + " MB")
    yield Row("Growth after minute 2", f"{growth_mb:+.0f} MB", f"{FLAT_MB} MB", growth_mb < FLAT_MB)


if __name__ == "__main__":
    print(json.dumps(_play()))
