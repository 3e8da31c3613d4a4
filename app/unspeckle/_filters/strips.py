"""Cuts an image into strips of rows: one for each core, or so many that each stays in its cache.

A strip is worked on with all the rows round it that affect it, so the cuts change no result.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._runtime.threads import thread_count

_Result = TypeVar("_Result")
_LEAST_PASS_PIXELS = 120_000  # with any fewer, a single pass is over before another thread wakes
_THIN_ROWS = 48
_LEAST_PIXELS = 50_000  # with any fewer, the work is over before another thread wakes
_CACHED_PIXELS = 500_000
_LEAST_ROWS_IN_REACHES = 4  # or the rows round a strip cost more than cutting it saves


def by_cores(
    shape: tuple[int, ...], reach_rows: int, context: Context, *, wanted: int = 1, multiple: int = 1
) -> list[slice]:
    """A strip for each core that may be used, or the `wanted` number; each starts at a multiple."""
    cores = min(thread_count(), math.prod(shape) // _LEAST_PIXELS) if context.parallel else 1
    count = max(min(max(cores, wanted), shape[0] // (_LEAST_ROWS_IN_REACHES * reach_rows)), 1)
    return _even(shape[0], count, multiple)


def by_size(shape: tuple[int, ...]) -> list[slice]:
    """Strips that depend on the shape alone, for sums that must not depend on the cores."""
    return _even(shape[0], max(math.prod(shape) // _LEAST_PASS_PIXELS, 1))


def _even(rows: int, count: int, multiple: int = 1) -> list[slice]:
    starts = [rows * strip // count // multiple * multiple for strip in range(count)]
    return [slice(*cut) for cut in pairwise([*starts, rows])]


def in_strips(
    task: Callable[[slice], _Result], strips: list[slice], context: Context
) -> list[_Result]:
    """Run a task on each strip's rows, unless the work has been cancelled."""

    def run(rows: slice) -> _Result:
        context.check()
        return task(rows)

    return context.run_all([partial(run, rows) for rows in strips])


def filled(image: Floats, context: Context, fill: Callable[[int, Floats], None]) -> Floats:
    """An image made by `fill(first_row, strip)`, in thin strips, so that it can stop soon."""
    out = np.empty_like(image)
    strips = [slice(row, row + _THIN_ROWS) for row in range(0, len(image), _THIN_ROWS)]
    in_strips(lambda rows: fill(rows.start, out[rows]), strips, context)
    return out


def locally(
    operation: Callable[..., Floats], reach_rows: int, context: Context, *images: Floats
) -> Floats:
    """`operation(*images)`, whose pixels depend on none that are more than `reach_rows` away."""
    wanted = math.ceil(images[0].size / _CACHED_PIXELS)
    strips = by_cores(images[0].shape, reach_rows, context, wanted=wanted)
    if len(strips) == 1:
        return operation(*images)
    whole = np.empty_like(images[0])

    def work_on(rows: slice) -> None:
        top = max(rows.start - reach_rows, 0)
        part = operation(*(image[top : rows.stop + reach_rows] for image in images))
        whole[rows] = part[rows.start - top : rows.stop - top]

    in_strips(work_on, strips, context)
    return whole
