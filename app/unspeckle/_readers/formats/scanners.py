"""Opens DICOM and Kretz files, finding their volumes without slowing all the other files."""

import re
from dataclasses import replace
from pathlib import Path

from unspeckle._dicom_values import text_of
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.formats import dicom
from unspeckle._readers.io.byte_source import DamagedData, opened_for_clip
from unspeckle._readers.options import ImportOptions

_KRETZ = b"KRETZFILE 1.0"
_DICOM_MARKS = (
    b"1.2.840.10008.5.1.4.1.1.6.2",  # Enhanced US Volume
    b"1.2.840.113543.6.6.1.3.10002",  # Philips Cartesian
    b"PMS QLAB Cart Export",
    b"Philips3D",
)
_HEAD_BYTES = 4096
_MOST_BYTES_BEFORE_KRETZ = 8 * 1024**2  # the header and one picture


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(_KRETZ) or dicom.recognises(path, head)


def read(path: Path, options: ImportOptions) -> SourceClip:
    with opened_for_clip(path) as file:
        head = file.read(0, _HEAD_BYTES)
        if head.startswith(_KRETZ):
            from unspeckle._readers.formats import kretz

            return kretz.clip_of(path, file, 0, options, close=file.close)
        is_marked = any(mark in head for mark in _DICOM_MARKS)
        if is_marked and options.third_axis != "time":
            from unspeckle._readers.formats.dicom import volumes as dicom_volumes

            if volume := dicom_volumes.clip_of(path, file, options):
                return volume
        file.close()
    clip = dicom.read(path, options)
    if is_marked and options.third_axis == "time" and len(clip) > 1:
        return _offering_space(clip)
    maker = text_of(clip.acquisition.dicom_header, "Manufacturer")
    may_be_kretz = len(clip) == 1 and re.search(r"^$|^GE|kretz", maker, re.IGNORECASE)
    return _with_any_kretz(clip, options) if may_be_kretz else clip


def _offering_space(clip: SourceClip) -> SourceClip:
    return replace(clip, acquisition=replace(clip.acquisition, third_axis="time"))


def _with_any_kretz(picture: SourceClip, options: ImportOptions) -> SourceClip:
    """GE keeps a volume in a private element, behind a picture of the screen."""
    with opened_for_clip(picture.path) as file:
        start = file.read(0, _MOST_BYTES_BEFORE_KRETZ).find(_KRETZ)
        if start < 0 or options.third_axis == "time":
            file.close()
            return picture if start < 0 else _offering_space(picture)
        from unspeckle._readers.formats import kretz

        found = picture.acquisition
        facts = {"dicom_header": found.dicom_header, "read_tags": found.read_tags}
        try:
            volume = kretz.clip_of(
                picture.path, file, start, options, third_axis="space", close=file.close, **facts
            )
        except DamagedData as error:
            file.close()
            warning = f"Only a picture is shown, because {error}."
            return replace(picture, warnings=(*picture.warnings, warning))
    picture.close()
    return volume
