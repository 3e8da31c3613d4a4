"""Finds the spots that a filter has erased from a frame, or added to it.

A spot is an extreme that stands out from every side by more than speckle does. Both frames are
searched in the same way, as by a radar's constant-false-alarm detector, and each spot is then
looked up in the other frame.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from unspeckle._arrays import DB_PER_NEPER, Array, Floats, Mask
from unspeckle._filters.preprocessing.box import box_around
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell, measure_speckle


class _Search(NamedTuple):
    """One kind of spot. A tail is the distance from the frame's median to its 95th percentile."""

    sign: int  # 1 for bright, -1 for dark
    blur_cells: float
    radius_cells: float  # at which its surroundings begin
    tails: tuple[float, float]  # how far it stands out, in raw echoes and in a scanner's picture
    enough_db: float  # raw speckle does not reach this, however much anatomy lengthens the tail


_SEARCHES = (
    _Search(1, 0.0, 2.5, (2.3, 3.0), 13.8),
    _Search(1, 1.0, 3.5, (3.2, 3.4), 10.0),
    _Search(-1, 0.8, 3.0, (3.2, 3.4), 10.5),
    _Search(-1, 1.6, 5.0, (3.2, 3.4), 8.0),
)
_LEAST_CONTRAST_DB = 6.0
_ERASED_UNDER, _SUPPORTED_FROM = 0.7, 0.5  # shares of a spot's contrast, in the other frame
_RAW_TAIL_DB, _LEAST_PICTURE_STRETCH = 5.7, 1.05  # a grey curve may stretch a picture's decibels
_LEAST_DARK_SHARE = 0.75  # of the threshold, where a scanner has compressed the dark greys
_SIDES, _SIDE_SHARE = 8, 0.45  # a spot tops each side by this share of the threshold; a wall fails
_RING_RADII = (1.0, 1.35, 1.7, 2.05)
_RING_ANGLES = np.arange(3 * _SIDES) * (2 * np.pi / (3 * _SIDES))
_LEAST_RING_SHARE = 0.6  # within the tissue
_SURVEYED = 2000
_WIDEST_RANGE_DB = 80.0  # about the median
_USUAL_CELL = SpeckleCell(2.0, 2.0)  # of a frame that shows no speckle


class Loss(NamedTuple):
    """A spot on the data grid, and how far it stands out from its surroundings in each frame."""

    row: int
    column: int
    radius_px: tuple[float, float]  # down and across
    before_db: float
    after_db: float

    @property
    def is_added(self) -> bool:
        return abs(self.after_db) > abs(self.before_db)

    @property
    def is_bright(self) -> bool:
        return (self.after_db if self.is_added else self.before_db) > 0


def find_losses(original_db: Floats, result_db: Floats, tissue: Mask, is_raw: bool) -> list[Loss]:
    """Find the losses, largest first. `is_raw` says that the decibels are true, not a picture's."""
    tissue = tissue & np.isfinite(original_db) & np.isfinite(result_db)
    if not tissue.any():
        return []
    box = box_around(tissue)
    tissue = np.ascontiguousarray(tissue[box])
    frames = [_centred_nepers(decibels[box], tissue) for decibels in (original_db, result_db)]
    speckle = measure_speckle(frames[0], tissue)
    surveyed = np.random.default_rng(0).choice(np.flatnonzero(tissue), _SURVEYED)
    found: list[Loss] = []
    for search in _SEARCHES:
        before, after = (_SpotFinder(frame, tissue, speckle, search) for frame in frames)
        for row, column, was_db, left_db in before.spots(surveyed, is_raw, after):
            if left_db / was_db < _ERASED_UNDER:
                found.append(Loss(row, column, before.radius_px, was_db, left_db))
        for row, column, now_db, was_db in after.spots(surveyed, is_raw, before):
            if was_db / now_db < _SUPPORTED_FROM:
                found.append(Loss(row, column, after.radius_px, was_db, now_db))
    return [
        loss._replace(row=loss.row + int(box[0].start), column=loss.column + int(box[1].start))
        for loss in _one_for_each_place(found)
    ]


def _centred_nepers(decibels: Floats, tissue: Mask) -> Floats:
    """The frame in nepers about its median, with all that is not tissue filled in."""
    centred = np.where(tissue, decibels - np.median(decibels[tissue]), 0).astype(np.float32)
    nepers = centred.clip(-_WIDEST_RANGE_DB, _WIDEST_RANGE_DB) / np.float32(DB_PER_NEPER)
    if not tissue.all():
        fill_gaps(nepers, tissue)
    return nepers


