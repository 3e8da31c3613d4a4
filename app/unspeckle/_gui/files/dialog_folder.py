"""Where file dialogs start."""

import os
from pathlib import Path

from PySide6.QtCore import QStandardPaths

from unspeckle._gui.files import io_queue
from unspeckle._gui.session import Session
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.pacs.fetched import fetched_folder
from unspeckle._pipeline.workspace.preferences import update_preferences

_folder: Path | None = None


def real_echo_sample() -> Path | None:
    """The echo loop that pydicom ships. Its own look-up is avoided, since that may download."""
    from importlib.util import find_spec

    package = find_spec("pydicom")
    folder = Path(package.origin).parent if package and package.origin else Path()
    path = folder / "data" / "test_files" / "examples_ybr_color.dcm"
    return path if path.is_file() else None


def is_sample(path: Path) -> bool:
    return path.parent == SAMPLE_LOOP.parent or path == real_echo_sample()


def is_fetched(path: Path) -> bool:
    """Whether a file was downloaded from an archive, and so has a name that means nothing."""
    return path.is_relative_to(fetched_folder())


def start_dialogs_in(folder: Path | None) -> None:
    global _folder
    _folder = folder


def remember_place(chosen: Path) -> None:
    """Start the next dialog of any kind beside the file that the user has just chosen."""
    if not (is_sample(chosen) or is_fetched(chosen)):
        start_dialogs_in(chosen.absolute() if os.path.isdir(chosen) else chosen.absolute().parent)  # noqa: PTH112
        io_queue.start(update_preferences, folder=_folder)


def working_folder(session: Session) -> Path:
    """The folder last chosen; else the open clip's, unless that is one of ours."""
    clip = session.processor.clip.path if session.processor else SAMPLE_LOOP
    is_ours = not session.has_file or is_sample(clip) or is_fetched(clip)
    for folder in (_folder, None if is_ours else clip.parent):
        if folder and os.path.isdir(folder):  # noqa: PTH112 - Path's raises if it is forbidden
            return folder
    documents = Path(
        QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    )
    return documents if documents.is_dir() else Path.home()


def listed_folder_text(session: Session) -> str:
    """The folder in the clip list, to fill a box with; but its name may be a patient's."""
    folder = session.listed_collection()
    if folder is None or session.patient_hidden or is_fetched(folder):
        return ""
    return str(folder) if os.path.isdir(folder) else ""  # noqa: PTH112


def suggested_file(session: Session, ending: str) -> Path:
    source = session.workspace.source.path
    name = "clip" if session.patient_hidden or is_fetched(source) else source.stem
    return working_folder(session) / f"{name}{ending}"
