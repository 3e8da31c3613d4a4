"""Millimetres on the picture. Points are (x, y) in pixels, with pixel centres at whole numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

Point: TypeAlias = tuple[float, float]
RegionKind: TypeAlias = Literal["tissue", "flow", "m_mode", "spectrum", "waveform", "other"]

TRACES = ("m_mode", "spectrum")
_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Region:
    """A box of the picture, bounds inclusive. Only 2-D regions in real units have a spacing."""

    left: int
    top: int
    right: int
    bottom: int
    kind: RegionKind = "tissue"
    spacing_mm: tuple[float, float] | None = None  # row, column
    depth_spacing_mm: float | None = None  # of an M-mode's rows
    time_spacing_ms: float | None = None  # of the columns of an M-mode, a spectrum or an ECG
    velocity_spacing_cm_s: float | None = None  # of a spectrum's rows
    frequency_spacing_hz: float | None = None  # of its rows, if they are Doppler shifts
    baseline_row: int | None = None  # where a spectrum is zero

    @property
    def area_px(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)

    @property
    def has_trace_scale(self) -> bool:
        rows = self.depth_spacing_mm or self.velocity_spacing_cm_s or self.frequency_spacing_hz
        return bool(rows or self.time_spacing_ms)

    def holds(self, point: Point) -> bool:
        x, y = point
        return self.left - 0.5 <= x <= self.right + 0.5 and self.top - 0.5 <= y <= self.bottom + 0.5


def _agreed(regions: Iterable[Region]) -> tuple[float, float] | None:
    spacings = [region.spacing_mm for region in regions if region.spacing_mm]
    agree = all(
        math.isclose(first, other, rel_tol=_AGREEMENT)
        for spacing in spacings
        for first, other in zip(spacings[0], spacing, strict=True)
    )
    return spacings[0] if spacings and agree else None


@dataclass(frozen=True)
class Calibration:
    """The regions of a picture. `pixel_aspect` is a pixel's height over its width."""

    regions: tuple[Region, ...] = ()
    pixel_aspect: float = 1.0

    @classmethod
    def uniform(cls, shape: tuple[int, int], spacing_mm: tuple[float, float]) -> "Calibration":
        whole = Region(0, 0, shape[1] - 1, shape[0] - 1, "tissue", spacing_mm)
        return cls((whole,), spacing_mm[0] / spacing_mm[1])

    @property
    def has_millimetres(self) -> bool:
        return any(region.spacing_mm for region in self.regions)

    @property
    def has_calibrated_trace(self) -> bool:
        return any(region.kind in TRACES and region.has_trace_scale for region in self.regions)

    @property
    def spacing_mm(self) -> tuple[float, float] | None:
        """The one spacing of the whole picture, or None if there is none or there are several."""
        return _agreed(self.regions)

    def spacing_at(self, *points: Point) -> tuple[float, float] | None:
        """The spacing where one region holds all the points, and no region under them disagrees."""
        if not any(r.spacing_mm and all(map(r.holds, points)) for r in self.regions):
            return None
        if self.is_on_a_trace(*points):
            return None
        return _agreed(region for region in self.regions if any(map(region.holds, points)))

    def is_on_a_trace(self, *points: Point) -> bool:
        """Whether any point is in an M-mode or a spectrum, where one axis is time."""
        return any(r.kind in TRACES and any(map(r.holds, points)) for r in self.regions)

    def trace_at(self, *points: Point) -> Region | None:
        """The M-mode or spectrum that holds all the points, or else the ECG that does."""
        holding = [r for r in self.regions if r.has_trace_scale and all(map(r.holds, points))]
        return min(holding, key=lambda region: region.kind not in TRACES, default=None)

    def length_mm(self, start: Point, end: Point) -> float | None:
        spacing = self.spacing_at(start, end)
        if spacing is None:
            return None
        return math.hypot((end[1] - start[1]) * spacing[0], (end[0] - start[0]) * spacing[1])
