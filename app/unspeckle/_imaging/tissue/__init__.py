"""Which pixels of a scanner's screen are 2-D tissue, and so may be filtered."""

from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Floats, Mask, Picture
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import Clip

__all__ = ["Tissue", "find_tissue"]


@dataclass(frozen=True, eq=False)
class Tissue:
    area: Mask

    def mask_for(self, frame: Picture) -> Mask:
        if frame.ndim == 2:
            return self.area
        return self.area & (np.ptp(frame, axis=2) < 40)

    def brightness(self, frame: Picture) -> Picture:
        return frame if frame.ndim == 2 else np.ascontiguousarray(frame[..., 1])

    def repaint(self, frame: Picture, brightness: Floats, mask: Mask) -> Picture:
        change = np.where(mask, np.rint(brightness) - self.brightness(frame), 0)
        change = change if frame.ndim == 2 else change[..., None]
        return np.clip(frame + change, 0, 255).astype(np.uint8)

    def with_area(self, area: Mask) -> "Tissue":
        return replace(self, area=area)


def find_tissue(clip: Clip) -> Tissue:
    from scipy import ndimage

    try:
        frame = clip.frame(0)
    except ReadError:
        return Tissue(np.zeros((clip.rows, clip.columns), bool))
    grey = frame if frame.ndim == 2 else frame[..., 1]
    lit = ndimage.uniform_filter((grey > 4).astype(np.float32), 15) > 0.8
    labels, count = ndimage.label(lit)
    if not count:
        return Tissue(lit)
    largest = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    return Tissue(ndimage.binary_fill_holes(ndimage.maximum_filter(largest, 9)))
