"""Interlaced pictures, whose even and odd rows are two fields taken one after the other."""

import itertools
from collections.abc import Sequence

import numpy as np

from unspeckle._arrays import Array, Picture

_BLOCK_SIDE = 16
_LEAST_COMBED_SHARE = 0.01
_MOST_BY_CHANCE = 2
_COMBED_RATIO = 1.2  # white noise gives 1, and anything smoother less
_LEAST_COMB = 1  # grey levels
_CLEAR_RATIO = 1.03


def is_combed(picture: Picture) -> bool:
    """Whether many rows are more like those of their own field than like the adjacent ones."""
    rows = _sampled(picture)
    down, across = (len(rows) - 4) // _BLOCK_SIDE, rows.shape[1] // _BLOCK_SIDE
    if min(down, across) < 1:
        return False
    twice = 2 * rows[2:-2]
    in_frame, in_field = (
        np.abs(twice - around)[: down * _BLOCK_SIDE, : across * _BLOCK_SIDE]
        .reshape(down, _BLOCK_SIDE, across, _BLOCK_SIDE)
        .mean(axis=(1, 3))
        for around in (rows[1:-3] + rows[3:-1], rows[:-4] + rows[4:])
    )
    combed = np.count_nonzero(in_frame > _COMBED_RATIO * in_field + _LEAST_COMB)
    return bool(combed > max(_MOST_BY_CHANCE, _LEAST_COMBED_SHARE * in_frame.size))


def is_top_first(pictures: Sequence[Picture]) -> bool | None:
    """A frame's second field is the nearer to the next frame's first. None if nothing moves."""
    as_top = as_bottom = 0.0
    for early, late in itertools.pairwise(_sampled(p)[: len(p) // 2 * 2] for p in pictures):
        as_top += _distance(early[1::2], late[::2])
        as_bottom += _distance(early[::2], late[1::2])
    is_clear = max(as_top, as_bottom) > _CLEAR_RATIO * min(as_top, as_bottom)
    return as_top < as_bottom if is_clear else None


def field_of(picture: Picture, is_top: bool) -> Picture:
    """One field at full height, so that shapes stay true. Each missing row is a mean of two."""
    if len(picture) < 2:
        return picture
    whole, first_missing = picture.copy(), int(is_top)
    padded = np.concatenate([picture[1:2], picture, picture[-2:-1]]).astype(np.uint16)
    above, below = padded[first_missing:-2:2], padded[first_missing + 2 :: 2]
    whole[first_missing::2] = (above + below + 1) >> 1
    return whole


def _sampled(picture: Picture) -> Array:
    return (picture[:, ::2] if picture.ndim == 2 else picture[:, ::2, 1]).astype(np.int16)


def _distance(first: Array, second: Array) -> float:
    return float(np.abs(first - second).mean()) if first.size else 0.0
