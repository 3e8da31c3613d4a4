"""The work done on every frame. Colour pictures come as (rows, columns * 3), C-contiguous."""

import numpy as np

from unspeckle._arrays import Array, Floats, Mask, Picture
from unspeckle._runtime.jit import inner, kernel

# This much fits in the CPU's L1 cache.
_ROWS_AT_ONCE = 8
_PIXELS_AT_ONCE = 1024


@kernel
def luma(colour: Picture, grey: Picture) -> None:
    """BT.601 luma, the channel that JPEG and video keep sharp. Exact for grey pixels."""
    for row in range(grey.shape[0]):
        source, target = colour[row], grey[row]
        for x in range(len(target)):
            weighted = 77 * source[3 * x] + 150 * source[3 * x + 1] + 29 * source[3 * x + 2]
            target[x] = np.uint16(weighted + 128) >> 8


@inner
def _steepen(flank: Picture, centre: Picture, near: Picture, far: Picture) -> None:
    for x in range(len(flank)):
        top = min(centre[x], near[x])
        flank[x] = max(flank[x], np.uint8(top - min(top, far[x])))


@kernel
def ridges(grey: Picture, reach: int, heights: Picture) -> None:
    """How sharply each pixel stands out on both sides: down its column [0] and across its row [1].

    A flank is the largest one-pixel drop within `reach`, counted from no higher than the pixel
    itself; the ridge is the lesser flank. The picture's border counts as no drop.
    """
    rows, columns = grey.shape
    pitch = columns + 2 * reach
    padded = np.empty((rows + 2 * reach + 1) * pitch, np.uint8)  # one line, for long loops
    for row in range(rows + 2 * reach + 1):
        source, line = grey[min(max(row - reach, 0), rows - 1)], padded[row * pitch + reach :]
        for x in range(columns):
            line[x] = source[x]
        for x in range(reach):
            padded[row * pitch + x], line[columns + x] = source[0], source[columns - 1]
    flanks = np.empty((2, _ROWS_AT_ONCE * pitch), np.uint8)
    for top in range(0, rows, _ROWS_AT_ONCE):
        count, at = min(_ROWS_AT_ONCE, rows - top), (top + reach) * pitch + reach
        for axis in range(2):
            for side in range(2):
                flank, stride = (
                    flanks[side, : count * pitch],
                    (2 * side - 1) * (1 if axis else pitch),
                )
                for x in range(len(flank)):
                    flank[x] = 0
                for near in range(at, at + reach * stride, stride):
                    _steepen(flank, padded[at:], padded[near:], padded[near + stride :])
            for row in range(count):
                one, other = flanks[0, row * pitch :], flanks[1, row * pitch :]
                target = heights[axis, top + row]
                for x in range(columns):
                    target[x] = min(one[x], other[x])


@kernel
def mark_colour(
    colour: Picture,
    corner: tuple[int, int],
    grey: Picture,
    tint: Array,
    is_tinted: bool,
    tolerance: int,
    watched: Mask,
    marks: Mask,
) -> None:
    """Mark the watched pixels whose red or blue is further than `tolerance` from the tint's.

    The other arrays are of the part of `colour` from `corner`, a row and a column.
    """
    for row in range(grey.shape[0]):
        source = colour[corner[0] + row, 3 * corner[1] :]
        levels, is_watched, target = grey[row], watched[row], marks[row]
        if not is_tinted:  # with no table to look in, the loop vectorises
            for x in range(len(levels)):
                red = np.int16(np.int16(source[3 * x]) - np.int16(levels[x]))
                blue = np.int16(np.int16(source[3 * x + 2]) - np.int16(levels[x]))
                target[x] = is_watched[x] & (max(abs(red), abs(blue)) > np.int16(tolerance))
            continue
        for x in range(len(levels)):
            target[x] = False
            if is_watched[x]:
                red = np.int16(source[3 * x]) - tint[levels[x], 0]
                blue = np.int16(source[3 * x + 2]) - tint[levels[x], 2]
                target[x] = max(abs(red), abs(blue)) > tolerance


@kernel
def clear_around(
    heights: Picture, limits: Picture, marks: Mask, margin: int, mask: Mask, corner: tuple[int, int]
) -> None:
    """Clear the mask within `margin` of each mark, and of each ridge that is over its limit.

    The other arrays are of the part of `mask` from `corner`, a row and a column.
    """
    rows, columns = marks.shape
    hits, spread = np.empty(columns + 2 * margin, np.bool_), np.empty(columns, np.bool_)
    for x in range(len(hits)):  # quicker to compile than np.zeros
        hits[x] = False
    centre = hits[margin:]
    for row in range(rows):
        is_hit = False
        for x in range(columns):
            is_sharp = (heights[0, row, x] > limits[0, row, x]) | (
                heights[1, row, x] > limits[1, row, x]
            )
            centre[x] = marks[row, x] | is_sharp
            is_hit |= marks[row, x] | is_sharp
        if not is_hit:
            continue
        for x in range(columns):
            spread[x] = False
        for shift in range(2 * margin + 1):
            shifted = hits[shift:]
            for x in range(columns):
                spread[x] |= shifted[x]
        for near in range(max(row - margin, 0), min(row + margin + 1, rows)):
            line = mask[corner[0] + near, corner[1] :]
            for x in range(columns):
                line[x] &= not spread[x]


@kernel
def shift_along_tint(
    picture: Picture, old: Picture, ends: Array, new: Floats, tint: Array, is_tinted: bool
) -> None:
    """Move each pixel of some runs by the tint's change from its old brightness to its new one.

    Both pictures are laid out in one line, and `new` has the runs' pixels alone.
    """
    levels, changes = np.empty(_PIXELS_AT_ONCE, np.uint8), np.empty(3 * _PIXELS_AT_ONCE, np.int16)
    done = 0
    for run in range(len(ends)):
        for start in range(ends[run, 0], ends[run, 1], _PIXELS_AT_ONCE):
            count = min(ends[run, 1] - start, _PIXELS_AT_ONCE)
            before, after, done = old[start:], new[done:], done + count
            for x in range(count):
                level, wanted = np.float32(before[x]), after[x]
                level = wanted if wanted == wanted else level
                levels[x] = np.int32(np.rint(min(max(level, np.float32(0)), np.float32(255))))
            if picture.size == old.size:
                line = picture[start:]
                for x in range(count):
                    line[x] = levels[x]
                continue
            for x in range(count):
                change = np.int16(levels[x]) - np.int16(before[x])
                changes[3 * x] = changes[3 * x + 1] = changes[3 * x + 2] = change
            for x in range(count if is_tinted else 0):
                for channel in range(3):
                    changes[3 * x + channel] = tint[levels[x], channel] - tint[before[x], channel]
            line = picture[3 * start :]
            for at in range(3 * count):
                line[at] = min(max(np.int16(line[at] + changes[at]), np.int16(0)), np.int16(255))
