"""The two buffers of a volume under an iterative method, and the steps between them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.volume import sweeps
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.slabs import Block, in_blocks
from unspeckle._filters.volume.voxel_grid import VoxelGrid


class VolumeIteration:
    """The state of an iterative method.

    `buffer` is the current volume; `spare` is free between steps.
    """

    def __init__(self, buffer: Floats, grid: VoxelGrid, context: VolumeContext) -> None:
        self.buffer, self.spare = buffer, grid.blank()
        self.grid, self.context = grid, context
        self.measured = grid.flags_of(context.measured)
        counted = context.measured
        self._count = math.prod(grid.shape) if counted is None else np.count_nonzero(counted)

    def each_block(self, task: Callable[[Block], Any]) -> list[Any]:
        return in_blocks(task, self.grid.shape, self.context)

    def smooth(self, source: Floats, out: Floats, taps: Floats | None = None) -> None:
        """Smooth with a Gaussian of sigma 1, unless other taps are given."""
        taps = self.grid.gaussian if taps is None else taps
        task = partial(sweeps.smooth, source, out, self.grid.shape, taps)
        self.each_block(lambda block: task(sweeps.new_scratch(self.grid), block))

    def step(
        self, sweep: Callable[..., float], scratch: Callable[[VoxelGrid], Floats], *options: Any
    ) -> float:
        """Take one step of a kernel, and give the mean change of the measured voxels."""
        task = partial(sweep, self.buffer, self.spare, self.measured, self.grid.shape, *options)
        changes = self.each_block(lambda block: task(scratch(self.grid), block))
        self.buffer, self.spare = self.spare, self.buffer
        return float(sum(changes) / max(self._count, 1))
