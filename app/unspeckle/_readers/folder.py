"""The clips in a folder or a DICOMDIR, found by content whatever they are called."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from unspeckle._errors import ReadError
from unspeckle._readers.byte_source import opened_for_clip
from unspeckle._readers.dicom.signature import HEAD_BYTES, dataset_offset
from unspeckle._readers.opening import is_readable

MOST_FILES = 50_000
_DIRECTORY_CLASS = re.compile(rb"1\.2\.840\.10008\.1\.3\.10(?![\d.])")
# Reports, measurements, waveforms, presentation states and documents lie among a study's images.
_NON_IMAGE_CLASS = re.compile(rb"1\.2\.840\.10008\.5\.1\.4\.1\.1\.(9|11|66|88|104)(?!\d)")


def is_collection(path: Path) -> bool:
    try:
        return path.is_dir() or _DIRECTORY_CLASS.search(_dicom_head(path)) is not None
    except OSError:
        return False


def list_clips(path: Path) -> list[Path]:
    """A DICOMDIR's images in its own order, or a folder's clips at any depth in natural order.

    Raises ReadError if there are none.
    """
    if path.is_dir():
        clips = [file for file in _files_under(path) if _is_clip(file)]
    else:
        clips = [file for file in dict.fromkeys(_files_listed(path)) if _is_clip(file)]
    if not clips:
        if path.is_dir():
            raise ReadError(path, "it holds no picture, loop or signal file that can be opened")
        raise ReadError(path, "none of the files that it lists is an image within its folder")
    return clips


def _dicom_head(path: Path) -> bytes:
    """The first bytes of a DICOM file, and none of any other. A pipe or a device is not opened."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    offset = dataset_offset(head)
    return b"" if offset is None else head[offset:]


def _is_clip(path: Path) -> bool:
    try:
        head = _dicom_head(path)
        if head:
            return not _DIRECTORY_CLASS.search(head) and not _NON_IMAGE_CLASS.search(head[:128])
        return path.is_file() and is_readable(path)
    except OSError:
        return False


def _natural_key(name: str) -> list[int | str]:
    """IM2 comes before IM10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse_if_top(error: OSError) -> None:
        if Path(error.filename) == folder:
            raise ReadError(folder, f"it cannot be opened ({error.strerror})")

    seen = 0
    for parent, folders, files in os.walk(folder, onerror=refuse_if_top):
        seen += len(folders) + len(files)
        if seen > MOST_FILES:
            raise ReadError(folder, f"it holds over {MOST_FILES:,} files; choose a smaller folder")
        for names in (folders, files):
            names[:] = sorted((n for n in names if not n.startswith(".")), key=_natural_key)
        paths = (Path(parent, name) for name in files)
        yield from (path for path in paths if not path.is_symlink() or _is_within(path, folder))


def _is_within(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _files_listed(dicomdir: Path) -> Iterator[Path]:
    from unspeckle._dicom_values import items_of, values_of
    from unspeckle._readers.dicom.header import read_header

    with opened_for_clip(dicomdir) as file:
        records = items_of(read_header(file).dataset, "DirectoryRecordSequence")
    file.close()
    listings: dict[Path, dict[str, str]] = {}
    for record in records[:MOST_FILES]:
        parts = [
            part
            for value in values_of(record, "ReferencedFileID")
            for part in str(value).strip().split("/")
        ]
        path = _descend(dicomdir.parent, parts, listings) if parts else None
        if path is not None and _is_within(path, dicomdir.parent):
            yield path


def _descend(path: Path, parts: list[str], listings: dict[Path, dict[str, str]]) -> Path | None:
    """Follow names that the folders really hold, so ".." and drives lead nowhere.

    Discs show the same names in either case, and sometimes with a version such as ";1".
    """
    for part in parts:
        if path not in listings:
            try:
                names = [child.name for child in path.iterdir()]
            except OSError:
                names = []
            loosely = {name.casefold().removesuffix(";1").rstrip("."): name for name in names}
            listings[path] = loosely | {name: name for name in names}
        name = listings[path].get(part) or listings[path].get(part.casefold())
        if name is None:
            return None
        path /= name
    return path
