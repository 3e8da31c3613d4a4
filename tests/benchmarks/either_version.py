"""The timed work of `against_release`, which runs on the release and on this checkout alike."""

import json
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import unspeckle
from tests.benchmarks.real_window import Watched
from unspeckle._readers.opening import open_clip
from unspeckle._runtime.heap import own_the_heap

try:
    from unspeckle._pipeline.processing.clip_processor import ClipProcessor
    from unspeckle._pipeline.processing.settings import Settings
except ImportError:  # the release
    from unspeckle._pipeline.study.settings import Settings
    from unspeckle._pipeline.study.study import Study as ClipProcessor

_TURN_S = 0.2


def _frame(method, path):
    return partial(unspeckle.despeckle, np.load(path), method)


def _loop(method, path):
    """From opening the file to the last picture, with nothing cached."""

    def play():
        with open_clip(Path(path)) as clip:
            processor = ClipProcessor(clip)
            for result in processor.results(Settings.of(method), range(len(clip))):
                processor.picture(result)

    return play


def _best_of_a_turn(work):
    times_s = []
    while sum(times_s) < _TURN_S:
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def _slider(method, path):
    watched = Watched(path, None if method == "default" else Settings.of(method))
    watched.settle()
    watched.draw_profile_and_rois()
    watched.window.player.go_to(0)
    slider = watched.window.side.method.smoothing.slider
    for position in (0, slider.maximum(), slider.value()):  # either end may have to be compiled
        slider.setValue(position)
        watched.run(until=lambda: watched.session.is_up_to_date)
    watched.window.player.go_to(1)
    watched.run(2.5)  # for the frames ahead
    found = watched.drag()
    watched.window.shutdown()
    return found


if __name__ == "__main__":
    own_the_heap()
    if sys.argv[1:]:
        print(json.dumps(_slider(*sys.argv[1:])))
    else:
        for task, *arguments in map(json.loads, sys.stdin):
            print(_best_of_a_turn({"frame": _frame, "loop": _loop}[task](*arguments)), flush=True)
