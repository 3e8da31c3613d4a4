"""Speckle reducing anisotropic diffusion, on the envelope itself. Borders are replicated."""

from functools import partial
from itertools import pairwise

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Convergence, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2
from unspeckle._filters.kernels.padded_arrays import load, store, where_set
from unspeckle._filters.kernels.simd import (
    LANES,
    Lanes,
    broadcast,
    magnitude,
    maximum,
    minimum,
    total,
)
from unspeckle._filters.strips import by_cores
from unspeckle._filters.volume.srad import run_srad
from unspeckle._filters.volume.voxel_grid import MARGIN, VoxelGrid
from unspeckle._filters.window.speckle_level import speckle_variation, uniform_pixels
from unspeckle._runtime.jit import inline, inner, kernel

_LEAST_Q0_SQUARED = 1e-8
_TINY = 1e-30
# Rows of the scratch buffer. The fluxes have two each, in which even and odd rows take turns.
_FROM_NORTH, _FROM_WEST, _NO_FLUX = 0, 2, 4
# Several steps a call, because each return must wait for the GIL; few enough to cancel promptly.
_PIXEL_STEPS_PER_CALL = 8_000_000
_MOST_STEPS_APART = 12
_BORROWED_ROWS = 2 * _MOST_STEPS_APART  # a step reads two rows away


@inner
def _squared_variation(pixels: Floats, indices: Array) -> float:
    summed = squares = 0.0
    for index in indices:
        value = np.float64(pixels[index])
        summed, squares = summed + value, squares + value * value
    return indices.size * squares / (summed * summed) - 1


@inline
def _move(image: Floats, row: int, x: int, scratch: Floats, to_south: int) -> Lanes:
    """Add what flows into a group of pixels, and give their relative change."""
    from_west = _FROM_WEST + (row & 1)
    change = load(scratch, _FROM_NORTH + (row & 1), x) - load(scratch, to_south, x)
    change = change + (load(scratch, from_west, x) - load(scratch, from_west, x + 1))
    value = load(image, row, x) + change
    store(image, row, x, value)
    return magnitude(change) / value


@kernel
def _steps(
    image: Floats,
    measured: Mask,
    all_measured_until: Array,
    scratch: Floats,
    columns: int,
    roi_indices: Array,
    time_step: float,
    exponential: bool | None,
    enough: float,
    q0: Array,
    changes: Array,
) -> int:
    """Take a step for each `q0`, or until one's summed change is below `enough`; give the count.

    Equations 33-35 are multiplied through by the squared mean, which saves a division. Each edge's
    flux is computed once, with the diffusivity of the pixel south or east of it. The fluxes run a
    row ahead, so that they only ever read rows not yet changed.
    """
    rows, end, rate = image.shape[0], MARGIN + columns, time_step / 4
    for step in range(q0.size):
        level = (
            _squared_variation(image.ravel(), roi_indices) if roi_indices.size else q0[step] ** 2
        )
        level = max(level, _LEAST_Q0_SQUARED)
        in_speckle, in_found, summed = 2 * rate * level * (1 + level), 2 * level * level, 0.0
        for ahead in range(rows + 1):
            row, below, turn = max(ahead - 1, 0), min(ahead + 1, rows - 1), ahead & 1
            for x in range(MARGIN, end if ahead < rows else 0, LANES):
                own = load(image, ahead, x)
                north, south = load(image, row, x) - own, load(image, below, x) - own
                west, east = load(image, ahead, x - 1) - own, load(image, ahead, x + 1) - own
                laplacian = (north + south) + (west + east)
                squares = (north * north + south * south) + (west * west + east * east)
                mean = own + 0.25 * laplacian
                mean_squared = mean * mean
                found = (squares - 0.125 * laplacian * laplacian) + (
                    in_found * mean_squared + _TINY
                )
                if exponential is None:
                    c = minimum(in_speckle * mean_squared / found, rate)
                else:
                    excess = maximum(rate * found / (in_speckle * mean_squared + _TINY) - 1, 0)
                    c = rate * exp2(-LOG2_E * excess)
                store(scratch, _FROM_NORTH + turn, x, c * north)
                store(scratch, _FROM_WEST + turn, x, c * west)
            if ahead == 0:
                continue
            to_south, moved = _FROM_NORTH + turn if ahead < rows else _NO_FLUX, broadcast(0)
            for x in range(MARGIN, all_measured_until[row], LANES):
                moved = moved + _move(image, row, x, scratch, to_south)
            for x in range(all_measured_until[row], end, LANES):
                moved = moved + where_set(measured, row, x, _move(image, row, x, scratch, to_south))
            image[row, MARGIN - 1], image[row, end] = image[row, MARGIN], image[row, end - 1]
            summed += np.float64(total(moved))
        changes[step] = summed
        if summed < enough:
            return step + 1
    return q0.size


