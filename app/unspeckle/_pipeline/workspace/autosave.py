"""Each clip's measurements, kept in the user's folder so that leaving a clip loses nothing."""

import hashlib
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspeckle._errors import ReadError, WriteError
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace import stored
from unspeckle._pipeline.workspace.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class AutosavedWork:
    """`fingerprint` tells the clip from another patient's that later gets the same path."""

    workspace: Workspace
    fingerprint: str = ""
    name: Path | None = None  # the workspace file that it belongs to
    is_saved: bool = False  # whether that file holds all of it


def fingerprint_of(processor: ClipProcessor) -> str:
    """Of the clip's size and first frame. It decodes, so keep it off the GUI thread."""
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
    """Raises ReadError. A recovery copy of format version 1 is a bare workspace."""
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
