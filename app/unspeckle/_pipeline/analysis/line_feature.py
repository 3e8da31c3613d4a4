"""Finds what a profile line was drawn over: one echo, or a dark or bright area."""

import math
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array
from unspeckle._measure.widths import NO_SPAN, half_amplitude_points, half_contrast_points
from unspeckle._pipeline.analysis.surroundings import CLIPPED, Area, Surroundings

# Significance in standard errors. Speckle makes bright patches more often than dark ones.
_CERTAIN_IF_DARK, _CERTAIN_IF_BRIGHT, _POSSIBLE = 4.2, 5.5, 2.0
_LEAST_CONTRAST_DB = 3.0
_LEAST_ECHO_HEIGHT_DB = 8.0  # any lower, and its -6 dB points lie in the tissue beside it
_ECHO_BASE_DB = 15.0  # a lone echo has fallen by more at one width from its centre
_CENTRAL_SHARE = 0.1  # of the line, to each side of its middle
_BAND_SHARE = 0.5  # of an area's length; over it a circle is 4 % narrower than its diameter
_NARROWEST_AREA_PX = 8  # any narrower is seldom more than one grain or null
_LONGEST_GAP_SHARE = 0.2  # of the line
_MEASURED_FLANK_SHARE = 0.6  # of an area's length
_UNCLEAR = "nothing in the middle of the line stands clear of the speckle"


@dataclass(frozen=True)
class LineFeature:
    """An echo or area on the original's profile, in samples; or why none can be measured."""

    echo: tuple[float, float] | None = None
    area: Area | None = None
    doubt: str = ""
    nbytes = 1024  # for the cache

    @property
    def band_px(self) -> int:
        """How many parallel lines to average, since speckle moves an area's ends on any one."""
        return round(_BAND_SHARE * _length(self.area.places)) if self.area else 1

    def span(self, decibels: Array) -> tuple[float, float]:
        """Where it starts and ends on a profile. NaN if a filter has left too little of it."""
        if self.area:
            return _area_span(decibels, self.area)
        if self.echo:
            start, end = half_amplitude_points(decibels, "db", within=self.echo)
            places = np.arange(decibels.size)
            beside = (places < start) | (places > end)
            if np.isfinite(start + end) and beside.any():
                height_db = decibels[~beside].max() - np.median(decibels[beside])
                return (start, end) if height_db >= _LEAST_ECHO_HEIGHT_DB else NO_SPAN
        return NO_SPAN


def find_feature(whole_db: Array, measured: slice, around: Surroundings) -> LineFeature:
    """What lies under the middle of the original's profile, or else its highest echo.

    The feature's places count from the start of `measured`.
    """
    decibels = whole_db[measured]
    middle = (decibels.size - 1) / 2

    def echo_in(places: slice) -> LineFeature:
        echo = half_amplitude_points(decibels, "db", within=(places.start, places.stop - 1))
        doubt = around.peak_warning(whole_db, *np.add(echo, measured.start))
        return LineFeature(doubt=doubt) if doubt else LineFeature(echo=echo)

    highest = echo_in(slice(0, decibels.size))
    centre = sum(highest.echo or NO_SPAN) / 2
    is_central = abs(centre - middle) < _CENTRAL_SHARE * decibels.size
    for area in _by_precedence(list(around.areas(measured)), middle):
        is_aimed_at = _holds(area.places, middle)
        if not (_is_certain(area) or (is_aimed_at and area.significance >= _POSSIBLE)):
            continue
        holds_echo = _holds(area.places, centre)
        if not area.is_dark:
            inner = echo_in(area.places)
            if inner.doubt == CLIPPED or (
                inner.echo and _is_base_of_echo(decibels, area, inner.echo)
            ):
                return inner
        elif (highest.echo and _is_gap(decibels, area)) or (is_central and holds_echo):
            continue
        if _is_clear(decibels, area) and (is_aimed_at or not is_central):
            return LineFeature(area=area)
        if is_aimed_at and not (holds_echo or is_central):
            return LineFeature(doubt=_UNCLEAR)  # not the width of an echo beside it
    return highest


def _by_precedence(areas: list[Area], middle: float) -> list[Area]:
    """What is under the middle comes first, and a cyst before the bright layer that holds it."""

    def precedence(area: Area) -> tuple[float, ...]:
        centre = (area.places.start + area.places.stop) / 2
        is_enclosed = area.is_dark and all(_holds(each.places, centre) for each in areas)
        return _holds(area.places, middle), _is_certain(area), is_enclosed, area.significance

    return sorted(areas, key=precedence, reverse=True)


def _is_certain(area: Area) -> bool:
    return area.significance >= (_CERTAIN_IF_DARK if area.is_dark else _CERTAIN_IF_BRIGHT)


def _is_clear(decibels: Array, area: Area) -> bool:
    start, end = _area_span(decibels, area)
    return _is_certain(area) and end - start >= _NARROWEST_AREA_PX


def _length(places: slice) -> int:
    return int(places.stop - places.start)


def _holds(places: slice, place: float) -> bool:
    return bool(places.start - 0.5 <= place <= places.stop - 0.5)


def _is_base_of_echo(decibels: Array, area: Area, echo: tuple[float, float]) -> bool:
    """Whether a bright area is only the base of the echo's peak."""
    centre, width = (echo[0] + echo[1]) / 2, echo[1] - echo[0]
    inside = decibels[area.places]
    rest = inside[np.abs(np.arange(area.places.start, area.places.stop) - centre) > width]
    return bool(rest.size < 3 or np.quantile(rest, 0.75) < inside.max() - _ECHO_BASE_DB)


def _is_gap(decibels: Array, area: Area) -> bool:
    """Whether a dark area is only the background between two of a row of wires."""
    darker_db = np.median(np.delete(decibels, area.places)) - np.median(decibels[area.places])
    is_short = _length(area.places) < _LONGEST_GAP_SHARE * decibels.size
    return bool(is_short and darker_db < 2 * _LEAST_CONTRAST_DB)


def _area_span(decibels: Array, area: Area) -> tuple[float, float]:
    """Against the tissue next to it, since the line may run on into other anatomy."""
    start, stop = area.places.start, area.places.stop
    flank = math.ceil(_MEASURED_FLANK_SHARE * (stop - start))
    first = max(start - flank, 0)
    near = decibels[first : stop + flank]
    before, inside, after = map(np.median, np.split(near, [start - first, stop - first]))
    steps_db = (inside - np.array([before, after])) * (-1 if area.is_dark else 1)
    if steps_db.mean() < _LEAST_CONTRAST_DB or steps_db.min() < _LEAST_CONTRAST_DB / 2:
        return NO_SPAN
    left, right = half_contrast_points(10 ** (near / 20), slice(start - first, stop - first))
    return first + left, first + right
