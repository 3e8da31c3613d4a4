"""A frame, a loop and the paused slider, in turns with the release.

The same code drives both, each in a process of its own. The first run also compiles the release.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.benchmarks.real_window import in_own_process
from tests.benchmarks.release import RELEASE, environment_of
from tests.benchmarks.rows import ECHO_LOOP, Row
from tests.filters.method_runs import scene

DRIVER = "tests.benchmarks.either_version"
FRAME_TARGETS = {"lpnd": 1.25, "lpndsf": 1.6, "structure": 1}
FRAME_TARGETS |= dict.fromkeys(("srad", "ncd", "median", "awmf"), 3)
LOOP_TARGETS = {"lpnd": 1.5, "lpndsf": 2, "structure": 1}
SLIDER_TARGETS = {"lpnd": 3, "lpndsf": 3, "default": 3}
RELEASED_NAMES = {"structure": "detail"}
FRAME_ROUNDS, LOOP_ROUNDS, SLIDER_ROUNDS = 10, 10, 3


def _row(what, old_ms, new_ms, target, note=""):
    ratio = old_ms / new_ms
    measured = f"{ratio:.2f} times as fast: {new_ms:.1f} ms against {old_ms:.1f}{note}"
    return Row(what, measured, *((f"{target} times", ratio >= target) if target else ()))


def _ask(process, *words):
    print(json.dumps(words), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def _in_turns(processes, rounds, task, method, path):
    """The best milliseconds of the release, and ours."""
    names = RELEASED_NAMES.get(method, method), method
    turns = list(zip(processes, names, strict=True))
    times = [[_ask(each, task, name, str(path)) for each, name in turns] for _ in range(rounds)]
    return 1000 * np.min(times, axis=0)


def _frames_and_loops(environments):
    with ExitStack() as stack:
        frame = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "frame.npy"
        np.save(frame, scene((600, 800)))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = [
            stack.enter_context(subprocess.Popen([sys.executable, "-m", DRIVER], env=each, **pipes))
            for each in environments
        ]
        for method, target in FRAME_TARGETS.items():
            times_ms = _in_turns(processes, FRAME_ROUNDS, "frame", method, frame)
            yield _row(f"{method}, 800 x 600", *times_ms, target)
        for method, target in LOOP_TARGETS.items():
            times_ms = _in_turns(processes, LOOP_ROUNDS, "loop", method, ECHO_LOOP)
            yield _row(f"{method}, {ECHO_LOOP.name}", *times_ms, target)


def _sliders(environments):
    for method, target in SLIDER_TARGETS.items():
        drags = [
            [
                in_own_process(DRIVER, method, ECHO_LOOP, PYTHONPATH=each["PYTHONPATH"])
                for each in environments
            ]
            for _ in range(SLIDER_ROUNDS)
        ]
        (old_ms, _), (new_ms, rate_hz) = map(min, zip(*drags, strict=True))
        what = f"{method}, slider to picture, paused, 95th percentile"
        yield _row(what, old_ms, new_ms, target, f"; {rate_hz:.0f} pictures a second")


def measure():
    environments = environment_of(release=True), environment_of()
    yield Row("Against", f"release {RELEASE}; `structure` against its `detail`")
    yield from _frames_and_loops(environments)
    yield from _sliders(environments)
