"""A volume as the kernels hold it: one padded array of every slice's rows, one under another.

Each row has a margin on both sides, whose two nearest voxels repeat the row's ends. So a kernel
finds its neighbours across by loading from the next column, and needs no code for the borders.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.kernels.simd import LANES
from unspeckle._filters.volume.context import PerAxis
from unspeckle._runtime.jit import inline

MARGIN = LANES // 2
_CACHE_LINE_BYTES = 64
_SAMPLE_SIZE = 20_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples never fall into step with the rows


@dataclass(frozen=True)
class VoxelGrid:
    """A volume's shape, and its voxels' sides in pixels."""

    shape: tuple[int, ...]
    sides_px: PerAxis

    @cached_property
    def weights(self) -> PerAxis:
        """What turns each axis's squared difference into a squared derivative."""
        deep, high, wide = (
            side**-2 if size > 1 else 0.0
            for side, size in zip(self.sides_px, self.shape, strict=True)
        )
        return deep, high, wide

    @property
    def dimensions(self) -> float:
        """3 for cubes, and nearer to 2 the further the slices lie apart."""
        return max(sum(min(weight, 1) for weight in self.weights), 1)

    @property
    def longest_step(self) -> float:
        """The time step beyond which explicit diffusion diverges."""
        return 1 / (2 * max(sum(self.weights), 1))

    @cached_property
    def gaussian(self) -> Floats:
        """For each axis, the five taps of a sigma of 1 pixel: the centre, one off and two off."""
        taps = np.exp(-0.5 * np.outer(self.sides_px, np.arange(3)).clip(max=9) ** 2)
        return np.array(taps / (2 * taps.sum(axis=1, keepdims=True) - 1), np.float32)

    @property
    def width(self) -> int:
        return -(-self.shape[2] // LANES) * LANES + 2 * MARGIN

    def blank(self, rows: int | None = None) -> Floats:
        """Zeros, for the whole volume by default. The first voxel starts a cache line."""
        size = (rows or self.shape[0] * self.shape[1]) * self.width
        memory = np.zeros(size + LANES, np.float32)
        start = (-memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize + MARGIN) % LANES
        return memory[start : start + size].reshape(-1, self.width)

    def inside(self, buffer: Array) -> Array:
        """A view of the voxels, as a volume."""
        return buffer.reshape(*self.shape[:2], -1)[..., MARGIN : MARGIN + self.shape[2]]

    def buffer_of(self, volume: Floats) -> Floats:
        buffer = self.blank()
        self.inside(buffer)[:] = volume
        self.fill_margins(buffer)
        return buffer

    def fill_margins(self, rows: Floats) -> None:
        end = MARGIN + self.shape[2]
        rows[:, :MARGIN], rows[:, end:] = rows[:, MARGIN, None], rows[:, end - 1, None]

    def flags_of(self, mask: Mask | None) -> Mask:
        """A mask as a padded buffer. None gives a single row, which stands for all of them."""
        flags = np.zeros((1 if mask is None else math.prod(self.shape[:2]), self.width), np.bool_)
        flags[:, MARGIN : MARGIN + self.shape[2]] = mask is None or mask.reshape(len(flags), -1)
        return flags

    def sample(self, mask: Mask | None) -> tuple[Array, ...]:
        """The indices of voxels spread over the mask: enough for a median, or all that it has."""
        places = _spread(math.prod(self.shape))
        if mask is not None:
            places = places[mask[np.unravel_index(places, self.shape)]]
            if 8 * places.size < _SAMPLE_SIZE and mask.any():
                everywhere = np.flatnonzero(mask)
                places = everywhere[_spread(everywhere.size)]
        return np.unravel_index(places, self.shape)


def _spread(count: int) -> Array:
    if count <= _SAMPLE_SIZE:
        return np.arange(count)
    return np.sort((np.arange(_SAMPLE_SIZE) * _GOLDEN_RATIO % 1 * count).astype(np.intp))


@inline
def repeat_ends(buffer: Floats, row: int, columns: int) -> None:
    end = MARGIN + columns
    buffer[row, MARGIN - 2] = buffer[row, MARGIN - 1] = buffer[row, MARGIN]
    buffer[row, end] = buffer[row, end + 1] = buffer[row, end - 1]


@inline
def neighbours(z: int, y: int, slices: int, rows: int) -> tuple[int, int, int, int]:
    """The buffer's rows in front of, behind, above and below a voxel's. Borders are replicated."""
    row = z * rows + y
    front, back = row - (rows if z > 0 else 0), row + (rows if z + 1 < slices else 0)
    return front, back, row - (1 if y > 0 else 0), row + (1 if y + 1 < rows else 0)
