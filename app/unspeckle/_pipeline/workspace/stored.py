"""Versioned JSON files, converted to and from frozen values by their type annotations.

Field names are therefore part of the stored formats: renaming one needs a step in `migrations`,
and a new field needs a default that leaves stored work as it was.
"""

import dataclasses
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import platformdirs

from unspeckle._errors import ReadError, WriteError
from unspeckle._filters.user_method import Origin, is_plain, missing_method
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.migrations import FORMAT_VERSION, migrated
from unspeckle._version import VERSION
from unspeckle._writers.atomic import replacing
from unspeckle._writers.locks import locked

_Stored = TypeVar("_Stored")
_LARGEST_FILE_BYTES = 16 * 1024**2
_LARGEST_NUMBER = 1e12
_LOCK_TIMEOUT_S = 10.0
_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
# What any method takes is stored beside the method's own values.
_SHARED_SETTINGS = [
    f for f in dataclasses.fields(Settings) if f.name not in ("method", "items", "user_method")
]
_StoredSettings = dataclasses.make_dataclass(
    "_StoredSettings",
    [
        ("method", str),
        ("values", dict[str, Any], dataclasses.field(default_factory=dict)),
        *((f.name, get_type_hints(Settings)[f.name], f.default) for f in _SHARED_SETTINGS),
        ("origin", Origin | None, None),  # of a user's method
    ],
)


def user_folder() -> Path:
    """Where presets, preferences and recovery files are kept."""
    chosen = os.environ.get("UNSPECKLE_HOME")
    return Path(chosen) if chosen else platformdirs.user_config_path("Unspeckle", appauthor=False)


@contextmanager
def updating() -> Iterator[None]:
    """Hold this while reading, changing and writing a file that two viewers share."""
    deadline = time.monotonic() + _LOCK_TIMEOUT_S

    def check_time() -> None:
        if time.monotonic() > deadline:
            raise WriteError(user_folder(), "another Unspeckle has been writing there for too long")

    with suppress(OSError):  # saving will report it
        user_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
    with locked(user_folder(), check_time):
        yield


