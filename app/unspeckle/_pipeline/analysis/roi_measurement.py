"""Measures a workspace: ROIs on the data's own samples, the profile line and the whole tissue."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import DB_PER_NEPER, Array, Mask
from unspeckle._errors import ReadError
from unspeckle._measure import reference_metrics
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.analysis.profiles import (
    Profiles,
    frames_by_tile,
    measured_domain,
    profiles,
)
from unspeckle._pipeline.analysis.samplers import (
    Sampler,
    frame_sampler,
    label_samplers,
    voxel_sampler,
)
from unspeckle._pipeline.analysis.statistics import (
    Measurement,
    region_statistics,
)
from unspeckle._pipeline.analysis.table import Cell, Row, Tabulator, as_cells
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, no_progress


class Target(NamedTuple):
    """An ROI ready to be measured in any result, with its statistics before filtering."""

    roi: Roi
    own: Sampler
    background: Sampler | None
    original: Mapping[str, float]
    is_label: bool = False


class _Targets(tuple[Target, ...]):
    @property
    def nbytes(self) -> int:
        samplers = {each for target in self for each in (target.own, target.background) if each}
        return sum(sampler.nbytes for sampler in samplers)


def measure(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    results: Mapping[int, Result],
    found: Profiles | None,
    with_reference: bool = True,
) -> tuple[Measurement, ...]:
    """Each ROI, then the line, then the whole tissue: in the original and in each tile's result."""
    targets = _drawn_targets(processor, workspace, index) if workspace.rois else ()
    rows = list(measure_targets(processor, workspace, index, results, targets))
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


def measure_targets(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    results: Mapping[int, Result],
    targets: Iterable[Target],
) -> Iterator[Measurement]:
    """Each target in the original, then in each tile's result."""
    for target in targets:
        own, background, plane = target.own, target.background, processor.plane
        warnings = [own.warning]
        if background and background.warning:
            warnings.append(f"background: {background.warning}")
        if plane and plane.slab and own.box is None:  # a projection is smoother than any slice
            warnings.append(f"measured on the {plane.slab}")
        statistics: dict[int | None, Mapping[str, float]] = {None: target.original}
        for tile, result in results.items():
            statistics[tile] = _statistics(processor, workspace, index, target, result)
        for shown, values in statistics.items():
            yield Measurement(
                frame=index,
                tile=shown,
                roi=target.roi,
                is_label=target.is_label,
                values=values,
                pixels=own.samples.size,
                area_unit=own.size_unit,
                length_unit=own.length_unit,
                warning="; ".join(filter(None, warnings)),
            )


def _drawn_targets(processor: ClipProcessor, workspace: Workspace, index: int) -> _Targets:
    """The drawn ROIs as targets. Cached: it is half the work, and no slider changes it."""
    rois = {roi.name: roi for roi in workspace.rois}

    @cache
    def sampler(name: str, on_voxels: bool) -> Sampler:
        roi = rois[name]
        if on_voxels:
            return voxel_sampler(processor, index, roi.shape)
        return frame_sampler(processor, index, roi, rois.get(roi.background or ""))

    def target(roi: Roi) -> Target:
        other = rois.get(roi.background or "")
        on_voxels = bool(processor.plane and (roi.shape.through or (other and other.shape.through)))
        background = sampler(other.name, on_voxels) if other else None
        unmeasured = Target(roi, sampler(roi.name, on_voxels), background, {})
        return _with_original(processor, workspace, index, unmeasured)

    drawn = (workspace.rois, workspace.domain, processor.corrections, processor.place)
    return processor.cache.get(
        ("original", index, *drawn), lambda: _Targets(map(target, workspace.rois))
    )


def label_targets(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    labels: Mapping[str, Mask],
    background: str | None,
) -> list[Target]:
    """A volume's labels, each against the `background` label or else a ring."""
    samplers = label_samplers(processor, index, labels, background)
    by_name = {roi.name: sampler for roi, sampler in samplers.items()}
    targets = (
        Target(roi, own, by_name.get(roi.background or ""), {}, is_label=True)
        for roi, own in samplers.items()
    )
    return [_with_original(processor, workspace, index, target) for target in targets]


def _with_original(
    processor: ClipProcessor, workspace: Workspace, index: int, target: Target
) -> Target:
    return target._replace(original=_statistics(processor, workspace, index, target, None))


def _statistics(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    target: Target,
    result: Result | None,
) -> dict[str, float]:
    own, other, domain = target.own, target.background, measured_domain(processor, workspace)
    flat = own.values(processor, index, result)
    background = other.values(processor, index, result)[other.samples] if other else None
    values = region_statistics(
        processor.scale, domain, flat[own.samples], background, target.original
    )
    if own.border:
        values["border"] = own.border.width(processor.scale.convert(flat[own.border.samples], "db"))
    return {"area": own.size} | values if values else {}


def measure_frames(
    processor: ClipProcessor,
    workspace: Workspace,
    frames: Iterable[int],
    is_cancelled: IsCancelled = never,
) -> Iterator[tuple[int, tuple[Measurement, ...] | ReadError]]:
    """Each frame's measurements of the shown tiles, or why it has none."""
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
    report: ProgressCallback = no_progress,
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
    report: ProgressCallback = no_progress,
    withholds_name: bool = False,
) -> list[list[Cell]]:
    """`named_rows` under a header, for a spreadsheet."""
    return as_cells(named_rows(processor, workspace, frames, is_cancelled, report, withholds_name))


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
