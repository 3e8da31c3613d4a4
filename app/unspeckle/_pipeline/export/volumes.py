"""Exports in the formats of volumes, and of a volume in the formats of pictures."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._filters.volume.filtering import filters_in_3d
from unspeckle._imaging.volume import PLANE_AXES, SampleLattice, Steps
from unspeckle._pipeline.analysis.views import covered
from unspeckle._pipeline.export.job import ExportJob
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.frame_adapters import projected
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.sweep import SliceSweep
from unspeckle._pipeline.processing.volume_plane import (
    PlaneOutput,
    VolumePlane,
    slice_by_slice_note,
)
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._writers import voxel_files
from unspeckle._writers.voxel_files import TimeAxis, VoxelLayout

_STEPS_A_VOLUME = 100
_EVEN_WITHIN = 0.01
_UNEVEN = "The frames are unevenly timed: the spacing is their mean, and each has its own stamp."


class ExportSubject(NamedTuple):
    """The processor, workspace and options that an export really uses, and warnings about them."""

    processor: ClipProcessor
    workspace: Workspace
    options: ExportOptions
    warnings: tuple[str, ...] = ()
    held: str = ""  # in words, where "frames" would not be right


def subject_of(
    processor: ClipProcessor, workspace: Workspace, options: ExportOptions
) -> ExportSubject:
    """Choose what to export: a whole volume for 3-D formats, else its slices or a plane in time."""
    if options.format.holds_volume:
        # Values are kept, however they are shown.
        workspace = workspace.with_view(grey=None, scanner_look=None)
    if processor.plane is None:
        if options.sweep:
            raise ReadError(processor.clip.path, "it is not a volume, so it has no slices to sweep")
        return ExportSubject(processor, workspace, options)
    moments, frame = len(processor.clip), options.frame
    unfitted = tuple(replace(tile, fit_scale=False) for tile in workspace.tiles)
    workspace = replace(workspace, tiles=unfitted)  # which volumes never are, so say no more
    processor = copy.copy(processor.showing(workspace.view.cut).stopping(()))
    plane = processor.plane
    assert plane
    tiles = workspace.shown_tiles if options.comparison else (workspace.main,)
    note = slice_by_slice_note(workspace.tiles[tile] for tile in tiles)
    is_whole = all(filters_in_3d(workspace.tiles[tile].declaration) for tile in tiles)
    how = (
        "" if workspace.view.blind else "filtered in 3-D" if is_whole else "filtered slice by slice"
    )
    warnings: tuple[str, ...] = (note,) if note and not workspace.view.blind else ()
    exported: ClipProcessor = processor
    if options.format.holds_volume:
        processor.place, held = "", f"{' x '.join(map(str, plane.volume.shape))} voxels"
        count = len(workspace.kept_frames(moments)) if frame is None else 1
        held = held if count == 1 else f"{count} volumes of {held}"
    elif options.sweep or (moments == 1 and options.format.holds_loop and frame is None):
        moment = workspace.frame if frame is None else frame
        if moment >= moments:
            raise ReadError(processor.clip.path, f"it has no frame {moment + 1}, only {moments}")
        sweep = SliceSweep(plane, moment)
        exported, options = processor.with_frames(sweep), replace(options, frame=None)
        exported.clip = sweep.as_clip()
        calipers = (each for each in workspace.calipers if each.frame in (moment, None))
        workspace = replace(
            workspace,
            frame=plane.position,
            trim=workspace.trim if moments == 1 else None,
            calipers=tuple(replace(each, frame=each.slice, slice=None) for each in calipers),
        )
        count = len(workspace.kept_frames(plane.slices))
        held = f"{count} slices of plane {plane.cut.plane[0]}"
    else:
        if moments == 1 and frame is not None:  # a still volume's frames are its slices
            if frame >= plane.slices:
                raise ReadError(
                    processor.clip.path, f"it has no slice {frame + 1}, only {plane.slices}"
                )
            plane = plane.showing(plane.cut_at(frame))
            exported = processor = processor.with_frames(plane)
            workspace, options = (
                workspace.with_view(cut=plane.cut),
                replace(options, frame=None),
            )
        processor.clip, held = plane.plane_clip(), processor.place if moments == 1 else ""
        if moments > 1 and options.format.kind == "data":
            warnings += (
                f"Only {processor.place} was written; NIfTI, NRRD or MetaImage holds it all.",
            )
    exported.place = ", ".join(filter(None, [exported.place, how]))
    return ExportSubject(exported, workspace, options, warnings, held)


def write(job: ExportJob, path: Path) -> None:
    suffix, processor = job.painter.options.format.suffix, job.processor
    if plane := processor.plane:
        arrays, spacing_mm = _volumes(job, plane), plane.volume.spacing_mm
        lattice = processor.clip.acquisition.lattice
    else:
        arrays, spacing_mm, lattice = _frames(job)
    first = next(arrays)
    layout = _layout(job, first, spacing_mm, lattice, suffix)
    arrays = chain([first], arrays)
    del first
    if suffix.startswith(".nii"):
        voxel_files.write_nifti(path, layout, arrays, is_packed=suffix.endswith(".gz"))
    elif suffix == ".mha":
        voxel_files.write_metaimage(path, layout, arrays)
    else:
        voxel_files.write_nrrd(path, layout, arrays, _is_sequence(lattice, suffix))


def _is_sequence(lattice: SampleLattice | None, suffix: str) -> bool:
    was_one = lattice is not None and lattice.layout == "sequence"
    return suffix == ".seq.nrrd" or (was_one and suffix == ".nrrd")


def _volumes(job: ExportJob, plane: VolumePlane) -> Iterator[Array]:
    """Filtered volumes in the file's own values and type. Unscanned voxels are copied unchanged."""
    processor, workspace, volume = job.processor, job.painter.workspace, plane.volume
    total, reported = _STEPS_A_VOLUME * len(job.frames), -1

    def is_cancelled() -> bool:  # asked between a method's steps, which is when progress changes
        nonlocal reported
        share = processor.progress(index, workspace.settings)
        if (steps := min(int(_STEPS_A_VOLUME * (done + share)), total - 1)) > reported:
            reported = steps
            job.report(steps, total)
        return job.is_cancelled()

    for done, index in enumerate(job.frames):  # noqa: B007 - is_cancelled reads it
        if is_cancelled():
            return
        output = processor.result(index, workspace.settings, is_cancelled).output
        assert isinstance(output, PlaneOutput)
        voxels = output.moment.stored.copy()
        for at in range(len(voxels)):
            box = np.s_[at : at + 1, :, :]
            scanned = output.moment.scanned(box)
            job.found_tissue |= bool(scanned.any())
            filtered = volume.coding.encoded(output.filtered.values(box), volume.stored_type)
            np.copyto(voxels[box], filtered, where=scanned)
        for name, (through, down, across) in PLANE_AXES.items():
            if (turned := turned_to(workspace, name)).black_boxes:
                seen = voxels.transpose(down, across, through)
                blank = volume.coding.encoded(np.zeros(1, np.float32), volume.stored_type)
                seen[~covered(processor, turned, np.ones(seen.shape[:2], bool))] = blank
        yield voxels


