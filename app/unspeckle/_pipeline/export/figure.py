"""The figure for a paper: the original and any methods, cropped to the tissue, in millimetres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import Cancelled, ReadError, SettingError
from unspeckle._imaging.calibration import TRACES
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.analysis.marks import marks_of, plain
from unspeckle._pipeline.analysis.profiles import DOMAIN_LABELS, ORIGINAL, profiles
from unspeckle._pipeline.analysis.views import covered
from unspeckle._pipeline.export.destination import check_destination, sources_of
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import MOST_TILES, Workspace
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._version import VERSION
from unspeckle._writers.atomic import replacing
from unspeckle._writers.report.content import ReportPlot
from unspeckle._writers.report.paper_figure import Box, PaperFigure, write_figure

SUFFIXES = (".svg", ".pdf", ".png")
WIDTH_RANGE_MM, DPI_RANGE = (50, 1000), (50, 2400)
_LEAST_CALIBRATED_SHARE = 0.98


@dataclass(frozen=True, kw_only=True)
class FigureOptions:
    """A figure's options. `inset` is an ROI's name, or (left, top, right, bottom) on its axes."""

    width_mm: float = 180.0
    dpi: int = 300
    inset: str | Sequence[float] | None = None
    shows_rois: bool = True

    def __post_init__(self) -> None:
        for name, (least, most) in {"width_mm": WIDTH_RANGE_MM, "dpi": DPI_RANGE}.items():
            value = getattr(self, name)
            if not (isinstance(value, Real) and least <= float(value) <= most):
                raise SettingError(
                    f"A figure's {name} must be from {least} to {most}, not {value!r}."
                )


class FigureAxes:
    """The part of the picture that a figure shows, and the units of its axes."""

    def __init__(self, processor: ClipProcessor) -> None:
        tissue = processor.tissue_picture_mask()
        x, y = (np.flatnonzero(tissue.any(axis)) for axis in (0, 1))
        if not x.size:
            raise ReadError(processor.clip.path, "no tissue was found, so there is no figure")
        self.crop = slice(y[0], y[-1] + 1), slice(x[0], x[-1] + 1)
        spacing = _spacing_of(processor, tissue)
        self.unit = "mm" if spacing else "px"
        self.aspect = 1.0 if spacing else processor.calibration.pixel_aspect
        self.is_from_probe = bool(spacing and processor.clip.acquisition.origin_mm)
        self.is_from_probe &= processor.corrections.spacing_mm is None
        self._step = np.array(spacing[::-1] if spacing else (1.0, 1.0))
        self._origin = processor.projection.origin_px if self.is_from_probe else (x[0], y[0])
        self.extent = self.box((x[0] - 0.5, y[0] - 0.5, x[-1] + 0.5, y[-1] + 0.5))

    def from_picture(self, points: Any) -> Array:
        return (np.asarray(points, float) - self._origin) * self._step

    def box(self, in_pixels: Box) -> Box:
        left, top, right, bottom = self.from_picture(np.reshape(in_pixels, (2, 2))).ravel().tolist()
        return left, top, right, bottom

    def line(self, ends: Sequence[float]) -> Line:
        """The picture line for (x, y, x, y) on the axes."""
        x0, y0, x1, y1 = (np.reshape(ends, (2, 2)) / self._step + self._origin).ravel().tolist()
        left, top, right, bottom = self.extent
        is_inside = all(left <= x <= right for x in ends[::2]) and all(
            top <= y <= bottom for y in ends[1::2]
        )
        if not is_inside or (x0, y0) == (x1, y1):
            raise SettingError(f"The line needs two different points within {self.range_in_words}.")
        return Line((x0, y0), (x1, y1))

    @property
    def range_in_words(self) -> str:
        left, top, right, bottom = self.extent
        return f"{left:.4g} to {right:.4g} {self.unit} across and {top:.4g} to {bottom:.4g} down"


def _spacing_of(processor: ClipProcessor, tissue: Mask) -> tuple[float, float] | None:
    """The pixel spacing, or None unless one scale holds for all the tissue."""
    calibration, measured = processor.calibration, np.zeros_like(tissue)
    for region in sorted(calibration.regions, key=lambda region: region.kind in TRACES):
        if region.spacing_mm or region.kind in TRACES:
            rows = slice(max(region.top, 0), region.bottom + 1)
            measured[rows, max(region.left, 0) : region.right + 1] = region.kind not in TRACES
    return calibration.spacing_mm if measured[tissue].mean() >= _LEAST_CALIBRATED_SHARE else None


def export_figure(
    processor: ClipProcessor,
    workspace: Workspace,
    methods: Sequence[Settings],
    path: Path,
    options: FigureOptions,
    *,
    overwrite: bool = False,
    is_cancelled: IsCancelled = never,
) -> list[str]:
    """Write a figure of the workspace's frame, with its drawings. Returns the warnings."""
    if path.suffix.lower() not in SUFFIXES:
        raise SettingError(f"{path}: a figure is written as .svg, .pdf or .png.")
    check_destination(path, sources_of(workspace), overwrite)
    content = figure_of(processor, workspace, methods, options, is_cancelled)
    with replacing(path, overwrite) as temporary:
        kind = path.suffix.lower()[1:]
        unnamed = write_figure(temporary, kind, content, options.width_mm, round(options.dpi))
        if is_cancelled():
            raise Cancelled
    warnings = [f"There was no room to label {', '.join(unnamed)}."] if unnamed else []
    if content.x_label == "px":
        warnings.append("No one scale holds for the tissue, so the axes are in pixels.")
    return warnings


