"""Where the samples of an acquisition grid (depth, line) lie in the body."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ScanGeometry:
    """Evenly spaced beams, parallel or fanned.

    Depth is range from the probe's face. Lines are in millimetres when `radius_mm` is None, and
    otherwise in radians about a centre `radius_mm` behind the face (0 for a phased array). Unless
    `calibrated`, the numbers only set the proportions and no millimetre may be shown.
    """

    depth_start_mm: float
    depth_step_mm: float
    line_start: float
    line_step: float
    radius_mm: float | None = None
    steering_rad: float = 0.0
    calibrated: bool = True
