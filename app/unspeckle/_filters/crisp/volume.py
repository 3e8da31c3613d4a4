"""Crisp in a volume: each plane is filtered without grain, which is then taken in 3-D."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.crisp.amounts import amounts_for
from unspeckle._filters.crisp.frame import analyse, compose
from unspeckle._filters.crisp.grain import Grain, limited_grain
from unspeckle._filters.scale.speckle import Speckle
from unspeckle._filters.scale.standard import gain_for
from unspeckle._filters.structure.volume import VolumeSteps

# Of a frame's share, for raw echoes and for pictures. A volume's raw grain keeps its finest part.
_GRAIN_SHARES = (0.6, 1.0)


def crisp_steps(strength: float, texture: float) -> VolumeSteps:
    def plane(image: Floats, speckle: Speckle, context: Context) -> Floats:
        amounts = amounts_for(strength, texture, speckle)
        smooth = amounts._replace(grain=amounts.grain._replace(share=0))
        return compose(image, analyse(image, speckle, context), smooth, context)

    def wanted(speckle: Speckle) -> Grain:
        return amounts_for(strength, texture, speckle).grain

    def grain(volume: Floats, level: Floats, speckle: Speckle) -> Floats:
        found, settings = np.empty_like(level), (speckle, gain_for(speckle), wanted(speckle))
        for index, planes in enumerate(zip(volume, level, strict=True)):
            own, smooth = map(np.ascontiguousarray, planes)
            found[index] = limited_grain(own, smooth, *settings)
        return found

    def share(speckle: Speckle) -> float:
        """The grain's share. A volume's band is fixed, so it fades where a frame's gets finer."""
        own, usual = wanted(speckle), amounts_for(1, texture, speckle).grain
        narrowing = own.coarsest_cells / usual.coarsest_cells
        return own.share * narrowing * float(np.interp(speckle.processed, (0, 1), _GRAIN_SHARES))

    return VolumeSteps(plane, grain, share)
