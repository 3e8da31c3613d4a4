"""Measures a workspace: ROIs on the data's own samples, the profile line and the whole tissue."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import DB_PER_NEPER, Array
from unspeckle._errors import ReadError
from unspeckle._measure import reference_metrics
from unspeckle._measure.borders import Border
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.analysis.labelled import border_of
from unspeckle._pipeline.analysis.profiles import (
    Profiles,
    frames_by_tile,
    measured_domain,
    profiles,
)
from unspeckle._pipeline.analysis.statistics import FEWEST_PIXELS as FEWEST_PIXELS
from unspeckle._pipeline.analysis.statistics import (
    Measurement,
    doubts_about_region,
    region_statistics,
)
from unspeckle._pipeline.analysis.table import Cell, Row, Tabulator, as_cells
from unspeckle._pipeline.analysis.volume_rois import is_solid, measure_solid, slab_warning
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.cancelling import IsCancelled, never


@dataclass(frozen=True, eq=False)
class _Selection:
    samples: Array
    area: float
    area_unit: str
    warning: str
    border: Border | None = None  # of a mask, if the original has an edge there
    length_unit: str = ""


def measure(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    results: Mapping[int, Result],
    found: Profiles | None,
    with_reference: bool = True,
) -> tuple[Measurement, ...]:
    """Each ROI, then the line, then the whole tissue: in the original and in each tile's result."""
    rows = list(_of_rois(processor, workspace, index, results))
    if found:
        rows += (
            Measurement(
                frame=index,
                tile=trace.tile,
                subject="Profile line",
                values={"edge_width": trace.edge_width, "fwhm": trace.fwhm},
                length_unit=found.unit,
                warning=found.withheld,
            )
            for trace in found.traces
        )
    if with_reference and processor.reference:
        for tile, frame in frames_by_tile(processor, index, results).items():
            if values := _against_reference(processor, index, frame, processor.reference(index)):
                rows.append(
                    Measurement(frame=index, tile=tile, subject="Whole tissue", values=values)
                )
    return tuple(rows)


def _of_rois(
    processor: ClipProcessor, workspace: Workspace, index: int, results: Mapping[int, Result]
) -> Iterator[Measurement]:
    if not workspace.rois:
        return
    selections, originals = _of_the_original(processor, workspace, index)
    for roi in workspace.rois:
        if is_solid(processor, workspace, roi):
            yield from measure_solid(processor, workspace, index, results, roi)
            continue
        own = selections[roi.name]
        other = None if roi.background is None else selections[roi.background]
        warnings = [own.warning, f"background: {other.warning}" if other and other.warning else ""]
        warnings.append(slab_warning(processor))
        statistics: dict[int | None, dict[str, float]] = {None: originals[roi.name]}
        for tile, result in results.items():
            statistics[tile] = _statistics(
                processor, workspace, result.filtered, own, other, originals[roi.name]
            )
        for shown, values in statistics.items():
            yield Measurement(
                frame=index,
                tile=shown,
                roi=roi,
                values=values,
                pixels=own.samples.size,
                area_unit=own.area_unit,
                length_unit=own.length_unit,
                warning="; ".join(filter(None, warnings)),
            )


class _Original(NamedTuple):
    """Each ROI's samples, and its statistics before filtering, by its name."""

    selections: dict[str, _Selection]
    statistics: dict[str, dict[str, float]]

    @property
    def nbytes(self) -> int:
        held = self.selections.values()
        return sum(2048 + each.samples.nbytes + getattr(each.border, "nbytes", 0) for each in held)


def _of_the_original(processor: ClipProcessor, workspace: Workspace, index: int) -> _Original:
    """Cached, since it is half of the work and stays the same while a slider moves."""

    def compute() -> _Original:
        selections = {
            roi.name: _with_border(processor, workspace, index, roi, _select(processor, index, roi))
            for roi in workspace.rois
        }
        frame, statistics = processor.source(index).values, {}
        for roi in workspace.rois:
            own, other = (
                selections[roi.name],
                selections[roi.background] if roi.background else None,
            )
            statistics[roi.name] = _statistics(processor, workspace, frame, own, other)
        return _Original(selections, statistics)

    key = (
        "original",
        index,
        workspace.rois,
        workspace.domain,
        processor.corrections,
        processor.place,
    )
    return processor.cache.get(key, compute)


