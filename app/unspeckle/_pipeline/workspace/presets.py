"""The user's own named presets, kept between runs."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from unspeckle._errors import SettingError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._filters.registry import MethodLike, find_method
from unspeckle._filters.user_method import UserMethod
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace import stored


@dataclass(frozen=True)
class _PresetsFile:
    presets: dict[str, Settings] = field(default_factory=dict)


def _path() -> Path:
    return stored.user_folder() / "presets.json"


def own_presets() -> dict[str, Settings]:
    """Read the user's presets. Raises ReadError for a damaged file, which is never overwritten."""
    return stored.load(_path(), "presets", _PresetsFile).presets if _path().exists() else {}


def save_preset(name: str, settings: Settings) -> None:
    if not name.strip() or name.strip().lower() in PRESET_NAMES:
        raise SettingError("A preset needs a name other than Light, Medium, Strong or Published.")
    # An ROI belongs to one clip, and a preset to all of them.
    with stored.updating():
        _write(own_presets() | {name.strip(): replace(settings, uniform_roi=None)})


def delete_preset(name: str) -> None:
    with stored.updating():
        _write({other: settings for other, settings in own_presets().items() if other != name})


def _write(presets: dict[str, Settings]) -> None:
    stored.save_in_user_folder(_path(), "presets", _PresetsFile(presets))


def settings_for(method: MethodLike | None, preset: str | None) -> Settings:
    """A built-in or own preset. With neither given, LPND as published, like `despeckle`."""
    if preset is None or preset.lower() in PRESET_NAMES:
        return Settings.of(method or "lpnd", preset)
    own = own_presets()
    if preset not in own:
        raise SettingError(
            f"{preset!r} is not a preset; choose from {', '.join([*PRESET_NAMES, *own])}."
        )
    given = find_method(method) if method else None
    settings = own[preset].using([given] if isinstance(given, UserMethod) else [])
    if given and given is not settings.declaration:
        raise SettingError(f"The preset {preset!r} is for {settings.method}, not {given.name}.")
    return settings
