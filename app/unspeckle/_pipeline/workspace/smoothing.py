"""The smoothing that the viewer starts with, and the one last chosen for each clip.

They are in files of their own, so that one which cannot be read costs no other preference.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from unspeckle._errors import FileError, UnspeckleError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._pipeline.workspace import edits, stored
from unspeckle._pipeline.workspace.autosave import autosave_path
from unspeckle._pipeline.workspace.presets import own_presets
from unspeckle._pipeline.workspace.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class StartingSmoothing:
    last: Settings | None = None
    preset: str | None = None  # to start with in place of `last`: the user's own, or built in


@dataclass(frozen=True, kw_only=True)
class ClipSmoothing:
    """One clip's last settings. `fingerprint` detects another file at the same path."""

    settings: Settings
    fingerprint: str


def load_starting() -> StartingSmoothing:
    with suppress(FileError):
        return stored.load(_starting_path(), "smoothing", StartingSmoothing)
    return StartingSmoothing()


def update_starting(**changes: object) -> None:
    changed = replace(load_starting(), **changes)  # type: ignore[arg-type]
    stored.save_in_user_folder(_starting_path(), "smoothing", changed)


def starting_settings() -> Settings:
    """The chosen preset if it still exists, else the last setting, else the default."""
    starting, default = load_starting(), default_settings()
    if starting.preset in PRESET_NAMES:
        return edits.with_preset(default, default.method, starting.preset)
    with suppress(UnspeckleError, KeyError):
        return own_presets()[starting.preset or ""]
    return starting.last or default


def clip_smoothing_path(workspace: Workspace) -> Path:
    """Where a clip's smoothing is kept: with its autosaved work, so both are deleted together."""
    work = autosave_path(workspace)
    return work.parent / "smoothing" / work.name


def load_clip_smoothing(path: Path) -> ClipSmoothing | None:
    with suppress(FileError):
        return stored.load(path, "clip-smoothing", ClipSmoothing)
    return None


def save_smoothing(last: Settings, clips: dict[Path, ClipSmoothing]) -> None:
    """Save the smoothing. Failures are ignored, since none of the user's work is lost."""
    with suppress(FileError):
        update_starting(last=replace(last, uniform_roi=None))
        for path, chosen in clips.items():
            stored.save_in_user_folder(path, "clip-smoothing", chosen)


def _starting_path() -> Path:
    return stored.user_folder() / "smoothing.json"
