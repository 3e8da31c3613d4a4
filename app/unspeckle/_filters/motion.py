"""Motion estimation between frames: Lucas and Kanade's method, from coarse to fine.

The motion is smooth over several speckle cells, and is damped where the picture is too flat to
show any. A valve outruns it, so whoever uses a frame that has been carried must check that it fits.
"""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.kernels.separable import correlate, gaussian_blur, gaussian_taps
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._runtime.jit import inline, kernel

_MOST_CELLS = 15_000  # of the finest grid on which motion is found
_LEAST_SIDE_CELLS = 12  # of the coarsest
_MOST_GRIDS = 4
_WINDOW = gaussian_taps(3.5)  # in cells
_DAMPING = 0.15  # of the mean squared gradient
_ROUNDS = 2
_LARGEST_DIFFERENCE_DB = 6.0  # a greater one is something else, and must not drag the rest along


class Motion(NamedTuple):
    """How far each cell of a frame has moved in another frame, in pixels."""

    down: Floats
    across: Floats
    cell_px: int

    def mismatch(self, frame: Floats, other: Floats) -> Floats:
        """The other frame, warped back, minus this one. Not finite where either has no tissue."""
        return _mismatch(frame, other, self.down, self.across, self.cell_px)


class _Grid:
    """A frame at one size, with all that does not depend on the other frame."""

    def __init__(self, image: Floats) -> None:
        self.image = image
        padded = np.pad(image, 1, mode="edge")
        self.gy = (padded[2:, 1:-1] - padded[:-2, 1:-1]) / 2
        self.gx = (padded[1:-1, 2:] - padded[1:-1, :-2]) / 2
        self.yy, self.yx, self.xx = map(_windowed, (self.gy**2, self.gy * self.gx, self.gx**2))
        self.damping = np.float32(_DAMPING * np.mean(self.yy + self.xx) + 1e-6)
        self.yy += self.damping
        self.xx += self.damping
        self.inverse = 1 / np.maximum(self.yy * self.xx - self.yx**2, self.damping**2)

    def refined(self, other: Floats, down: Floats, across: Floats) -> tuple[Array, Array]:
        difference = np.nan_to_num(_mismatch(self.image, other, down, across, 1), copy=False)
        difference.clip(-_LARGEST_DIFFERENCE_DB, _LARGEST_DIFFERENCE_DB, out=difference)
        wanted = self.gy * down + self.gx * across - difference
        y = _windowed(self.gy * wanted + self.damping * down)
        x = _windowed(self.gx * wanted + self.damping * across)
        return (self.xx * y - self.yx * x) * self.inverse, (
            self.yy * x - self.yx * y
        ) * self.inverse


class Tracker:
    """Tracks a frame's tissue in other frames.

    All are in dB, and not finite where there is none.
    """

    def __init__(self, frame_db: Floats) -> None:
        self._cell_px = 2
        while frame_db.size > _MOST_CELLS * self._cell_px**2:
            self._cell_px += 1
        self._grids = [_Grid(image) for image in self._pyramid(frame_db)]

    def motion_to(self, other_db: Floats) -> Motion:
        down = across = np.zeros_like(self._grids[-1].image)
        for grid, other in reversed(list(zip(self._grids, self._pyramid(other_db), strict=True))):
            if down.shape != other.shape:
                down, across = (_doubled(each, other.shape) for each in (down, across))
            for _ in range(_ROUNDS):
                down, across = grid.refined(other, down, across)
        return Motion(down * self._cell_px, across * self._cell_px, self._cell_px)

    def _pyramid(self, frame_db: Floats) -> list[Floats]:
        cells = _cell_means(frame_db, self._cell_px)
        fill_gaps(cells, np.isfinite(cells))
        images = [gaussian_blur(np.nan_to_num(cells, copy=False), 0.7)]
        while len(images) < _MOST_GRIDS and min(images[-1].shape) >= 2 * _LEAST_SIDE_CELLS:
            images.append(gaussian_blur(_cell_means(images[-1], 2), 0.9))
        return images


def _windowed(values: Floats) -> Floats:
    return correlate(values, _WINDOW, _WINDOW)


def _doubled(shift: Floats, shape: tuple[int, ...]) -> Floats:
    return 2 * shift.repeat(2, axis=0).repeat(2, axis=1)[: shape[0], : shape[1]]


@kernel
def _cell_means(image: Floats, side: int) -> Floats:
    """The mean of the finite pixels in each square, or NaN."""
    rows, columns = image.shape
    means = np.empty((-(-rows // side), -(-columns // side)), np.float32)
    sums, counts = np.empty(columns, np.float32), np.empty(columns, np.float32)
    zero, infinity = np.float32(0), np.float32(np.inf)
    for cell_row in range(means.shape[0]):
        for x in range(columns):
            sums[x] = counts[x] = zero
        for row in range(cell_row * side, min(cell_row * side + side, rows)):
            for x in range(columns):
                value = image[row, x]
                sums[x] += value if abs(value) < infinity else zero
                counts[x] += np.float32(abs(value) < infinity)
        for cell in range(means.shape[1]):
            summed = count = zero
            for x in range(cell * side, min(cell * side + side, columns)):
                summed, count = summed + sums[x], count + counts[x]
            means[cell_row, cell] = summed / count
    return means


@inline
def _between(place: np.float32, size: int) -> tuple[np.uintp, np.uintp, np.float32]:
    """The samples on either side of a place, kept within the axis, and the second one's share."""
    place = min(place, np.float32(size - 1)) if place > 0 else np.float32(0)
    first = np.int32(place)
    return np.uintp(first), np.uintp(min(int(first) + 1, size - 1)), place - np.float32(first)


@kernel
def _mismatch(frame: Floats, image: Floats, down: Floats, across: Floats, cell_px: int) -> Floats:
    """The image at each pixel plus its shift, both bilinear, less the frame. NaN beyond it."""
    rows, columns = image.shape
    out = np.empty_like(image)
    dy, dx = np.empty(down.shape[1], np.float32), np.empty(down.shape[1], np.float32)
    half, per_px = np.float32(0.5), np.float32(1 / cell_px)
    for row in range(rows):
        upper, lower, share = _between((np.float32(row) + half) * per_px - half, down.shape[0])
        for cell in range(dy.size):
            dy[cell] = down[upper, cell] + share * (down[lower, cell] - down[upper, cell])
            dx[cell] = across[upper, cell] + share * (across[lower, cell] - across[upper, cell])
        for column in range(columns):
            own, out[row, column] = frame[row, column], np.nan
            if np.isnan(own):
                continue
            left, right, share = _between((np.float32(column) + half) * per_px - half, dy.size)
            y = np.float32(row) + dy[left] + share * (dy[right] - dy[left])
            x = np.float32(column) + dx[left] + share * (dx[right] - dx[left])
            upper, lower, low = _between(y, rows)
            left, right, share = _between(x, columns)
            above = image[upper, left] + share * (image[upper, right] - image[upper, left])
            below = image[lower, left] + share * (image[lower, right] - image[lower, left])
            if -half <= y <= rows - half and -half <= x <= columns - half:
                out[row, column] = above + low * (below - above) - own
    return out