def _frames(job: ExportJob) -> tuple[Iterator[Array], Steps, SampleLattice | None]:
    """A loop's frames, each as one slice: upright samples as they are, and a fan as a picture."""
    painter, processor, found = job.painter, job.processor, job.processor.clip.acquisition
    geometry, lattice = found.geometry, found.lattice
    is_upright = geometry is not None and geometry.radius_mm is None and not geometry.steering_rad
    is_on_grid = processor.clip.domain == "envelope" and is_upright
    down, across = job.spacing_mm or (None, None)
    if geometry and is_on_grid:
        down, across = geometry.depth_step_mm, abs(geometry.line_step)
        down, across = (down, across) if geometry.calibrated else (None, None)
        if lattice is None and geometry.calibrated:
            lattice = SampleLattice(
                origin_mm=(geometry.line_start, geometry.depth_start_mm, 0.0),
                vectors_mm=((0, 0, 1), (0, 1, 0), (geometry.line_step, 0, 0)),
                layout="flat",
            )
    elif geometry and lattice:  # the picture is resampled, and starts at the same corner if upright
        lattice = lattice if is_upright else None

    def frame(_index: int, tiles: dict[int, Result]) -> Array:
        if processor.clip.domain == "display":
            return painter.filtered(tiles)[None]
        envelope = painter.covered_samples(tiles[painter.workspace.main].filtered)
        envelope = envelope if is_on_grid else projected(processor.grid, envelope, envelope, np.nan)
        with np.errstate(divide="ignore"):
            return (20 * np.log10(envelope) if found.was_decibels else envelope)[None]

    return job.each(frame), (None, down, across), lattice


