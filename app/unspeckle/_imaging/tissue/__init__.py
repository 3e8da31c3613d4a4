"""Which pixels of a scanner's screen are 2-D tissue, and so may be filtered."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unspeckle._arrays import Floats, Mask, Picture
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue.dither import undithered
from unspeckle._imaging.tissue.example_frames import sample_frames
from unspeckle._imaging.tissue.field import find_field
from unspeckle._imaging.tissue.morphology import Box, bounding_box, dilate
from unspeckle._imaging.tissue.overlays import Overlays, find_overlays
from unspeckle._imaging.tissue.tint import Tint, brightness_of, find_tint

__all__ = ["Tissue", "find_tissue"]


@dataclass(frozen=True, eq=False)
class Tissue:
    """One clip's tissue area, tint and overlays. It is immutable, so any thread may use it.

    `area` is the steady field, with whatever is drawn on top of it.
    """

    area: Mask
    _overlays: Overlays
    _tint: Tint
    _dither_step: int = 0

    def mask_for(self, frame: Picture, brightness: Picture | None = None) -> Mask:
        """The area, less the colour flow and graphics of this frame."""
        if frame.shape[:2] != self.area.shape:
            raise ValueError(
                f"a frame of {frame.shape[:2]} does not fit a clip of {self.area.shape}"
            )
        mask = self.area & self._overlays.unmarked
        if self._boxed:
            box, area, overlays = self._boxed
            corner = box[0].start, box[1].start
            grey = (brightness_of(frame) if brightness is None else brightness)[box].copy()
            colours = self._tint.other_colours(frame, grey, area, corner)
            overlays.clear_from(mask, corner, undithered(grey, self._dither_step), colours)
        return mask

    @cached_property
    def _boxed(self) -> tuple[Box, Mask, Overlays] | None:
        """The box that can affect the mask (the area and nearby graphics), and its contents."""
        if not self.area.any():
            return None
        box = bounding_box(self.area, self._overlays.reach + self._overlays.margin_px + 1)
        return box, self.area[box].copy(), self._overlays.within(box)

    def brightness(self, frame: Picture) -> Picture:
        """The grey levels to filter. A grey frame is returned as it is."""
        return brightness_of(frame)

    def repaint(self, frame: Picture, brightness: Picture, runs: Runs, values: Floats) -> Picture:
        """A copy of the frame with new values for its brightness, in the tissue's own tint."""
        return self._tint.repaint(frame, brightness, runs, values)

    def with_area(self, area: Mask) -> "Tissue":
        """The same clip with a field drawn by the user. Overlays inside it are still spared."""
        if area.shape != self.area.shape:
            raise ValueError(f"an area of {area.shape} does not fit a clip of {self.area.shape}")
        return replace(self, area=np.array(area, bool, order="C"))


def find_tissue(clip: SourceClip, frame: Callable[[int], Picture] | None = None) -> Tissue:
    """Analyse a few frames of a display clip. The area is empty if they show no 2-D tissue.

    `frame` may stand in for the clip's own, so that frames are not decoded twice.
    """
    samples = sample_frames(clip, frame)
    area, speckled = find_field(samples, clip.acquisition.calibration.regions)
    tint = find_tint(samples.stored, area, is_dithered=bool(samples.dither_step))
    typical = speckled if speckled.any() else area
    typical = typical & ~dilate(tint.other_colours(samples.frame, samples.grey, area), 2)
    overlays = find_overlays(samples, area, typical, tint, clip.acquisition.is_lossy)
    return Tissue(area, overlays, tint, samples.dither_step)
