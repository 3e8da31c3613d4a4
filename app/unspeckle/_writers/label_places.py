"""Where a label may go beside the thing that it names, in a figure or in the window.

A box is (least corner, greatest corner), in any unit that is the same along both axes.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from unspeckle._arrays import Array

_GAPS_MM = (0.5, 2, 4, 7, 10, 14)
_WAYS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


def bounds(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])


def free_places(
    named: Array, size: Array, room: Array, avoided: Sequence[Array], mm: float, first_y: int = 1
) -> Iterator[Array]:
    """Boxes of `size` round the box `named`, within `room` and clear of `avoided`, nearest first.

    `mm` is a millimetre of the page or screen. `first_y` is 1 or -1: the side that is tried first.
    """
    if (size > room[1] - room[0]).any() or (named[0] > room[1]).any() or (named[1] < room[0]).any():
        return
    others, named = np.reshape(avoided, (-1, 2, 2)), named.clip(*room)
    for gap_mm, (x, y) in product(_GAPS_MM, _WAYS):
        away = np.multiply((x, y * first_y), (named[1] - named[0] + size) / 2 + gap_mm * mm)
        corner = np.clip(named.mean(axis=0) - size / 2 + away, room[0], room[1] - size)
        if not ((others[:, 0] < corner + size) & (corner < others[:, 1])).all(axis=1).any():
            yield np.array([corner, corner + size])


def leader(outline: Array, box: Array) -> Array:
    """The line from the nearest point of an outline to its label."""
    start = outline[np.argmin(np.hypot(*(outline - box.mean(axis=0)).T))]
    return np.array([start, start.clip(*box)])
