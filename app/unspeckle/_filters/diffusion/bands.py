"""Runs a diffusion to its end, on one core or in bands of rows on several, with the same result.

A band is a copy of its own rows and of a few of its neighbours', renewed every few steps.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.context import Context, Convergence
from unspeckle._filters.diffusion.checkpoints import (
    Checkpoint,
    IterationCheckpoints,
    cached_checkpoints,
)
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.stopping import Stopping, StoppingRule, steps_per_call
from unspeckle._filters.diffusion.sweeps import REACH_PX, new_scratch
from unspeckle._filters.kernels.padded_arrays import empty_padded
from unspeckle._runtime.scratch import scratch_copy
from unspeckle._runtime.threads import thread_count

Advance = Callable[[Array, float], int]

# With any fewer, the steps are over before another thread wakes. A pixel with a guide counts four.
_LEAST_BAND_PIXELS = 80_000
_LEAST_BAND_ROWS = 64
_MOST_STEPS_APART = 4
_BORROWED_ROWS = _MOST_STEPS_APART * REACH_PX


class _Band(NamedTuple):
    buffers: Sequence[Floats]
    own: slice  # its own rows, within the buffers
    rows: slice  # the same, within the image
    advance: Advance


def evolve(
    layer: DiffusionLayer,
    others: Sequence[Floats],
    stopping: Stopping,
    time_step: float,
    prepare: Callable[..., Advance],
    key: Hashable,
) -> Convergence:
    """Diffuse a layer in place. The `others` evolve beside it, and are overwritten.

    `prepare(is_fresh, *buffers, measured, spans, scratch, columns)` gives the `advance` of
    `Stopping.run`, and may take a first step itself on fresh buffers. `key` names the settings of
    the steps; the buffers must be the same whenever the context's memory is.
    """
    context, rule = stopping.context, stopping.rule(layer.measured_count, time_step)
    buffers = [layer.buffer, *others]
    checkpoints = cached_checkpoints(context, key, buffers)
    end = rule.end(checkpoints.changes if checkpoints else ())
    while True:
        kept = (
            checkpoints.nearest(len(checkpoints.changes) if end is None else end)
            if checkpoints
            else None
        )
        changes, start = (list(kept.changes), kept.images) if kept else ([], buffers)
        if len(changes) == end:
            layer.buffer[:] = start[0]
            return rule.convergence(changes)
        if rule.end(changes) is None:
            bands = _Bands(layer, start, context, prepare)
            _step_on(bands, changes, rule if end is None else rule._replace(most=end), checkpoints)
            if rule.end(changes) == len(changes):
                bands.gather(0, layer.buffer)
                return rule.convergence(changes)
        end = rule.end(changes)  # the bands converged sooner than predicted, and overshot


class _Bands:
    """A layer cut into bands of rows. A single band works in place, since it never overshoots."""

    def __init__(
        self,
        layer: DiffusionLayer,
        buffers: Sequence[Floats],
        context: Context,
        prepare: Callable[..., Advance],
    ) -> None:
        rows, columns = self.shape = len(layer.buffer), layer.columns
        self.context, is_fresh = context, buffers[0] is layer.buffer
        most = rows * columns * len(buffers) ** 2 // _LEAST_BAND_PIXELS
        count = max(min(most, rows // _LEAST_BAND_ROWS, thread_count()), 1)
        count = count if context.parallel else 1

        def cut(top: int, bottom: int) -> _Band:
            held = slice(max(top - _BORROWED_ROWS, 0), bottom + _BORROWED_ROWS)
            own = slice(top - held.start, bottom - held.start)
            copies, counted = buffers, layer.measured
            if count > 1 or not is_fresh:
                copies = [scratch_copy(buffer[held]) for buffer in buffers]
            if count > 1:
                counted = scratch_copy(counted[held])
                counted[: own.start] = counted[own.stop :] = False
            band = *copies, counted, layer.spans[held], new_scratch(columns), columns
            return _Band(copies, own, slice(top, bottom), prepare(is_fresh, *band))

        cuts = pairwise(rows * band // count for band in range(count + 1))
        self.each = context.run_all([partial(cut, *each) for each in cuts])
        _renew_borrowed_rows(self.each)

    def advance(self, steps: int, enough: float) -> list[float]:
        """Take steps and return their changes. Only a single band can stop early, at `enough`."""
        shares = np.empty((len(self.each), steps))
        if len(self.each) == 1:
            return shares[0, : self.each[0].advance(shares[0], enough)].tolist()
        pairs = zip(self.each, shares, strict=True)
        self.context.run_all([partial(band.advance, share, 0.0) for band, share in pairs])
        _renew_borrowed_rows(self.each)
        return shares.sum(axis=0).tolist()

    def gather(self, which: int, buffer: Floats) -> Floats:
        for band in self.each:
            if band.buffers[which] is not buffer:
                buffer[band.rows] = band.buffers[which][band.own]
        return buffer

    def copies(self) -> list[Floats]:
        buffers = range(len(self.each[0].buffers))
        return [self.gather(which, empty_padded(*self.shape)) for which in buffers]


def _step_on(
    bands: _Bands,
    changes: list[float],
    rule: StoppingRule,
    checkpoints: IterationCheckpoints | None,
) -> None:
    """Take steps, adding to `changes`, until the stopping rule is met."""
    while rule.end(changes) is None:
        bands.context.check()
        steps = min(rule.most - len(changes), steps_per_call(math.prod(bands.shape)))
        if len(bands.each) > 1:
            steps = min(steps, _steps_surely_needed(changes, rule.enough))
        changes += bands.advance(
            min(steps, _MOST_STEPS_APART) if checkpoints else steps, rule.enough
        )
        if checkpoints:
            checkpoints.add(Checkpoint(tuple(changes), bands.copies()))


def _steps_surely_needed(changes: Sequence[float], enough: float) -> int:
    """A lower bound on the steps left, from the latest rate: the change falls ever more slowly."""
    if enough > 0 and len(changes) < 2:
        return 2
    if enough <= 0 or changes[-1] >= changes[-2]:
        return _MOST_STEPS_APART
    steps = math.log(changes[-1] / enough) / math.log(changes[-2] / changes[-1])
    return min(int(steps) + 1, _MOST_STEPS_APART)


def _renew_borrowed_rows(bands: Sequence[_Band]) -> None:
    for upper, lower in pairwise(bands):
        for above, below in zip(upper.buffers, lower.buffers, strict=True):
            above[-_BORROWED_ROWS:] = below[_BORROWED_ROWS : 2 * _BORROWED_ROWS]
            below[:_BORROWED_ROWS] = above[-2 * _BORROWED_ROWS : -_BORROWED_ROWS]
