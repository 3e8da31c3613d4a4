"""Crisp in a volume: each plane is filtered without grain, which is then taken in 3-D."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.crisp.amounts import amounts_for
from unspeckle._filters.crisp.frame import analyse, compose
from unspeckle._filters.crisp.grain import limited_grain
from unspeckle._filters.scale.speckle import Speckle
from unspeckle._filters.scale.standard import gain_for
from unspeckle._filters.structure.volume import VolumeSteps

_GRAIN_SHARE = 0.6  # of a frame's, since a volume's grain keeps a wider band


def crisp_steps(strength: float, texture: float) -> VolumeSteps:
    def plane(image: Floats, speckle: Speckle, context: Context) -> Floats:
        amounts = amounts_for(strength, texture, speckle.processed)
        smooth = amounts._replace(grain=amounts.grain._replace(share=0))
        return compose(image, analyse(image, speckle, context), smooth, context)

    def grain(volume: Floats, level: Floats, speckle: Speckle) -> Floats | None:
        wanted = amounts_for(strength, texture, speckle.processed).grain
        if not wanted.share:
            return None
        wanted, found = wanted._replace(share=_GRAIN_SHARE * wanted.share), np.empty_like(level)
        for index, (own, smooth) in enumerate(zip(volume, level, strict=True)):
            own, smooth = np.ascontiguousarray(own), np.ascontiguousarray(smooth)
            found[index] = limited_grain(own, smooth, speckle, gain_for(speckle), wanted)
        return found

    return VolumeSteps(plane, grain)
