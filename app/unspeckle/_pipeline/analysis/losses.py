"""Check for losses: rings that mark the spots that a filter has erased or added."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from unspeckle._imaging.calibration import Point
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Output, Result

NO_GUARANTEE = "This check is an aid, and no guarantee."
RINGS_KEY = f"Orange rings mark erased spots, and pink ones added spots. {NO_GUARANTEE}"
_LEAST_RADIUS_SHARE = 1 / 90  # of the picture's longer side


class LossRing(NamedTuple):
    """A ring round a loss: a circle once pixels are square, with `radius_px` as its half-width."""

    centre: Point
    radius_px: float
    is_added: bool
    is_bright: bool

    def describe(self) -> str:
        spot = f"a {'bright' if self.is_bright else 'dark'} spot"
        if self.is_added:
            return f"{spot} that the original does not support"
        return f"{spot} in the original is fainter or gone"


# For as long as a result lives, so that dragging the grey window does not repeat the check.
_checked: WeakKeyDictionary[Output, tuple[LossRing, ...]] = WeakKeyDictionary()


def loss_rings(processor: ClipProcessor, result: Result) -> tuple[LossRing, ...]:
    """Rings for a result's losses, the largest change first."""
    if result.output not in _checked:
        _checked[result.output] = _find_rings(processor, result)
    return _checked[result.output]


def _find_rings(processor: ClipProcessor, result: Result) -> tuple[LossRing, ...]:
    from unspeckle._measure.losses import find_losses  # SciPy is slow to import

    before, after = (processor.scale.convert(v, "db") for v in (result.original, result.filtered))
    projection, aspect = processor.projection, processor.calibration.pixel_aspect
    least_px, rings = _LEAST_RADIUS_SHARE * max(projection.shape), []
    for loss in find_losses(before, after, result.mask, processor.clip.domain == "envelope"):
        down, across = loss.radius_px
        x, y = projection.picture_coordinates(
            loss.row + np.array([0, down, 0]), loss.column + np.array([0, 0, across])
        )
        radius_px = float(np.hypot(x - x[0], (y - y[0]) * aspect)[1:].mean())
        centre, radius_px = (float(x[0]), float(y[0])), np.clip(radius_px, least_px, 3 * least_px)
        rings.append(LossRing(centre, float(radius_px), loss.is_added, loss.is_bright))
    return tuple(rings)


def count_in_words(rings: tuple[LossRing, ...]) -> str:
    added = sum(ring.is_added for ring in rings)
    return f"{len(rings) - added} erased, {added} added" if rings else "no losses found"
