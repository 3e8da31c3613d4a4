"""Saving a workspace, and opening the files that it names."""

import hashlib
import io
import os
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from unspeckle._arrays import Array
from unspeckle._errors import ReadError, WriteError
from unspeckle._pipeline.processing.clip_processor import ClipProcessor, processor_for
from unspeckle._pipeline.workspace import stored
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.io.byte_source import ByteStream
from unspeckle._readers.io.files import FileBytes, is_file
from unspeckle._readers.legacy_options import as_released
from unspeckle._readers.opening import companions_of, open_clip
from unspeckle._readers.options import ImportOptions

WORKSPACE_SUFFIX = ".unspeckle"


class BrokenLinkError(ReadError):
    """A file that a workspace names has moved or changed, and may be located again."""


def is_workspace(path: Path) -> bool:
    return path.suffix.lower() in (WORKSPACE_SUFFIX, ".json") and not path.is_dir()


def _checksum(path: Path, options: ImportOptions) -> str:
    """The file's SHA-256; if it comes in several files, that of their checksums end to end."""
    sums = [_file_checksum(each) for each in (path, *companions_of(path, options))]
    return sums[0] if len(sums) == 1 else hashlib.sha256("".join(sums).encode()).hexdigest()


def _file_checksum(path: Path) -> str:
    with closing(FileBytes(path)) as file:
        return hashlib.file_digest(io.BufferedReader(ByteStream(file)), "sha256").hexdigest()


def _with_links(workspace: Workspace, change: Callable[[LinkedFile], LinkedFile]) -> Workspace:
    reference = change(workspace.reference) if workspace.reference else None
    return replace(workspace, source=change(workspace.source), reference=reference)


def relinked(workspace: Workspace, moves: dict[Path, Path]) -> Workspace:
    return _with_links(workspace, lambda link: replace(link, path=moves.get(link.path, link.path)))


def with_checksums(workspace: Workspace) -> Workspace:
    """Record each linked file's checksum. It reads them whole, so keep it off the GUI thread."""

    def summed(link: LinkedFile) -> LinkedFile:
        options = workspace.import_options if link is workspace.source else ImportOptions()
        return LinkedFile(link.path, link.sha256 or _checksum(link.path, options))

    return _with_links(workspace, summed)


def save_workspace(path: Path, workspace: Workspace) -> None:
    """Save with links relative to the file, so that a folder can be moved or shared whole."""

    def relative(link: LinkedFile) -> LinkedFile:
        if path.exists() and link.path.exists() and path.samefile(link.path):
            raise WriteError(path, "it is a source file, which is never overwritten")
        try:
            place = link.path.parent.resolve() / link.path.name
            return replace(link, path=Path(os.path.relpath(place, path.resolve().parent)))
        except ValueError:  # on another drive
            return link

    stored.save(path, "workspace", _with_links(workspace, relative))


def load_workspace(path: Path) -> Workspace:
    def absolute(link: LinkedFile) -> LinkedFile:
        folder = path.resolve().parent
        place = folder / link.path
        if not is_file(Path(os.path.normpath(place))):
            named = Path(str(link.path).replace("\\", "/"))
            candidates = (folder / named, folder / named.name)
            place = next(filter(is_file, candidates), place)
        return replace(link, path=Path(os.path.normpath(place)))

    workspace, version = stored.load_with_version(path, "workspace", Workspace)
    workspace = _with_links(workspace, absolute).using()
    if version > 2:
        return workspace
    options = as_released(workspace.source.path, workspace.import_options, version)
    return within_its_clip(replace(workspace, import_options=options))


def within_its_clip(workspace: Workspace) -> Workspace:
    """Clamp the frame to the clip's length, which an earlier release may have overcounted."""
    if workspace.frame == 0:
        return workspace
    with suppress(ReadError), open_clip(workspace.source.path, workspace.import_options) as clip:
        return replace(workspace, frame=min(workspace.frame, len(clip) - 1))
    return workspace


def _verified(link: LinkedFile, options: ImportOptions) -> Path:
    if not is_file(link.path):
        raise BrokenLinkError(link.path, "the workspace needs this file, and it is not there")
    try:
        is_same = not link.sha256 or _checksum(link.path, options) == link.sha256.lower()
    except ReadError as error:
        raise BrokenLinkError(link.path, error.cause) from error
    if not is_same:
        raise BrokenLinkError(
            link.path, "it differs from the file that the workspace was saved with"
        )
    return link.path


def open_reference(processor: ClipProcessor, path: Path) -> Callable[[int], Array]:
    """The frames of a speckle-free counterpart of the processor's clip."""
    clip, reference = processor.clip, ClipProcessor(open_clip(path), cache_bytes=32 * 1024**2)
    other = reference.clip
    if (other.rows, other.columns, other.domain) != (clip.rows, clip.columns, clip.domain):
        raise ReadError(
            path,
            f"a reference must be {clip.domain} data of {clip.rows} x {clip.columns}, and this is "
            f"{other.domain} data of {other.rows} x {other.columns}",
        )
    if len(other) not in (1, len(clip)):
        raise ReadError(path, f"a reference needs 1 or {len(clip)} frames, not {len(other)}")
    return lambda index: reference.source(index % len(other)).values


def open_processor(workspace: Workspace, source: Path | None = None) -> ClipProcessor:
    """Open the workspace's clip, or the same file at `source` if it has moved."""
    link = replace(workspace.source, path=source) if source else workspace.source
    processor = processor_for(
        open_clip(_verified(link, workspace.import_options), workspace.import_options)
    )
    named = (workspace.frame, *(workspace.trim or ()), *(c.frame or 0 for c in workspace.calipers))
    if max(named) >= len(processor.clip):
        raise ReadError(link.path, f"it has no frame {max(named) + 1}")
    if workspace.reference:
        reference = _verified(workspace.reference, ImportOptions())
        processor = processor.with_reference(open_reference(processor, reference))
    return processor.corrected(workspace.corrections).showing(workspace.view.cut)