def figure_of(
    processor: ClipProcessor,
    workspace: Workspace,
    methods: Sequence[Settings],
    options: FigureOptions,
    is_cancelled: IsCancelled = never,
) -> PaperFigure:
    """Build the figure. Patient details are always blacked out, since it is made to be published.

    The scanner look is left off, so that the bar holds at every depth.
    """
    index, grey = workspace.frame, workspace.view.grey or processor.grey
    if index >= len(processor.clip):
        raise ReadError(
            processor.clip.path, f"it has no frame {index + 1}, only {len(processor.clip)}"
        )
    workspace, axes = workspace.with_view(blind=False), FigureAxes(processor)
    zoomed = None if options.inset is None else _inset_box(options.inset, workspace, axes)
    results = [processor.result(index, each, is_cancelled, parallel=True) for each in methods]
    names = [plain(_title(workspace, methods, place)) for place in range(len(methods))]
    names = [
        f"{n} {names[: at + 1].count(n)}" if names.count(n) > 1 else n for at, n in enumerate(names)
    ]
    pictures = [
        processor.original_picture(index, grey),
        *(processor.picture(r, grey) for r in results),
    ]
    titles = [ORIGINAL, *(f"{name} (processed)" for name in names)]
    parts = [*(each.describe() for each in methods), f"frame {index + 1}", processor.place]
    made_by = "; ".join(filter(None, parts))
    drawn = workspace if options.shows_rois else replace(workspace, rois=(), calipers=())
    return PaperFigure(
        panels=tuple(
            (title, covered(processor, workspace, picture, True)[axes.crop])
            for title, picture in zip(titles, pictures, strict=True)
        ),
        extent=axes.extent,
        aspect=axes.aspect,
        x_label="Lateral (mm)" if axes.is_from_probe else axes.unit,
        y_label="Depth (mm)" if axes.is_from_probe else axes.unit,
        bar_label="dB" if processor.clip.domain == "envelope" else "Grey level",
        black_and_white=(grey.black, grey.white),
        marks=tuple(
            replace(
                mark,
                points=axes.from_picture(mark.points),
            )
            for mark in marks_of(processor, drawn, index)
        ),
        inset=zoomed,
        profile=_profile(processor, workspace, results, names),
        description=f"Processed by Unspeckle {VERSION} to reduce speckle: {made_by}",
    )


def _title(workspace: Workspace, methods: Sequence[Settings], place: int) -> str:
    own = methods[place]
    twins = [each for each in methods if each.declaration is own.declaration and each != own]
    tiles = (own, *twins[: MOST_TILES - 1])
    return replace(workspace, tiles=tiles, main=0).with_view(mode="grid").tile_title(0)


def _inset_box(inset: str | Sequence[float], workspace: Workspace, axes: FigureAxes) -> Box:
    if isinstance(inset, str):
        rois = {roi.name: roi.shape.bounds for roi in workspace.rois}
        if inset not in rois:
            known = f"choose from {', '.join(rois)}" if rois else "there are none"
            raise SettingError(f"The inset {inset!r} is not an ROI; {known}.")
        left, top, right, bottom = axes.box(rois[inset])
        margin = max(right - left, bottom - top) / 4
        inset = (left - margin, top - margin, right + margin, bottom + margin)
    try:
        left, top, right, bottom = map(float, inset)
    except (TypeError, ValueError):
        left = top = right = bottom = math.nan
    whole = axes.extent
    left, top = max(left, whole[0]), max(top, whole[1])
    right, bottom = min(right, whole[2]), min(bottom, whole[3])
    if not (left < right and top < bottom):
        raise SettingError(
            f"The inset is (left, top, right, bottom), within {axes.range_in_words}."
        )
    if (bottom - top) * axes.aspect > 4 * (right - left):
        raise SettingError("The inset may be at most four times as tall as it is wide.")
    return left, top, right, bottom


def _profile(
    processor: ClipProcessor, workspace: Workspace, results: Sequence[Result], names: Sequence[str]
) -> ReportPlot | None:
    """Plot the profiles, one method at a time: there may be more than a workspace has tiles."""
    first = profiles(processor, workspace, workspace.frame, {})
    if first is None:
        return None
    curves = [(ORIGINAL, first.traces[0].values)]
    for name, result in zip(names, results, strict=True):
        found = profiles(processor, workspace, workspace.frame, {0: result})
        assert found
        curves.append((name, found.traces[1].values))
    x_label = f"Distance along the line, from its dot ({first.unit})"
    return ReportPlot(x_label, DOMAIN_LABELS[first.domain], first.distance, tuple(curves))
