"""Runs a sweep to its end, on one core or in bands of rows on several, with the same result.

A band is a copy of its own rows and of a few of its neighbours', which are renewed after each step.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.context import Convergence
from unspeckle._filters.lanes import blank_plane, to_plane
from unspeckle._filters.spans import row_spans
from unspeckle._filters.stopping import Stopping
from unspeckle._filters.sweeps import REACH_PX, SCRATCH_ROWS
from unspeckle._threads import thread_count

Advance = Callable[[Array, float], int]

# With any fewer, a step is over before another thread has woken. A pixel with a guide counts four.
_LEAST_BAND_PIXELS = 400_000
_LEAST_BAND_ROWS = 32


class _Band(NamedTuple):
    planes: list[Floats]
    own: slice  # its own rows, within the planes
    advance: Advance


def evolve(
    images: Sequence[Floats],
    measured: Mask,
    stopping: Stopping,
    time_step: float,
    prepare: Callable[..., Advance],
) -> Convergence:
    """Change the first image in place. The others evolve beside it, in copies.

    `prepare(*planes, measured, spans, scratch, columns)` gives the `advance` of `Stopping.run`.
    """
    context, (rows, columns) = stopping.context, measured.shape
    spans = row_spans(measured.shape, context.tissue)
    work = measured.size * len(images) ** 2
    most = min(work // _LEAST_BAND_PIXELS, rows // _LEAST_BAND_ROWS, thread_count())
    count = max(most, 1) if context.parallel else 1
    cuts = list(pairwise(rows * band // count for band in range(count + 1)))

    def cut(top: int, bottom: int) -> _Band:
        held = slice(max(top - REACH_PX, 0), bottom + REACH_PX)
        own = slice(top - held.start, bottom - held.start)
        planes, counted = [to_plane(image[held]) for image in images], to_plane(measured[held])
        counted[: own.start] = counted[own.stop :] = False
        scratch = blank_plane(SCRATCH_ROWS, columns)
        return _Band(planes, own, prepare(*planes, counted, spans[held], scratch, columns))

    bands = context.run_all([partial(cut, *each) for each in cuts])
    shares = np.empty((count, 1))

    def step_together() -> float:
        context.run_all([partial(b.advance, s, 0.0) for b, s in zip(bands, shares, strict=True)])
        for upper, lower in pairwise(bands):
            for above, below in zip(upper.planes, lower.planes, strict=True):
                above[-REACH_PX:] = below[REACH_PX : 2 * REACH_PX]
                below[:REACH_PX] = above[-2 * REACH_PX : -REACH_PX]
        return float(shares.sum())

    if count == 1:
        convergence = stopping.run(bands[0].advance, measured, time_step)
    else:
        convergence = stopping.run_singly(step_together, measured, time_step)
    for band, (top, bottom) in zip(bands, cuts, strict=True):
        images[0][top:bottom] = band.planes[0][band.own, :columns]
    return convergence
