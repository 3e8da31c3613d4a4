"""Cuts an image into strips of rows: one for each core, or so many that each stays in its cache.

A strip is worked on with all the rows round it that bear on it, so the cuts change no result.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._threads import thread_count

_LEAST_PIXELS = 50_000  # with any fewer, the work is over before another thread wakes
_CACHED_PIXELS = 500_000
_LEAST_ROWS_IN_REACHES = 4  # or the rows round a strip cost more than cutting it saves


def cut_rows(
    shape: tuple[int, ...], reach_rows: int, context: Context, *, wanted: int = 1, multiple: int = 1
) -> list[slice]:
    """A strip for each core that may be used, or the `wanted` number; each starts at a multiple."""
    cores = min(thread_count(), math.prod(shape) // _LEAST_PIXELS) if context.parallel else 1
    count = max(min(max(cores, wanted), shape[0] // (_LEAST_ROWS_IN_REACHES * reach_rows)), 1)
    starts = [shape[0] * strip // count // multiple * multiple for strip in range(count)]
    return [slice(*cut) for cut in pairwise([*starts, shape[0]])]


def locally(
    operation: Callable[..., Floats], reach_rows: int, context: Context, *images: Floats
) -> Floats:
    """`operation(*images)`, whose pixels depend on none that are more than `reach_rows` away."""
    wanted = math.ceil(images[0].size / _CACHED_PIXELS)
    strips = cut_rows(images[0].shape, reach_rows, context, wanted=wanted)
    if len(strips) == 1:
        return operation(*images)
    whole = np.empty_like(images[0])

    def work_on(rows: slice) -> None:
        top = max(rows.start - reach_rows, 0)
        part = operation(*(image[top : rows.stop + reach_rows] for image in images))
        whole[rows] = part[rows.start - top : rows.stop - top]

    context.run_all([partial(work_on, rows) for rows in strips])
    return whole
