"""Whether a peak, area or step on a profile is anatomy, since speckle makes them by chance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unspeckle._arrays import Array
from unspeckle._measure.areas import FLANK_SHARE, likeliest_area, significance
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

# Over the upper quartile of Rayleigh speckle, which one speckle peak in a million exceeds by as
# much.
LEAST_PROMINENCE_DB = 10.0
CLIPPED = "the highest echo is clipped at white"
_LEAST_STEP_IN_DEVIATIONS = 0.6
_BAND_PX = 14  # to each side of the line
_BAND_LINES = 9
_FEWEST_SAMPLES = 6
_CLIPPED_SAMPLES = 3
_MOST_SEARCHED_PLACES = 80
_MOST_PATCH_SAMPLES = 49  # across


@dataclass(frozen=True)
class Area:
    places: slice  # from the start of the measured part of the line
    is_dark: bool
    significance: float  # in standard errors


@dataclass(frozen=True)
class Surroundings:
    """The original's tissue around a profile line. Positions are indices of its `points`."""

    processor: ClipProcessor
    index: int
    line: Line
    points: int
    width_px: int

    def has_step(self, measured: slice, place: float) -> bool:
        """Whether the tissue beside the line changes level at this position too."""
        middle = math.ceil(place)
        sides = [self._band[:, measured.start : middle], self._band[:, middle : measured.stop]]
        before, after = (side[np.isfinite(side)] for side in sides)
        if min(before.size, after.size) < _FEWEST_SAMPLES:
            return False
        deviation = math.sqrt((before.var() + after.var()) / 2)
        return bool(abs(before.mean() - after.mean()) > _LEAST_STEP_IN_DEVIATIONS * deviation)

    def areas(self, measured: slice) -> Iterator[Area]:
        """The likeliest dark area about the middle of the line, and the likeliest bright one."""
        step = math.ceil((measured.stop - measured.start) / _MOST_SEARCHED_PLACES)
        count = (measured.stop - measured.start) // step
        beyond = math.ceil(count * FLANK_SHARE)
        places = measured.start + step * np.arange(-beyond, count + beyond) + (step - 1) / 2
        patch = self._decibels(places, step * self._step_px * np.arange(-beyond, beyond + 1))
        for is_dark in (True, False):
            if found := likeliest_area(patch, slice(beyond, beyond + count), is_dark):
                start, stop = ((column - beyond) * step for column in found)
                reach = (0.5 + FLANK_SHARE) * (stop - start)
                offsets = np.linspace(-reach, reach, min(round(2 * reach), _MOST_PATCH_SAMPLES))
                centre = measured.start + (start + stop - 1) / 2
                around = self._decibels(centre + offsets, offsets * self._step_px)
                yield Area(slice(start, stop), is_dark, significance(around, is_dark))

    def peak_warning(self, decibels: Array, start: float, end: float) -> str:
        """Why the peak between two positions has no meaningful width; empty if it is a target."""
        if not math.isfinite(start + end):
            return "the highest echo does not fall by 6 dB on both sides"
        peak = decibels[math.ceil(start) : math.floor(end) + 1]
        if self.processor.clip.domain == "display" and np.sum(peak > -0.01) >= _CLIPPED_SAMPLES:
            return CLIPPED
        width = max(end - start, 3.0)
        steps, levels = np.linspace(width, 6 * width, 24), []
        for places in ((start + end) / 2 - steps, (start + end) / 2 + steps):
            band = self._decibels(places, np.linspace(-4 * width, 4 * width, _BAND_LINES))
            # The line's own samples too, since it may run along a bright layer.
            for samples in (band, band[_BAND_LINES // 2]):
                if (known := samples[np.isfinite(samples)]).size >= _FEWEST_SAMPLES:
                    levels.append(np.quantile(known, 0.75))
        if levels and peak.max() >= max(levels) + LEAST_PROMINENCE_DB:
            return ""
        return f"no echo stands {LEAST_PROMINENCE_DB:g} dB clear of the speckle round it"

    @property
    def _step_px(self) -> float:
        return math.dist(self.line.start, self.line.end) / (self.points - 1)

    @cached_property
    def _band(self) -> Array:
        reach_px = max(_BAND_PX, self.width_px / 2)
        return self._decibels(np.arange(self.points), np.linspace(-reach_px, reach_px, _BAND_LINES))

    def _decibels(self, places: Array, offsets_px: Array) -> Array:
        """The nearest samples, a row for each offset from the line; NaN outside the tissue."""
        (x, y), processor = self.line.start, self.processor
        right, down = self.line.end[0] - x, self.line.end[1] - y
        along, across = places / (self.points - 1), offsets_px[:, None] / math.hypot(right, down)
        rows, columns = processor.projection.grid_coordinates(
            x + along * right - across * down, y + along * down + across * right
        )
        inside, source = processor.grid.holds(rows, columns), processor.source(self.index)
        nearest = tuple((axis[inside] + 0.5).astype(np.intp) for axis in (rows, columns))
        found = np.full(inside.shape, np.nan)
        found[inside] = np.where(
            source.mask[nearest], processor.scale.convert(source.values[nearest], "db"), np.nan
        )
        return found
