"""Values along the profile line, and the widths measured on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from unspeckle._arrays import Array, Domain
from unspeckle._imaging.calibration import Point, Region
from unspeckle._measure.shapes import Line
from unspeckle._measure.widths import NO_SPAN, edge_points
from unspeckle._pipeline.analysis.line_feature import LineFeature, find_feature
from unspeckle._pipeline.analysis.surroundings import Surroundings
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Workspace

ORIGINAL = "Original"
DOMAIN_LABELS: dict[Domain, str] = {"envelope": "envelope", "db": "dB", "display": "display grey"}
# For use next to a ratio, where a bare "dB" would be read as its unit.
DOMAIN_VALUES: dict[Domain, str] = {"envelope": "envelope", "db": "dB data", "display": "greys"}
_MOST_POINTS = 8192
_BAND_LINES = 9


@dataclass(frozen=True, eq=False)
class Trace:
    """One frame's profile; `tile` is None for the original. Widths are NaN if there are none."""

    name: str
    tile: int | None
    values: Array
    edge_width: float
    peak_span: tuple[float, float]  # the distances between which the FWHM is measured

    @property
    def fwhm(self) -> float:
        return self.peak_span[1] - self.peak_span[0]


@dataclass(frozen=True, eq=False)
class Profiles:
    distance: Array
    unit: str  # "mm" or "px"
    domain: Domain
    traces: tuple[Trace, ...]
    no_fwhm: str = ""  # why no trace has one

    @property
    def withheld(self) -> str:
        """Why widths are missing, to show in their place."""
        reasons = [f"no FWHM: {self.no_fwhm}"] if self.no_fwhm else []
        if all(math.isnan(trace.edge_width) for trace in self.traces):
            reasons.append(
                "no edge width: the line must cross one edge, with level tissue each side"
            )
        return "; ".join(reasons)


def measured_domain(processor: ClipProcessor, workspace: Workspace) -> Domain:
    return workspace.domain or ("db" if processor.clip.domain == "envelope" else "display")


def frames_by_tile(
    processor: ClipProcessor, index: int, results: Mapping[int, Result]
) -> dict[int | None, Array]:
    """The original (as None) and each tile's filtered frame, on the data grid."""
    return {None: processor.source(index).values} | {t: r.filtered for t, r in results.items()}


def name_of(workspace: Workspace, tile: int | None) -> str:
    return ORIGINAL if tile is None else workspace.tile_name(tile)


def title_of(workspace: Workspace, tile: int | None) -> str:
    return ORIGINAL if tile is None else workspace.tile_title(tile)


def line_length(processor: ClipProcessor, line: Line) -> tuple[float, str]:
    """The line's length and unit: millimetres only if the calibration covers both ends."""
    length_mm = processor.calibration.length_mm(line.start, line.end)
    return (math.dist(line.start, line.end), "px") if length_mm is None else (length_mm, "mm")


def line_through(processor: ClipProcessor, point: Point, is_row: bool) -> Line:
    """A whole row or column: of the calibrated region there, if any, so that it has millimetres."""
    x, y = (float(round(value)) for value in point)
    bottom, right = (size - 1 for size in processor.projection.shape)
    around = [r for r in processor.calibration.regions if r.spacing_mm and r.holds((x, y))]
    box = max(around, key=lambda r: r.area_px, default=Region(0, 0, right, bottom))
    if is_row:
        return Line((float(max(box.left, 0)), y), (float(min(box.right, right)), y))
    return Line((x, float(max(box.top, 0))), (x, float(min(box.bottom, bottom))))


class _LineSampler:
    """Interpolates frames along parallel lines that span `width_px`, by default one a pixel."""

    def __init__(self, processor: ClipProcessor, line: Line, width_px: int, lines: int = 0) -> None:
        self._processor = processor
        points = _points(line, np.linspace(-0.5, 0.5, lines or width_px) * (width_px - 1))
        rows, columns = processor.projection.grid_coordinates(*points)
        self._inside = inside = processor.grid.holds(rows, columns)
        self._corners, self._weights = _bilinear(
            processor.grid.shape, rows[inside], columns[inside]
        )

    def in_tissue(self, index: int) -> Array:
        found, mask = np.zeros(self._inside.shape, bool), self._processor.source(index).mask
        found[self._inside] = (mask.ravel()[self._corners] | (self._weights == 0)).all(axis=0)
        return found

    def values(self, frame: Array, domain: Domain) -> Array:
        """A row for each line; NaN outside the picture."""
        found = np.full(self._inside.shape, np.nan)
        samples = self._processor.scale.convert(frame.ravel()[self._corners], domain)
        found[self._inside] = (samples * self._weights).sum(axis=0)
        return found

    def tissue_mean_db(self, index: int, frame: Array) -> Array:
        in_tissue = self.in_tissue(index)
        total = np.where(in_tissue, self.values(frame, "db"), 0).sum(axis=0)
        return total / np.maximum(in_tissue.sum(axis=0), 1)


