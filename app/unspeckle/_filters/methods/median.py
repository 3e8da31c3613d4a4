"""The median of a square window."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.weighted_median import weighted_median
from unspeckle._filters.window.windows import WINDOW_PRESETS, window_parameter


def _run(image: Floats, context: Context, *, window: int) -> Filtered:
    return Filtered(weighted_median(image, window, 1, np.zeros_like(image), context))


METHOD = Method(
    name="median",
    label="Median",
    group="Baselines",
    good_for="A familiar baseline that keeps long, straight boundaries in place.",
    cost="Erases anything thinner than half its window, and rounds corners.",
    citation=citations.JAIN_1989,
    working_domain="log",
    parameters=(window_parameter(7),),
    control="window",
    smoother="higher",
    presets=WINDOW_PRESETS,
    run=_run,
    rank=80,
)
