"""Each method on one 800 x 600 speckle frame, and one step of SRAD."""

from functools import partial

from tests.benchmarks.rows import Row, best_seconds
from tests.filters.method_runs import run_bare, run_framed, uniform_speckle
from tests.reference.srad import srad_step
from unspeckle._filters.registry import METHODS

SRAD_STEPS = 200


def measure():
    envelope = uniform_speckle((600, 800))
    srad = partial(run_bare, "srad", envelope, q0=0.523, iterations=SRAD_STEPS)
    step_ns = best_seconds(srad) / SRAD_STEPS / envelope.size * 1e9
    plain_ns = best_seconds(partial(srad_step, envelope.astype(float), 0.523)) / envelope.size * 1e9
    rows = [
        Row("SRAD step, one core", f"{step_ns:.2f} ns a pixel", "under 1 ns", step_ns < 1),
        Row("SRAD step, against plain NumPy", f"{plain_ns / step_ns:.0f} times as fast"),
    ]
    for name in METHODS:
        seconds = best_seconds(partial(run_framed, name, envelope), repeats=3)
        rows.append(Row(f"{name}, defaults, 800 x 600, one core", f"{seconds * 1e3:.0f} ms"))
    return rows
