"""Work out the scan geometry from the file and the import options. No scale is guessed."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, SettingError, joined
from unspeckle._imaging.geometry import ScanGeometry
from unspeckle._readers.interpretation.signals.placement import Placement, positions, sample_step_mm
from unspeckle._readers.options import ChoicesNeeded, ImportOptions

_UNEVEN = 0.1  # of a step: the furthest that a sample may lie from its even position
_MOST_PICTURE_ASPECT = (
    2.0  # a bare array longer than this against its width is taken for scan lines
)
_EXCLUSIVE = (
    ("depth_end_mm", "sampling_mhz"),
    *(("spacing_mm", name) for name in ("depth_end_mm", "sampling_mhz", "width_mm", "angle_deg")),
)
_DEPTH = Note(Option("depth_end_mm"), " or ", Option("sampling_mhz"))
_WIDTH, _ANGLE, _RADIUS = (Note(Option(name)) for name in ("width_mm", "angle_deg", "radius_mm"))


@dataclass(frozen=True, kw_only=True, eq=False)
class BeamGrid:
    """The position of every row and column, and the options that would put them in millimetres."""

    depth_mm: Array
    lines: Array
    radius_mm: float | None = None
    steering_rad: float = 0.0
    missing: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        return "linear" if self.radius_mm is None else "curved" if self.radius_mm else "sector"

    @property
    def is_even(self) -> bool:
        return _is_even(self.depth_mm) and _is_even(self.lines)

    def decimated(self, factor: int) -> "BeamGrid":
        return replace(self, depth_mm=self.depth_mm[::factor])

    def geometry(self) -> ScanGeometry:
        """The even grid on to which `resampled` puts a frame."""
        depth_mm, lines = np.sort(_even(self.depth_mm)), _even(self.lines)
        return ScanGeometry(
            depth_start_mm=float(depth_mm[0]),
            depth_step_mm=_step(depth_mm),
            line_start=float(lines[0]),
            line_step=_step(lines),
            radius_mm=self.radius_mm,
            steering_rad=self.steering_rad,
            calibrated=not self.missing,
        )

    def resampled(self, frame: Array) -> Array:
        """A frame with its shallowest row first, interpolated along any uneven axis."""
        for axis, along in enumerate((self.depth_mm, self.lines)):
            if not _is_even(along):
                frame = _interpolated(frame, axis, along)
        return frame if _step(self.depth_mm) > 0 else frame[::-1]

    def as_options(self) -> dict[str, object]:
        """The import options that describe this grid's lines, as far as they are known."""
        known: dict[str, object] = {"geometry": self.kind}
        if self.radius_mm is not None:
            known["angle_deg"] = math.degrees(np.ptp(self.lines))
        if not self.missing:
            known["steering_deg"] = math.degrees(self.steering_rad)
            if self.radius_mm is None:
                known["width_mm"] = np.ptp(self.lines)
            elif self.radius_mm:
                known["radius_mm"] = self.radius_mm
        return known


def _step(along: Array) -> float:
    return float(along[-1] - along[0]) / (len(along) - 1)


def _is_even(along: Array) -> bool:
    even = np.linspace(along[0], along[-1], len(along))
    return bool(np.abs(along - even).max() <= _UNEVEN * abs(_step(along)))


def _even(along: Array) -> Array:
    """Even positions over the same span, as close as the closest, at most twice as many."""
    count = len(along)
    if not _is_even(along):
        count = min(2 * count, math.ceil(np.ptp(along) / np.abs(np.diff(along)).min()) + 1)
    return np.linspace(along[0], along[-1], count)


def _interpolated(frame: Array, axis: int, along: Array) -> Array:
    sign = np.sign(_step(along))
    at = np.interp(sign * _even(along), sign * along, np.arange(len(along)))
    before = np.minimum(at.astype(int), len(along) - 2)
    share = (at - before).astype(np.float32).reshape(-1, *(1,) * (frame.ndim - axis - 1))
    values = frame.take(before, axis) * (1 - share) + frame.take(before + 1, axis) * share
    return (np.rint(values) if frame.dtype == np.uint8 else values).astype(frame.dtype)


