"""Set every tile to remove the same amount of speckle, so that a comparison is fair."""

import math
from collections.abc import Callable
from typing import NamedTuple

from unspeckle._errors import SettingError
from unspeckle._filters.declaration import Parameter
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.analysis.samplers import tissue_samples
from unspeckle._pipeline.analysis.statistics import FEWEST_PIXELS
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, no_progress

_TOLERANCE = 0.05
_GOOD_ENOUGH = 0.005
_MOST_TRIALS = 10


class Match(NamedTuple):
    """A tile's matched settings and the SD left in the ROI. The target may be out of reach."""

    settings: Settings
    speckle_db: float
    is_close: bool


def control_value(parameter: Parameter, position: float) -> float:
    """The value at a position from 0 to 1 along a parameter's slider, to three digits."""
    low, high = parameter.slider_range or (parameter.minimum, parameter.maximum)
    if parameter.logarithmic and low > 0:
        value = low * (high / low) ** position
    else:
        value = low + (high - low) * position
    if parameter.kind in ("integer", "odd"):
        value = round(value) if parameter.kind == "integer" else 2 * round((value - 1) / 2) + 1
    else:
        value = float(f"{value:.3g}")
    return min(max(value, low), high)


def control_position(parameter: Parameter, value: float) -> float:
    low, high = parameter.slider_range or (parameter.minimum, parameter.maximum)
    value = min(max(value, low), high)
    if parameter.logarithmic and low > 0:
        return math.log(value / low) / math.log(high / low)
    return (value - low) / (high - low)


def match_smoothing(
    processor: ClipProcessor,
    workspace: Workspace,
    roi: Roi,
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
) -> tuple[Match, ...]:
    """Each tile with its main control set to leave the main tile's SD, in dB, inside the ROI."""
    samples = tissue_samples(processor, workspace.frame, roi)
    if samples.size < FEWEST_PIXELS:
        raise SettingError(f"{roi.name} holds too little tissue to match the smoothing in.")

    def speckle_db(settings: Settings) -> float:
        result = processor.result(workspace.frame, settings, is_cancelled, parallel=True)
        return float(processor.scale.convert(result.filtered.ravel()[samples], "db").std())

    wanted_db = speckle_db(workspace.settings)
    matches = []
    for done, settings in enumerate(workspace.tiles):
        report(done, len(workspace.tiles))
        matches.append(_bisect(settings, wanted_db, speckle_db))
    return tuple(matches)


def _bisect(start: Settings, wanted_db: float, speckle_db: Callable[[Settings], float]) -> Match:
    tried = {start: speckle_db(start)}
    lightest, smoothest = (0.0, 1.0) if start.declaration.smoother == "higher" else (1.0, 0.0)

    def miss_db(settings: Settings) -> float:
        return abs(tried[settings] - wanted_db)

    for _ in range(_MOST_TRIALS):
        if min(map(miss_db, tried)) <= _GOOD_ENOUGH * wanted_db:
            break
        middle = (lightest + smoothest) / 2
        trial = start.with_smoothing(control_value(start.control, middle))
        tried[trial] = speckle_db(trial)
        lightest, smoothest = (
            (middle, smoothest) if tried[trial] > wanted_db else (lightest, middle)
        )
    best = min(tried, key=miss_db)
    return Match(best, tried[best], miss_db(best) <= _TOLERANCE * wanted_db)
