"""Open any file, by what it holds rather than by what it is called."""

import stat
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import ModuleType

from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.io import zips
from unspeckle._readers.io.byte_source import FileBytes
from unspeckle._readers.io.failures import explained
from unspeckle._readers.options import ImportFindings, ImportOptions

# For file dialogs only: no reader depends on a suffix that its format does not need.
SUFFIXES = (
    *(".dcm", ".dicom", ".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".mp4", ".avi", ".mov"),
    *(".mat", ".npy", ".npz", ".uff", ".h5", ".hdf5", ".mha", ".mhd", ".nrrd", ".nhdr"),
    *(".nii", ".nii.gz", ".vol"),
    *(".raw", ".lzo", ".tar", ".zip", ".rf", ".bpr", ".b8", ".b32", ".bin", ".dat", ".iq"),
)

_HEAD_BYTES = 4096
_PNG_AND_JFIF = (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff\xe0\0\x10JFIF")


def open_clip(
    path: str | PathLike[str],
    options: ImportOptions | None = None,
    findings: ImportFindings | None = None,
) -> SourceClip:
    """Raises ReadError, or its subclass ChoicesNeeded when import options would help.

    `findings` is filled in as far as the import gets, whether or not it succeeds.
    """
    path, options = Path(path), options or ImportOptions()
    with explained(path):
        if options.as_loop:
            from unspeckle._readers.folder import open_as_loop

            return open_as_loop(path, options, findings)
        head = read_head(path)
        if head.startswith(zips.SIGNATURES) and _may_be_picture(path, head, options):
            from unspeckle._readers.folder import open_first

            return open_first(path, options, findings)
        reader = _picture_reader(path, head) if _may_be_picture(path, head, options) else None
        if reader is None:
            from unspeckle._readers.formats.arrays import importing

            return importing.read(path, head, options, findings or ImportFindings())
        clip: SourceClip = reader.read(path, options)
    found = clip.acquisition
    if findings and found.third_axis:
        findings.settled["third_axis"] = found.third_axis
    is_dicom_colour = found.is_colour and found.dicom_header is not None and not found.is_video
    used = ["colour_space", "colour_layout"] * is_dicom_colour + ["fields"] * found.is_video
    if found.volume:
        used = ["third_axis", "slice_spacing_mm", "spacing_mm", "frame_rate_hz"]
    return replace(clip, warnings=(*clip.warnings, *options.unused(*used)))


def companions_of(path: Path, options: ImportOptions) -> list[Path]:
    """The other files that opening this one reads: a header's data, a loop's other frames."""
    findings = ImportFindings()
    with explained(path):
        if options.as_loop:
            from unspeckle._readers.folder import loop_of

            if loop := loop_of(path):
                return [file for file in loop.files if file != path]
        head = read_head(path)
        if _may_be_picture(path, head, options) and _picture_reader(path, head):
            return []
    open_clip(path, options, findings).close()
    return [other for other in findings.companions if other != path.resolve()]


def is_readable(path: str | PathLike[str]) -> bool:
    """Whether the file starts like a format that we read. It may still turn out to be damaged."""
    path = Path(path)
    try:
        with explained(path):
            head = read_head(path)
            is_signal = not _may_be_picture(path, head, ImportOptions())
            return is_signal or _picture_reader(path, head) is not None
    except ReadError:
        return False


def read_head(path: Path) -> bytes:
    """The first bytes of an ordinary file. A pipe is refused unopened, since opening one waits."""
    archive = zips.on_disk(path)
    is_zipped = archive != path and bool(zips.members_of(archive))
    if is_zipped and not zips.member_at(path):
        raise ReadError(path, "there is no such file in the zip")
    mode = stat.S_IFREG if is_zipped else path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise ReadError(path, "it is a folder, not a file")
    if not stat.S_ISREG(mode):
        raise ReadError(path, "it is a pipe or a device, not a file")
    with closing(FileBytes(path)) as file:
        head = file.read(0, _HEAD_BYTES)
    if not head:
        raise ReadError(path, "it is empty")
    return head


def _may_be_picture(path: Path, head: bytes, options: ImportOptions) -> bool:
    """Sure marks are looked for first, so that such files import no signal reader."""
    if head[128:132] == b"DICM" or (head.startswith(_PNG_AND_JFIF) and not options.sample_type):
        return True
    from unspeckle._readers.formats.arrays import importing

    return not importing.recognises(path, head, options)


def _picture_reader(path: Path, head: bytes) -> ModuleType | None:
    """Each reader is imported only once those before it have declined."""
    from unspeckle._readers.formats import scanners

    if scanners.recognises(path, head):
        return scanners
    from unspeckle._readers.formats import stills

    if stills.recognises(path, head):
        return stills
    from unspeckle._readers.formats import video

    return video if video.recognises(path, head) else None
