"""What the window remembers between runs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from unspeckle._errors import FileError
from unspeckle._pipeline.workspace import stored

_MOST_RECENT_FILES = 10


@dataclass(frozen=True, kw_only=True)
class Preferences:
    recent_files: tuple[Path, ...] = ()
    folder: Path | None = None  # where file dialogs start
    patient_hidden: bool = False
    live_source: str = ""  # the last one, without any password
    measurements_shown: bool = False
    measurements_height_px: int = 210
    window_geometry: str = ""  # Qt's own record, in base 64


def _path() -> Path:
    return stored.user_folder() / "preferences.json"


def load_preferences() -> Preferences:
    """Read the preferences, or the defaults if that fails: the viewer must still start."""
    try:
        return stored.load(_path(), "preferences", Preferences)
    except FileError:
        return Preferences()


def update_preferences(**changes: object) -> None:
    """Change some preferences, rereading them so that two windows keep each other's changes."""
    with suppress(FileError), stored.updating():
        changed = replace(load_preferences(), **changes)  # type: ignore[arg-type]
        stored.save_in_user_folder(_path(), "preferences", changed)


def remember_file(path: Path) -> None:
    recent = tuple(dict.fromkeys((path, *load_preferences().recent_files)))
    update_preferences(recent_files=recent[:_MOST_RECENT_FILES])
