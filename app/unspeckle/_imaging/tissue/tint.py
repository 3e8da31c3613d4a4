"""The colour in which a scanner shows tissue: grey, or a tint that depends on brightness alone."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Floats, Mask, Picture
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue import kernels

_LEVELS = np.arange(256)
_GREY = np.repeat(_LEVELS[:, None], 3, axis=1).astype(np.int16)
LUMA_WEIGHTS = np.array([77, 150, 29]) / 256
_MOST_PIXELS = 20_000
_DARKEST_TINTED_LEVEL = 24  # every tint is nearly black below this
_NEUTRAL_CHROMA = 2
_LEAST_TOLERANCE = 12
_DITHER_SIDE_PX = 4
_DITHER_TOLERANCE = 24
_LEAST_DITHERED_SHARE = 0.15
_BAND_LEVELS = 12
_FEWEST_IN_BAND = 12


def brightness_of(frame: Picture) -> Picture:
    if frame.ndim == 2:
        return frame
    grey = np.empty(frame.shape[:2], np.uint8)
    kernels.luma(_as_lines(frame), grey)
    return grey


def _as_lines(frame: Picture) -> Picture:
    return np.require(frame, np.uint8, ["C", "W"]).reshape(len(frame), -1)


@dataclass(frozen=True, eq=False)
class Tint:
    """The tissue's colour map: its RGB at each brightness, give or take `tolerance` of noise.

    In a picture that `is_dithered`, only the mean of neighbouring pixels has that colour.
    """

    colours: Array
    tolerance: int = _LEAST_TOLERANCE
    is_dithered: bool = False

    def other_colours(
        self, frame: Picture, grey: Picture, watched: Mask, corner: tuple[int, int] = (0, 0)
    ) -> Mask:
        """The watched pixels that do not have the tissue's colour. `grey` is their brightness.

        Both may be of a part of the frame, from `corner`.
        """
        if frame.ndim == 2:
            return np.zeros(grey.shape, bool)
        if self.is_dithered:
            rows, columns = (slice(at, at + n) for at, n in zip(corner, grey.shape, strict=True))
            frame, corner = _local_mean(frame[rows, columns]), (0, 0)
            grey = brightness_of(frame)
        marks, tint = np.empty(grey.shape, bool), (self.colours, self.colours is not _GREY)
        kernels.mark_colour(_as_lines(frame), corner, grey, *tint, self.tolerance, watched, marks)
        return marks

    def repaint(self, frame: Picture, grey: Picture, runs: Runs, values: Floats) -> Picture:
        if not grey.shape == runs.shape == frame.shape[:2] or values.shape != (runs.pixels,):
            raise ValueError("the brightness and the mask must have the frame's shape")
        painted = np.array(frame, np.uint8, order="C")
        if self.is_dithered and frame.ndim == 3:  # or the dither's colours would stay
            lengths = np.diff(runs.ends.ravel(), prepend=0, append=grey.size)
            inside = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(grey.shape)
            painted[inside] = self.colours[grey[inside]]
        kernels.shift_along_tint(
            painted.reshape(-1),
            np.require(grey, np.uint8, ("C", "W")).reshape(-1),
            runs.ends,
            np.require(values, np.float32, ("C", "W")),
            self.colours,
            self.colours is not _GREY,
        )
        return painted


def find_tint(frame: Picture, area: Mask, is_dithered: bool = False) -> Tint:
    """Find the tint: grey, unless hardly any tissue is grey and most follows one colour curve."""
    if frame.ndim == 2:
        return Tint(_GREY)
    tint, grey = _tint_of_pixels(frame, area), brightness_of(frame)
    lit = area & (grey >= _DARKEST_TINTED_LEVEL)
    strays = tint.other_colours(frame, grey, lit)
    least_px = _LEAST_DITHERED_SHARE * np.count_nonzero(lit)
    if np.count_nonzero(strays) <= least_px and not is_dithered:
        return tint
    # Dither to a fixed palette averages out over a few pixels; colour flow does not.
    choices = (_GREY, _tint_of_pixels(_local_mean(frame), area).colours)
    plain, tinted = (Tint(colours, _DITHER_TOLERANCE, is_dithered=True) for colours in choices)
    left = [np.count_nonzero(each.other_colours(frame, grey, lit)) for each in (plain, tinted)]
    dithered = tinted if 2 * left[1] < left[0] else plain
    averaged_out = strays & ~dithered.other_colours(frame, grey, strays)
    is_patterned = averaged_out & _changes_colour_each_pixel(frame, grey)
    return dithered if is_dithered or np.count_nonzero(is_patterned) > least_px else tint


def _changes_colour_each_pixel(frame: Picture, grey: Picture) -> Mask:
    """The pixels whose colour alternates as in dithering, unlike compression's smear round flow."""
    chroma = frame[..., ::2].astype(np.int16) - grey[..., None]
    steps = np.abs(np.diff(chroma, axis=1, append=chroma[:, -1:]))
    return np.maximum(steps[..., 0], steps[..., 1]) > 2 * _LEAST_TOLERANCE


