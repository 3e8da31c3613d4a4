"""The work done on every frame. Colour pictures come as (rows, columns * 3), C-contiguous."""

import numpy as np

from unspeckle._arrays import Array, Floats, Mask, Picture
from unspeckle._jit import inline, kernel


@kernel
def luma(colour: Picture, grey: Picture) -> None:
    """BT.601 luma, the channel that JPEG and video keep sharp. Exact for grey pixels."""
    for row in range(grey.shape[0]):
        source, target = colour[row], grey[row]
        for x in range(len(target)):
            weighted = 77 * source[3 * x] + 150 * source[3 * x + 1] + 29 * source[3 * x + 2]
            target[x] = np.uint16(weighted + 128) >> 8


@kernel
def _steepen(flank: Picture, centre: Picture, near: Picture, far: Picture) -> None:
    for x in range(len(flank)):
        top = min(centre[x], near[x])
        flank[x] = max(flank[x], np.uint8(top - min(top, far[x])))


@kernel
def ridges(grey: Picture, reach: int, down: Picture, across: Picture) -> None:
    """How sharply each pixel stands out from both sides, down its column and across its row.

    A flank is the largest one-pixel drop within `reach`, counted from no higher than the pixel
    itself; the ridge is the lesser flank. The picture's border counts as no drop.
    """
    rows, columns = grey.shape
    above, below = np.empty(columns, np.uint8), np.empty(columns, np.uint8)
    left, right = np.empty(columns, np.uint8), np.empty(columns, np.uint8)
    for row in range(rows):
        line = grey[row]
        for x in range(columns):
            above[x] = below[x] = left[x] = right[x] = 0
        for step in range(reach):
            if row - step > 0:
                _steepen(above, line, grey[row - step], grey[row - step - 1])
            if row + step + 1 < rows:
                _steepen(below, line, grey[row + step], grey[row + step + 1])
            if step + 1 < columns:
                _steepen(left[step + 1 :], line[step + 1 :], line[1:], line)
                _steepen(right[: -step - 1], line, line[step:], line[step + 1 :])
        for x in range(columns):
            down[row, x] = min(above[x], below[x])
        for x in range(columns):
            across[row, x] = min(left[x], right[x])


@inline
def _gap(first: int, second: int) -> int:
    return abs(np.int32(first) - np.int32(second))


@kernel
def mark_colour(colour: Picture, grey: Picture, tint: Array, tolerance: int, marks: Mask) -> None:
    """Mark the pixels whose red or blue is further than `tolerance` from the tint's."""
    for row in range(grey.shape[0]):
        source, levels, target = colour[row], grey[row], marks[row]
        for x in range(len(levels)):
            red, blue = tint[levels[x], 0], tint[levels[x], 2]
            target[x] |= max(_gap(source[3 * x], red), _gap(source[3 * x + 2], blue)) > tolerance


@kernel
def shift_along_tint(
    picture: Picture, old: Picture, new: Floats, mask: Mask, tint: Array, channels: int
) -> None:
    """Move each masked pixel by the tint's change from its old brightness to its new one."""
    for row in range(old.shape[0]):
        line = picture[row]
        for x in range(old.shape[1]):
            if mask[row, x] and not np.isnan(new[row, x]):
                level = np.uint8(np.rint(min(max(new[row, x], np.float32(0)), np.float32(255))))
                for channel in range(channels):
                    at = np.uint64(channels * x + channel)
                    change = tint[level, channel] - tint[old[row, x], channel]
                    line[at] = min(max(line[at] + change, 0), 255)
