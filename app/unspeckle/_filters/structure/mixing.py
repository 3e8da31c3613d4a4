"""Splits a frame into tissue and grain, which is the slow part, and mixes them as the user asks."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.scale.grain import fine_grain
from unspeckle._filters.scale.speckle import Speckle, measure_speckle
from unspeckle._filters.structure.level import flattened, tissue_level

STRONGEST = 2.0
# A scanner has already removed some speckle, and its picture looks like plastic without the rest.
_PICTURES_GRAIN_SHARE = 0.5


class _Split(NamedTuple):
    tissue: Floats
    speckle: Speckle | None

    @property
    def nbytes(self) -> int:
        return 2 * self.tissue.nbytes  # the speckle holds a mask and its probe points


def despeckled(image: Floats, context: Context, strength: float, texture: float) -> Floats:
    def split() -> _Split:
        speckle = measure_speckle(image, context.measured, context.parallel)
        return _Split(tissue_level(image, speckle, context) if speckle else image, speckle)

    tissue, speckle = context.remembered("tissue", split) if strength else (image, None)
    if speckle is None:
        return image.copy()
    clean = flattened(image, tissue, speckle, strength, context)
    if share := grain_share(strength, texture, speckle.processed):
        grain = context.remembered("grain", lambda: fine_grain(image - tissue, speckle, context))
        clean = clean + share * grain
    return weakened(image, clean, strength)


def grain_share(strength: float, texture: float, processed: float) -> np.float32:
    least = _PICTURES_GRAIN_SHARE * processed * min(STRONGEST - strength, 1)
    return np.float32(least + (1 - least) * texture ** (1 + processed))


def weakened(image: Floats, clean: Floats, strength: float) -> Floats:
    """Apply only a share of the change, below a strength of 1."""
    return clean if strength >= 1 else image + np.float32(strength) * (clean - image)
