"""Morphology, connected patches and convex hulls.

scipy.ndimage has most of these, but importing it takes longer than the whole search for tissue,
and its filters are many times slower on bytes than shifted NumPy comparisons.
"""

from typing import TypeAlias

import numpy as np

from unspeckle._arrays import Array, Mask, Picture
from unspeckle._extremes import extreme

Box: TypeAlias = tuple[slice, slice]
Radius: TypeAlias = int | tuple[int, int]  # of a square, or (rows, columns) of a rectangle


def _radii(radius: Radius) -> tuple[int, int]:
    return radius if isinstance(radius, tuple) else (radius, radius)


def dilate(image: Array, radius: Radius) -> Array:
    """The local maximum, which dilates a mask."""
    return extreme(np.maximum, image, *_radii(radius))


def erode(image: Array, radius: Radius) -> Array:
    """The local minimum, which erodes a mask, though not from the picture's border."""
    return extreme(np.minimum, image, *_radii(radius))


def opened(image: Array, radius: Radius) -> Array:
    """Remove whatever is bright and thinner than the window."""
    return dilate(erode(image, radius), radius)


def closed(mask: Mask, radius: Radius) -> Mask:
    """Fill narrow gaps, though not those between the mask and the picture's border."""
    down, across = _radii(radius)
    padded = np.pad(mask, ((down, down), (across, across)))
    inside = np.s_[down : down + mask.shape[0], across : across + mask.shape[1]]
    return erode(dilate(padded, radius), radius)[inside]


def level_patches(grey: Array, radius: Radius, tolerance: int) -> Mask:
    """Every window of this radius whose grey levels differ by no more than `tolerance`."""
    return dilate(dilate(grey, radius) - erode(grey, radius) <= tolerance, radius)


def percentiles(levels: Picture, *percents: float) -> Array:
    """Percentiles as NumPy's, but from a histogram, which is several times quicker for bytes."""
    counts = np.cumsum(np.bincount(levels))
    ranks = np.multiply(percents, (len(levels) - 1) / 100)
    lower, upper = (np.searchsorted(counts, end(ranks), "right") for end in (np.floor, np.ceil))
    return lower + (upper - lower) * (ranks % 1)


