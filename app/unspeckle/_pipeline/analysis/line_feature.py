"""Finds what a profile line was drawn over: one echo, or a dark or bright area."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array
from unspeckle._measure.widths import (
    NO_SPAN,
    central_plateau,
    half_amplitude_points,
    half_contrast_points,
)
from unspeckle._pipeline.analysis.surroundings import CLIPPED, Surroundings

_LEAST_CONTRAST_DB = 3.0
_LEAST_ECHO_HEIGHT_DB = 8.0  # any lower, and its -6 dB points lie in the tissue beside it
_SKIRT_DB = 15.0  # a lone echo has fallen by more at one width from its centre
_SKIRT_WIDTHS = 5
_CENTRAL_SHARE = 0.1  # of the line, to each side of its middle
_BAND_SHARE = 0.5  # of an area's length; over it a circle is 4 % narrower than its diameter
_UNCLEAR = "nothing in the middle of the line stands clear of the speckle"


@dataclass(frozen=True)
class LineFeature:
    """Where it is on the original's profile, in samples; or else why none can be measured."""

    echo: tuple[float, float] | None = None
    area: slice | None = None
    is_dark: bool = False
    doubt: str = ""

    @property
    def band_px(self) -> int:
        """How many parallel lines to average, since speckle moves an area's ends on any one."""
        return round(_BAND_SHARE * (self.area.stop - self.area.start)) if self.area else 1

    def span(self, decibels: Array) -> tuple[float, float]:
        """Where it starts and ends on a profile. NaN if a filter has left too little of it."""
        if self.area:
            if _contrast_db(decibels, self.area, self.is_dark) >= _LEAST_CONTRAST_DB:
                return half_contrast_points(10 ** (decibels / 20), self.area)
        elif self.echo:
            start, end = half_amplitude_points(decibels, "db", within=self.echo)
            places = np.arange(decibels.size)
            beside = (places < start) | (places > end)
            if np.isfinite(start + end) and beside.any():
                height_db = decibels[~beside].max() - np.median(decibels[beside])
                return (start, end) if height_db >= _LEAST_ECHO_HEIGHT_DB else NO_SPAN
        return NO_SPAN


def find_feature(whole_db: Array, measured: slice, around: Surroundings) -> LineFeature:
    """From the original's profile. The feature's places count from the start of `measured`."""
    decibels, first = whole_db[measured], measured.start
    echo = half_amplitude_points(decibels, "db")
    doubt = around.doubt_about_peak(whole_db, *np.add(echo, first))
    centre = (echo[0] + echo[1]) / 2
    is_central = abs(centre / (decibels.size - 1) - 0.5) < _CENTRAL_SHARE
    for is_dark in (True, False):
        area = _area(decibels, is_dark)
        if area is None or (doubt == CLIPPED and not is_dark):
            continue
        holds_echo = not (doubt or is_dark) and area.start <= centre <= area.stop
        if _is_skirt(decibels, area, echo) if holds_echo else is_central and not doubt:
            continue
        if around.has_plateau(measured, first + area.start - 0.5, first + area.stop - 0.5):
            return LineFeature(area=area, is_dark=is_dark)
        if not holds_echo and _is_aimed_at(decibels, area):
            return LineFeature(doubt=_UNCLEAR)  # not the width of an echo beside it
    return LineFeature(doubt=doubt) if doubt else LineFeature(echo=echo)


def _is_skirt(decibels: Array, area: slice, echo: tuple[float, float]) -> bool:
    """Whether a bright area is only the foot of the echo in it."""
    centre, width = (echo[0] + echo[1]) / 2, echo[1] - echo[0]
    rest = decibels[area][np.abs(np.arange(area.start, area.stop) - centre) > width]
    is_narrow = area.stop - area.start < _SKIRT_WIDTHS * width
    return bool(rest.size < 3 or (is_narrow and np.median(rest) < decibels.max() - _SKIRT_DB))


def _is_aimed_at(decibels: Array, area: slice) -> bool:
    """Whether it lies under the line's middle, and differs clearly from the line's ends."""
    ends_db = np.median([*decibels[:3], *decibels[-3:]])
    is_distinct = abs(np.median(decibels[area]) - ends_db) > 2 * _LEAST_CONTRAST_DB
    return bool(is_distinct and area.start <= decibels.size / 2 <= area.stop)


def _area(decibels: Array, is_dark: bool) -> slice | None:
    """The likeliest area, on a profile clipped so that no single echo or null decides."""
    roots = 10 ** (
        np.clip(decibels, *np.quantile(decibels, (0.1, 0.6) if is_dark else (0.2, 0.8))) / 40
    )
    area = central_plateau(-roots if is_dark else roots)
    return area if area and _contrast_db(decibels, area, is_dark) >= _LEAST_CONTRAST_DB else None


def _contrast_db(decibels: Array, area: slice, is_dark: bool) -> float:
    brighter_db = float(np.median(decibels[area]) - np.median(np.delete(decibels, area)))
    return -brighter_db if is_dark else brighter_db
