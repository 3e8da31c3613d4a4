"""Converts the grey levels of a picture of more than 8 bits back to its file's own values."""

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.clip import DeepFrames
from unspeckle._imaging.grey import GreyMap

_WHOLE_TYPES = ("uint16", "int16")  # ImageJ has no others; float32 holds all that was filtered


def stored_values(deep: DeepFrames, levels: Array) -> Array:
    """The file's values, with higher as brighter even if the file was inverted. NaN stays NaN."""
    values = _unscaled(deep, levels.astype(np.float64).clip(0, 255))
    if deep.stored_type not in _WHOLE_TYPES:
        return values.astype(np.float32)
    limits = np.iinfo(deep.stored_type)
    whole = np.rint(np.nan_to_num(values, nan=min(deep.black, deep.white)))
    return whole.clip(limits.min, limits.max).astype(deep.stored_type)


def shown_range(deep: DeepFrames, grey: GreyMap | None) -> tuple[float, float]:
    """The values that the window shows as black and as white."""
    grey = grey or GreyMap()
    black, white = _unscaled(deep, np.array([grey.black, grey.white])).tolist()
    return black, white


def _unscaled(deep: DeepFrames, levels: Array) -> Array:
    return min(deep.black, deep.white) + levels * (abs(deep.white - deep.black) / 255)
