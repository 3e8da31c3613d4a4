"""Checkpoints of a diffusion, cached while a slider is dragged.

The threshold only moves the point at which the same steps stop, so a run can go on from any
earlier iterate of another, and give the very same pixels.
"""

import threading
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context

_MOST_ITERATES = 16
_MOST_BYTES = 16 * 1024**2


class Checkpoint(NamedTuple):
    """The images after as many steps as there are `changes`. They are shared, and only read."""

    changes: tuple[float, ...]
    images: Sequence[Floats]


class IterationCheckpoints:
    """A run's change at each step, and its checkpoints, which are densest near the latest."""

    def __init__(self, iterate_bytes: int) -> None:
        self.changes: tuple[float, ...] = ()
        self._room = min(_MOST_BYTES // iterate_bytes, _MOST_ITERATES)
        self.nbytes = self._room * iterate_bytes
        self._iterates: dict[int, Sequence[Floats]] = {}
        self._lock = threading.Lock()

    def nearest(self, steps: int) -> Checkpoint | None:
        """The last checkpoint at or before this step."""
        with self._lock:
            step = max((step for step in self._iterates if step <= steps), default=0)
            return Checkpoint(self.changes[:step], self._iterates[step]) if step else None

    def add(self, iterate: Checkpoint) -> None:
        latest = len(iterate.changes)
        with self._lock:
            self.changes += iterate.changes[len(self.changes) :]
            self._iterates[latest] = iterate.images
            if len(self._iterates) > self._room:
                del self._iterates[self._checkpoint_to_evict(latest)]

    def _checkpoint_to_evict(self, latest: int) -> int:
        """The checkpoint to evict: that which leaves the least gap, for its distance from the
        latest.
        """
        steps = [0, *sorted(self._iterates), len(self.changes) + 1]
        gaps = {
            step: (after - before) / abs(step - latest)
            for before, step, after in zip(steps, steps[1:], steps[2:], strict=False)
            if step != latest
        }
        return min(gaps, key=gaps.__getitem__)


def cached_checkpoints(
    context: Context, key: Hashable, images: Sequence[Floats]
) -> IterationCheckpoints | None:
    """The context's cached checkpoints. None if it has no cache, or the images are too large."""
    iterate_bytes = sum(image.nbytes for image in images)
    if context.memory is None or iterate_bytes > _MOST_BYTES:
        return None
    return context.remembered(("checkpoints", key), lambda: IterationCheckpoints(iterate_bytes))
