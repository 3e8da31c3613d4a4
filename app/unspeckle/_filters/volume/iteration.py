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
    """`plane` is the volume as it stands. `spare` is free to use between steps."""

    def __init__(self, plane: Floats, lattice: VoxelGrid, context: VolumeContext) -> None:
        self.plane, self.spare = plane, lattice.blank()
        self.lattice, self.context = lattice, context
        self.measured = lattice.flags_of(context.measured)
        counted = context.measured
        self._count = math.prod(lattice.shape) if counted is None else np.count_nonzero(counted)

    def each_block(self, task: Callable[[Block], Any]) -> list[Any]:
        return in_blocks(task, self.lattice.shape, self.context)

    def smooth(self, source: Floats, out: Floats, taps: Floats | None = None) -> None:
        """With a Gaussian of sigma 1, unless other taps are given."""
        taps = self.lattice.gaussian if taps is None else taps
        task = partial(sweeps.smooth, source, out, self.lattice.shape, taps)
        self.each_block(lambda block: task(sweeps.new_scratch(self.lattice), block))

    def step(
        self, sweep: Callable[..., float], scratch: Callable[[VoxelGrid], Floats], *options: Any
    ) -> float:
        """Take one step of a kernel, and give the mean change of the measured voxels."""
        task = partial(sweep, self.plane, self.spare, self.measured, self.lattice.shape, *options)
        changes = self.each_block(lambda block: task(scratch(self.lattice), block))
        self.plane, self.spare = self.spare, self.plane
        return float(sum(changes) / max(self._count, 1))
