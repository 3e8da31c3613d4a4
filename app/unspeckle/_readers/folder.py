"""The clips in a folder, a zip or a DICOMDIR, found by content whatever they are called."""

import os
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from unspeckle._errors import ReadError
from unspeckle._readers.formats.dicom.signature import HEAD_BYTES, dataset_offset
from unspeckle._readers.identity import identity_of
from unspeckle._readers.io import archives, zips
from unspeckle._readers.io.files import FileBytes, is_file, names_in, opened_for_clip
from unspeckle._readers.io.limits import MOST_FILES
from unspeckle._readers.loops import Loop, find_loops, natural_key
from unspeckle._readers.registry import SUFFIXES, is_readable
from unspeckle._runtime.cancelling import IsCancelled, never

_DIRECTORY_CLASS = re.compile(rb"1\.2\.840\.10008\.1\.3\.10(?![\d.])")
# Reports, measurements, waveforms, presentation states and documents lie among a study's images.
_NON_IMAGE_CLASS = re.compile(rb"1\.2\.840\.10008\.5\.1\.4\.1\.1\.(9|11|66|88|104)(?!\d)")
# Hidden files, recycle bins, snapshots and the like, of Windows, macOS, Linux and file servers.
_IGNORED_NAMES = re.compile(
    r"\..*|\$recycle\.bin|recycle[rd]|system volume information|found\.\d{3}|lost\+found|lost\.dir"
    r"|__macosx|network trash folder|temporary items|@eadir|[#@]recycle|[#~]snapshot"
    r"|@recently-snapshot|thumbs\.db|lockfile|icon\r",
    re.IGNORECASE | re.DOTALL,
)
_RARER_SUFFIXES = (
    ".ima",
    ".dic",
    ".img",
    ".gif",
    ".webp",
    ".webm",
    ".mkv",
    ".wmv",
    ".mpg",
    ".mpeg",
)


def is_collection(path: Path) -> bool:
    try:
        return path.is_dir() or is_zip(path) or bool(_DIRECTORY_CLASS.search(_dicom_head(path)))
    except (OSError, ReadError):
        return False


def is_zip(path: Path) -> bool:
    """A NumPy archive or a scanner's package is a zip too, but counts as one clip."""
    return archives.is_zip(_head(path)) and path.is_file() and not is_readable(path)


def root_of(collection: Path) -> Path:
    """The path that its clips' paths are relative to."""
    return collection if collection.is_dir() or is_zip(collection) else collection.parent


def files_in(collection: Path) -> list[Path]:
    """Every file, clip or not: in a DICOMDIR's own order, or at any depth in natural order."""
    if collection.is_dir():
        return list(_files_under(collection))
    if is_zip(collection):
        return _files_zipped(collection)
    return list(dict.fromkeys(_files_listed(collection)))


def list_clips(path: Path, as_loop: bool | None = False) -> list[Path]:
    """List the clips; with `as_loop`, a loop of files by its first. Raises ReadError if none."""
    clips = [file for file in files_in(path) if _is_clip(file)]
    if not clips:
        raise ReadError(path, _why_empty(path))
    later = {file for loop in find_loops(clips) for file in loop.files[1:]} if as_loop else ()
    return [clip for clip in clips if clip not in later]


def list_candidates(path: Path, as_loop: bool | None = False) -> list[Path]:
    """The clips, then the files that seem meant as clips but are not, for the caller to report.

    Opening one of those raises ReadError with the cause. Raises ReadError if there are neither.
    """
    try:
        clips, failure = list_clips(path, as_loop), None
    except ReadError as error:
        clips, failure = [], error
    listed = set(clips)
    # A header's samples may lie beside it under the same name, as scan.raw does beside scan.mhd.
    headers = {
        _bare_name(clip) for clip in clips if clip.suffix.lower() in (".mhd", ".nhdr", ".hdr")
    }
    others = (file for file in files_in(path) if file not in listed)
    suspects = [file for file in others if _bare_name(file) not in headers and _is_suspect(file)]
    if failure and not suspects:
        raise failure
    return clips + suspects


def _bare_name(path: Path) -> Path:
    return path.parent / path.name.partition(".")[0]


def _is_suspect(file: Path) -> bool:
    """Named like a clip and not one; or empty or unreadable, and not named like anything else."""
    suffix = file.suffix.lower()
    if file.name.lower().endswith(SUFFIXES):
        return not is_readable(file)
    if suffix[1:].isalpha() and suffix not in _RARER_SUFFIXES:
        return False
    try:
        return is_file(file) and not _head(file)
    except ReadError:
        return True


def only_loop(collection: Path) -> Path:
    """The first file of the one loop that a collection holds, or else its one clip."""
    clips = list_clips(collection)
    firsts = [loop.files[0] for loop in find_loops(clips)] or clips
    if len(firsts) == 1:
        return firsts[0]
    if firsts is clips:
        cause = (
            "it holds no numbered pictures or arrays of one size, and no series of single frames"
        )
    else:
        cause = f"it holds {len(firsts):,} separate loops; name a file of the one that you want"
    raise ReadError(collection, cause)


