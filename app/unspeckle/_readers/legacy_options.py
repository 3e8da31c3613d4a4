"""Import options that make a file open as it did in the release that saved a workspace."""

from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from unspeckle._errors import ReadError
from unspeckle._readers.formats import dicom
from unspeckle._readers.formats.dicom.private_volumes import private_voxel_mm
from unspeckle._readers.identity import identity_of
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.files import FileBytes, read_head
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions, offers_in


def as_released(path: Path, options: ImportOptions, format_version: int) -> ImportOptions:
    if format_version <= 2:
        options = _as_version_2(path, options)
    return _as_version_1(path, options) if format_version <= 1 else options


def _as_version_2(path: Path, options: ImportOptions) -> ImportOptions:
    """Version 2's options: it joined no arrays, and played Affiniti and Artemis 3-D as loops."""
    if options.as_loop and identity_of(path).is_array:
        return replace(options, as_loop=None)
    with suppress(ReadError, DamagedData, OSError, ValueError):
        if options.third_axis != "time" and dicom.recognises(path, read_head(path)):
            from unspeckle._readers.formats.dicom.header import read_header

            with closing(FileBytes(path)) as file:
                if private_voxel_mm(read_header(file).dataset):
                    return replace(options, third_axis="time")
    return options


def _as_version_1(path: Path, options: ImportOptions) -> ImportOptions:
    """Version 1's options: it transposed any deep picture with much finer columns, like RF."""
    with suppress(ReadError, OSError, ValueError):
        head = read_head(path)
        if options.axes or not (head.startswith(b"NRRD") or b"NDims" in head):
            return options
        with open_clip(path, options) as clip:
            turns = [offer for offer in offers_in(*clip.warnings) if offer.name == "axes"]
        return options.taking(turns[0]) if turns else options
    return options