def resolve_grid(
    path: Path,
    shape: tuple[int, int],
    placement: Placement,
    options: ImportOptions,
    is_scan_lines: bool,
) -> BeamGrid:
    """Resolve the grid. Options override the file; what neither gives is guessed, and `missing`."""
    options = _with_spacing(options, shape)
    kind = _kind(placement, options)
    lacks_units = not placement.has_units
    given_depth = options.depth_end_mm or options.sampling_mhz
    if kind == "none" or (lacks_units and (given_depth or options.width_mm or options.radius_mm)):
        keeps_angles = kind != "none" and placement.radius_mm is not None
        placement = Placement(lines=placement.lines, radius_mm=0) if keeps_angles else Placement()
        lacks_units = False
    if (kind in ("sector", "curved")) != (placement.radius_mm is not None):
        placement = replace(placement, lines=None, radius_mm=None, steering_rad=0.0)
    depth_mm = None if kind == "none" else _depth_mm(shape[0], placement, options)
    steering_rad = placement.steering_rad
    if options.steering_deg is not None:
        steering_rad = math.radians(options.steering_deg)
    missing: tuple[str, ...] = (_DEPTH,) if depth_mm is None or lacks_units else ()

    if kind in ("linear", "none"):
        lines = _lines(shape[1], placement, options.width_mm if kind == "linear" else None)
        missing += (_WIDTH,) if lines is None or lacks_units else ()
        if depth_mm is None or lines is None:
            return _unscaled(shape, is_scan_lines, missing)
        return BeamGrid(depth_mm=depth_mm, lines=lines, steering_rad=steering_rad, missing=missing)

    lines = _lines(shape[1], placement, options.angle_deg and math.radians(options.angle_deg))
    radius_mm = 0.0 if kind == "sector" else options.radius_mm or placement.radius_mm
    needed = [_ANGLE] if lines is None or np.ptp(lines) > 2 * math.pi + 1e-6 else []
    if kind == "curved":
        needed += [_RADIUS] * (not radius_mm) + [_DEPTH] * (depth_mm is None)
    if needed or lines is None:
        raise ChoicesNeeded(path, Note(f"a {kind} geometry needs ", joined(" and ", needed)))
    return BeamGrid(
        depth_mm=np.arange(shape[0], dtype=float) if depth_mm is None else depth_mm,
        lines=lines,
        radius_mm=radius_mm,
        steering_rad=steering_rad,
        missing=missing,
    )


def known_depths(rows: int, placement: Placement, options: ImportOptions) -> dict[str, float]:
    """The import options that describe depth, which may be known though the lines are not."""
    options = _with_spacing(options, (rows, 2))
    is_given = options.depth_end_mm or options.sampling_mhz
    depth_mm = _depth_mm(rows, placement, options) if placement.has_units or is_given else None
    if depth_mm is None or options.geometry == "none":
        return {}
    return {"depth_start_mm": float(depth_mm.min()), "depth_end_mm": float(depth_mm.max())}


def _with_spacing(options: ImportOptions, shape: tuple[int, int]) -> ImportOptions:
    """The same options, with any steps between samples given as a depth and a width."""
    given = options.given()
    for one, other in _EXCLUSIVE:
        if one in given and other in given:
            raise SettingError(Note("Give ", Option(one), " or ", Option(other), ", not both."))
    if not options.steps_mm:
        return options
    depth_mm, width_mm = (np.array(shape) - 1) * options.steps_mm[-2:]
    depth_mm += options.depth_start_mm or 0.0
    return replace(
        options,
        spacing_mm=None,
        depth_start_mm=options.depth_start_mm or 0.0,  # or the file's would shorten the span
        depth_end_mm=depth_mm,
        width_mm=width_mm,
    )


def _kind(placement: Placement, options: ImportOptions) -> str:
    if options.geometry:
        return options.geometry
    if options.radius_mm is not None:
        return "curved" if options.radius_mm else "sector"
    if options.width_mm or (placement.radius_mm is None and not options.angle_deg):
        return "linear"
    return "curved" if placement.radius_mm else "sector"


def _depth_mm(rows: int, placement: Placement, options: ImportOptions) -> Array | None:
    stated = positions(placement.depth_mm, rows)
    if not placement.has_units and (options.depth_end_mm or options.sampling_mhz):
        stated = None
    start_mm = options.depth_start_mm
    if start_mm is None:
        start_mm = 0.0 if stated is None else float(stated.min())
    if options.depth_end_mm:
        span_mm = options.depth_end_mm - start_mm
        if span_mm <= 0:
            raise SettingError(
                Note(
                    Option("depth_end_mm"), f" must be beyond the first sample, at {start_mm:g} mm."
                )
            )
    elif options.sampling_mhz:
        span_mm = sample_step_mm(options.sampling_mhz * 1e6, options.sound_speed_m_s) * (rows - 1)
    elif stated is None:
        return None
    else:
        span_mm = float(np.ptp(stated))
    shares = np.linspace(0, 1, rows) if stated is None else (stated - stated.min()) / np.ptp(stated)
    return start_mm + span_mm * shares


def _lines(columns: int, placement: Placement, span: float | None) -> Array | None:
    """The file's lines, stretched about their middle to any span that the user gives."""
    stated = positions(placement.lines, columns)
    if not span:
        return stated
    if stated is None:
        return np.linspace(-span / 2, span / 2, columns)
    middle = (stated[0] + stated[-1]) / 2
    return middle + (stated - middle) * span / np.ptp(stated)


def _unscaled(shape: tuple[int, int], is_scan_lines: bool, missing: tuple[str, ...]) -> BeamGrid:
    """Square samples for an array that looks like a picture, and a square for scan lines."""
    rows, columns = shape
    is_squared = is_scan_lines or rows > _MOST_PICTURE_ASPECT * columns
    lines = np.linspace(0, (rows if is_squared else columns) - 1, columns)
    return BeamGrid(depth_mm=np.arange(rows, dtype=float), lines=lines, missing=missing)
