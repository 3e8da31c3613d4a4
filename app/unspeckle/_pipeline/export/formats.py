"""Calls each format's writer for an export job."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.clip import mean_frame_time_ms
from unspeckle._pipeline.export import volumes
from unspeckle._pipeline.export.job import ExportJob
from unspeckle._pipeline.export.options import FORMATS
from unspeckle._pipeline.export.pseudonym_key import users_pseudonyms
from unspeckle._pipeline.processing.result import Result
from unspeckle._writers.arrays import write_npz
from unspeckle._writers.stills import write_png, write_tiff

_STILL_VIDEO_MS = 2000.0
_EVEN_WITHIN = 0.01


def _dicom(job: ExportJob, path: Path) -> None:
    from unspeckle._writers.dicom.derived import write_dicom

    painter, clip = job.painter, job.processor.clip
    overlay, settings = clip.acquisition.read_overlay, painter.workspace.settings
    job.warnings += write_dicom(
        path,
        clip,
        job.pictures(),
        frames=job.frames,
        frame_times_ms=job.times_ms,
        calibration=job.processor.calibration,
        description=painter.description,
        ending=job.particulars,
        label=(settings.declaration.label, (settings.preset or "custom").title()),
        sharpened=settings.declaration.sharpens,
        compression=painter.options.compress,
        overlay_of=(lambda index: painter.uncovered(overlay(index))) if overlay else None,
        pseudonyms=users_pseudonyms() if painter.options.deidentify else None,
    )


def _mp4(job: ExportJob, path: Path) -> None:
    from unspeckle._writers.video import write_mp4

    is_still = len(job.frames) == 1
    write_mp4(
        path,
        job.pictures(),
        frame_times_ms=job.times_ms,
        last_frame_ms=_STILL_VIDEO_MS if is_still else mean_frame_time_ms(job.processor.clip),
        description=job.description,
    )


def _png(job: ExportJob, path: Path) -> None:
    [picture] = job.pictures()
    aspect = 1.0 if job.painter.options.is_captioned else job.processor.calibration.pixel_aspect
    write_png(path, picture, description=job.description, pixel_aspect=aspect)


def _tiff(job: ExportJob, path: Path) -> None:
    steps_ms = np.diff(job.times_ms)
    is_even = steps_ms.size > 0 and np.ptp(steps_ms) <= _EVEN_WITHIN * steps_ms.mean()
    is_known = not job.processor.clip.acquisition.rate_is_assumed
    write_tiff(
        path,
        job.pictures(),
        frames=len(job.frames),
        description=job.description,
        frame_time_ms=float(steps_ms.mean()) if is_even and is_known else None,
        spacing_mm=job.spacing_mm,
        pixel_aspect=job.processor.calibration.pixel_aspect,
        shown_range=job.painter.shown_range,
    )


def _npz(job: ExportJob, path: Path) -> None:
    painter, clip = job.painter, job.processor.clip

    def arrays(_index: int, tiles: dict[int, Result]) -> dict[str, Array]:
        found = dict(zip(("original", "filtered"), painter.pair(tiles), strict=True))
        if clip.domain == "envelope":
            [result] = tiles.values()
            found["envelope"] = painter.covered_samples(result.original)
            found["filtered_envelope"] = painter.covered_samples(result.filtered)
        return found

    metadata = {
        "description": job.description,
        "frame_numbers": [index + 1 for index in job.frames],
        "frame_times_ms": job.times_ms,
        "rate_is_assumed": clip.acquisition.rate_is_assumed,
        "pixel_spacing_mm": job.spacing_mm,
        "pixel_aspect": job.processor.calibration.pixel_aspect,
        "black_and_white": painter.shown_range or (0, 255),
        **painter.provenance,
    }
    write_npz(path, job.each(arrays), frames=len(job.frames), metadata=metadata)


def _report(job: ExportJob, path: Path) -> None:
    from unspeckle._pipeline.export.report import report_of
    from unspeckle._writers.report import html, pdf

    [(index, tiles)] = job.each(lambda index, tiles: (index, tiles))
    write = pdf.write_pdf if job.painter.options.format.suffix == ".pdf" else html.write_html
    write(path, report_of(job.painter, index, tiles, job.description))


WRITERS: dict[str, Callable[[ExportJob, Path], None]] = {
    ".dcm": _dicom,
    ".mp4": _mp4,
    ".png": _png,
    ".tif": _tiff,
    ".npz": _npz,
    ".pdf": _report,
    ".html": _report,
    **{suffix: volumes.write for suffix, each in FORMATS.items() if each.holds_volume},
}
