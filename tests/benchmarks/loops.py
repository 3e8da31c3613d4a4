"""Whole loops through the pipeline, with decoding, the tissue mask and the pictures included."""

import hashlib
import json
import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

from tests.benchmarks.rows import ECHO_LOOP, Row, best_seconds
from unspeckle._imaging.clip import even_times_ms, mean_frame_time_ms
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.opening import open_clip
from unspeckle._runtime.threads import thread_count

TIMES_THE_FRAME_RATE = {"lpnd": 4, "lpndsf": 2, "crisp": 1}
ROUNDS = 3


def _repeated(clip, laps):
    acquisition = replace(clip.acquisition, read_frame=lambda i: clip.frame(i % len(clip)))
    return replace(clip, frame_times_ms=even_times_ms(laps * len(clip)), acquisition=acquisition)


def _play(processor, method, see=lambda picture: None):
    for result in processor.results(Settings.of(method), range(len(processor.clip))):
        see(processor.picture(result))


def _one_pass(method, laps=1, see=lambda picture: None):
    """From opening the file to the last picture, with nothing cached."""
    with open_clip(ECHO_LOOP) as clip:
        _play(ClipProcessor(_repeated(clip, laps)), method, see)


def _timed(method):
    """Seconds for one pass, and for a further one once the tissue has been found."""
    digest = hashlib.sha256()
    _one_pass(method, see=lambda picture: digest.update(picture.tobytes()))
    with open_clip(ECHO_LOOP) as clip:
        processor = ClipProcessor(clip)

        def further_pass():
            processor.cache.clear()
            _play(processor, method)

        further_s = best_seconds(further_pass, 2)
    return best_seconds(partial(_one_pass, method), 2), further_s, digest.hexdigest()


def _on_threads(method, threads):
    """A process of its own, since the pool's size is fixed once it has started."""
    environment = os.environ | {"UNSPECKLE_THREADS": str(threads)}
    command = [sys.executable, "-m", __name__, method]
    return json.loads(subprocess.check_output(command, env=environment))


def measure():
    with open_clip(ECHO_LOOP) as clip:
        frames, true_hz = len(clip), 1000 / mean_frame_time_ms(clip)
    for method, wanted in TIMES_THE_FRAME_RATE.items():
        one, two = zip(
            *([_on_threads(method, n) for n in (1, 2)] for _ in range(ROUNDS)), strict=True
        )
        two_s, same = min(run[0] for run in two), len({run[2] for run in one + two}) == 1
        times, gain = frames / two_s / true_hz, min(r[1] for r in one) / min(r[1] for r in two)
        yield Row(
            f"{method}, {ECHO_LOOP.name}, two threads",
            f"{frames / two_s:.0f} frames/s, {times:.1f} times its rate",
            f"{wanted} times",
            times >= wanted,
        )
        measured = f"{gain:.2f} times, {'identical' if same else 'different'} output"
        yield Row(f"{method}, two threads against one", measured, "1.7", gain >= 1.7 and same)
    short_s, long_s = (best_seconds(partial(_one_pass, "lpnd", laps), 2) for laps in (1, 10))
    ratio = long_s / short_s
    yield Row("lpnd, ten times the frames", f"{ratio:.1f} times the time", "12", ratio <= 12)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # or one worker's pictures would be made on a second core
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: thread_count()])
    print(json.dumps(_timed(sys.argv[1])))
