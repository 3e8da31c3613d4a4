"""Measurements as self-contained rows, each with its source, position, units and settings."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from unspeckle._errors import ReadError
from unspeckle._imaging.calibration import Point
from unspeckle._pipeline.analysis.calipers import reading_of
from unspeckle._pipeline.analysis.profiles import (
    DOMAIN_LABELS,
    measured_domain,
    name_of,
)
from unspeckle._pipeline.analysis.provenance import as_text, corrections_made, import_choices
from unspeckle._pipeline.analysis.statistics import MEASURES, Measurement
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.file import with_checksums
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._version import VERSION

Cell: TypeAlias = str | float | int | None
Row: TypeAlias = dict[str, Cell]

# Programs read these by name and by position, so new columns go at the end.
COLUMNS = (
    *("Frame", "Time (ms)", "Method", "ROI", "Background", "Pixels"),
    *(heading for key, (heading, _) in MEASURES.items() if key not in ("border", "psnr")),
    *("Area unit", "Width unit", "Domain", "Warning", "CNR formula", "Settings", "Version"),
    *("Subject", "Border width", "Caliper", "Length", "Length unit", "Width definition"),
    *("Shape", "Points (px)", "Source", "Source SHA-256", "Plane"),
    *("Duration (ms)", "Slope (per s)", "Reading"),
    *("PSNR (dB)", "Import choices", "Corrections", "Mask", "Mask SHA-256"),
    *("Reference", "Reference SHA-256"),
)
_NUMBERS = {"Frame", "Time (ms)", "Pixels", "Caliper", "Length", "Duration (ms)", "Slope (per s)"}
_NUMBERS |= {heading for heading, _ in MEASURES.values()}
TEXT_COLUMNS = set(COLUMNS) - _NUMBERS
_WIDTHS = "Edge width: 10-90 % rise. FWHM: an echo at -6 dB, or an area at half its contrast."


def domain_note(processor: ClipProcessor, workspace: Workspace) -> str:
    """The domain of mean, SD and CNR, with what it assumes."""
    domain = measured_domain(processor, workspace)
    span = f"{processor.scale.dynamic_range_db:g} dB"
    if processor.clip.domain == "display":
        remarks = [f"dB and envelope assume that 255 grey levels span {span}"]
    else:
        remarks = {
            "envelope": ["linear amplitude"],
            "db": ["0 dB is the first frame's peak"],
            "display": [f"255 levels over {span} below the peak, unclipped"],
        }[domain]
    if domain == "envelope":
        remarks.append("averaging logarithms lowers the mean of speckle by up to 1.45 dB")
    return f"{DOMAIN_LABELS[domain]} ({'; '.join(remarks)})"


def place(shape: str, points: Iterable[Iterable[float]]) -> Row:
    """Points as JSON, which a spreadsheet leaves as text and a program can parse."""
    rounded = [[round(float(value), 2) for value in point] for point in points]
    return {"Shape": shape, "Points (px)": json.dumps(rounded)}


def as_cells(rows: Iterable[Row], columns: tuple[str, ...] = COLUMNS) -> list[list[Cell]]:
    """A header, then the rows."""
    return [list(columns), *([row.get(column) for column in columns] for row in rows)]


@dataclass(frozen=True)
class Tabulator:
    """Makes the rows of one clip. A file's name may be a patient's, so it can be withheld."""

    processor: ClipProcessor
    workspace: Workspace
    withholds_name: bool = False

    def measured(self, found: Measurement) -> Row:
        workspace, roi = self.workspace, found.roi
        is_hidden = found.tile is None or workspace.view.blind
        settings = workspace.tiles[found.tile or 0]
        if self.processor.place:  # a volume is never fitted to its speckle
            settings = replace(settings, fit_scale=False)
        row = self._source_cells(found.frame) | {
            "Subject": found.subject,
            "Method": name_of(workspace, found.tile),
            "Pixels": found.pixels,
            "Area unit": found.area_unit,
            "Width unit": found.length_unit,
            "Domain": domain_note(self.processor, workspace),
            "Warning": found.warning,
            "CNR formula": MEASURES["cnr"][1].partition(",")[0],
            "Settings": None if is_hidden else settings.describe(),
        }
        row |= {MEASURES[key][0]: n for key, n in found.values.items() if math.isfinite(n)}
        if "border" in found.values:
            row["Width definition"] = "Border width: 10-90 % rise in dB across the mask's outline."
        if roi:
            points: tuple[Point, ...] = roi.shape.points
            if roi.shape.kind == "mask":  # its outline would not fit in a spreadsheet's cell
                points = roi.shape.bounds[:2], roi.shape.bounds[2:]
            row |= {"ROI": roi.name, "Background": roi.background} | place(roi.shape.kind, points)
            row["Mask"] = None if self.withholds_name else roi.mask_file or None
            row["Mask SHA-256"] = roi.mask_sha256 or None
            if through := roi.shape.through:
                row |= place("ellipsoid", ((*p, z) for p, z in zip(points, through, strict=True)))
            if found.is_label:
                row["Shape"] = "mask"
            if through:
                row["Plane"] = None if found.is_label else f"plane {workspace.view.cut.plane[0]}"
        elif found.subject == "Profile line" and (line := workspace.line):
            row |= place(f"line, {workspace.line_width_px} px wide", (line.start, line.end))
            row["Width definition"] = _WIDTHS
        elif found.subject == "Whole tissue" and (link := workspace.reference):
            row["Reference"] = None if self.withholds_name else link.path.name
            row["Reference SHA-256"] = link.sha256
        return row

    def damaged(self, index: int, error: ReadError) -> Row:
        return self._source_cells(index) | {"Warning": error.cause}

    def calipers(self) -> Iterator[Row]:
        """Rows for the clip's calipers, by frame.

        One that is on every frame has no frame number.
        """
        yield from self._calipers_of_the_plane()
        for shelf in self.workspace.shelves:
            turned = turned_to(self.workspace, shelf.plane)
            processor = self.processor.showing(turned.view.cut)
            yield from replace(self, processor=processor, workspace=turned)._calipers_of_the_plane()

    def _calipers_of_the_plane(self) -> Iterator[Row]:
        numbered = enumerate(self.workspace.calipers, 1)
        for number, caliper in sorted(numbered, key=lambda each: each[1].frame or 0):
            reading = reading_of(self.processor.calibration, caliper)
            found: Row = {"Subject": "Caliper", "Caliper": number}
            found |= {
                "Length": reading.length,
                "Length unit": reading.unit,
                "Reading": str(reading),
            }
            found |= {"Duration (ms)": reading.duration_ms, "Slope (per s)": reading.slope_per_s}
            if reading.area is not None:
                found |= {MEASURES["area"][0]: reading.area, "Area unit": f"{reading.unit}²"}
            if caliper.slice is not None:
                found["Plane"] = (
                    f"plane {self.workspace.view.cut.plane[0]}, slice {caliper.slice + 1}"
                )
            shape = place("polygon" if caliper.outline else "line", caliper.points)
            yield self._source_cells(caliper.frame) | found | shape

    @cached_property
    def checksum(self) -> str | None:
        """The source's SHA-256, which reads the whole file unless the workspace has it."""
        with suppress(ReadError):  # the file has gone since it was opened
            return with_checksums(replace(self.workspace, reference=None)).source.sha256
        return None

    def _source_cells(self, index: int | None) -> Row:
        clip = self.processor.clip
        name = None if self.withholds_name else self.workspace.source.path.name
        row: Row = {"Version": VERSION, "Source": name, "Source SHA-256": self.checksum}
        choices = import_choices(clip, self.workspace.import_options, self.withholds_name)
        row["Import choices"] = as_text(choices) or None
        row["Corrections"] = as_text(corrections_made(self.processor.corrections)) or None
        row["Plane"] = self.processor.place or None
        if index is not None:
            row["Frame"] = index + 1
            if not clip.acquisition.rate_is_assumed and index < len(clip):
                row["Time (ms)"] = clip.frame_times_ms[index]
        return row
