"""The field of view of a probe and its transmits, and the image grid over it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._beamforming.probe import GeometryError, Probe
from unspeckle._beamforming.waves import Wave
from unspeckle._imaging.geometry import ScanGeometry

_MANY_BEAMS = 8
_STEERED_RAD = math.radians(15)  # an aperture cut off by the array's end tilts a beam less
_STEERED_PLANE_RAD = math.radians(8)
_WIDEST_RAD, _WIDEST_STEERED_RAD = math.radians(45), math.radians(70)
_PHASED_PITCH = 0.75  # of a wavelength
_USUAL_SIDE_PX, _LONGEST_SIDE_PX = 1200, 2400
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 16 * 1024**2
_DEEPEST_MM = 2000.0


@dataclass(frozen=True, kw_only=True)
class FieldOfView:
    """From `left_mm` to `right_mm` along the face, and from `near_mm` to `far_mm` away from it.

    Below a flat face, the two sides may lean outwards.
    """

    radius_mm: float | None
    left_mm: float
    right_mm: float
    near_mm: float
    far_mm: float
    left_rad: float = 0.0
    right_rad: float = 0.0

    @property
    def is_fan(self) -> bool:
        return bool(self.left_rad or self.right_rad)

    def place(self, x_mm: Array, z_mm: Array) -> tuple[Array, Array]:
        """How far along the face points lie, and how far from it."""
        if self.radius_mm:
            ahead_mm = z_mm + self.radius_mm
            along_mm = self.radius_mm * np.arctan2(x_mm, ahead_mm)
            return along_mm, np.hypot(x_mm, ahead_mm) - self.radius_mm
        if not self.is_fan:
            return x_mm, z_mm
        return x_mm, np.hypot(x_mm - x_mm.clip(self.left_mm, self.right_mm), z_mm)

    def holds(self, x_mm: Array, z_mm: Array) -> Mask:
        along_mm, depth_mm = self.place(x_mm, z_mm)
        slack_mm = 1e-6
        return (
            (along_mm >= self.left_mm + z_mm * math.tan(self.left_rad) - slack_mm)
            & (along_mm <= self.right_mm + z_mm * math.tan(self.right_rad) + slack_mm)
            & (depth_mm >= self.near_mm - slack_mm)
            & (depth_mm <= self.far_mm + slack_mm)
        )

    def bounds_mm(self) -> tuple[float, float, float, float]:
        """Left, right, top and bottom."""
        if not self.radius_mm:
            return (
                self.left_mm + self.far_mm * math.sin(self.left_rad),
                self.right_mm + self.far_mm * math.sin(self.right_rad),
                self.near_mm * math.cos(max(-self.left_rad, self.right_rad)),
                self.far_mm,
            )
        angles = np.linspace(self.left_mm, self.right_mm, 65) / self.radius_mm
        ranges_mm = self.radius_mm + np.array([[self.near_mm], [self.far_mm]])
        x_mm, z_mm = ranges_mm * np.sin(angles), ranges_mm * np.cos(angles) - self.radius_mm
        return x_mm.min(), x_mm.max(), z_mm.min(), z_mm.max()


def field_of(
    probe: Probe, waves: Sequence[Wave], record_mm: float, wavelength_mm: float
) -> FieldOfView:
    """The field of view. `record_mm` is how far sound goes while a channel is recorded."""
    start_mm = float(np.median([wave.start_mm for wave in waves]))
    near_mm, far_mm = max(-start_mm / 2, wavelength_mm), (record_mm - start_mm) / 2
    if far_mm < near_mm + 2 * wavelength_mm:
        raise GeometryError("by its timing, its record ends before any echo could have come back")
    if far_mm > _DEEPEST_MM:
        raise GeometryError(f"by its timing, its echoes come from {far_mm / 1000:.3g} m deep")
    half_mm = probe.half_width_mm
    field = FieldOfView(
        radius_mm=probe.radius_mm,
        left_mm=-half_mm,
        right_mm=half_mm,
        near_mm=near_mm,
        far_mm=far_mm,
    )
    if all(wave.is_focused for wave in waves):
        return _between_beams(field, waves)
    if probe.radius_mm:
        return field
    sides = [ray.heading_rad for w in waves if not w.is_focused for ray in (w.left, w.right)]
    is_phased = probe.pitch_mm <= _PHASED_PITCH * wavelength_mm
    is_plane = not any(wave.curvature > 0 for wave in waves)
    is_single_element = all(wave.left[:2] == wave.right[:2] for wave in waves)
    if max(map(abs, sides)) < _STEERED_PLANE_RAD or (
        (is_plane or is_single_element) and not is_phased
    ):
        return field
    # Elements that are wider than half a wavelength are insensitive at wide angles.
    widest_rad = math.asin(min(wavelength_mm / 2 / probe.pitch_mm, math.sin(_WIDEST_RAD)))
    return replace(
        field,
        left_rad=float(np.clip(min(sides), -widest_rad, 0)),
        right_rad=float(np.clip(max(sides), 0, widest_rad)),
    )


def _between_beams(field: FieldOfView, beams: Sequence[Wave]) -> FieldOfView:
    """Many focused beams make a picture only between the outermost."""
    headings = [beam.axis.heading_rad for beam in beams]
    is_steered = not field.radius_mm and max(map(abs, headings)) > _STEERED_RAD
    origins_mm = [beam.axis.x_mm for beam in beams]
    is_sector = np.ptp(origins_mm) < 0.1 * field.right_mm and np.ptp(headings) > 0.01
    if is_steered or (is_sector and not field.radius_mm):
        field = replace(
            field,
            left_rad=float(np.clip(min(headings), -_WIDEST_STEERED_RAD, 0)),
            right_rad=float(np.clip(max(headings), 0, _WIDEST_STEERED_RAD)),
        )
        along_mm = np.array(origins_mm)
    else:
        along_mm = field.place(*np.array([beam.focus_mm for beam in beams]).T)[0]
    if len(beams) < _MANY_BEAMS or (not field.is_fan and np.ptp(along_mm) < 1):
        return field
    left_mm, right_mm = np.clip([along_mm.min(), along_mm.max()], field.left_mm, field.right_mm)
    return replace(field, left_mm=float(left_mm), right_mm=float(right_mm))


@dataclass(frozen=True)
class ImageGrid:
    shape: tuple[int, int]
    geometry: ScanGeometry

    def __post_init__(self) -> None:
        if min(self.shape) < _FEWEST_SAMPLES or math.prod(self.shape) > _MOST_SAMPLES:
            raise GeometryError("its picture would be {:,} by {:,} samples".format(*self.shape))


def cartesian_grid(
    field: FieldOfView, wavelength_mm: float, steps_mm: Sequence[float] = ()
) -> ImageGrid:
    """Square pixels of a third of a wavelength, or of up to a half if there would be very many."""
    left, right, top, bottom = field.bounds_mm()
    longest_mm = max(right - left, bottom - top)
    step_mm = min(max(wavelength_mm / 3, longest_mm / _USUAL_SIDE_PX), wavelength_mm / 2)
    step_mm = float(f"{max(step_mm, longest_mm / _LONGEST_SIDE_PX):.2g}")
    down_mm, across_mm = steps_mm or (step_mm, step_mm)
    first_row, rows = _multiples(top, bottom, down_mm)
    first_column, columns = _multiples(left, right, across_mm)
    geometry = ScanGeometry(
        depth_start_mm=first_row * down_mm,
        depth_step_mm=down_mm,
        line_start=first_column * across_mm,
        line_step=across_mm,
    )
    return ImageGrid((rows, columns), geometry)


def polar_grid(field: FieldOfView, probe: Probe, wavelength_mm: float) -> ImageGrid:
    """Lines from the centre of a convex array's curve, or from the middle of a flat face."""
    step_mm = wavelength_mm / 3
    if field.radius_mm:
        left, right = field.left_mm / field.radius_mm, field.right_mm / field.radius_mm
        step_rad = wavelength_mm / 2 / (field.radius_mm + (field.near_mm + field.far_mm) / 2)
    else:
        left, right = field.left_rad, field.right_rad
        step_rad = wavelength_mm / (6 * probe.half_width_mm)
    first_row, rows = _multiples(field.near_mm, field.far_mm, step_mm)
    first_line, lines = _multiples(left, right, step_rad)
    geometry = ScanGeometry(
        depth_start_mm=first_row * step_mm,
        depth_step_mm=step_mm,
        line_start=first_line * step_rad,
        line_step=step_rad,
        radius_mm=field.radius_mm or 0.0,
    )
    return ImageGrid((rows, lines), geometry)


def _multiples(low: float, high: float, step: float) -> tuple[int, int]:
    """The first multiple of a step within a range, and how many there are."""
    first = math.ceil(low / step - 1e-7)
    return first, max(math.floor(high / step + 1e-7) - first + 1, 0)
