"""Which pixels of a scanner's screen are 2-D tissue, and so may be filtered."""

from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Floats, Mask, Picture
from unspeckle._imaging.clip import Clip
from unspeckle._imaging.tissue.field import find_field
from unspeckle._imaging.tissue.samples import sample_frames
from unspeckle._imaging.tissue.shapes import grown
from unspeckle._imaging.tissue.strokes import Sharpness, steady_graphics
from unspeckle._imaging.tissue.tint import Tint, brightness_of, find_tint

__all__ = ["Tissue", "find_tissue"]

_MARGIN_PX = 2  # the soft edge of a stroke, or its dark outline
_LOSSY_MARGIN_PX = 3  # and the worst of its ringing


@dataclass(frozen=True, eq=False)
class Tissue:
    """What is known of one clip's tissue. Immutable, so any thread may use it.

    `area` is the steady field, with whatever is drawn on top of it.
    """

    area: Mask
    _graphics: Mask
    _sharpness: Sharpness
    _tint: Tint
    _margin_px: int

    def mask_for(self, frame: Picture) -> Mask:
        """The area, less the colour flow and graphics of this frame."""
        grey = brightness_of(frame)
        marks = self._sharpness.strokes(grey) | self._graphics
        self._tint.mark_other_colours(frame, grey, marks)
        return self.area & ~grown(marks, self._margin_px)

    def brightness(self, frame: Picture) -> Picture:
        """The grey levels to filter. A grey frame is returned as it is."""
        return brightness_of(frame)

    def repaint(self, frame: Picture, brightness: Floats, mask: Mask) -> Picture:
        """A copy of the frame with a new brightness inside the mask, in the tissue's own tint."""
        return self._tint.repaint(frame, brightness, mask)

    def with_area(self, area: Mask) -> "Tissue":
        """The same clip with a field drawn by the user. Overlays inside it are still spared."""
        return replace(self, area=area)


def find_tissue(clip: Clip) -> Tissue:
    """Study a few frames of a display clip. The area is empty if they show no 2-D tissue."""
    samples = sample_frames(clip)
    area, speckled = find_field(samples, clip._acquisition.calibration.regions)
    typical = speckled if speckled.any() else area
    sharpness = Sharpness.of(samples.grey, typical)
    return Tissue(
        area,
        steady_graphics(samples, typical, sharpness),
        sharpness,
        find_tint(samples.frame, area),
        _LOSSY_MARGIN_PX if clip._acquisition.is_lossy else _MARGIN_PX,
    )