def save(path: Path, kind: str, value: Any) -> None:
    heading = {"format": f"unspeckle-{kind}", "version": FORMAT_VERSION, "saved_by": VERSION}
    text = json.dumps(heading | _encode(value), indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(path) as temporary:
        # A file name that is not valid Unicode becomes a JSON escape, and reads back the same.
        temporary.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def save_in_user_folder(path: Path, kind: str, value: Any) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise WriteError(path, f"its folder cannot be made ({error.strerror})") from error
    save(path, kind, value)


def load(path: Path, kind: str, into: type[_Stored]) -> _Stored:
    """Read a stored file into a dataclass. Raises ReadError, naming the entry at fault."""
    return load_with_version(path, kind, into)[0]


def load_with_version(path: Path, kind: str, into: type[_Stored]) -> tuple[_Stored, int]:
    document = _read_json(path)
    if not isinstance(document, dict) or document.pop("format", None) != f"unspeckle-{kind}":
        raise ReadError(path, f"it is not an Unspeckle {kind} file")
    version = document.pop("version", None)
    if type(version) not in (int, float) or not (version >= 1 and version % 1 == 0):
        raise ReadError(path, "it has no valid format version")
    release = document.pop("saved_by", None)
    if version > FORMAT_VERSION:
        is_release = isinstance(release, str) and re.fullmatch(r"[\w.+-]{1,30}", release)
        saved_by = f", saved by {release}" if is_release else ""
        raise ReadError(path, f"it needs a newer Unspeckle (format version {version}{saved_by})")
    try:
        return _decode(migrated(document, kind, int(version)), into, ""), int(version)
    except ValueError as error:
        raise ReadError(path, str(error)) from error


def _read_json(path: Path) -> Any:
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES or not path.is_file():
            raise ReadError(path, "it is not a file of settings, or is too large to be one")
        return json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise ReadError(path, f"it cannot be read ({error.strerror})") from error
    except json.JSONDecodeError as error:
        raise ReadError(path, f"it is not valid JSON (line {error.lineno}: {error.msg})") from error
    except UnicodeDecodeError as error:
        raise ReadError(path, "it is not UTF-8 or UTF-16 text") from error
    except (ValueError, RecursionError) as error:
        raise ReadError(path, f"it is not valid JSON ({error})") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries:
            raise ValueError(f"{name!r} is given twice")
        entries[name] = value
    return entries


def _shared_settings(settings: Any) -> dict[str, Any]:
    return {field.name: getattr(settings, field.name) for field in _SHARED_SETTINGS}


def _encode(value: Any) -> Any:
    if isinstance(value, Settings):
        origin = value.user_method.origin if value.user_method else None
        value = _StoredSettings(
            value.method, value.values, **_shared_settings(value), origin=origin
        )
    if dataclasses.is_dataclass(value):
        return {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {name: _encode(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    return value.as_posix() if isinstance(value, Path) else value


def _decode(value: Any, wanted: Any, where: str) -> Any:
    origin, arguments = get_origin(wanted), get_args(wanted)
    if wanted is Any:
        return value
    if origin in (Union, UnionType):
        return _decode_union(value, arguments, where)
    if origin is Literal:
        if value not in arguments:
            raise ValueError(f"{where} must be {' or '.join(map(str, arguments))}")
        return value
    if origin is tuple:
        if not isinstance(value, list):
            raise ValueError(f"{where} must be a list")
        types = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(types) != len(value):
            raise ValueError(f"{where} must hold {len(types)} values")
        return tuple(_decode(value[i], types[i], f"{where}[{i}]") for i in range(len(value)))
    if origin is dict or dataclasses.is_dataclass(wanted):
        if not isinstance(value, dict):
            raise ValueError(f"{where} must be a set of named entries")
        if origin is dict:
            return {k: _decode(item, arguments[1], f"{where}.{k}") for k, item in value.items()}
        return _decode_dataclass(value, wanted, where)
    if wanted is Path:
        text = _decode_plain(value, str, where)
        if "\0" in text:
            raise ValueError(f"{where} is not a path")
        return Path(text)
    return _decode_plain(value, wanted, where)


def _decode_union(value: Any, choices: tuple[Any, ...], where: str) -> Any:
    if value is None and NoneType in choices:
        return None
    *others, last = (choice for choice in choices if choice is not NoneType)
    for choice in others:
        try:
            return _decode(value, choice, where)
        except ValueError:
            continue
    return _decode(value, last, where)


def _decode_plain(value: Any, wanted: type, where: str) -> Any:
    if type(value) in (int, float) and not abs(value) <= _LARGEST_NUMBER:
        raise ValueError(f"{where} must be {_TYPE_WORDS[wanted]} of a usable size")
    if wanted in (int, float) and type(value) in (int, float) and wanted(value) == value:
        return wanted(value)  # some programs write 3 as 3.0, and others 3.0 as 3
    if type(value) is wanted:
        return value
    raise ValueError(f"{where} must be {_TYPE_WORDS[wanted]}")


def _decode_dataclass(entries: dict[str, Any], wanted: Any, where: str) -> Any:
    stored_as = _StoredSettings if wanted is Settings else wanted
    types, prefix = get_type_hints(stored_as), f"{where}." if where else ""
    for name in entries.keys() - types.keys():
        raise ValueError(f"{prefix + name!r} is not a known entry")
    for field in dataclasses.fields(stored_as):
        has_default = field.default is not field.default_factory  # both MISSING otherwise
        if field.name not in entries and not has_default:
            raise ValueError(f"{prefix}{field.name} is missing")
    values = {name: _decode(item, types[name], prefix + name) for name, item in entries.items()}
    try:
        built = stored_as(**values)
        if wanted is not Settings:
            return built
        settings = (
            _unloaded(built)
            if built.origin
            else Settings.of(built.method).with_values(**built.values)
        )
        return dataclasses.replace(settings, **_shared_settings(built))
    except ValueError as error:
        raise ValueError(f"in {where}, {error}" if where else str(error)) from error


def _unloaded(stored: Any) -> Settings:
    """Settings that only name a user's method. Its values are unchecked until `Settings.using`."""
    if not all(map(is_plain, stored.values.values())):
        raise ValueError("each value must be a number, a list of numbers or text")
    items = tuple((k, tuple(v) if isinstance(v, list) else v) for k, v in stored.values.items())
    return Settings(stored.method, items, user_method=missing_method(stored.method, stored.origin))
