"""A colour picture is filtered as the viewer does it: in brightness, keeping the tissue's tint."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.grey import rounded
from unspeckle._imaging.tissue.morphology import dilate
from unspeckle._imaging.tissue.tint import LUMA_WEIGHTS, Tint, brightness_of, find_tint

_FRINGE_PX = 2  # of colour flow, which is darker than the flow and would stain the tissue beside it


@dataclass(frozen=True, eq=False)
class ColourFrame:
    """A colour frame's brightness and tint. `tissue` leaves out flow and coloured marks."""

    brightness: Array
    tissue: Mask
    _rgb: Array
    _tint: Tint

    @classmethod
    def of(cls, rgb: Array, allowed: Mask, is_chosen: bool) -> "ColourFrame":
        """Split an RGB frame. A mask that `is_chosen` by the caller extends up to any colour."""
        levels = rounded(rgb if rgb.dtype == np.uint8 else rgb * 1.0)
        flat = np.array(levels, order="C").reshape(
            -1, *rgb.shape[-2:]
        )  # a volume's slices in a pile
        grey, watched = brightness_of(flat), np.array(allowed, order="C").reshape(flat.shape[:2])
        tint = find_tint(flat, watched)
        coloured = tint.other_colours(flat, grey, watched)
        with np.errstate(invalid="ignore"):
            is_whole = np.array_equal(levels[allowed], rgb[allowed])
            brightness = grey.reshape(allowed.shape) if is_whole else rgb @ LUMA_WEIGHTS
        spared = coloured if is_chosen else dilate(coloured, _FRINGE_PX)
        return cls(brightness, allowed & ~spared.reshape(allowed.shape), rgb, tint)

    def paint(self, filtered: Array, output: Array) -> None:
        """Move each pixel of tissue along the tint, from its old brightness to its new one."""
        before, after = self.brightness[self.tissue], filtered[self.tissue]
        levels = np.arange(256)
        for channel in range(3):
            chroma, own = self._tint.colours[:, channel] - levels, self._rgb[..., channel]
            shift = np.interp(after, levels, chroma) - np.interp(before, levels, chroma)
            old = own[self.tissue].astype(np.float64)
            new = old - before + after + shift
            output[..., channel][self.tissue] = new.clip(np.minimum(old, 0), np.maximum(old, 255))
