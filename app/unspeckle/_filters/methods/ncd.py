"""Nonlinear coherent diffusion: in all directions in speckle, and only along a boundary."""

from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.coherence.solving import TURNED_ROWS, solve_columns, solve_rows
from unspeckle._filters.coherence.tensor import half_gaussian, new_scratch, tensor_rows
from unspeckle._filters.context import Context, Filtered, FrameSampling
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.stopping import TIME_STEP, Stopping
from unspeckle._filters.kernels.padded_arrays import to_padded, zeros_padded
from unspeckle._filters.kernels.simd import LANES
from unspeckle._filters.strips import by_cores


def _lateral_steps(rows: int, sampling: FrameSampling) -> Floats:
    """The distance between lines at each row, in rows.

    Without millimetres the middle row is taken as square. Lines that are closer than rows count as
    a row apart, since the explicit part of the scheme would be unstable near a sector's apex.
    """
    if sampling.apex_rows is None or sampling.apex_rows <= 0:
        return np.ones(rows, np.float32)
    ranges = sampling.apex_rows + np.arange(rows)
    if sampling.spacing_mm:
        square_at = sampling.apex_rows * sampling.spacing_mm[0] / sampling.spacing_mm[1]
    else:
        square_at = ranges.mean()
    return np.maximum(ranges / square_at, 1).astype(np.float32)


def _run(
    image: Floats,
    context: Context,
    *,
    mae: float,
    stop_level: float,
    pseudo_biased: bool,
    beta: float,
    iterations: int | None,
    time_step: float,
    alpha: float,
    sigma: float,
    rho: float,
    line_spread: bool,
) -> Filtered:
    (rows, columns), measured = image.shape, context.measured_pixels(image)
    current, counted = to_padded(image), to_padded(measured)
    original = to_padded(image) if pseudo_biased else current
    xx, yy, half_way = (zeros_padded(rows + TURNED_ROWS, columns) for _ in range(3))
    xy, changes = zeros_padded(rows + 2, columns + LANES), zeros_padded(1, columns)
    closeness = np.reciprocal(
        _lateral_steps(rows, context.sampling if line_spread else FrameSampling())
    )
    fine, wide, time_step = half_gaussian(sigma), half_gaussian(rho), float(time_step)
    settings = float(alpha), float(beta if pseudo_biased else 0), float(stop_level)

    find = partial(tensor_rows, current, original, columns, closeness, fine, wide, settings)
    across = partial(solve_rows, current, columns, xx, xy, time_step, half_way)
    down = partial(solve_columns, current, counted, yy, xx, time_step, half_way, changes)
    tensors, row_solves, column_solves = [], [], []
    for strip in by_cores(image.shape, TURNED_ROWS, context, multiple=TURNED_ROWS):
        scratch = new_scratch(columns, fine, wide)
        tensors.append(partial(find, (xx, xy, yy), *scratch, strip.start, strip.stop))
        turned = tuple(zeros_padded(columns + LANES, TURNED_ROWS - LANES) for _ in range(3))
        row_solves.append(partial(across, turned, strip.start, strip.stop))
    for strip in by_cores((columns, rows), LANES, context, multiple=LANES):
        column_solves.append(partial(down, strip.start, strip.stop))

    def step() -> float:
        for tasks in (tensors, row_solves, column_solves):
            context.run_all(tasks)
        current[:, columns:] = current[:, columns - 1 : columns]
        return float(changes[0, :columns].sum(dtype=np.float64))

    convergence = Stopping(context, mae, iterations).run_singly(step, measured, time_step)
    return Filtered(current[:, :columns].copy(), (convergence,))


METHOD = Method(
    name="ncd",
    label="Coherent diffusion (NCD)",
    group="Diffusion",
    good_for="Joining up walls, vessels and fibres that speckle has broken.",
    cost="Blurs small spots, and can comb speckle into lines that are not there.",
    citation=citations.ABD_ELMONIEM_2002,
    working_domain="log",
    parameters=(
        common.mae_parameter(0.005, (0.002, 0.06)),
        Parameter(
            name="stop_level",
            label="Structure level",
            help="How strongly oriented an area must be before smoothing across it stops. "
            "Lower keeps fainter boundaries, and draws more streaks.",
            default=0.07,
            minimum=1e-4,
            maximum=100.0,
            slider_range=(0.002, 0.5),
            logarithmic=True,
            unit="(Np/px)²",
            advanced=False,
        ),
        Parameter(
            name="pseudo_biased",
            label="Stay near the original",
            help="Slow the smoothing wherever the picture has moved far from the original.",
            default=False,
            kind="switch",
        ),
        Parameter(
            name="beta",
            label="Pull of the original",
            help="When staying near the original, a pixel stops after moving one over this.",
            default=1.25,
            maximum=100.0,
            slider_range=(0.2, 10.0),
            logarithmic=True,
            unit="1/Np",
        ),
        common.ITERATIONS,
        Parameter(
            name="time_step",
            label="Time step",
            help="How far each step goes. Larger needs fewer steps, and is less exact.",
            default=TIME_STEP,
            minimum=0.02,
            maximum=3.0,
            logarithmic=True,
        ),
        Parameter(
            name="alpha",
            label="Diffusivity",
            help="The speed of smoothing in speckle and along boundaries.",
            default=1.0,
            minimum=0.05,
        ),
        Parameter(
            name="sigma",
            label="Gradient scale",
            help="The blur under which directions are measured.",
            default=1.0,
            maximum=10.0,
            slider_range=(0.0, 4.0),
            unit="px",
        ),
        Parameter(
            name="rho",
            label="Structure scale",
            help="The distance over which directions must agree to count as structure.",
            default=2.0,
            maximum=20.0,
            slider_range=(0.5, 8.0),
            unit="px",
        ),
        Parameter(
            name="line_spread",
            label="Allow for the spread of lines",
            help="Smooth equally far in all directions on the diverging lines of a convex or "
            "sector scan. It changes nothing in a picture that is already scan-converted.",
            default=False,
            kind="switch",
        ),
    ),
    control="mae",
    smoother="lower",
    presets=common.mae_presets(0.025, 0.012, 0.005),
    run=_run,
)
