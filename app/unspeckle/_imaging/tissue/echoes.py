"""Sort a screen's pixels into echoes, things that the scanner drew, and background."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue.grain import find_grain
from unspeckle._imaging.tissue.shapes import (
    closed,
    connected_to,
    grown,
    level_patches,
    opened,
    shrunk,
)
from unspeckle._imaging.tissue.strokes import Sharpness

_RINGING_REACH = 7  # a JPEG block
_RINGING_SHARE = 8  # ringing stays under an eighth of the edge that causes it
_FAINT_CONTRAST = 2
_PANEL_CONTRAST = 16
_SOFT_CONTRAST = 64
_LETTER_RIDGE = 32
_LEAST_BAR_RISE = 16


@dataclass(frozen=True, eq=False)
class Screen:
    """What each pixel of a screen seems to be, before any thought of the field's shape."""

    contrast: Picture  # the furthest that each pixel gets from the background
    echoes: Mask  # lit, thick, and not drawn
    speckled: Mask  # with the grain of speckle, to within a cell
    evidence: Mask  # speckled, or changing from frame to frame
    soft: Mask  # too dim to be a logo, and away from anything drawn
    faint: Mask  # barely off the background
    letters: Mask  # strokes on something other than echoes
    text: Mask  # where those strokes crowd
    furniture: Mask  # text, banners and bars
    cell_px: int


def read_screen(grey: Picture, darkest: Picture, brightest: Picture) -> Screen:
    grain = find_grain(brightest)
    cell, background = grain.cell_px, np.uint8(grain.background)
    contrast = np.maximum(
        np.maximum(brightest, background) - background, background - np.minimum(darkest, background)
    )
    strongest_near = grown(contrast, _RINGING_REACH)
    lit = contrast > np.maximum(strongest_near // _RINGING_SHARE, max(grain.noise, _FAINT_CONTRAST))
    # Speckle passes through the background's level here and there.
    lit |= closed(lit, 1) & grown(grain.speckled, cell)

    bars = _grey_bars(brightest, contrast > grain.noise, cell)
    speckled = grain.speckled & ~bars
    drawn = bars | _banners(brightest, contrast, cell) & ~speckled
    even = level_patches(brightest, cell // 2, 1) & ~speckled
    sharpness = Sharpness.of(grey, speckled)
    strokes = grown(sharpness.strokes(brightest) | sharpness.strokes(~darkest), 1)
    echoes = opened(lit & ~(drawn | even | strokes), max(2, cell // 5))

    crisp = Sharpness(_LETTER_RIDGE, _LETTER_RIDGE, sharpness.reach)
    letters = crisp.strokes(~brightest if grain.background > 127 else darkest)
    letters &= ~grown(echoes, 2)
    text = opened(closed(letters, cell // 3), 2)
    furniture = text | drawn & (contrast > _PANEL_CONTRAST)
    faint = shrunk(darkest, 2) > grain.background + grain.noise
    faint &= grown(contrast, 2) <= _PANEL_CONTRAST
    moving = opened(echoes & (brightest - darkest > contrast // 3), 2)
    return Screen(
        contrast=contrast,
        echoes=echoes,
        speckled=speckled,
        evidence=speckled & echoes | moving,
        soft=(strongest_near < _SOFT_CONTRAST) & ~grown(furniture | strokes, cell),
        faint=grown(opened(faint, cell // 2), 2) & ~grown(drawn, 2),
        letters=letters,
        text=text,
        furniture=furniture,
        cell_px=cell,
    )


def _banners(grey: Picture, contrast: Picture, cell_px: int) -> Mask:
    """Panels, with the text on them: bright, and level along a row or a column."""
    ruled = level_patches(grey, (0, cell_px), 1) | level_patches(grey, (cell_px, 0), 1)
    return grown(closed(opened(ruled & (contrast > _PANEL_CONTRAST), 1), cell_px * 2 // 3), 1)


def _grey_bars(grey: Picture, lit: Mask, cell_px: int) -> Mask:
    """Upright ramps. Speckle is finest in depth, so it never climbs one way for long."""
    window = (cell_px * 3 // 2, 1)
    rise = np.zeros(grey.shape, np.int16)
    np.subtract(grey[2:], grey[:-2], out=rise[1:-1], dtype=np.int16)
    one_way = shrunk(lit & (rise >= -1), window) | shrunk(lit & (rise <= 1), window)
    climbs = grown(grey, window) - shrunk(grey, window) >= _LEAST_BAR_RISE
    columns = grown(one_way & climbs, window)
    # A bar also has a straight side that is sharp for all its height.
    jump = np.zeros(grey.shape, np.int16)
    np.subtract(grey[:, 2:], grey[:, :-2], out=jump[:, 1:-1], dtype=np.int16)
    tall = (cell_px, 0)
    sides = opened(jump > _LEAST_BAR_RISE, tall) | opened(jump < -_LEAST_BAR_RISE, tall)
    return grown(connected_to(columns, grown(sides, (0, 2))), 2)
