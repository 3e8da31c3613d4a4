"""Undoes enough of a scanner's grey map to make speckle about as strong at every level.

Scanners compress the dark end of their pictures. One tolerance for the whole of such a picture
would wipe out faint structures and leave bright tissue speckled.
"""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats

LEAST_RATE = 0.01  # any less is as good as straight, and loses precision


class GreyCompression(NamedTuple):
    """A grey map under which speckle grows as 1 + rate x (level - black). A rate of 0 is linear."""

    black: float
    rate: float

    def undo(self, nepers: Floats) -> Floats:
        if self.rate < LEAST_RATE:
            return nepers
        rate = np.float32(self.rate)
        return np.log(1 + (nepers - np.float32(self.black)) * rate) / rate

    def redo(self, flat: Floats) -> Floats:
        if self.rate < LEAST_RATE:
            return flat
        rate = np.float32(self.rate)
        return np.exp(flat * rate) / rate + np.float32(self.black - 1 / self.rate)