class _Band:
    """A copy of some rows, and of a few round them that are renewed every few steps."""

    def __init__(self, image: Floats, measured: Mask, rows: slice) -> None:
        held = slice(max(rows.start - _BORROWED_ROWS, 0), rows.stop + _BORROWED_ROWS)
        self._own = slice(rows.start - held.start, rows.stop - held.start)
        self.grid = VoxelGrid((1, *image[held].shape), (1.0, 1.0, 1.0))
        self.buffer, counted = (
            self.grid.buffer_of(image[held]),
            self.grid.flags_of(measured[held]),
        )
        counted[: self._own.start] = counted[self._own.stop :] = False
        until = MARGIN + counted[:, MARGIN:].argmin(axis=1) // LANES * LANES
        scratch = self.grid.blank(_NO_FLUX + 1)
        self.advance = partial(_steps, self.buffer, counted, until, scratch, image.shape[1])

    @property
    def result(self) -> Floats:
        return self.grid.inside(self.buffer)[0, self._own]


def _run(
    image: Floats,
    context: Context,
    *,
    iterations: int,
    mae: float | None,
    q0: float | None,
    decay: float,
    time_step: float,
    diffusivity: str,
) -> Filtered:
    measured = context.measured_pixels(image)
    count = max(int(np.count_nonzero(measured)), 1)
    enough = 0.0 if mae is None else mae * count
    roi = uniform_pixels(context) if q0 is None else None
    first_q0 = speckle_variation(image, context) if q0 is None else q0
    fading_q0 = first_q0 * np.exp(-decay * time_step * np.arange(iterations))
    # An ROI and the MAE rule both need the whole frame at every step.
    is_divisible = roi is None and mae is None
    strips = (
        by_cores(image.shape, _BORROWED_ROWS, context) if is_divisible else [slice(0, len(image))]
    )
    bands = context.run_all([partial(_Band, image, measured, rows) for rows in strips])
    roi_indices = (
        np.empty(0, np.intp) if roi is None else np.flatnonzero(bands[0].grid.flags_of(roi))
    )
    options = (roi_indices, time_step, diffusivity == "exponential" or None, enough)
    at_once = max(_PIXEL_STEPS_PER_CALL // image.size, 1) if len(bands) == 1 else _MOST_STEPS_APART
    changes = np.zeros((len(bands), iterations))
    taken, settled = 0, False
    while taken < iterations and not settled:
        context.check()
        batch = np.s_[taken : taken + at_once]
        tasks = [
            partial(band.advance, *options, fading_q0[batch], own[batch])
            for band, own in zip(bands, changes, strict=True)
        ]
        taken += context.run_all(tasks)[0]
        settled = bool(changes[0, taken - 1] < enough)
        for above, below in pairwise(band.buffer for band in bands):
            above[-_BORROWED_ROWS:] = below[_BORROWED_ROWS : 2 * _BORROWED_ROWS]
            below[:_BORROWED_ROWS] = above[-2 * _BORROWED_ROWS : -_BORROWED_ROWS]
    curve = tuple((changes[:, :taken].sum(axis=0) / count).tolist())
    convergence = Convergence(curve, hit_cap=mae is not None and not settled)
    return Filtered(np.concatenate([band.result for band in bands]), (convergence,))


METHOD = Method(
    name="srad",
    label="SRAD",
    group="Recommended",
    good_for="Flat regions with crisp borders, as for outlining a chamber or a vessel.",
    cost="Widens bright regions, and can erase small, faint ones.",
    citation=citations.YU_2002,
    working_domain="envelope",
    parameters=(
        Parameter(
            name="iterations",
            label="Steps",
            help="How many steps of smoothing are taken. More is smoother, and slower.",
            default=300,
            kind="integer",
            maximum=10_000,
            slider_range=(10, 500),
            logarithmic=True,
            advanced=False,
        ),
        Parameter(
            name="mae",
            label="Stop early below",
            help="Stop before the last step once a step changes the image by less than this.",
            default=None,
            minimum=1e-6,
            slider_range=(0.0002, 0.01),
            logarithmic=True,
            unit="Np",
        ),
        Parameter(
            name="q0",
            label="Speckle level",
            help="The speckle's standard deviation over its mean; 0.523 in raw data. Automatic "
            "measures it in the uniform ROI if there is one, and otherwise in the whole image.",
            default=None,
            minimum=0.001,
            maximum=5.0,
            slider_range=(0.05, 1.0),
        ),
        Parameter(
            name="decay",
            label="Speckle decay",
            help="How fast the speckle is taken to fade, when no uniform ROI measures it. "
            "Higher keeps more edges.",
            default=1 / 6,
            maximum=2.0,
            slider_range=(0.0, 1.0),
        ),
        Parameter(
            name="time_step",
            label="Time step",
            help="How far each step goes. Larger needs fewer steps, and is less exact.",
            default=0.05,
            minimum=0.001,
            maximum=0.8,
            slider_range=(0.01, 0.5),
            logarithmic=True,
        ),
        Parameter(
            name="diffusivity",
            label="Edge response",
            help="How smoothing stops at an edge. Exponential stops sooner, and keeps more.",
            default="rational",
            kind="choice",
            choices=("rational", "exponential"),
        ),
    ),
    control="iterations",
    smoother="higher",
    presets={
        "light": {"iterations": 40},
        "medium": {"iterations": 110},
        "strong": {"iterations": 250},
    },
    run=_run,
    run_volume=run_srad,
    rank=40,
    takes_uniform_roi=True,
)
