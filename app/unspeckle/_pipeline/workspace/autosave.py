"""Each clip's measurements, kept in the user's folder so that leaving a clip loses nothing."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._errors import ReadError, WriteError
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace import edits, stored
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._pipeline.workspace.merging import merged
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.opening import companions_of
from unspeckle._readers.options import ImportOptions


@dataclass(frozen=True, kw_only=True)
class AutosavedWork:
    """One clip's autosave. `fingerprint` detects another patient's file at the same path."""

    workspace: Workspace
    fingerprint: str = ""
    name: Path | None = None  # the workspace file that it belongs to
    is_saved: bool = False  # whether that file holds all of it
    collection: Path | None = None  # the folder, zip or DICOMDIR in the clip list, for recovery


class AutosaveChange(NamedTuple):
    """One viewer's change to a clip's autosaved work. None is a clip with no work on it."""

    before: AutosavedWork | None
    after: AutosavedWork | None


class SavedWork:
    """Finds clips' autosaved work. `pending` are changes that may not be on the disk yet."""

    def __init__(self, pending: Mapping[Path, Sequence[AutosaveChange]] | None = None) -> None:
        self._pending = pending or {}
        self._loops: dict[Path, dict[str, Workspace]] = {}  # by folder, then by file name

    def of(self, workspace: Workspace) -> AutosavedWork | None:
        """A clip's work, under any spelling of its path. Raises ReadError if it is damaged."""
        source, places = workspace.source.path, [autosave_path(workspace)]
        names = {source.name.casefold(), Path(os.path.realpath(source)).name.casefold()}
        for path in (path for name in names for path in self._sources_by_name.get(name, ())):
            if _is_same(path, source):
                places.append(autosave_path(replace(workspace, source=LinkedFile(path))))
        found = None if workspace.import_options.as_loop else self._from_its_loop(workspace)
        for place in reversed(dict.fromkeys(places)):
            found = with_changes(found, [AutosaveChange(None, self._read(place, source))])
        return found

    def _read(self, place: Path, source: Path) -> AutosavedWork | None:
        try:
            work = read_autosave(place) if place.exists() else None
        except ReadError as error:
            cause = f"the work saved for it in {place} cannot be used, because {error.cause}"
            raise ReadError(source, cause) from error
        return with_changes(work, self._pending.get(place, ()))

    def _from_its_loop(self, workspace: Workspace) -> AutosavedWork | None:
        """What was drawn on a loop of stills holds for each still."""
        source = workspace.source.path
        if source.parent not in self._loops:
            self._loops[source.parent] = dict(self._loop_members(source))
        loop = self._loops[source.parent].get(source.name)
        if loop is None:
            return None
        still = replace(
            workspace,
            black_boxes=loop.black_boxes,
            uncovered=loop.uncovered,
            corrections=loop.corrections,
        )
        return AutosavedWork(workspace=still, fingerprint=_fingerprint(workspace))

    def _loop_members(self, source: Path) -> Iterator[tuple[str, Workspace]]:
        """The members of the loops in the source's folder that have work saved."""
        for first in {path for path, is_loop in self._sources if is_loop}:
            if _is_same(first.parent, source.parent):
                loop = Workspace(
                    source=LinkedFile(first), import_options=ImportOptions(as_loop=True)
                )
                work = self._read(autosave_path(loop), source)
                with suppress(ReadError):
                    if work and work.fingerprint == _fingerprint(work.workspace):
                        for member in (first, *companions_of(first, work.workspace.import_options)):
                            yield member.name, work.workspace

    @cached_property
    def _sources(self) -> list[tuple[Path, bool]]:
        """Each clip that has work saved, and whether it was opened as a loop of files."""
        works = (change.after for changes in self._pending.values() for change in changes[-1:])
        workspaces = (work.workspace for work in works if work)
        sources = [(w.source.path, bool(w.import_options.as_loop)) for w in workspaces]
        for place in _folder().glob("*.json"):
            with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
                saved = json.loads(place.read_bytes())["workspace"]
                is_loop = bool(saved.get("import_options", {}).get("as_loop"))
                sources.append((Path(saved["source"]["path"]), is_loop))
        return sources

    @cached_property
    def _sources_by_name(self) -> dict[str, list[Path]]:
        by_name: dict[str, list[Path]] = {}
        for source, _is_loop in self._sources:
            by_name.setdefault(source.name.casefold(), []).append(source)
        return by_name


def _is_same(one: Path, other: Path) -> bool:
    """Names are compared first, so that an unrelated network drive is not asked."""
    names = {other.name.casefold(), Path(os.path.realpath(other)).name.casefold()}
    with suppress(OSError):
        return one.name.casefold() in names and one.samefile(other)
    return False


def _fingerprint(workspace: Workspace) -> str:
    processor = open_processor(workspace)
    with processor.clip:
        return fingerprint_of(processor)


def with_changes(
    work: AutosavedWork | None, changes: Sequence[AutosaveChange]
) -> AutosavedWork | None:
    """Apply one viewer's changes, keeping what another viewer has done meanwhile."""
    for before, after in changes:
        ours = after or before
        if ours is None:
            continue
        if work is None or work.fingerprint != ours.fingerprint:
            work = after
            continue
        blank = edits.unmarked(ours.workspace)
        base = before.workspace if before and before.fingerprint == ours.fingerprint else blank
        both = merged(base, after.workspace if after else blank, work.workspace)
        is_saved = bool(after and after.is_saved and both == after.workspace)
        work = replace(ours, workspace=both, is_saved=is_saved) if edits.is_marked(both) else None
    return work


def save_changes(place: Path, changes: Sequence[AutosaveChange]) -> None:
    with stored.updating():
        work = None
        with suppress(ReadError):
            work = read_autosave(place)
        write_autosave(place, with_changes(work, changes))


def fingerprint_of(processor: ClipProcessor) -> str:
    """A hash of the clip's size and first frame. It decodes, so keep it off the GUI thread."""
    processor, size_bytes = processor.whole, 0
    with suppress(OSError):
        size_bytes = processor.clip.path.stat().st_size if processor.clip.path.is_file() else 0
    digest = hashlib.sha256(
        repr((size_bytes, len(processor.clip), processor.projection.shape)).encode()
    )
    digest.update(np.ascontiguousarray(processor.frame(processor.first_good_frame)).data)
    return digest.hexdigest()


def autosave_path(workspace: Workspace) -> Path:
    """Where the work on this workspace's clip is kept."""
    clip = os.fsencode(os.path.abspath(workspace.source.path))  # noqa: PTH100 - asks no disk
    clip += b"\0as a loop" if workspace.import_options.as_loop else b""
    return _folder() / f"{hashlib.sha256(clip).hexdigest()[:32]}.json"


def read_autosave(place: Path) -> AutosavedWork:
    """Read an autosave, which in format version 1 is a bare workspace. Raises ReadError."""
    try:
        return stored.load(place, "kept-work", AutosavedWork)
    except ReadError:
        with suppress(ReadError):
            return AutosavedWork(workspace=stored.load(place, "workspace", Workspace))
        raise


def write_autosave(place: Path, work: AutosavedWork | None) -> None:
    if work:
        stored.save_in_user_folder(place, "kept-work", work)
        return
    try:
        place.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(place, f"it cannot be deleted ({error.strerror})") from error


def forget_all() -> None:
    try:
        if _folder().exists():
            shutil.rmtree(_folder())
    except OSError as error:
        raise WriteError(_folder(), f"it cannot be emptied ({error.strerror})") from error


def _folder() -> Path:
    return stored.user_folder() / "kept"
