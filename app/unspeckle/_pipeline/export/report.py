"""Gathers what the report on one frame says."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import get_args

import numpy as np

from unspeckle._measure.shapes import Line
from unspeckle._pipeline.analysis.losses import RINGS_KEY
from unspeckle._pipeline.analysis.marks import marks_of, plain
from unspeckle._pipeline.analysis.profiles import DOMAIN_LABELS, Profiles, name_of, profiles
from unspeckle._pipeline.analysis.roi_measurement import measure
from unspeckle._pipeline.analysis.statistics import MEASURES, Measurement, Subject, heading_of
from unspeckle._pipeline.analysis.table import Row, Tabulator, domain_note
from unspeckle._pipeline.analysis.views import columns_for
from unspeckle._pipeline.export.options import BLACK_OUT_LIMITS
from unspeckle._pipeline.export.pictures import NOTICE, Painter
from unspeckle._pipeline.export.references import references_for
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._readers.identity import patient_line
from unspeckle._readers.options import in_words
from unspeckle._writers.report.content import Report, ReportPlot, ReportTable, three_digits

_MOST_WARNINGS = 4


def report_of(
    painter: Painter, index: int, results: Mapping[int, Result], description: str
) -> Report:
    processor, workspace = painter.processor, painter.workspace
    # Widths are measured only along a line that the user chose.
    drawn = profiles(processor, workspace, index, results)
    measurements = measure(processor, workspace, index, results, drawn)
    with_line = replace(workspace, line=workspace.line or _row_through_tissue(processor))
    keys = _keys_in(measurements)
    panes = painter.panes(index, results)
    return Report(
        title="Speckle reduction report",
        subtitle=_subtitle(painter, index),
        pictures=tuple(panes),
        pictures_across=columns_for(workspace, len(panes)),
        pixel_aspect=processor.calibration.pixel_aspect,
        marks=tuple(marks_of(processor, with_line, index)),
        profile=_plot(drawn or profiles(processor, with_line, index, results)),
        tables=tuple(_tables(processor, workspace, measurements)),
        table_notes=tuple(_table_notes(processor, workspace, measurements, keys)),
        facts=tuple(_facts(painter, results)),
        footer=f"Made on {date.today().isoformat()} by {NOTICE}",
        description=description,
        references=()
        if workspace.view.blind
        else references_for(r.settings.declaration for r in results.values()),
    )


def _subtitle(painter: Painter, index: int) -> str:
    clip = painter.processor.clip
    name = "Source name withheld" if painter.options.black_out else plain(clip.path.name)
    frame = f"frame {index + 1} of {len(clip)}" if len(clip) > 1 else ""
    source = ", ".join(filter(None, [name, frame, painter.processor.place]))
    # Someone who covers part of the picture may well be covering the name.
    is_hidden = painter.options.black_out or painter.workspace.black_boxes
    patient = patient_line(clip) if painter.options.names_patient and not is_hidden else ""
    return "  ·  ".join(filter(None, [patient, source]))


def _row_through_tissue(processor: ClipProcessor) -> Line | None:
    tissue = processor.tissue_picture_mask()
    rows = np.nonzero(tissue)[0]
    if rows.size == 0:
        return None
    row = int(rows[rows.size // 2])
    columns = np.flatnonzero(tissue[row])
    return Line((float(columns[0]), row), (float(columns[-1]), row))


def _plot(found: Profiles | None) -> ReportPlot | None:
    if found is None:
        return None
    return ReportPlot(
        f"Distance along the yellow line, from its dot ({found.unit})",
        DOMAIN_LABELS[found.domain],
        found.distance,
        tuple((trace.name, trace.values) for trace in found.traces),
    )


def _keys_in(measurements: Sequence[Measurement]) -> list[str]:
    known = {key for row in measurements for key, n in row.values.items() if math.isfinite(n)}
    return [key for key in MEASURES if key in known]


def _tables(
    processor: ClipProcessor, workspace: Workspace, measurements: Sequence[Measurement]
) -> Iterator[ReportTable]:
    """A table for each ROI or line, with only the measures that apply to it."""
    for subject in get_args(Subject):
        rows = [row for row in measurements if row.subject == subject]
        if keys := _keys_in(rows):
            names = ("ROI", "Against", "Method") if subject == "ROI" else (subject,)
            cells = [(*names, *(_heading(key, rows) for key in keys))]
            for row in rows:
                pair = (plain(row.roi.name), plain(row.roi.background or "")) if row.roi else ()
                cells.append((*pair, name_of(workspace, row.tile), *(_cell(row, k) for k in keys)))
            yield ReportTable(tuple(cells), len(names))
    if calipers := [_caliper_cells(row) for row in Tabulator(processor, workspace).calipers()]:
        yield ReportTable((("Calipers", "Reading"), *calipers), 1)


def _heading(key: str, rows: Sequence[Measurement]) -> str:
    is_solid = key == "area" and all(row.area_unit.endswith("³") for row in rows)
    return "Volume" if is_solid else heading_of(key)


def _caliper_cells(row: Row) -> tuple[str, str]:
    frame = f"frame {row['Frame']}" if "Frame" in row else "every frame"
    where = ", ".join(map(str, filter(None, [frame, row["Plane"]])))
    return f"{row['Caliper']}: {where}", str(row["Reading"])


def _cell(row: Measurement, key: str) -> str:
    value = row.values.get(key, math.nan)
    return f"{three_digits(value)} {row.unit_of(key)}".strip() if math.isfinite(value) else ""


def _table_notes(
    processor: ClipProcessor,
    workspace: Workspace,
    measurements: Sequence[Measurement],
    keys: Sequence[str],
) -> Iterator[str]:
    warned = {row.roi.name: row.warning for row in measurements if row.roi and row.warning}
    for name, warning in list(warned.items())[:_MOST_WARNINGS]:
        yield f"Warning for {plain(name)}: {warning}."
    if len(warned) > _MOST_WARNINGS:
        yield f"{len(warned) - _MOST_WARNINGS} more ROIs have warnings, which the CSV lists."
    for withheld in {row.warning for row in measurements if row.subject == "Profile line"} - {""}:
        yield f"The profile line has {withheld}."
    if not workspace.rois:
        yield "No ROI was drawn. Draw a target and a background in the viewer to measure CNR."
    elif "cnr" in keys and not {"border", "edge_width", "fwhm"} & set(keys):
        yield "Blur alone raises CNR. A line drawn across an edge or a wire would measure the blur."
    if keys:
        definitions = " ".join(f"{MEASURES[key][0]}: {MEASURES[key][1]}." for key in keys)
        yield f"Domain: {domain_note(processor, workspace)}. {definitions}"


def _facts(painter: Painter, results: Mapping[int, Result]) -> Iterator[tuple[str, str]]:
    processor, workspace = painter.processor, painter.workspace
    for tile, result in results.items():
        steps = " / ".join(str(layer.iterations) for layer in result.convergence)
        ran = f"; iterations {steps}" if steps and not workspace.view.blind else ""
        yield workspace.tile_name(tile), painter.settings_of(tile) + ran
    acquisition = processor.clip.acquisition
    size = f"{processor.clip.rows} rows x {processor.clip.columns} columns"
    if acquisition.volume:
        size = f"{acquisition.volume.shape[0]} slices x {size}"
    yield "Source", f"{acquisition.format_name}, {size}{', lossy' if acquisition.is_lossy else ''}"
    if checksum := Tabulator(processor, workspace).checksum:
        yield "Source SHA-256", checksum
    if choices := workspace.import_options.given():
        yield "Import choices", ", ".join(f"{name}={value}" for name, value in choices.items())
    yield "Scale", _scale(processor)
    if painter.grey_window:
        yield "Grey window", painter.grey_window
    if painter.workspace.view.losses:
        yield "Check for losses", RINGS_KEY
    if workspace.corrections.whole_picture:
        yield "Tissue", "the whole picture was filtered, text and colour included"
    elif workspace.corrections.mask_edits:
        yield "Tissue", "outline corrected by the user"
    if painter.options.black_out:
        yield "Blacked out", BLACK_OUT_LIMITS
    for warning in workspace.corrections.remaining(processor.clip.warnings)[:_MOST_WARNINGS]:
        yield "Warning", plain(in_words(warning))


def _scale(processor: ClipProcessor) -> str:
    spacing = processor.calibration.spacing_mm
    if spacing is None:
        return (
            "differs between regions" if processor.calibration.has_millimetres else "not calibrated"
        )
    origin = ", set by the user" if processor.corrections.spacing_mm else ""
    return f"{spacing[0]:.4g} mm a row, {spacing[1]:.4g} mm a column of the picture{origin}"