def cells_of(image: Array, side: int) -> Array:
    """The whole squares of a picture, as (cell row, cell column, row, column)."""
    rows, columns = (size // side for size in image.shape)
    return image[: rows * side, : columns * side].reshape(rows, side, columns, side).swapaxes(1, 2)


def sorted_cells(image: Array, side: int) -> Array:
    """The values of each whole square, in order, along the last axis."""
    cells = cells_of(image, side)
    return np.sort(cells.reshape(*cells.shape[:2], -1), axis=2, kind="stable")  # a radix sort


def enlarged(image: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """Repeat each pixel, and the last row and column as often as it takes to fill the shape."""
    if factor == 1 and image.shape == shape:
        return image.copy()
    rows, columns = (np.arange(size) // factor for size in shape)
    return image.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip")


def bounding_box(mask: Mask, margin: int = 0) -> Box:
    """The box around a mask that is not empty."""
    rows, columns = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
    return (
        slice(max(int(rows[0]) - margin, 0), int(rows[-1]) + 1 + margin),
        slice(max(int(columns[0]) - margin, 0), int(columns[-1]) + 1 + margin),
    )


class ConnectedComponents:
    """The 8-connected patches of a mask, held as runs along its rows. `sizes` counts pixels."""

    def __init__(self, mask: Mask) -> None:
        self._rows, self._pitch = mask.shape[0], mask.shape[1] + 1
        self._starts, self._stops = self._runs(mask)
        self._patch_of_run = self._join_runs()
        self.sizes = np.bincount(self._patch_of_run, self._stops - self._starts).astype(int)

    @staticmethod
    def _runs(mask: Mask) -> tuple[Array, Array]:
        """Starts and stops, in rows laid end to end with an empty column to end each."""
        line = np.zeros(1 + len(mask) * (mask.shape[1] + 1), bool)
        line[1:].reshape(len(mask), mask.shape[1] + 1)[:, :-1] = mask
        ends = np.flatnonzero(line[1:] != line[:-1])
        return ends[::2], ends[1::2]

    def _join_runs(self) -> Array:
        first = np.searchsorted(self._stops, self._starts + self._pitch)
        counts = np.searchsorted(self._starts, self._stops + self._pitch, "right") - first
        upper = np.repeat(np.arange(len(first)), counts)
        lower = np.arange(len(upper)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        root = np.arange(len(first))
        while (root[upper] != root[lower]).any():
            pairs = root[upper], root[lower]
            np.minimum.at(root, np.maximum(*pairs), np.minimum(*pairs))
            while (root != root[root]).any():
                root = root[root]
        return np.unique(root, return_inverse=True)[1]

    def overlaps(self, other: Mask) -> Array:
        """How many pixels of each patch lie in `other`."""
        starts, stops = (np.append(0, ends) for ends in self._runs(other))
        totals = np.cumsum(stops - starts)

        def pixels_before(places: Array) -> Array:
            run = np.searchsorted(starts, places, "right") - 1
            return totals[run] - np.maximum(stops[run] - places, 0)

        in_run = pixels_before(self._stops) - pixels_before(self._starts)
        return np.bincount(self._patch_of_run, in_run).astype(int)

    def bounds(self) -> Array:
        """The patches' tops, bottoms, lefts and rights. Bottoms and rights are one beyond."""
        rows, lefts = np.divmod(self._starts, self._pitch)
        ends = np.array([-rows, rows + 1, -lefts, lefts + self._stops - self._starts])
        bounds = np.full((4, len(self.sizes)), np.iinfo(ends.dtype).min)
        for bound, end in zip(bounds, ends, strict=True):
            np.maximum.at(bound, self._patch_of_run, end)
        return np.abs(bounds)

    def boxes(self) -> list[Box]:
        return [
            np.s_[top:bottom, left:right] for top, bottom, left, right in self.bounds().T.tolist()
        ]

    def mask_of(self, chosen: Mask) -> Mask:
        """The pixels of the patches for which `chosen` is true."""
        runs = chosen[self._patch_of_run]
        ends = np.column_stack([self._starts[runs], self._stops[runs]]).ravel()
        lengths = np.diff(ends, prepend=0, append=self._rows * self._pitch)
        pixels = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        return np.ascontiguousarray(pixels.reshape(self._rows, self._pitch)[:, :-1])

    def mask_of_one(self, index: int) -> Mask:
        return self.mask_of(np.arange(len(self.sizes)) == index)


def connected_to(mask: Mask, seeds: Mask) -> Mask:
    """The patches of `mask` that hold a seed."""
    patches = ConnectedComponents(mask)
    return patches.mask_of(patches.overlaps(seeds) > 0)


def _convex_floor(rows: Array, columns: Array, every_row: Array) -> Array:
    """The greatest convex function of the row that stays at or below the columns."""
    while len(rows) > 2:
        down, across = np.diff(rows), np.diff(columns)
        is_corner = across[:-1] * down[1:] < across[1:] * down[:-1]
        if is_corner.all():
            break
        keep = np.concatenate([[True], is_corner, [True]])
        rows, columns = rows[keep], columns[keep]
    return np.ceil(np.interp(every_row, rows, columns) - 1e-6).astype(np.int32)


def convex_hull(mask: Mask) -> Mask:
    hull = np.zeros_like(mask)
    rows = np.flatnonzero(mask.any(axis=1))
    if len(rows):
        span = np.arange(rows[0], rows[-1] + 1)
        lines, columns = mask[rows], np.arange(mask.shape[1], dtype=np.int32)
        left = _convex_floor(rows, lines.argmax(axis=1), span)
        right = _convex_floor(rows, lines[:, ::-1].argmax(axis=1), span)
        hull[span] = (columns >= left[:, None]) & (columns < mask.shape[1] - right[:, None])
    return hull


def solidity(mask: Mask) -> float:
    """The share of its convex hull that a mask fills."""
    cropped = mask[bounding_box(mask)]
    return np.count_nonzero(cropped) / np.count_nonzero(convex_hull(cropped))
