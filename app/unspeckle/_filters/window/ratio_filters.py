"""The local and speckle variation that Lee's, Kuan's, Frost's and Lopes's filters compare."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.declaration import Parameter
from unspeckle._filters.window.speckle_level import speckle_variation
from unspeckle._filters.window.windows import local_moments

ENHANCED_DAMPING = Parameter(
    name="damping",
    label="Damping",
    help="How quickly smoothing gives way as an area becomes less uniform. Lower smooths more.",
    default=1.0,
    minimum=0.01,
    maximum=100.0,
    slider_range=(0.1, 10.0),
    logarithmic=True,
)
_POINT_TARGET_MARGIN = 1e-6


@dataclass(frozen=True)
class Variation:
    """The window's mean, its squared coefficient of variation Cs², and the speckle's, Cu²."""

    mean: Floats
    local_squared: Floats
    speckle_squared: float

    @classmethod
    def of(cls, envelope: Floats, context: Context, window: int, noise_scale: float = 1) -> Self:
        context.check()
        speckle = noise_scale * speckle_variation(envelope, context)
        mean, variance = local_moments(envelope, window)
        return cls(mean, variance / np.maximum(mean * mean, np.finfo(np.float32).tiny), speckle**2)

    def signal_share(self) -> Floats:
        """1 - Cu² / Cs², not below 0: the share of the variance that is not speckle."""
        speckle = self.speckle_squared
        return np.subtract(1, speckle / np.maximum(self.local_squared, speckle), dtype=np.float32)

    def heterogeneity(self) -> Floats:
        """(Cs - Cu) / (Cmax - Cs): 0 in uniform areas, and all but infinite from Cmax upwards."""
        local = np.sqrt(self.local_squared)
        speckle, point_target = self.speckle_squared**0.5, (1 + 2 * self.speckle_squared) ** 0.5
        excess = np.maximum(local - speckle, 0)
        return excess / np.maximum(point_target - local, _POINT_TARGET_MARGIN)

    def mean_towards(self, envelope: Floats, share: Floats) -> Floats:
        return (1 - share) * self.mean + share * envelope
