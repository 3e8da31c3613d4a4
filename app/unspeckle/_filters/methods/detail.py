"""Detail: this project's own method, which removes speckle and keeps the resolution."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.detail.averaging import average_alike
from unspeckle._filters.detail.reflectors import restore_reflectors, surroundings
from unspeckle._filters.detail.speckle import measure_speckle
from unspeckle._filters.detail.tissue import bias_nepers, fill_nulls, trim_spill

# Each round's radius in cells, and its tolerance in nepers for Rayleigh speckle.
_ROUNDS = ((0.75, 2.0), (5.0, 0.3), (2.5, 0.25))
_POLISH = (0.8, 0.55)


def _run(image: Floats, context: Context, *, strength: float) -> Filtered:
    speckle = measure_speckle(image, context.measured)
    if speckle is None or strength == 0:
        return Filtered(image.copy())
    level = fill_nulls(image, speckle)
    for radius_cells, tolerance in _ROUNDS:
        context.check()
        level = average_alike(level, speckle, radius_cells, tolerance * speckle.spread * strength)
    around = surroundings(level, speckle)
    level = trim_spill(level, speckle)
    level = average_alike(level, speckle, _POLISH[0], _POLISH[1] * speckle.spread)
    bias = np.float32(bias_nepers(image, level, context.measured))
    return Filtered(restore_reflectors(image, level + bias, around + bias, speckle))


METHOD = Method(
    name="detail",
    label="Detail",
    group="Recommended",
    good_for="Smooth tissue that keeps wires, calcifications and borders as sharp as they were.",
    cost="A spot no brighter than speckle can be is smoothed away with it.",
    citation="Unspeckle's own method.",
    working_domain="log",
    parameters=(
        Parameter(
            name="strength",
            label="Strength",
            help="How much speckle to remove: 0 is none, and 1 is nearly all of it.",
            default=1.0,
            maximum=2.0,
            advanced=False,
        ),
    ),
    control="strength",
    smoother="higher",
    presets={"light": {"strength": 0.5}, "medium": {"strength": 1.0}, "strong": {"strength": 1.5}},
    _run=_run,
    _rank=10,
)
