"""Each method at its defaults on one 800 x 600 frame, and one step of SRAD."""

from functools import partial

from tests.benchmarks.frame_speed import SHAPE, step_ns
from tests.benchmarks.rows import Row, best_seconds
from tests.filters.method_runs import run_framed, scene
from unspeckle._filters.registry import METHODS


def measure():
    envelope = scene(SHAPE)
    srad_ns = step_ns("srad", envelope, q0=0.523)
    rows = [Row("SRAD step, one core", f"{srad_ns:.2f} ns a pixel")]
    for name in METHODS:
        seconds = best_seconds(partial(run_framed, name, envelope), repeats=3)
        rows.append(Row(f"`{name}`, defaults, one core", f"{seconds * 1e3:.0f} ms"))
    return rows
