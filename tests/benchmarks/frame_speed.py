"""LPND and LPNDSF on one frame: against plain NumPy and the memory-copy floor, and by size."""

import re
import sys
from functools import partial

import numba
import numpy as np

import unspeckle
from tests.benchmarks.rows import Row, best_seconds, side_by_side
from tests.filters.method_runs import run_bare, run_framed, scene
from tests.reference import pyramid_methods as plain
from unspeckle._filters.diffusion import pyramid, shock, sweeps, threshold
from unspeckle._filters.kernels import selection
from unspeckle._filters.preprocessing import fill, levels
from unspeckle._runtime.heap import keep_freed, own_the_heap
from unspeckle._runtime.jit import _OPTIONS

SHAPE, TENFOLD_SHAPE = (600, 800), (1898, 2530)
STEPS = 40


def step_ns(name, image, run=run_bare, **values):
    """Nanoseconds a pixel for one more step, so without the work done once."""
    few, many = (
        best_seconds(partial(run, name, image, iterations=steps, **values), 9)
        for steps in (1, 1 + STEPS)
    )
    return (many - few) / STEPS / image.size * 1e9


def _against_plain_numpy(name, envelope):
    def plainly():
        return np.exp(getattr(plain, name)(np.log(envelope))[0])

    ours = partial(unspeckle.despeckle, envelope, name)
    plain_s, our_s, one_core_s = side_by_side(
        (plainly, 1), (ours, 10), (partial(run_framed, name, envelope), 5)
    )
    error_db = np.sqrt(np.mean((20 * np.log10(ours() / plainly())) ** 2))
    what, ratio = f"{name}, 800 x 600", plain_s / our_s
    return [
        Row(
            f"{what}, `despeckle` against plain NumPy",
            f"{ratio:.0f} times as fast ({our_s * 1e3:.1f} ms against {plain_s * 1e3:.0f} ms)",
            "50 times",
            ratio >= 50,
        ),
        Row(f"{what}, one core", f"{one_core_s * 1e3:.1f} ms, {plain_s / one_core_s:.0f} times"),
        Row(f"{what}, difference", f"{error_db:.1g} dB rms", "0.05 dB", error_db <= 0.05),
    ]


def _against_the_floor(nepers):
    copy_ns = best_seconds(partial(np.copyto, nepers.copy(), nepers), 50) / nepers.size * 1e9
    rows = [Row("Copying the frame (the floor)", f"{copy_ns:.2f} ns a pixel")]
    for what, name in (("Diffusion step", "nd"), ("Diffusion and shock step", "ndsf")):
        ns = step_ns(name, nepers)
        rows.append(Row(what, f"{ns:.2f} ns a pixel, {ns / copy_ns:.1f} times the floor"))
    return rows


def _with_ten_times_the_pixels(name, envelope, tenfold):
    small_s, large_s = side_by_side(
        (partial(run_framed, name, envelope), 5), (partial(run_framed, name, tenfold), 1)
    )
    ratio = large_s / small_s
    return Row(f"{name}, ten times the pixels", f"{ratio:.1f} times the time", "12", ratio <= 12)


def _vectorised_kernels():
    """Compile each kernel afresh, since a cached one has no code to inspect. Callers go first."""
    kernels = (
        *(shock.shock_steps, shock._shock_row, shock._smooth_guide_row, sweeps.smooth_row),
        *(sweeps.diffusion_steps, sweeps.diffuse_row),
        *(pyramid._reduce, pyramid._add_expanded),
        *(fill.fill_gaps, fill._average_known, fill._interpolate_gaps),
        *(threshold._deviation, selection._median_distance, selection._keep_between),
        *(levels.survey, levels.centre, levels.restore),
    )
    scalar = []
    for kernel in kernels:
        signature = kernel.signatures[0]
        code = numba.njit(signature, **_OPTIONS)(kernel.py_func).inspect_llvm(signature)
        if not re.search(r"= f(add|sub|mul)[a-z ]* <\d+ x (float|double)>", code):
            scalar.append(kernel.__name__)
    measured = " ".join([f"{len(kernels) - len(scalar)} of {len(kernels)}", *scalar])
    return Row("Kernels whose arithmetic is vectorised", measured, "all", not scalar)


def measure():
    own_the_heap()
    keep_freed(sys.maxsize)  # or page faults may slow plain NumPy by half, and flatter us
    envelope, tenfold = scene(SHAPE).astype(float), scene(TENFOLD_SHAPE).astype(float)
    rows = _against_the_floor(np.log(scene(SHAPE)))
    for name in ("lpnd", "lpndsf", "structure"):
        rows += _against_plain_numpy(name, envelope) if name != "structure" else []
        rows.append(_with_ten_times_the_pixels(name, envelope, tenfold))
    run_framed("lpnd", envelope, mask=envelope > 0.1)  # so that every kernel has a signature
    return [*rows, _vectorised_kernels()]
