"""Notices when a scanner's depth or layout changes, from the picture alone.

There are three signs: the marks of the depth scale move; the field gets a new, sharp edge inside
the old one; or echoes suddenly appear outside it. A clock, an ECG, a sweep or a lifted probe
gives none of them.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Mask, Picture
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    connected_to,
    dilate,
    erode,
    opened,
)

_COARSE_SIDE_PX = 480  # the field's outline is judged at about this size
_RIM_PX = 5
# Grey levels.
_STEADY_RANGE = 16
_MARK_CONTRAST = 48
_RIM_MARK_CONTRAST = 128  # many scanners dot the scale along the edge of the fan
_BLANK_CONTRAST = 4
_LIT_CONTRAST = 20
_MOVING_RANGE = 4
# The depth scale is the one thing that changes all down the screen at once.
_STRIPS = 10
_LEAST_CHANGED_STRIPS = 4
_NEW_SCREEN_SHARE = 0.01
_SWEEP_REACH = 0.12  # of the screen's width: how far a sweep advances between two checks
_LEAST_EDGE_SHARE = 0.15  # of the square root of the field's area
_LEAST_GROWTH_SHARE = 0.04  # of the field's area
_LEAST_GROWTH_OF_SCREEN = 0.005


class LayoutChange(NamedTuple):
    is_shown_by: Callable[[Picture], bool]  # whether a grey frame has the new layout
    agrees_with: Callable[[Mask], bool] = lambda _area: True  # the tissue that is then found


class LayoutChangeDetector:
    """Detects changes to one layout, whose tissue `area` was found from the grey frames `examples`.

    Each check is of a few frames from the last moments, to distinguish what is steady.
    """

    def __init__(self, area: Mask, examples: Sequence[Picture]) -> None:
        self._step = -(-max(area.shape) // _COARSE_SIDE_PX)
        darkest, brightest = _extremes(examples)
        self._settled, self._is_known = darkest.copy(), brightest - darkest <= _STEADY_RANGE
        self._last_changed = np.zeros_like(area)
        self.use_area(area, examples)
        self._ever_lit = self._lit_when_found.copy()

    def use_area(self, area: Mask, examples: Sequence[Picture]) -> None:
        """Adopt a better mask of the same layout."""
        self.is_area_outgrown = False  # whether echoes have spread beyond it, little by little
        self._outside = ~dilate(area, 2)
        self._least_contrast = np.full(area.shape, _RIM_MARK_CONTRAST, np.uint8)
        self._least_contrast[self._outside] = _MARK_CONTRAST
        self._least_contrast[erode(area, _RIM_PX)] = 255
        rows = np.flatnonzero(area.any(axis=1))
        # Scales often run on below the last echoes, but the heading above them holds a clock.
        self._top = int(rows[0]) if rows.size else 0
        self._height_px = max(int(np.ptp(rows)) if rows.size else len(area), len(area) // 2, 1)
        coarse = self._coarse(area)
        self._area_px = np.count_nonzero(coarse)
        self._inner, self._beyond = erode(coarse, 4), ~dilate(coarse, 2)
        darkest, brightest = map(self._coarse, _extremes(examples))
        around = darkest[self._beyond]
        self._background = int(np.bincount(around).argmax()) if around.size else 0
        self._known_edges = dilate(self._sharp_edges(darkest, brightest), 2)
        self._lit_when_found = self._lit(brightest)

    def change_in(self, greys: Sequence[Picture]) -> LayoutChange | None:
        darkest, brightest = _extremes(greys)
        if (marks := self._moved_marks(darkest, brightest)) is not None:
            new = darkest[marks].astype(np.int16)
            return LayoutChange(lambda grey: _most(np.abs(grey[marks] - new) <= _MARK_CONTRAST))
        darkest, brightest = self._coarse(darkest), self._coarse(brightest)

        def is_blank(grey: Picture, where: Mask) -> Mask:
            return self._contrast(self._coarse(grey)[where]) <= _BLANK_CONTRAST

        if (added := self._growth(darkest, brightest)) is not None:
            return LayoutChange(lambda grey: bool(is_blank(grey, added).mean() < 0.5))
        if (vacated := self._shrinkage(darkest, brightest)) is not None:
            return LayoutChange(
                lambda grey: _most(is_blank(grey, vacated)),
                lambda area: bool(self._coarse(area)[vacated].mean() < 0.5),
            )
        return None

    def _moved_marks(self, darkest: Picture, brightest: Picture) -> Mask | None:
        spread = brightest - darkest
        is_steady = spread <= _STEADY_RANGE
        difference = np.maximum(darkest, self._settled) - np.minimum(darkest, self._settled)
        changed = (difference > self._least_contrast) & is_steady & self._is_known
        if self._is_all_down_the_screen(changed):
            # A sweep changes what lies beside that which is changing, or changed a moment ago.
            sweeping = (spread > _MARK_CONTRAST) & self._outside | self._last_changed
            marks = changed & ~dilate(sweeping, (8, int(_SWEEP_REACH * changed.shape[1])))
            # In analogue video every mark jitters by a pixel.
            appeared = darkest.astype(np.int16) - dilate(self._settled, 1)
            vanished = self._settled.astype(np.int16) - dilate(darkest, 1)
            marks &= np.maximum(appeared, vanished * self._outside) > self._least_contrast
            marks &= self._outside | (darkest - opened(darkest, 3) > _RIM_MARK_CONTRAST)
            if self._is_all_down_the_screen(marks):
                return marks
        self._last_changed = changed
        np.copyto(self._settled, darkest, where=is_steady)
        self._is_known |= is_steady
        return None

    def _is_all_down_the_screen(self, changed: Mask) -> bool:
        """Whether changes span the screen's height.

        Each mark counts once, unless much has changed.
        """
        is_changed = changed[self._top :].any(axis=1)
        rows = np.flatnonzero(is_changed)
        if np.count_nonzero(changed) < _NEW_SCREEN_SHARE * changed.size:
            rows = np.flatnonzero(np.diff(is_changed, prepend=False) & is_changed)
        return len(np.unique(rows * _STRIPS // self._height_px)) >= _LEAST_CHANGED_STRIPS

    def _shrinkage(self, darkest: Picture, brightest: Picture) -> Mask | None:
        edges = self._sharp_edges(darkest, brightest) & ~self._known_edges
        least_px = _LEAST_EDGE_SHARE * np.sqrt(self._area_px)
        if np.count_nonzero(edges) <= least_px:
            return None
        # The walls of a dark chamber can be as sharp, but not for long.
        pieces = ConnectedComponents(dilate(edges, 2))
        edges &= pieces.mask_of(pieces.overlaps(edges) > least_px)
        if not edges.any():
            return None
        self._known_edges |= dilate(edges, 2)  # in case it is a false alarm
        return dilate(edges, 4) & (self._contrast(brightest) <= _BLANK_CONTRAST)

    def _sharp_edges(self, darkest: Picture, brightest: Picture) -> Mask:
        """The pixels inside the field where the background meets echoes at their full strength."""
        dimmest = self._contrast(darkest)
        blank = opened(np.maximum(dimmest, self._contrast(brightest)) <= _BLANK_CONTRAST, 2)
        if self._beyond.any() and (blank & self._inner).any():
            blank = connected_to(blank, self._beyond)
        near = dilate(dimmest, 1)
        return blank & self._inner & (near > np.maximum(dilate(dimmest, 3) // 2, _LIT_CONTRAST))

    def _growth(self, darkest: Picture, brightest: Picture) -> Mask | None:
        lit = self._lit(darkest) & self._beyond
        least_px = max(_LEAST_GROWTH_SHARE * self._area_px, _LEAST_GROWTH_OF_SCREEN * lit.size)
        new = opened(lit & ~self._ever_lit, 2)
        if np.count_nonzero(new) > least_px:
            spread = brightest - darkest
            is_moving = np.mean(spread[new] > _MOVING_RANGE) > 0.5
            is_swept = (dilate(new, 4) & self._beyond & (spread > _MARK_CONTRAST)).any()
            if is_moving or not is_swept:
                return new
        self._ever_lit |= lit
        spread_px = np.count_nonzero(opened(lit & ~self._lit_when_found, 2))
        self.is_area_outgrown = bool(spread_px > least_px)
        return None

    def _lit(self, coarse: Picture) -> Mask:
        """The pixels that differ from the background, with the nulls of speckle filled in."""
        return dilate(self._contrast(coarse) > _LIT_CONTRAST, 1)

    def _contrast(self, coarse: Picture) -> Picture:
        level = np.uint8(self._background)
        return np.maximum(coarse, level) - np.minimum(coarse, level)

    def _coarse(self, image: Array) -> Array:
        return np.ascontiguousarray(image[:: self._step, :: self._step])


def _most(are_true: Mask) -> bool:
    return bool(are_true.mean() > 0.8)


def _extremes(greys: Sequence[Picture]) -> tuple[Picture, Picture]:
    return reduce(np.minimum, greys), reduce(np.maximum, greys)