def profiles(
    processor: ClipProcessor, workspace: Workspace, index: int, results: Mapping[int, Result]
) -> Profiles | None:
    """Profiles of the original and of each tile's result, interpolated on the data's own grid."""
    line = workspace.line
    if line is None or line.start == line.end:
        return None
    sampler = _LineSampler(processor, line, workspace.line_width_px)
    in_tissue = sampler.in_tissue(index)
    length, unit = line_length(processor, line)
    distance = np.linspace(0, length, in_tissue.shape[1])
    domain = measured_domain(processor, workspace)
    measured = _longest_run(in_tissue.min(axis=0))  # text and the sector's rim are not edges

    around = Surroundings(processor, index, line, len(distance), workspace.line_width_px)
    band: _LineSampler | None = None
    traces, feature = [], LineFeature(doubt="the line crosses too little tissue")
    for tile, frame in frames_by_tile(processor, index, results).items():
        values, decibels = (sampler.values(frame, each).mean(axis=0) for each in (domain, "db"))
        edge, span = math.nan, NO_SPAN
        if measured.stop - measured.start >= 3 and np.isfinite(values[measured]).all():
            foot, shoulder = (measured.start + point for point in edge_points(values[measured]))
            if math.isfinite(foot) and around.has_step(measured, (foot + shoulder) / 2):
                edge = float((shoulder - foot) * distance[1])
            if tile is None:  # one feature for every trace, or their widths would not compare
                find = partial(find_feature, decibels, measured, around)
                # A slider does not change it. A volume's planes share a cache, and so skip it.
                key = ("line feature", index, line, workspace.line_width_px, processor.corrections)
                is_volume = processor.clip.acquisition.volume or processor.place
                feature = find() if is_volume else processor.cache.get(key, find)
            if feature.band_px > workspace.line_width_px:
                band = band or _LineSampler(processor, line, feature.band_px, _BAND_LINES)
                decibels = band.tissue_mean_db(index, frame)
            span = feature.span(decibels[measured])
        start, end = (float((measured.start + point) * distance[1]) for point in span)
        traces.append(Trace(name_of(workspace, tile), tile, values, edge, (start, end)))
    return Profiles(distance, unit, domain, tuple(traces), feature.doubt)


def profile_rows(found: Profiles) -> list[list[str | float]]:
    """A header, then one row a point."""
    unit = DOMAIN_LABELS[found.domain]
    header: list[str | float] = [f"Distance ({found.unit})"]
    header += [f"{trace.name} ({unit})" for trace in found.traces]
    columns = [found.distance, *(trace.values for trace in found.traces)]
    return [header, *np.column_stack(columns).tolist()]


def _points(line: Line, offsets_px: Array) -> tuple[Array, Array]:
    """Picture points at most a pixel apart: a row for each offset from the line."""
    length_px = math.dist(line.start, line.end)
    along = np.linspace(0, 1, min(math.ceil(length_px) + 1, _MOST_POINTS))
    across = offsets_px[:, None] / length_px
    right, down = line.end[0] - line.start[0], line.end[1] - line.start[1]
    return (
        line.start[0] + along * right - across * down,
        line.start[1] + along * down + across * right,
    )


def _bilinear(shape: tuple[int, int], rows: Array, columns: Array) -> tuple[Array, Array]:
    """The flat indices of the four samples around each point, and their weights."""
    rows, columns = np.clip(rows, 0, shape[0] - 1), np.clip(columns, 0, shape[1] - 1)
    top, left = rows.astype(np.intp), columns.astype(np.intp)
    bottom, right = np.minimum(top + 1, shape[0] - 1), np.minimum(left + 1, shape[1] - 1)
    down, across = rows - top, columns - left
    corners = [row * shape[1] + column for row in (top, bottom) for column in (left, right)]
    weights = [a * b for a in (1 - down, down) for b in (1 - across, across)]
    return np.array(corners), np.array(weights)


def _longest_run(flags: Array) -> slice:
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    if changes.size == 0:
        return slice(0, 0)
    starts, stops = changes[::2], changes[1::2]
    longest = np.argmax(stops - starts)
    return slice(int(starts[longest]), int(stops[longest]))