def _local_mean(frame: Picture) -> Picture:
    from scipy.ndimage import uniform_filter

    mean = uniform_filter(frame.astype(np.float32), (_DITHER_SIDE_PX, _DITHER_SIDE_PX, 1))
    return np.rint(mean).astype(np.uint8)


def _tint_of_pixels(frame: Picture, area: Mask) -> Tint:
    grey = brightness_of(frame)
    points = np.flatnonzero(area & (grey >= _DARKEST_TINTED_LEVEL))
    points = points[:: len(points) // _MOST_PIXELS + 1]
    levels, pixels = grey.ravel()[points], frame.reshape(-1, 3)[points].astype(np.int16)
    if len(points) < _FEWEST_IN_BAND:
        return Tint(_GREY)
    colours, errors = _GREY, _errors(_GREY, levels, pixels)
    if np.mean(errors <= _NEUTRAL_CHROMA) < 0.25:
        fitted = _fit_colours(levels, pixels)
        fitted_errors = _errors(fitted, levels, pixels)
        if np.median(fitted_errors) <= min(_LEAST_TOLERANCE / 2, np.median(errors) / 2):
            colours, errors = fitted, fitted_errors
    noise = errors[errors <= _LEAST_TOLERANCE]
    spread = int(np.percentile(noise, 75)) if len(noise) else 0
    # Compression blurs colour, so a dark pixel may get the stronger tint of its neighbours.
    blur = int(np.abs(colours - _GREY).max()) * 3 // 4 if spread > 1 else 0
    return Tint(colours, _LEAST_TOLERANCE + max(min(3 * spread, _LEAST_TOLERANCE), blur))


def _errors(colours: Array, levels: Array, pixels: Array) -> Array:
    return np.abs(pixels - colours[levels])[:, ::2].max(axis=1)


def _fit_colours(levels: Array, pixels: Array) -> Array:
    """Follow the median colour up from black, so that bright colour flow cannot take over."""
    chroma = pixels - levels[:, None]
    knots, offsets = [0.0], [np.zeros(3)]
    bands = levels // _BAND_LEVELS
    for band in np.flatnonzero(np.bincount(bands) >= _FEWEST_IN_BAND):
        level, candidates = float(np.median(levels[bands == band])), chroma[bands == band]
        near = np.abs(candidates - offsets[-1]).max(axis=1) <= level - knots[-1] + _LEAST_TOLERANCE
        if np.count_nonzero(near) >= _FEWEST_IN_BAND:
            knots.append(level)
            offsets.append(np.median(candidates[near], axis=0))
    curve = np.column_stack([np.interp(_LEVELS, knots, part) for part in np.transpose(offsets)])
    curve -= (curve @ LUMA_WEIGHTS)[:, None]  # a tint adds no brightness
    return np.clip(np.rint(_GREY + curve), 0, 255).astype(np.int16)
