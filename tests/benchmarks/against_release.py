"""A frame, a loop and the slider, in turns with the last release. The first run compiles that too.

Each figure is the median of its turns.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tests.benchmarks.plain_script import plain_script
from tests.benchmarks.real_window import in_own_process
from tests.benchmarks.release import RELEASE, environment_of
from tests.benchmarks.rows import ECHO_LOOP, FRAME_SHAPE, Row
from tests.filters.method_runs import scene

FRAME_TARGETS = {"lpnd": 1.6, "lpndsf": 1.3, "crisp": 1}
SECOND_CORE_TARGET, SLIDER_TARGET = 1.7, 2
RELEASED_NAMES = {"crisp": "structure"}
FRAME_TURNS, LOOP_TURNS, SLIDER_TURNS = 12, 7, 3


def _ratio_row(what, old_ms, new_ms, target=None, note=""):
    ratio = old_ms / new_ms
    measured = f"{ratio:.2f} times as fast: {new_ms:.1f} ms against {old_ms:.1f}{note}"
    return Row(what, measured, *((f"{target} times", ratio >= target) if target else ()))


def _run_in_stages(turns, *runs):
    """For each run, the median of each figure. The first turn compiles, and does not count."""
    found = [[run() for run in runs] for _ in range(1 + turns)][1:]
    return [
        {key: np.median([turn[key] for turn in each]) for key in each[0]}
        for each in zip(*found, strict=True)
    ]


def _frame_row(released, ours, method, path):
    old, new = _run_in_stages(
        FRAME_TURNS,
        lambda: released("array", RELEASED_NAMES.get(method, method), path),
        lambda: ours("array", method, path),
    )
    what, faults = (
        f"{method}, 800 x 600",
        f"; {new['faults']:.0f} page faults against {old['faults']:.0f}",
    )
    return _ratio_row(what, 1000 * old["s"], 1000 * new["s"], FRAME_TARGETS[method], faults)


def _loop_rows(released, ours, singles, method):
    def both_at_once():
        with ThreadPoolExecutor() as threads:
            found = threads.map(lambda ask: ask("loop", method, ECHO_LOOP)["s"], singles)
            return {"s": np.mean(list(found)) / len(singles)}

    old, new, one, apart = _run_in_stages(
        LOOP_TURNS,
        lambda: released("loop", RELEASED_NAMES.get(method, method), ECHO_LOOP),
        lambda: ours("loop", method, ECHO_LOOP),
        lambda: singles[0]("loop", method, ECHO_LOOP),
        both_at_once,
    )
    rate = f"; {new['frames'] / new['s']:.0f} frames/s"
    yield _ratio_row(f"{method}, {ECHO_LOOP.name}", 1000 * old["s"], 1000 * new["s"], note=rate)
    limit = f"; two separate processes gain {one['s'] / apart['s']:.2f}"
    what = f"{method}, the same on two cores against one"
    yield _ratio_row(what, 1000 * one["s"], 1000 * new["s"], SECOND_CORE_TARGET, limit)


def _slider_rows(environments):
    def drags(environment):
        path = environment["PYTHONPATH"]
        return in_own_process("tests.benchmarks.window", "drags", PYTHONPATH=path)

    turns = [list(map(drags, environments)) for _ in range(SLIDER_TURNS)]
    old, new = np.median(turns, axis=0)
    for state, (old_ms, _), (new_ms, rate_hz), target in zip(
        ("playing", "paused"), old, new, (SLIDER_TARGET, None), strict=True
    ):
        what = f"The default's slider to its picture, {state}, 95th percentile"
        yield _ratio_row(what, old_ms, new_ms, target, f"; {rate_hz:.0f} pictures a second")


def measure():
    environments = environment_of(release=True), environment_of()
    yield Row("Against", f"release {RELEASE}; `crisp` against its `structure`")
    with (
        tempfile.TemporaryDirectory() as folder,
        plain_script(environments[0], cores=(0, 1)) as released,
        plain_script(environments[1], cores=(0, 1)) as ours,
        plain_script(environments[1], cores=(0,)) as first,
        plain_script(environments[1], cores=(1,)) as second,
    ):
        np.save(path := Path(folder, "frame.npy"), scene(FRAME_SHAPE))
        for method in FRAME_TARGETS:
            yield _frame_row(released, ours, method, path)
        for method in FRAME_TARGETS:
            yield from _loop_rows(released, ours, (first, second), method)
    yield from _slider_rows(environments)
