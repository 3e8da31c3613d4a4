"""Whether a peak, plateau or step on a profile is anatomy, since speckle makes them by chance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unspeckle._arrays import Array
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

# Over the upper quartile of Rayleigh speckle, which one grain in a million exceeds by as much.
LEAST_PROMINENCE_DB = 10.0
CLIPPED = "the highest echo is clipped at white"
_LEAST_STEP_IN_DEVIATIONS = 0.6
_BAND_PX = 14  # to each side of the line
_BAND_LINES = 9
_FEWEST_SAMPLES = 6
_CLIPPED_SAMPLES = 3
_LARGE_PLATEAU_PX, _LEAST_PLATEAU_STEP_IN_DEVIATIONS = 20, 1.3
_PATCHES_ACROSS, _PATCH_SAMPLES = 7, 6
_PLATEAU_BEYOND_DEVIATIONS = (-5.0, 7.0)  # speckle makes bright patches more often than dark
_DEVIATIONS_BETWEEN_DECILES, _DEVIATIONS_PER_MAD = 2.563, 1.483


@dataclass(frozen=True)
class Surroundings:
    """The original's tissue beside and beyond a line of so many `points`. Places count those."""

    processor: ClipProcessor
    index: int
    line: Line
    points: int
    width_px: int

    def has_step(
        self, measured: slice, place: float, least_deviations: float = _LEAST_STEP_IN_DEVIATIONS
    ) -> bool:
        """Whether the tissue beside the line changes level at this place too."""
        middle = math.ceil(place)
        sides = [self._band[:, measured.start : middle], self._band[:, middle : measured.stop]]
        before, after = (side[np.isfinite(side)] for side in sides)
        if min(before.size, after.size) < _FEWEST_SAMPLES:
            return False
        deviation = math.sqrt((before.var() + after.var()) / 2)
        return bool(abs(before.mean() - after.mean()) > least_deviations * deviation)

    def has_plateau(self, measured: slice, start: float, end: float) -> bool:
        """Whether the tissue between two places is darker or brighter than that on both sides."""
        if end - start >= _LARGE_PLATEAU_PX:  # whose surroundings are seldom uniform
            before, after = slice(measured.start, int(end)), slice(math.ceil(start), measured.stop)
            strong = _LEAST_PLATEAU_STEP_IN_DEVIATIONS
            if self.has_step(before, start, strong) and self.has_step(after, end, strong):
                return True
        return self._is_unlike_its_neighbours(start, end)

    def _is_unlike_its_neighbours(self, start: float, end: float) -> bool:
        """Compares a square patch between two places with patches of its size round it."""
        count, side = _PATCHES_ACROSS * _PATCH_SAMPLES, 0.7 * (end - start)
        offsets = (np.arange(count) - (count - 1) / 2) * side / _PATCH_SAMPLES
        step_px = math.dist(self.line.start, self.line.end) / (self.points - 1)
        # The square root of an amplitude is nearly symmetric in speckle, unlike decibels.
        roots = 10 ** (self._decibels((start + end) / 2 + offsets, offsets * step_px) / 40)
        patches = roots.reshape((_PATCHES_ACROSS, _PATCH_SAMPLES) * 2).swapaxes(1, 2)
        known = np.isfinite(patches).sum(axis=(2, 3))
        means = np.nansum(patches, axis=(2, 3)) / np.maximum(known, 1)
        is_usable, middle = known > _PATCH_SAMPLES**2 / 2, _PATCHES_ACROSS // 2
        is_usable[middle, middle] = False
        if is_usable.sum() < _FEWEST_SAMPLES:
            return False
        low, usual, high = np.quantile(means[is_usable], (0.1, 0.5, 0.9))
        # From so few patches, either robust estimate is sometimes far too low.
        mad = np.median(np.abs(means[is_usable] - usual))
        deviation = max((high - low) / _DEVIATIONS_BETWEEN_DECILES, mad * _DEVIATIONS_PER_MAD)
        darkest, brightest = usual + deviation * np.array(_PLATEAU_BEYOND_DEVIATIONS)
        return not darkest <= means[middle, middle] <= brightest

    def doubt_about_peak(self, decibels: Array, start: float, end: float) -> str:
        """Why the width of the peak between two places means nothing; empty if it is a target's."""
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
