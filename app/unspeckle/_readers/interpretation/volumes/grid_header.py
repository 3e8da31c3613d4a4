"""What NIfTI, NRRD and MetaImage headers say about an array's axes, in one form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from unspeckle._imaging.volume import SampleLattice, Vector
from unspeckle._readers.interpretation.signals.recording import Recording

MM_PER_UNIT = {
    **dict.fromkeys(("", "mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("m", "meter", "metre"), 1000.0),
    **dict.fromkeys(("um", "µm", "μm", "micron", "micrometer", "micrometre"), 1e-3),
}
MS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "second"), 1000.0),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1.0),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond"), 1e-3),
}
_STEPS_MM, _FURTHEST_MM, _LATEST_TIME = (1e-6, 1e4), 1e9, 1e20


def factor_of(unit: str, factors: dict[str, float]) -> float | None:
    name = unit.strip().lower()
    return factors.get(name, factors.get(name.removesuffix("s")) if len(name) > 3 else None)


@dataclass(frozen=True, kw_only=True)
class Axis:
    """An axis with no `role` is spatial as far as the header goes, and its `step` is in mm."""

    role: str | None = None
    step: float | None = None
    direction: Vector | None = None  # of length 1, in DICOM's frame
    time_unit: Literal["s", "ms", ""] = ""
    time_start: float = 0.0
    is_called_list: bool = False  # which some programs say of a volume's slices too

    @classmethod
    def of_space(
        cls, step: float | None, unit: str = "", direction: Sequence[float] = ()
    ) -> "Axis":
        """An impossible step, or one in an unknown unit, is dropped. A negative one reverses."""
        step_mm = abs(step or 0) * (factor_of(unit, MM_PER_UNIT) or 0)
        padded = [*direction, 0.0, 0.0, 0.0][:3]
        length = math.copysign(math.hypot(*padded), step or 1)
        x, y, z = (part / (length or 1) for part in padded)
        return cls(
            step=step_mm if _STEPS_MM[0] < step_mm < _STEPS_MM[1] else None,
            direction=(x, y, z) if 0 < abs(length) < math.inf else None,
        )

    @classmethod
    def of_time(cls, step: float | None, unit: str = "", start: float = 0.0) -> "Axis":
        start = start if abs(start) < _LATEST_TIME else 0.0
        if step is None or not 0 < step < _LATEST_TIME:
            return cls(role="frame")
        unit_ms = factor_of(unit, MS_PER_UNIT)
        if unit_ms is None:  # in a unit that is not of time, it says nothing of the rate
            return cls(role="frame", step=None if unit else step, time_start=start)
        if unit_ms == 1000:
            return cls(role="frame", step=step, time_unit="s", time_start=start)
        return cls(role="frame", step=step * unit_ms, time_unit="ms", time_start=start * unit_ms)


@dataclass(frozen=True, kw_only=True)
class GridHeader:
    """A volume file's geometry. `axes` go with the array's, slowest first."""

    axes: tuple[Axis, ...]
    origin_mm: Vector = (0.0, 0.0, 0.0)
    is_sequence: bool = False  # as 3D Slicer writes one
    seems_cut_short: bool = False
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not all(abs(position) < _FURTHEST_MM for position in self.origin_mm):
            warning = "The origin in the header cannot be right, and is taken as 0."
            object.__setattr__(self, "origin_mm", (0.0, 0.0, 0.0))
            object.__setattr__(self, "warnings", (*self.warnings, warning))

    @property
    def spatial(self) -> list[int]:
        """The array's axes that lie along x, y and z."""
        return [at for at, axis in enumerate(self.axes) if axis.role is None][::-1][:3]

    @property
    def is_unset(self) -> bool:
        """Whether the geometry is the default that programs write when they have none."""
        axes = [self.axes[at] for at in self.spatial]
        is_square = all(max(map(abs, axis.direction or (1,))) == 1 for axis in axes)
        return is_square and not any(self.origin_mm) and all(a.step in (1, None) for a in axes)

    def lattice(
        self, shape: Sequence[int], roles: Sequence[str], flip: str
    ) -> SampleLattice | None:
        """Where the samples lie once they are arranged as the roles say, and flipped."""
        spatial, depth, line = self.spatial, roles.index("depth"), roles.index("line")
        if not {depth, line} <= set(spatial):
            return None
        units = [np.array(self.axes[a].direction or np.eye(3)[n]) for n, a in enumerate(spatial)]
        vectors = {a: u * (self.axes[a].step or 1) for a, u in zip(spatial, units, strict=True)}
        origin = np.array(self.origin_mm)
        for at, name in ((depth, "depth"), (line, "lines")):
            if flip in (name, "both"):
                origin, vectors[at] = origin + vectors[at] * (shape[at] - 1), -vectors[at]
        through = next((vectors[a] for a in spatial if a not in (depth, line)), None)
        time = next((axis for axis in self.axes if axis.role == "frame"), Axis())
        return SampleLattice(
            origin_mm=tuple(origin.tolist()),
            vectors_mm=(
                (0.0, 0.0, 1.0) if through is None else tuple(through.tolist()),
                tuple(vectors[depth].tolist()),
                tuple(vectors[line].tolist()),
            ),
            time_start=time.time_start,
            time_step=time.step,
            time_unit=time.time_unit,
            layout="sequence" if self.is_sequence else "flat" if through is None else "plain",
        )


@dataclass(frozen=True, kw_only=True)
class Timing:
    """When each entry of a time axis starts, if that is known, and what was assumed for it."""

    times_ms: Sequence[float] | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class GriddedRecording(Recording):
    """A recording, laid out as a loop, with what is needed to make a volume of it instead."""

    header: GridHeader
    timing: Callable[[int], Timing]  # for so many moments
    stated_third_axis: Literal["time", "space"] | None = None  # where the file leaves no doubt
    has_scale: bool = True
    file_warnings: tuple[str, ...] = ()  # those that hold for a volume too
