"""Evens out dithering to a coarse palette, which would otherwise pass for text and graphics."""

import numpy as np

from unspeckle._arrays import Picture
from unspeckle._imaging.tissue.tint import brightness_of

_LEAST_STEP = 16  # grey levels
_MOST_FINE_SHARE = 0.01
_LEAST_ALTERNATING_SHARE = 0.02
_SIGMA_PX = 1.1
_PANEL_WINDOW_PX = 15
_MOST_PANEL_TEXTURE = 0.02  # of a step


def dither_step(frame: Picture) -> int:
    """The levels between the colours of a dithered picture, or 0 if it is not dithered."""
    rows = np.atleast_3d(frame)[::8].astype(np.int16)
    changes = np.diff(rows, axis=1)
    sizes = np.abs(changes[changes != 0])
    if not sizes.size or np.mean(sizes < _LEAST_STEP) > _MOST_FINE_SHARE:
        return 0
    alternates = (changes[:, 1:] == -changes[:, :-1]) & (changes[:, 1:] != 0)
    step = int(np.median(sizes))
    is_two_level = step > 127  # as text or a mask is
    return 0 if is_two_level or alternates.sum() <= _LEAST_ALTERNATING_SHARE * rows.size else step


def undithered(frame: Picture, step: int) -> Picture:
    """A blur that moves no pixel by more than a step, so that writing stays sharp."""
    if not step:
        return frame
    from scipy.ndimage import gaussian_filter

    values = frame.astype(np.float32)
    blurred = gaussian_filter(values, (_SIGMA_PX, _SIGMA_PX, 0)[: frame.ndim])
    return np.rint(blurred.clip(values - step, values + step)).astype(np.uint8)


def with_level_panels(smoothed: Picture, step: int) -> Picture:
    """Give each panel its mean, since what the blur leaves of its dither would pass for speckle."""
    from scipy.ndimage import gaussian_filter, label, mean, uniform_filter

    grey = brightness_of(smoothed).astype(np.float32)
    texture = np.abs(gaussian_filter(grey, 1.5) - gaussian_filter(grey, 3.0))
    parts, count = label(uniform_filter(texture, _PANEL_WINDOW_PX) < _MOST_PANEL_TEXTURE * step)
    if not count:
        return smoothed
    levels = np.rint([0, *mean(grey, parts, np.arange(1, count + 1))]).astype(np.uint8)[parts]
    is_panel = (parts > 0) & (np.abs(grey - levels) < step / 4)
    shifted = np.atleast_3d(smoothed) + ((levels - grey) * is_panel)[..., None]
    levelled: Picture = shifted.clip(0, 255).astype(np.uint8)
    return levelled.reshape(smoothed.shape)