class _SpotFinder:
    """Finds one kind of spot in a frame, which it blurs and negates so that spots are maxima."""

    def __init__(
        self, nepers: Floats, tissue: Mask, speckle: Speckle | None, search: _Search
    ) -> None:
        self._tissue, self._speckle, self._search = tissue, speckle, search
        self._cell = speckle.cell if speckle else _USUAL_CELL
        if search.blur_cells:
            sigmas_px = self._cell.times(search.blur_cells)
            nepers = np.log(ndimage.gaussian_filter(np.exp(nepers), sigmas_px, truncate=3))
        self._heights = nepers * np.float32(search.sign * DB_PER_NEPER)
        self.radius_px = self._cell.times(search.radius_cells)
        directions = np.array([np.sin(_RING_ANGLES), np.cos(_RING_ANGLES)])
        ring = directions[..., None] * np.multiply.outer(self.radius_px, _RING_RADII)[:, None]
        self._ring = np.rint(ring).astype(int).reshape(2, -1)

    def spots(
        self, surveyed: Array, is_raw: bool, other: "_SpotFinder"
    ) -> Iterator[tuple[int, int, float, float]]:
        """Each spot's row and column, and its contrast here and in the other frame."""
        usual_db, heights = self._threshold_db(surveyed, is_raw), self._heights
        window = [2 * round(size) + 1 for size in self.radius_px]
        mean = ndimage.uniform_filter(heights, [2 * size + 1 for size in window])
        is_peak = (heights == ndimage.maximum_filter(heights, window)) & self._tissue
        rows, columns = np.nonzero(is_peak & (heights - mean > usual_db / 3))
        peak, (level, highest_side, known) = heights[rows, columns], self._rings(rows, columns)
        needed_db = np.maximum(usual_db * self._speckle_share(level), _LEAST_CONTRAST_DB)
        is_spot = (peak - level > needed_db) & (peak - highest_side > _SIDE_SHARE * needed_db)
        is_spot &= known > _LEAST_RING_SHARE
        rows, columns = rows[is_spot], columns[is_spot]
        here, there = (peak - level)[is_spot], np.maximum(other._contrasts_db(rows, columns), 0)
        contrasts = (self._search.sign * each for each in (here, there))
        return zip(*(each.tolist() for each in (rows, columns, *contrasts)), strict=True)

    def _threshold_db(self, surveyed: Array, is_raw: bool) -> float:
        rows, columns = np.unravel_index(surveyed, self._tissue.shape)
        excess = self._heights[rows, columns] - self._rings(rows, columns)[0]
        middle, high = np.percentile(excess, (50, 95))
        speckle, search = self._speckle, self._search
        tails = np.interp(speckle.processed if speckle else 1, (0, 1), search.tails)
        tail_db = speckle.bright_tail * DB_PER_NEPER if speckle else 0.0
        stretch = 1.0 if is_raw else max(tail_db / _RAW_TAIL_DB, _LEAST_PICTURE_STRETCH)
        return float(
            np.clip(tails * (high - middle), _LEAST_CONTRAST_DB, stretch * search.enough_db)
        )

    def _speckle_share(self, heights: Array) -> Array:
        """How strong the speckle is at these levels, beside that at the frame's median."""
        black, rate = self._speckle.compression if self._speckle else (0.0, 0.0)
        nepers = heights * (self._search.sign / DB_PER_NEPER)
        return np.clip((1 + rate * (nepers - black)) / (1 - rate * black), _LEAST_DARK_SHARE, 1)

    def _contrasts_db(self, rows: Array, columns: Array) -> Array:
        """The highest contrast within half a speckle cell of each position."""
        down, across = self._cell.pixels(0.5)
        near = np.mgrid[-down : down + 1, -across : across + 1].reshape(2, -1)
        peak = self._heights[self._around(rows, columns, near)].max(axis=1)
        return peak - self._rings(rows, columns)[0]

    def _rings(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """The level of a ring round each place, its highest side, and its share in the tissue."""
        places = self._around(rows, columns, self._ring)
        ring = self._heights[places]
        sides = ring.reshape(len(ring), _SIDES, ring.shape[1] // _SIDES).mean(axis=2)
        if self._search.sign > 0:  # the mean echo, which other bright scatterers raise
            level = DB_PER_NEPER * np.log(np.exp(ring / DB_PER_NEPER).mean(axis=1))
        else:
            level = np.median(ring, axis=1)
        is_mirrored = places[0] != rows[:, None] + self._ring[0]
        is_mirrored |= places[1] != columns[:, None] + self._ring[1]
        return level, sides.max(axis=1), (self._tissue[places] & ~is_mirrored).mean(axis=1)

    def _around(self, rows: Array, columns: Array, offsets: Array) -> tuple[Array, Array]:
        """The samples at offsets from each position, mirrored at the borders."""
        down, across = (
            (size - 1 - np.abs(size - 1 - np.abs(at[:, None] + steps))).clip(0)
            for at, steps, size in zip((rows, columns), offsets, self._tissue.shape, strict=True)
        )
        return down, across


def _one_for_each_place(found: list[Loss]) -> list[Loss]:
    kept: list[Loss] = []
    for loss in sorted(found, key=lambda each: -abs(each.before_db - each.after_db)):
        down, across = loss.radius_px
        if all(abs(loss.row - k.row) > down or abs(loss.column - k.column) > across for k in kept):
            kept.append(loss)
    return kept
