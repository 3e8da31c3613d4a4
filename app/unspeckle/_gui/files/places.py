"""Where file dialogs start."""

from pathlib import Path

from PySide6.QtCore import QStandardPaths

from unspeckle._gui.session import Session
from unspeckle._locations import SAMPLE_LOOP


def real_echo_sample() -> Path | None:
    """The echo loop that pydicom ships. Its own look-up is avoided, since that may download."""
    from importlib.util import find_spec

    package = find_spec("pydicom")
    folder = Path(package.origin).parent if package and package.origin else Path()
    path = folder / "data" / "test_files" / "examples_ybr_color.dcm"
    return path if path.is_file() else None


def is_sample(path: Path) -> bool:
    return path.parent == SAMPLE_LOOP.parent or path == real_echo_sample()


def working_folder(session: Session) -> Path:
    """The open clip's folder, unless that is inside the installation."""
    if session.study and not is_sample(session.study.clip.path):
        return session.study.clip.path.parent
    documents = Path(
        QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    )
    return documents if documents.is_dir() else Path.home()


def suggested_file(session: Session, ending: str) -> Path:
    name = "clip" if session.patient_hidden else session.workspace.source.path.stem
    return working_folder(session) / f"{name}{ending}"
