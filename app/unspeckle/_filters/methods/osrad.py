"""Oriented SRAD: speckle reducing diffusion that goes on smoothing along an edge."""

from typing import Any

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.oriented import run_osrad


def _run(image: Floats, context: Context, **values: Any) -> Filtered:
    one_slice = VolumeContext(
        measured=None if context.measured is None else context.measured[None],
        uniform_roi=None if context.uniform_roi is None else context.uniform_roi[None],
        is_cancelled=context.is_cancelled,
        parallel=context.parallel,
    )
    filtered = run_osrad(image[None], one_slice, **values)
    return Filtered(np.array(filtered.image[0], order="C"), filtered.convergence)


METHOD = Method(
    name="osrad",
    label="Oriented SRAD",
    group="Diffusion",
    good_for="Smooth, unbroken walls and vessels, without the ragged borders that SRAD leaves.",
    cost="Rounds corners and shrinks small bright spots.",
    citation=citations.KRISSIAN_2007,
    working_domain="envelope",
    parameters=(
        Parameter(
            name="iterations",
            label="Steps",
            help="How many steps of smoothing are taken. More is smoother, and slower.",
            default=60,
            kind="integer",
            maximum=10_000,
            slider_range=(3, 150),
            logarithmic=True,
            advanced=False,
        ),
        Parameter(
            name="along",
            label="Along edges",
            help="How much is smoothed along an edge, or down the length of a vessel.",
            default=1.0,
        ),
        Parameter(
            name="around",
            label="Round vessels",
            help="In a volume, how much is smoothed the way that a wall curves most. Lower keeps "
            "thin vessels.",
            default=0.5,
        ),
        Parameter(
            name="noise_scale",
            label="Speckle scale",
            help="Multiplies the measured speckle level. Lower keeps more edges.",
            default=1.0,
            minimum=0.1,
            maximum=5.0,
            slider_range=(0.5, 2.0),
        ),
        Parameter(
            name="time_step",
            label="Time step",
            help="How far each step goes. Larger needs fewer steps, and is less exact.",
            default=0.1,
            minimum=0.001,
            maximum=0.5,
            slider_range=(0.01, 0.15),
            logarithmic=True,
        ),
    ),
    control="iterations",
    smoother="higher",
    presets={
        "light": {"iterations": 8},
        "medium": {"iterations": 22},
        "strong": {"iterations": 60},
    },
    run=_run,
    run_volume=run_osrad,
    rank=5,
    takes_uniform_roi=True,
)