def measure_frames(
    processor: ClipProcessor,
    workspace: Workspace,
    frames: Iterable[int],
    is_cancelled: IsCancelled = never,
) -> Iterator[tuple[int, tuple[Measurement, ...] | ReadError]]:
    """Each frame's measurements of the tiles on show, or why it has none."""
    indices = list(frames)
    chosen = workspace.shown_tiles
    streams = [processor.results(workspace.tiles[tile], indices, is_cancelled) for tile in chosen]
    for index, *outcomes in zip(indices, *streams, strict=True):
        if isinstance(outcomes[0], ReadError):
            yield index, outcomes[0]
            continue
        results = dict(zip(chosen, outcomes, strict=True))
        found = profiles(processor, workspace, index, results)
        yield index, measure(processor, workspace, index, results, found)


def named_rows(
    processor: ClipProcessor,
    workspace: Workspace,
    frames: Iterable[int],
    is_cancelled: IsCancelled = never,
    report: Callable[[int, int], None] = lambda done, total: None,
    withholds_name: bool = False,
) -> Iterator[Row]:
    """The measurements of these frames, then every caliper of the clip."""
    table = Tabulator(processor, workspace, withholds_name)
    indices = list(frames) if workspace.rois or workspace.line or processor.reference else []
    measured = measure_frames(processor, workspace, indices, is_cancelled)
    for done, (index, measurements) in enumerate(measured):
        report(done + 1, len(indices))
        if isinstance(measurements, ReadError):
            yield table.damaged(index, measurements)
        else:
            yield from map(table.measured, measurements)
    yield from table.calipers()


def table_rows(
    processor: ClipProcessor,
    workspace: Workspace,
    frames: Iterable[int],
    is_cancelled: IsCancelled = never,
    report: Callable[[int, int], None] = lambda done, total: None,
    withholds_name: bool = False,
) -> list[list[Cell]]:
    """The same under a header, for a spreadsheet."""
    return as_cells(named_rows(processor, workspace, frames, is_cancelled, report, withholds_name))


def tissue_samples(processor: ClipProcessor, index: int, roi: Roi) -> Array:
    """The flat indices of the ROI's samples that are tissue in this frame."""
    source, drawn = processor.source(index), processor.grid.samples_in(roi.shape)
    return drawn[source.mask.ravel()[drawn] & np.isfinite(source.values.ravel()[drawn])]


def _select(processor: ClipProcessor, index: int, roi: Roi) -> _Selection:
    samples = tissue_samples(processor, index, roi)
    area_px = processor.grid.area_px(samples)
    is_cut = samples.size < processor.grid.samples_in(roi.shape).size
    is_cut = is_cut or processor.grid.is_left_by(roi.shape)
    warning = doubts_about_region(processor.scale, processor.source(index).values, samples, is_cut)
    left, top, right, bottom = roi.shape.bounds
    spacing = processor.calibration.spacing_at((left, top), (right, bottom))
    area, unit = (area_px * spacing[0] * spacing[1], "mm²") if spacing else (area_px, "px²")
    return _Selection(samples, area, unit, warning)


def _with_border(
    processor: ClipProcessor, workspace: Workspace, index: int, roi: Roi, own: _Selection
) -> _Selection:
    background = next((each for each in workspace.rois if each.name == roi.background), None)
    if not background or not (found := border_of(processor, roi.shape, background.shape)):
        return own
    (border, unit), source = found, processor.source(index)
    decibels = processor.scale.convert(source.values.ravel()[border.samples], "db")
    known = source.mask.ravel()[border.samples] & np.isfinite(decibels)
    if not (border := border.where(known)).is_an_edge(decibels[known]):
        return own
    return replace(own, border=border, length_unit=unit)


def _statistics(
    processor: ClipProcessor,
    workspace: Workspace,
    frame: Array,
    own: _Selection,
    other: _Selection | None,
    original: Mapping[str, float] | None = None,
) -> dict[str, float]:
    target = frame.ravel()[own.samples]
    background = frame.ravel()[other.samples] if other else None
    domain = measured_domain(processor, workspace)
    values = region_statistics(processor.scale, domain, target, background, original)
    if own.border:
        decibels = processor.scale.convert(frame.ravel()[own.border.samples], "db")
        values["border"] = own.border.width(decibels)
    return {"area": own.area} | values if values else {}


def _against_reference(
    processor: ClipProcessor, index: int, frame: Array, reference: Array
) -> dict[str, float]:
    grey_per_db = reference_metrics.GREY_LEVELS_PER_NEPER / DB_PER_NEPER
    image, truth = (
        processor.scale.convert(v, "db") * grey_per_db + 255 for v in (frame, reference)
    )
    mask = processor.source(index).mask & np.isfinite(image) & np.isfinite(truth)
    if not mask.any():
        return {}
    image, truth = np.nan_to_num(image, posinf=0), np.nan_to_num(truth, posinf=0)
    return {
        "mse": reference_metrics.mse(image, truth, mask),
        "ssim": reference_metrics.ssim(image, truth, mask),
        "beta": reference_metrics.beta(image, truth, mask),
    }
