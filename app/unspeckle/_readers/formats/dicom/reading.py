"""Put a DICOM file's header, frames, timing and calibration together as a SourceClip."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from pydicom.dataset import Dataset
from pydicom.uid import UID_dictionary

from unspeckle._arrays import Array
from unspeckle._dicom_values import RATE_ASSUMED_NOTE, text_of
from unspeckle._imaging.clip import Acquisition, SourceClip, even_times_ms
from unspeckle._readers.formats.dicom import syntaxes
from unspeckle._readers.formats.dicom.functional_groups import tissue_frames
from unspeckle._readers.formats.dicom.header import Header, read_header
from unspeckle._readers.formats.dicom.layout import layout_of
from unspeckle._readers.formats.dicom.overlays import overlay_of
from unspeckle._readers.formats.dicom.pixels import DecodedFrames, frames_of
from unspeckle._readers.formats.dicom.private_volumes import private_voxel_mm
from unspeckle._readers.formats.dicom.regions import calibration_of
from unspeckle._readers.formats.dicom.tags import tags_of
from unspeckle._readers.formats.dicom.timing import frame_times_ms
from unspeckle._readers.interpretation.display_frames import (
    RATE_ASSUMED,
    already_filtered_warnings,
    with_half_steps,
)
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.files import FileBytes, opened_for_clip
from unspeckle._readers.io.limits import check_frames
from unspeckle._readers.options import ImportOptions

_OTHER_MODALITIES = {"CR", "CT", "DX", "MG", "MR", "NM", "OCT", "OPT", "PT", "RF", "XA"}
_VOLUME_MARKS = (
    b"1.2.840.10008.5.1.4.1.1.6.2",  # Enhanced US Volume
    b"1.2.840.113543.6.6.1.3.10002",  # Philips Cartesian
    b"PMS QLAB Cart Export",
    b"Philips3D",
)
_MARKED_BYTES = 4096
_MOST_BYTES_BEFORE_KRETZ = 8 * 1024**2  # the header and one picture


def read_clip(path: Path, options: ImportOptions) -> SourceClip:
    with opened_for_clip(path) as file:
        header = read_header(file)
        may_be_volume = _has_volume_marks(file) or bool(private_voxel_mm(header.dataset))
        if may_be_volume and options.third_axis != "time":
            from unspeckle._readers.formats.dicom import volumes

            if volume := volumes.clip_of(path, file, header, options):
                return volume
        clip = _pictures(path, file, header, options)
        if may_be_volume and options.third_axis == "time" and len(clip) > 1:
            return _taken_as_time(clip)
        maker = text_of(header.dataset, "Manufacturer")
        if len(clip) == 1 and re.search(r"^$|^GE|kretz", maker, re.IGNORECASE):
            return _embedded_kretz(clip, file, options) or clip
        return clip


def _has_volume_marks(file: FileBytes) -> bool:
    head = file.read(0, _MARKED_BYTES)
    return any(mark in head for mark in _VOLUME_MARKS)


def _taken_as_time(clip: SourceClip) -> SourceClip:
    """Marks the clip so that the window offers to show it as a volume."""
    return replace(clip, acquisition=replace(clip.acquisition, third_axis="time"))


def _embedded_kretz(
    picture: SourceClip, file: FileBytes, options: ImportOptions
) -> SourceClip | None:
    """GE keeps a volume in a private element, behind a picture of the screen."""
    start = file.read(0, _MOST_BYTES_BEFORE_KRETZ).find(b"KRETZFILE 1.0")
    if start < 0:
        return None
    if options.third_axis == "time":
        return _taken_as_time(picture)
    from unspeckle._readers.formats import kretz

    found = picture.acquisition
    facts = {"dicom_header": found.dicom_header, "read_tags": found.read_tags}
    try:
        return kretz.clip_of(
            picture.path, file, start, options, third_axis="space", close=file.close, **facts
        )
    except DamagedData as error:
        warning = f"Only a picture is shown, because {error}."
        return replace(picture, warnings=(*picture.warnings, warning))


def _pictures(path: Path, file: FileBytes, header: Header, options: ImportOptions) -> SourceClip:
    dataset = header.dataset
    if header.pixels is None:
        raise DamagedData(_why_no_image(header))
    layout = layout_of(header)
    check_frames(path, layout.frames, layout.rows, layout.columns)
    frames = frames_of(path, header, header.pixels, layout, options)
    shown = tissue_frames(dataset, frames.count)
    if not shown:
        raise DamagedData("it holds maps of flow or elasticity alone, and no frames of tissue")
    stored = [index // frames.fields_a_frame for index in shown]
    calibration, warnings = calibration_of(dataset, layout.rows, layout.columns)
    times_ms = _times_ms(dataset, frames, shown)
    if left_out := frames.count - len(shown):
        warnings.append(f"Frames of flow or elasticity are left out ({left_out:,} of them).")
    read_overlay, doubts = overlay_of(header, layout, frames.read_words)
    warnings += doubts
    derivation = text_of(dataset, "DerivationDescription")
    warnings += already_filtered_warnings(derivation)
    was_assumed = RATE_ASSUMED_NOTE in derivation
    rate_is_assumed = len(shown) > 1 and (times_ms is None or was_assumed)
    if rate_is_assumed:
        warnings.append(RATE_ASSUMED)
    if (modality := text_of(dataset, "Modality")) in _OTHER_MODALITIES:
        warnings.append(f"The modality is {modality}; the filters are made for ultrasound.")
    is_lossy = frames.is_lossy or text_of(dataset, "LossyImageCompression") == "01"
    is_as_stored = stored[-1] == len(shown) - 1
    return SourceClip(
        path=path,
        domain="display",
        rows=layout.rows,
        columns=layout.columns,
        frame_times_ms=times_ms or even_times_ms(len(shown)),
        warnings=(*frames.warnings, *warnings),
        acquisition=Acquisition(
            format_name=syntaxes.format_name(header.syntax),
            read_frame=_at_indices(shown, frames.read),
            deep=frames.deep and replace(frames.deep, read=_at_indices(shown, frames.deep.read)),
            read_overlay=_at_indices(stored, read_overlay) if read_overlay else None,
            origin_of=None if is_as_stored else lambda index: (dataset, stored[index] + 1),
            is_colour=frames.is_colour,
            rate_is_assumed=rate_is_assumed,
            is_lossy=is_lossy or syntaxes.is_lossy(header.syntax),
            is_video=syntaxes.is_video(header.syntax),
            calibration=calibration,
            read_tags=cache(partial(tags_of, dataset)),
            dicom_header=dataset,
            close=file.close,
        ),
    )


def _at_indices(indices: list[int], read: Callable[[int], Array]) -> Callable[[int], Array]:
    return lambda index: read(indices[index])


def _times_ms(
    dataset: Dataset, frames: DecodedFrames, shown: list[int]
) -> tuple[float, ...] | None:
    if frames.fields_a_frame == 1:
        return frame_times_ms(dataset, len(shown), shown) or frames.stream_times_ms
    whole = frame_times_ms(dataset, frames.count // frames.fields_a_frame)
    return with_half_steps(whole) if whole else frames.stream_times_ms


def _why_no_image(header: Header) -> str:
    dataset = header.dataset
    if "DirectoryRecordSequence" in dataset:
        return "it is a DICOMDIR, which lists clips and holds no image itself"
    if header.is_cut_short:
        return "it is cut short or damaged before its pixel data"
    uid = text_of(dataset, "SOPClassUID") or text_of(dataset.file_meta, "MediaStorageSOPClassUID")
    if uid in UID_dictionary and "Image" not in (name := UID_dictionary[uid][0]):
        return f"it is a DICOM {name.removesuffix(' Storage')} object, not an image"
    return "it has a DICOM header but no pixel data, so it may be cut short"
