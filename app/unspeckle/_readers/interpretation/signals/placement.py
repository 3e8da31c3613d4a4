"""The sample positions that a file states, which may be an incomplete geometry."""

import math
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array

SOUND_SPEED_M_S = 1540.0
_STEEPEST_MIDDLE_LINE_RAD = math.radians(46)
_PARALLEL_RAD = 1e-4
_FIT_TOLERANCE = 0.5  # in depth steps


@dataclass(frozen=True)
class Steps:
    """Even positions, for as many samples as there turn out to be. No `start` means centred."""

    step: float
    start: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement:
    """Lines are millimetres when `radius_mm` is None, and otherwise radians, as in ScanGeometry.

    Without `has_units` the lengths are in proportion, but in a unit that the file does not name.
    """

    depth_mm: Array | Steps | None = None
    lines: Array | Steps | None = None
    radius_mm: float | None = None
    steering_rad: float = 0.0
    has_units: bool = True
    warnings: tuple[str, ...] = ()


def positions(along: Array | Steps | None, count: int) -> Array | None:
    """The position of each of `count` samples, or None unless they are known and in order."""
    if isinstance(along, Steps):
        start = -along.step * (count - 1) / 2 if along.start is None else along.start
        along = start + along.step * np.arange(count)
    if along is None or along.shape != (count,) or not np.all(np.abs(along) < 1e6):
        return None
    steps = np.diff(along)
    return along if np.all(steps > 1e-7) or np.all(steps < -1e-7) else None


def sample_step_mm(sampling_hz: float, sound_speed_m_s: float | None = None) -> float:
    return 1000 * (sound_speed_m_s or SOUND_SPEED_M_S) / (2 * sampling_hz)


def fit_points(x_mm: Array, z_mm: Array) -> tuple[Placement, bool] | None:
    """The parallel or fanned lines through a 2-D grid of points, if they form any.

    The second value is whether depth runs along the grid's first axis.
    """
    if x_mm.ndim != 2 or x_mm.shape != z_mm.shape or min(x_mm.shape) < 2:
        return None
    if not (np.isfinite(x_mm).all() and np.isfinite(z_mm).all()):
        return None
    for depth_is_first, (x, z) in ((True, (x_mm, z_mm)), (False, (x_mm.T, z_mm.T))):
        placement = _fit_lines(x.astype(float), z.astype(float))
        if placement is not None:
            return placement, depth_is_first
    return None


def _fit_lines(x: Array, z: Array) -> Placement | None:
    """Fit a line to each column, and check the result against every point."""
    downwards = 1 if z[-1].mean() > z[0].mean() else -1
    headings = np.arctan2(downwards * (x[-1] - x[0]), downwards * (z[-1] - z[0]))
    if abs(headings.mean()) > _STEEPEST_MIDDLE_LINE_RAD:
        return None
    if np.ptp(headings) < _PARALLEL_RAD:
        steering = float(headings.mean()) if abs(headings.mean()) > _PARALLEL_RAD else 0.0
        depth = z[:, 0] / math.cos(steering)
        lines = x[0] - z[0] * math.tan(steering)
        placement = Placement(depth_mm=depth, lines=lines, steering_rad=steering)
        fitted_x, fitted_z = lines + depth[:, None] * math.sin(steering), z[:, :1]
    else:
        normals = np.column_stack([np.cos(headings), -np.sin(headings)])
        offsets = normals[:, 0] * x[0] + normals[:, 1] * z[0]
        apex_x, apex_z = np.linalg.lstsq(normals, offsets, rcond=None)[0]
        ranges = np.hypot(x[:, :1] - apex_x, z[:, :1] - apex_z)
        radius = float(-apex_z) if apex_z < -1e-3 else 0.0
        placement = Placement(depth_mm=ranges[:, 0] - radius, lines=headings, radius_mm=radius)
        fitted_x, fitted_z = apex_x + ranges * np.sin(headings), apex_z + ranges * np.cos(headings)
    step = math.hypot(x[-1, 0] - x[0, 0], z[-1, 0] - z[0, 0]) / (len(x) - 1)
    is_fit = np.hypot(x - fitted_x, z - fitted_z).max() < _FIT_TOLERANCE * step
    return placement if is_fit else None
