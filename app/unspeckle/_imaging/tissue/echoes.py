"""Sort a screen's pixels into echoes, things that the scanner drew, and background."""

from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue.grain import SpeckleMap, find_grain
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    closed,
    connected_to,
    dilate,
    erode,
    level_patches,
    opened,
)
from unspeckle._imaging.tissue.strokes import Sharpness, broad_echoes

_RINGING_REACH = 7  # a JPEG block
_RINGING_SHARE = 8  # ringing stays under an eighth of the edge that causes it
_LEAST_CLEAN_SHARE = 0.7
_NARROWEST_BAR_PX = 8
_FAINT_CONTRAST = 2
_PANEL_CONTRAST = 16
_SOFT_CONTRAST = 64
_DARKEST_PANEL = 16
_LIGHT_SCREEN = 32
_LEAST_BAR_RISE = 16


@dataclass(frozen=True, eq=False)
class PixelClasses:
    """Masks that classify a screen's pixels, before the field's shape is considered."""

    grey: Picture
    contrast: Picture  # the furthest that each pixel gets from the background
    echoes: Mask  # bright, thick, and not drawn
    speckled: Mask  # with the texture of speckle, to within a cell
    evidence: Mask  # speckled, or changing from frame to frame
    changing: Mask
    soft: Mask  # too dim to be a logo, and away from anything drawn
    faint: Mask  # echo-free, but not the background
    blank: Mask  # the background
    letters: Mask  # strokes on something other than echoes
    text: Mask  # where those strokes crowd
    panels: Mask  # banners and bars
    interface: Mask  # text and panels
    background: int
    cell_px: int


def read_screen(grey: Picture, darkest: Picture, brightest: Picture) -> PixelClasses:
    """Classify the pixels of the frame `grey`, given each pixel's extremes over several frames."""
    grain = find_grain(brightest)
    cell, background = grain.cell_px, np.uint8(grain.background)
    contrast = np.maximum(
        np.maximum(brightest, background) - background, background - np.minimum(darkest, background)
    )
    bars = _grey_bars(brightest, contrast > grain.noise, max(cell, _NARROWEST_BAR_PX))
    speckled = grain.speckled & ~bars
    drawn = bars | _banners(brightest, contrast, cell) & ~speckled
    even = level_patches(brightest, cell // 2, 1) & ~speckled

    sharpness = Sharpness.of(grey, speckled)
    strokes = dilate(sharpness.strokes(brightest) | sharpness.strokes(~darkest), 1)
    letters = sharpness.divided(2).strokes(~brightest if grain.background > 127 else darkest)
    letters &= ~dilate(speckled, cell // 2)
    if grain.background > _LIGHT_SCREEN:  # then black around a sharp echo is tissue, not screen
        letters &= dilate(drawn | opened(contrast <= _PANEL_CONTRAST // 2, 1), cell // 2)
    text = opened(closed(letters, cell // 3), 2)
    panels = drawn & (contrast > _PANEL_CONTRAST)
    interface = text | panels
    clear = ~dilate(interface | strokes, cell)

    lit = _lit(contrast, grain, text)
    echoes = opened(lit & ~(drawn | even | strokes | dilate(text, 1)), max(2, cell // 5))
    moving = opened(echoes & (brightest - darkest > contrast // 3), 2) & clear
    return PixelClasses(
        grey=darkest,
        contrast=contrast,
        echoes=echoes,
        speckled=speckled,
        evidence=speckled & echoes | moving,
        changing=brightest - darkest > _FAINT_CONTRAST,
        soft=(contrast < _SOFT_CONTRAST) & clear,
        faint=_faint(darkest, brightest, grain) & ~dilate(drawn, 2),
        blank=even & (contrast <= grain.noise),
        letters=letters & ~dilate(echoes, 2),
        text=text,
        panels=panels,
        interface=interface,
        background=grain.background,
        cell_px=cell,
    )


def _lit(contrast: Picture, grain: SpeckleMap, text: Mask) -> Mask:
    """The pixels that differ from the background by more than noise or a nearby edge's ringing."""
    # A header may not declare earlier compression, but the ringing around the text shows it.
    around_text = contrast[dilate(text, 4) & ~dilate(text, 2)]
    is_clean = around_text.size and np.mean(around_text <= grain.noise) > _LEAST_CLEAN_SHARE
    ringing = dilate(contrast, 1 if is_clean else _RINGING_REACH) // _RINGING_SHARE
    lit = contrast > np.maximum(ringing, max(grain.noise, _FAINT_CONTRAST))
    # Speckle passes through the background's level here and there.
    is_dim = dilate(contrast, 3) < _SOFT_CONTRAST
    return lit | closed(lit, 1) & (dilate(grain.speckled, grain.cell_px) | is_dim & bool(is_clean))


def _faint(darkest: Picture, brightest: Picture, grain: SpeckleMap) -> Mask:
    """Broad, echo-free stretches: black on a light screen, or just above a black one's level."""
    if grain.background > _LIGHT_SCREEN:
        faint = brightest <= _DARKEST_PANEL
    else:
        faint = darkest > grain.background + grain.noise
        faint &= brightest <= grain.background + _PANEL_CONTRAST
    return opened(faint, grain.cell_px // 2 + 2)


def _banners(grey: Picture, contrast: Picture, cell_px: int) -> Mask:
    """Panels, with the text on them: bright, and level along a row or a column."""
    ruled = level_patches(grey, (0, cell_px), 1) | level_patches(grey, (cell_px, 0), 1)
    ruled &= (contrast > _PANEL_CONTRAST) & (grey > _DARKEST_PANEL)
    patches, rim = ConnectedComponents(ruled), ruled & ~erode(ruled, 1)
    is_bone = 2 * patches.overlaps(rim & broad_echoes(grey)) > patches.overlaps(rim)
    ruled = patches.mask_of(~is_bone)  # a saturated echo is level too
    between_words = opened(closed(opened(ruled, 2), (0, 8 * cell_px)), (0, grey.shape[1] // 4))
    return dilate(closed(opened(ruled, 1) | between_words, cell_px * 2 // 3), 1)


def _grey_bars(grey: Picture, lit: Mask, cell_px: int) -> Mask:
    """Upright ramps. Speckle is finest in depth, so it never climbs one way for long."""
    window = (cell_px * 3 // 2, 1)
    rise = np.zeros(grey.shape, np.int16)
    np.subtract(grey[2:], grey[:-2], out=rise[1:-1], dtype=np.int16)
    one_way = erode(lit & (rise >= -1), window) | erode(lit & (rise <= 1), window)
    climbs = dilate(grey, window) - erode(grey, window) >= _LEAST_BAR_RISE
    columns = dilate(one_way & climbs, window)
    # A bar also has a straight side that is sharp for all its height.
    jump = np.zeros(grey.shape, np.int16)
    np.subtract(grey[:, 2:], grey[:, :-2], out=jump[:, 1:-1], dtype=np.int16)
    tall = (cell_px, 0)
    sides = opened(jump > _LEAST_BAR_RISE, tall) | opened(jump < -_LEAST_BAR_RISE, tall)
    return dilate(connected_to(columns, dilate(sides, (0, 2))), 2)
