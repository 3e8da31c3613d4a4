"""Normalises speckle to a standard: two or three pixels a cell, and as strong as raw echoes'.

Whatever works on standard speckle then does the same to any probe, zoom and grey map.
"""

import math
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.scale.resampling import growing, resampled, shrinking
from unspeckle._filters.scale.speckle import Speckle

# Few and far apart, so that the frames of a loop get the same one.
_FACTORS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0)
_RAW_BRIGHT_TAILS_NEPERS = (0.7, 0.9)  # in a phantom, and with the texture of tissue
_LARGEST_GAIN = 8.0
_LARGEST_NEPERS = 20.0  # twice this, either way, is within what the kernels exponentiate


def _factor_for(cell_px: float, largest_cell_px: float) -> float:
    return next((f for f in _FACTORS if cell_px / f <= largest_cell_px), _FACTORS[-1])


def gain_for(speckle: Speckle, reach_nepers: float = 0) -> float:
    """The gain that makes speckle as strong as raw echoes', for levels this near their middle."""
    gain = float(np.clip(speckle.bright_tail, *_RAW_BRIGHT_TAILS_NEPERS)) / speckle.bright_tail
    return min(gain, _LARGEST_GAIN, _LARGEST_NEPERS / max(reach_nepers, 1))


@dataclass(frozen=True)
class SpeckleNormalisation:
    """How a frame of this `shape` is normalised: (level - middle) x gain, then shrunk."""

    shape: tuple[int, ...]
    factors: tuple[float, ...]
    middle: float
    gain: float

    @classmethod
    def of(cls, flat: Floats, speckle: Speckle, largest_cell_px: float) -> "SpeckleNormalisation":
        """The normalisation of `flat`, a frame whose grey compression has been undone."""
        middle = float(speckle.samples.of(flat).mean())
        factors = tuple(_factor_for(size_px, largest_cell_px) for size_px in speckle.cell)
        gain = gain_for(speckle, max(float(flat.max()) - middle, middle - float(flat.min())))
        return cls(flat.shape, factors, middle, gain)

    @property
    def is_smaller(self) -> bool:
        return max(self.factors) > 1

    def levels(self, flat: Floats) -> Floats:
        levels = flat - np.float32(self.middle)
        if self.gain != 1:
            levels *= np.float32(self.gain)
        return levels

    def flat(self, levels: Floats) -> Floats:
        scaled = levels if self.gain == 1 else levels * np.float32(1 / self.gain)
        return scaled + np.float32(self.middle)

    def shrunk(self, image: Floats, multiple: int = 1) -> Floats:
        """The image shrunk, and mirrored out to a multiple of rows and of columns."""
        down, across = (
            shrinking(size, factor, math.ceil(size / factor / multiple) * multiple)
            for size, factor in zip(self.shape, self.factors, strict=True)
        )
        return resampled(image, down, across)

    def shrunk_levels(self, levels: Floats, multiple: int = 1) -> Floats:
        """Shrink by averaging envelopes, not their logarithms, which the nulls would dominate."""
        if not self.is_smaller:
            return self.shrunk(levels, multiple)
        return np.log(self.shrunk(np.exp(levels), multiple))

    def grown(self, small: Floats, cubic: bool = True) -> Floats:
        down, across = (
            growing(size, factor, count, cubic)
            for size, factor, count in zip(small.shape, self.factors, self.shape, strict=True)
        )
        return resampled(small, down, across)
