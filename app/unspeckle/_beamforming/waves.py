"""Fit a plane, diverging or focused wave to a transmit's delays."""

import math
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.probe import GeometryError, Probe

_POINT_CURVATURE = 100.0  # per mm: a source all but on the face
_POINT_SPREAD_RAD = math.radians(30)
_PLANE_SAG = 0.02  # of a wavelength
_MOST_MISFIT = 0.25  # of a wavelength, as a root mean square
_STEEPEST_RAD = math.radians(80)
_FIT_ROUNDS = 12


class Ray(NamedTuple):
    x_mm: float
    z_mm: float
    sine: float
    cosine: float

    @property
    def heading_rad(self) -> float:
        return math.atan2(self.sine, self.cosine)


class Wave(NamedTuple):
    """A transmitted wave. It leaves the start of its `axis` at `start_mm` of sound's travel since
    the first sample.

    `curvature`, per mm, is 0 for a plane wave and negative for one that is focused. `left` and
    `right` are the rays from the outermost elements that fire.
    """

    axis: Ray
    left: Ray
    right: Ray
    curvature: float
    start_mm: float

    @property
    def is_focused(self) -> bool:
        return self.curvature < 0

    @property
    def kind(self) -> str:
        return "focused" if self.is_focused else "diverging" if self.curvature else "plane"

    @property
    def focus_mm(self) -> tuple[float, float]:
        x_mm, z_mm, sine, cosine = self.axis
        return x_mm - sine / self.curvature, z_mm - cosine / self.curvature


def plane_delays_s(positions_mm: Array, heading_rad: float, speed_m_s: float) -> Array:
    """When each element fires, if the wave passes the origin at time 0."""
    direction = np.array([math.sin(heading_rad), 0, math.cos(heading_rad)])
    return positions_mm @ direction / (1000 * speed_m_s)


def spherical_delays_s(
    positions_mm: Array, source_mm: Array, is_focused: bool, speed_m_s: float
) -> Array:
    """When each element fires, if the wave passes the origin at time 0."""
    further_mm = np.linalg.norm(positions_mm - source_mm, axis=1) - np.linalg.norm(source_mm)
    return (-further_mm if is_focused else further_mm) / (1000 * speed_m_s)


def fit_wave(probe: Probe, paths_mm: Array, wavelength_mm: float) -> tuple[Wave, float]:
    """The nearest wave to firing times given as distances, and its misfit in wavelengths.

    A silent element has NaN.
    """
    fired = np.flatnonzero(~np.isnan(paths_mm))
    middle = fired[len(fired) // 2]
    normal_rad = float(probe.normals_rad[middle])
    if len(fired) < 3:
        x_mm, z_mm = float(probe.x_mm[fired].mean()), float(probe.z_mm[fired].mean())
        axis, left, right = (
            _ray(x_mm, z_mm, normal_rad + side * _POINT_SPREAD_RAD) for side in (0, -1, 1)
        )
        misfit = np.ptp(probe.along_mm[fired]) > 1.5 * probe.pitch_mm
        return Wave(axis, left, right, _POINT_CURVATURE, float(paths_mm[fired].mean())), misfit

    x, z = probe.x_mm[fired] - probe.x_mm[middle], probe.z_mm[fired] - probe.z_mm[middle]
    across = x * math.cos(normal_rad) - z * math.sin(normal_rad)
    ahead = x * math.sin(normal_rad) + z * math.cos(normal_rad)
    later, squares = paths_mm[fired] - paths_mm[middle], x**2 + z**2
    # For any sphere, later = across sin + ahead cos + curvature (squares - later²) / 2.
    solver = np.linalg.pinv(np.column_stack([across, (squares - later**2) / 2]))
    tilt_rad = 0.0
    for _ in range(_FIT_ROUNDS if probe.radius_mm else 1):
        sine, curvature = solver @ (later - ahead * math.cos(tilt_rad))
        tilt_rad = math.asin(np.clip(sine, -1, 1))
    if abs(curvature) * squares.max() / 2 < _PLANE_SAG * wavelength_mm:
        curvature = 0.0
    axis = _ray(probe.x_mm[middle], probe.z_mm[middle], normal_rad + tilt_rad)
    onward = 2 * (x * axis.sine + z * axis.cosine) + curvature * squares
    errors = later - onward / (1 + np.sqrt(np.abs(1 + curvature * onward)))
    left, right = (
        _ray(
            probe.x_mm[fired[end]],
            probe.z_mm[fired[end]],
            math.atan2(axis.sine + curvature * x[end], axis.cosine + curvature * z[end]),
        )
        for end in (0, -1)
    )
    wave = Wave(axis, left, right, float(curvature), float(paths_mm[middle] + errors.mean()))
    return wave, math.inf if abs(tilt_rad) > _STEEPEST_RAD else errors.std() / wavelength_mm


def check_wave(number: int, probe: Probe, paths_mm: Array, wavelength_mm: float) -> None:
    """Raises GeometryError unless the firing times launch one of the three kinds of wave."""
    fired = paths_mm[~np.isnan(paths_mm)]
    if not fired.size or not np.isfinite(fired).all():
        raise GeometryError(f"transmit {number} has no usable delays")
    if np.ptp(fired) > 2 * probe.half_width_mm + wavelength_mm:
        raise GeometryError(
            f"the delays of transmit {number} last longer than sound takes to cross the probe"
        )
    if not fit_wave(probe, paths_mm, wavelength_mm)[1] <= _MOST_MISFIT:
        raise GeometryError(
            f"the delays of transmit {number} fit no plane, diverging or focused wave from its "
            "elements"
        )


def _ray(x_mm: float, z_mm: float, heading_rad: float) -> Ray:
    return Ray(float(x_mm), float(z_mm), math.sin(heading_rad), math.cos(heading_rad))