def loop_of(file: Path, is_cancelled: IsCancelled = never) -> Loop | None:
    """The loop that a file is a frame of."""
    identity = identity_of(file)
    if identity.still_shape is None:
        return None
    names = sorted(filter(_is_wanted, names_in(file.parent)), key=natural_key)
    if not identity.is_dicom:
        names = [name for name in names if natural_key(name)[::2] == natural_key(file.name)[::2]]
    if len(names) > MOST_FILES:
        raise _too_many(file.parent)
    beside = [file.parent / name for name in names]
    own = [path for path in beside if is_file(path) and _stays_in(path, file.parent)]
    loops = find_loops(own, is_cancelled)
    loop = next((loop for loop in loops if file in loop.files), None)
    if loop is None:
        return None
    used = {member for each in loops for member in each.files}
    left_out = [path for path in own if path not in used and _is_lost_frame(path, loop)]
    return replace(loop, left_out=tuple(left_out))


def _is_lost_frame(file: Path, loop: Loop) -> bool:
    """Whether a file in no loop is this one's lost frame. A second copy or a cine is not."""
    first, identity = loop.identities[0], identity_of(file)
    if not first.is_dicom:
        return loop.is_named_alike(file)
    if identity.has_pixels or identity.series_uid not in ("", first.series_uid):
        return False
    return _is_suspect(file) or loop.is_named_alike(file) or _is_dicom_image(file)


def _is_dicom_image(file: Path) -> bool:
    try:
        return bool(_dicom_head(file)) and _is_clip(file)
    except ReadError:
        return False


def _why_empty(collection: Path) -> str:
    if root_of(collection) != collection:
        return "none of the files that it lists is an image within its folder"
    members = () if collection.is_dir() else zips.members_of(collection).values()
    causes = filter(None, map(archives.why_unreadable, members))
    return next(causes, "it holds no picture, loop or signal file that can be opened")


def _head(path: Path) -> bytes:
    """A pipe or a device is not opened."""
    if not is_file(path):
        return b""
    with closing(FileBytes(path)) as file:
        return file.read(0, HEAD_BYTES)


def _dicom_head(path: Path) -> bytes:
    """The first bytes of a DICOM file, and none of any other."""
    head = _head(path)
    offset = dataset_offset(head)
    return b"" if offset is None else head[offset:]


def _is_clip(path: Path) -> bool:
    try:
        head = _dicom_head(path)
    except ReadError:  # a damaged file of a zip is listed, so that it is not silently missed
        member = zips.member_at(path)
        return member is not None and archives.why_unreadable(member) is None
    if head:
        return not _DIRECTORY_CLASS.search(head) and not _NON_IMAGE_CLASS.search(head[:128])
    return is_readable(path)


def _is_wanted(name: str) -> bool:
    return _IGNORED_NAMES.fullmatch(name) is None


def _too_many(folder: Path) -> ReadError:
    return ReadError(folder, f"it holds over {MOST_FILES:,} files; choose a smaller folder")


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse_if_top(error: OSError) -> None:
        if Path(error.filename) == folder:
            raise ReadError(folder, f"it cannot be opened ({error.strerror})")

    seen = 0
    for parent, folders, files in os.walk(folder, onerror=refuse_if_top):
        for names in (folders, files):
            names[:] = sorted(filter(_is_wanted, names), key=natural_key)
        seen += len(folders)
        for path in (Path(parent, name) for name in files):
            found = _with_zip_expanded(path) if _stays_in(path, folder) else []
            seen += max(len(found), 1)
            if seen > MOST_FILES:
                raise _too_many(folder)
            yield from found
        if seen > MOST_FILES:
            raise _too_many(folder)


def _with_zip_expanded(file: Path) -> list[Path]:
    """A zip's files. One that is damaged stays as it is, for a batch to report."""
    with suppress(ReadError):
        if file.suffix.lower() == ".zip" and is_zip(file):
            return _files_zipped(file)
    return [file]


def _files_zipped(archive: Path) -> list[Path]:
    def order(name: Path) -> tuple[object, ...]:
        return list(map(natural_key, name.parent.parts)), natural_key(name.name)

    names = [name for name in zips.members_of(archive) if all(map(_is_wanted, name.parts))]
    return [archive / name for name in sorted(names, key=order)]


def _stays_in(path: Path, folder: Path) -> bool:
    return not os.path.islink(path) or _is_within(path, folder)  # noqa: PTH114 - may be in a zip


def _is_within(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _files_listed(dicomdir: Path) -> Iterator[Path]:
    from unspeckle._dicom_values import items_of, values_of
    from unspeckle._readers.formats.dicom.header import read_header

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
            names = names_in(path)
            loosely = {name.casefold().removesuffix(";1").rstrip("."): name for name in names}
            listings[path] = loosely | {name: name for name in names}
        name = listings[path].get(part) or listings[path].get(part.casefold())
        if name is None:
            return None
        path /= name
    return path
