"""Scan conversion: from the grid that is filtered to the picture that is shown."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._imaging.calibration import Calibration, Point
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.geometry import ScanGeometry

LONGEST_SIDE_PX = 900
_SHORTEST_FAN_SIDE_PX = 512  # a coarser picture would give a fan jagged sides
_EDGE_TOLERANCE = 1e-6  # in samples
_ALIASING_STRIDE = 1.5  # samples a pixel, above which interpolation alone could skip a wire


class Projection:
    """The map between a clip's grid (row, column) and its picture (x, y).

    This base is the identity, for frames that are pictures already. `origin_px` is the picture
    point that millimetres are counted from.
    """

    is_identity = True

    def __init__(
        self, shape: tuple[int, int], calibration: Calibration, origin_px: Point = (0.0, 0.0)
    ) -> None:
        self.shape = shape
        self.calibration = calibration
        self.origin_px = origin_px

    @cached_property
    def inside(self) -> Mask:
        """The pixels that the grid covers."""
        return np.ones(self.shape, bool)

    def to_picture(self, grid: Array) -> Array:
        """Resample uint8 or float32 values, keeping their type. Pixels outside are 0."""
        return grid

    def mask_to_picture(self, mask: Mask) -> Mask:
        return mask

    def grid_coordinates(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Fractional (row, column) of picture points, which may lie outside the grid."""
        column, row = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        return row, column

    def picture_coordinates(self, row: ArrayLike, column: ArrayLike) -> tuple[Array, Array]:
        y, x = np.broadcast_arrays(np.asarray(row, float), np.asarray(column, float))
        return x, y

    def sample_areas_px(self) -> Floats:
        """The picture area that each grid sample stands for."""
        return np.ones(self.shape, np.float32)