def _layout(
    job: ExportJob, first: Array, spacing_mm: Steps, found: SampleLattice | None, suffix: str
) -> VoxelLayout:
    """The source's own layout where it has one, so that the two lie over each other."""
    clip, count, is_volume = (
        job.processor.clip,
        len(job.frames),
        job.processor.plane is not None,
    )
    lattice = found or SampleLattice(layout="plain" if is_volume else "flat")
    stated = np.array(lattice.vectors_mm, float)
    lengths = np.linalg.norm(stated, axis=1)
    scales = [
        step / length if step else 1.0 for step, length in zip(spacing_mm, lengths, strict=True)
    ]
    through, down, across = (tuple(v.tolist()) for v in stated * np.array(scales)[:, None])
    slices, rows, columns = first.shape[:3]
    origin, is_sequence = np.array(lattice.origin_mm), _is_sequence(found, suffix)
    times_s, time = _timing(job, lattice)
    if lattice.layout == "frames_as_slices" and not is_sequence:
        slices, time, origin = count, None, origin + job.frames[0] * np.array(through)
    elif times_s and time and np.ptp(np.diff(times_s)) > _EVEN_WITHIN * np.diff(times_s).mean():
        job.warnings += [] if is_sequence else [_UNEVEN]
    has_room_for_time = time is None or not (is_sequence or suffix.startswith(".nii"))
    spatial = 2 if lattice.layout == "flat" and has_room_for_time else 3
    is_scaled = all(spacing_mm[1:]) and bool(spacing_mm[0] or not is_volume)
    if not is_scaled:
        job.warnings.append("The scale is not known, so the file's spacing is a placeholder.")
    is_decibels = clip.acquisition.was_decibels
    if job.processor.plane:
        is_decibels = job.processor.plane.volume.coding.kind == "db"
    return VoxelLayout(
        sizes=(columns, rows, slices)[:spatial],
        vectors_mm=(across, down, through)[:spatial],
        origin_mm=tuple(origin.tolist()),
        time=time,
        times_s=times_s,
        dtype=np.dtype(np.float32) if first.dtype == np.float16 else first.dtype,
        is_colour=first.ndim == 4,
        notes={
            "Description": job.description,
            "UnspeckleThirdAxis": "space" if is_volume else "time",
            "UnspeckleSignal": "db" if is_decibels else clip.domain,
            "UnspeckleScale": "mm" if is_scaled else "unknown",
        },
    )


def _timing(job: ExportJob, lattice: SampleLattice) -> tuple[list[float] | None, TimeAxis | None]:
    """Each frame's time if it is known, and the axis: in the source's unit, or else in seconds."""
    count, first = len(job.frames), job.frames[0]
    if count == 1:
        return None, None
    if job.processor.clip.acquisition.rate_is_assumed:
        step = lattice.time_step or 1.0
        return None, TimeAxis(count, step, "", lattice.time_start + first * step)
    times_ms = job.times_ms
    step_ms, unit = (times_ms[-1] - times_ms[0]) / (count - 1), lattice.time_unit or "s"
    ms_a_unit = 1000.0 if unit == "s" else 1.0
    axis_unit: str = unit
    if (
        lattice.time_step and not lattice.time_unit
    ):  # kept as it was, unless the user has set a rate
        for ms in (1.0, 1000.0):
            if np.isclose(lattice.time_step * ms, step_ms):
                ms_a_unit, axis_unit = ms, ""
    start = lattice.time_start + times_ms[0] / ms_a_unit
    times_s = [round((lattice.time_start * ms_a_unit + time) / 1000, 9) for time in times_ms]
    return times_s, TimeAxis(count, step_ms / ms_a_unit or 1.0, axis_unit, start)