class _ScanConversion(Projection):
    """Bilinear resampling on to square pixels, from a table made on first use."""

    is_identity = False

    def __init__(self, grid_shape: tuple[int, int], geometry: ScanGeometry) -> None:
        self._grid_shape = rows, columns = grid_shape
        self._geometry = geometry
        x_mm, z_mm = position_mm(geometry, np.array([[0], [rows - 1]]), np.arange(columns))
        height_mm, width_mm = float(np.ptp(z_mm)), float(np.ptp(x_mm))
        longest_mm = max(height_mm, width_mm)
        pixel_mm = min(self._steps_mm)
        if geometry.radius_mm is not None:
            pixel_mm = min(pixel_mm, longest_mm / (_SHORTEST_FAN_SIDE_PX - 1))
        self._pixel_mm = pixel_mm = max(pixel_mm, longest_mm / (LONGEST_SIDE_PX - 1))
        shape = (
            math.floor(height_mm / pixel_mm + _EDGE_TOLERANCE) + 1,
            math.floor(width_mm / pixel_mm + _EDGE_TOLERANCE) + 1,
        )
        origin_px = (-float(x_mm.min()) / pixel_mm, -float(z_mm.min()) / pixel_mm)
        super().__init__(shape, _calibration(geometry, shape, pixel_mm), origin_px)

    @property
    def _steps_mm(self) -> tuple[float, float]:
        """The distances between samples and between lines, half-way down."""
        middle_row = (self._grid_shape[0] - 1) / 2
        return self._geometry.depth_step_mm, float(_line_gap_mm(self._geometry, middle_row))

    @cached_property
    def _table(self) -> tuple[Array, Floats, Floats]:
        """For each pixel: its upper-left sample (-1 outside), and the shares of the next ones."""
        rows, columns = self._grid_shape
        y, x = np.ogrid[: self.shape[0], : self.shape[1]]
        row, column = self.grid_coordinates(x, y)
        inside = np.abs(row - (rows - 1) / 2) <= (rows - 1) / 2 + _EDGE_TOLERANCE
        inside &= np.abs(column - (columns - 1) / 2) <= (columns - 1) / 2 + _EDGE_TOLERANCE
        top = np.clip(row, 0, rows - 2).astype(np.int32)
        left = np.clip(column, 0, columns - 2).astype(np.int32)
        corner = np.where(inside, top * columns + left, np.int32(-1))
        down, across = (row - top).astype(np.float32), (column - left).astype(np.float32)
        return corner.ravel(), down.clip(0, 1).ravel(), across.clip(0, 1).ravel()

    @cached_property
    def inside(self) -> Mask:
        return (self._table[0] >= 0).reshape(self.shape)

    def to_picture(self, grid: Array) -> Array:
        from unspeckle._imaging.interpolation import interpolate  # `info` needs no compiler

        if grid.shape[:2] != self._grid_shape:
            raise ValueError(f"expected a grid of {self._grid_shape}, not {grid.shape}")
        if grid.ndim == 3:
            return np.dstack([self.to_picture(plane) for plane in np.moveaxis(grid, 2, 0)])
        is_grey = grid.dtype == np.uint8
        samples = self._band_limited(np.require(grid, np.float32, ["C", "W"]))
        picture = np.empty(self.shape, np.uint8 if is_grey else np.float32)
        rounding = np.float32(0.5 if is_grey else 0)
        interpolate(samples.ravel(), grid.shape[1], *self._table, rounding, picture.ravel())
        return picture

    def _band_limited(self, samples: Floats) -> Floats:
        """Average over a pixel's length along any axis that is much finer than the picture."""
        for axis, step_mm in enumerate(self._steps_mm):
            stride = min(self._pixel_mm / step_mm, samples.shape[axis])
            if stride > _ALIASING_STRIDE:
                from scipy.ndimage import correlate1d

                reach = math.ceil((stride - 1) / 2)
                box = np.clip(stride / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
                samples = correlate1d(samples, box / box.sum(), axis, mode="nearest")
        return samples

    @cached_property
    def _nearest(self) -> Array:
        corner, down, across = self._table
        nearest = corner + (down > 0.5) * self._grid_shape[1] + (across > 0.5)
        return nearest.reshape(self.shape)

    def mask_to_picture(self, mask: Mask) -> Mask:
        return mask.take(self._nearest) & self.inside

    def grid_coordinates(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        x_mm = (np.asarray(x, float) - self.origin_px[0]) * self._pixel_mm
        z_mm = (np.asarray(y, float) - self.origin_px[1]) * self._pixel_mm
        row, column = np.broadcast_arrays(
            *_grid_index(self._geometry, self._grid_shape, x_mm, z_mm)
        )
        return row, column

    def picture_coordinates(self, row: ArrayLike, column: ArrayLike) -> tuple[Array, Array]:
        x_mm, z_mm = position_mm(self._geometry, np.asarray(row, float), np.asarray(column, float))
        return x_mm / self._pixel_mm + self.origin_px[0], z_mm / self._pixel_mm + self.origin_px[1]

    def sample_areas_px(self) -> Floats:
        rows = np.arange(self._grid_shape[0])[:, None]
        areas_mm2 = _line_gap_mm(self._geometry, rows) * self._geometry.depth_step_mm
        areas = np.broadcast_to(areas_mm2 / self._pixel_mm**2, self._grid_shape).astype(np.float32)
        # The picture stops at the centres of the outermost samples.
        areas[[0, -1]] /= 2
        areas[:, [0, -1]] /= 2
        return areas


def position_mm(geometry: ScanGeometry, row: Array, column: Array) -> tuple[Array, Array]:
    """(x, z) of grid points, from the middle of the probe's face."""
    depth_mm = geometry.depth_start_mm + row * geometry.depth_step_mm
    line = geometry.line_start + column * geometry.line_step
    if geometry.radius_mm is None:
        face_x, face_z, heading = line, np.zeros_like(line), np.array(geometry.steering_rad)
    else:
        face_x, face_z = geometry.radius_mm * np.sin(line), geometry.radius_mm * (np.cos(line) - 1)
        heading = line + geometry.steering_rad
    return face_x + depth_mm * np.sin(heading), face_z + depth_mm * np.cos(heading)


def first_sample_mm(geometry: ScanGeometry) -> tuple[float, float]:
    """(depth, lateral) of row 0 and column 0, from the middle of the probe's face."""
    x_mm, z_mm = position_mm(geometry, np.zeros(()), np.zeros(()))
    return float(z_mm), float(x_mm)


def _grid_index(
    geometry: ScanGeometry, grid_shape: tuple[int, int], x_mm: Array, z_mm: Array
) -> tuple[Array, Array]:
    """The inverse of `position_mm`."""
    sine, cosine = math.sin(geometry.steering_rad), math.cos(geometry.steering_rad)
    if geometry.radius_mm is None:
        depth_mm = z_mm / cosine
        line = x_mm - depth_mm * sine
    else:
        radius_mm = geometry.radius_mm
        ahead_mm = z_mm + radius_mm
        along_mm = np.sqrt(np.maximum(x_mm**2 + (ahead_mm**2 - (radius_mm * sine) ** 2), 0))
        depth_mm = along_mm - radius_mm * cosine
        # Angles are taken about the middle line, so that no fan straddles the cut at half a turn.
        middle = geometry.line_start + geometry.line_step * (grid_shape[1] - 1) / 2
        turn = middle + geometry.steering_rad
        line = middle + np.arctan2(
            x_mm * math.cos(turn) - ahead_mm * math.sin(turn),
            x_mm * math.sin(turn) + ahead_mm * math.cos(turn),
        )
        if sine:
            line += np.arctan2(radius_mm * sine, along_mm)
    row = (depth_mm - geometry.depth_start_mm) / geometry.depth_step_mm
    return row, (line - geometry.line_start) / geometry.line_step


def _line_gap_mm(geometry: ScanGeometry, row: ArrayLike) -> Array:
    """The distance between neighbouring lines, perpendicular to them."""
    cosine = math.cos(geometry.steering_rad)
    if geometry.radius_mm is None:
        return np.asarray(abs(geometry.line_step) * cosine)
    depth_mm = geometry.depth_start_mm + np.asarray(row) * geometry.depth_step_mm
    return abs(geometry.line_step) * np.maximum(geometry.radius_mm * cosine + depth_mm, 0)


def _calibration(geometry: ScanGeometry, shape: tuple[int, int], pixel_mm: float) -> Calibration:
    if not geometry.calibrated:
        return Calibration()
    return Calibration.uniform(shape, (pixel_mm, pixel_mm))


@lru_cache(maxsize=2)
def project(grid_shape: tuple[int, int], geometry: ScanGeometry) -> Projection:
    """The projection of a grid of at least 2 x 2. A square, upright one is not resampled."""
    step_mm = geometry.depth_step_mm
    is_upright = geometry.radius_mm is None and not geometry.steering_rad
    if is_upright and math.isclose(step_mm, geometry.line_step, rel_tol=1e-5):
        origin_px = (-geometry.line_start / step_mm, -geometry.depth_start_mm / step_mm)
        return Projection(grid_shape, _calibration(geometry, grid_shape, step_mm), origin_px)
    return _ScanConversion(grid_shape, geometry)


def projection_for(clip: SourceClip) -> Projection:
    acquisition, shape = clip.acquisition, (clip.rows, clip.columns)
    if acquisition.geometry is None:
        return Projection(shape, acquisition.calibration)
    return project(shape, acquisition.geometry)
