"""Recipes: hashes by which batches and data sets recognise work that is already done."""

import dataclasses
import hashlib
from pathlib import PurePath
from typing import Any, NamedTuple

from unspeckle._filters.user_method import UserMethod
from unspeckle._pipeline.export.options import Format
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace


class Recipe(NamedTuple):
    """Two SHA-256 hashes of the same work: this release's, and that of release 0.2.0."""

    code: str
    code_0_2: str

    @classmethod
    def of(cls, choices: object, text_0_2: str) -> "Recipe":
        return cls(_digest(canonical_text(choices)), _digest(text_0_2))


def canonical_text(value: object) -> str:
    """The text to hash: file contents and choices, but not paths, class names or the release.

    Fields and method parameters at their defaults are left out, so adding one changes no recipe.
    """
    return repr(_canonical(value))


def is_default(value: Any, field: dataclasses.Field[Any]) -> bool:
    if isinstance(value, Workspace) and field.name == "tiles":
        return False  # the window's default method may change
    default = field.default_factory() if callable(field.default_factory) else field.default
    return bool(getattr(value, field.name) == default)


def changed_parameters(settings: Settings) -> dict[str, Any]:
    defaults = {each.name: each.default for each in settings.declaration.parameters}
    return {name: value for name, value in settings.items if value != defaults.get(name)}


def _canonical(value: Any) -> Any:
    if isinstance(value, LinkedFile):
        return value.sha256
    if isinstance(value, UserMethod):
        return value.origin.facts()
    if isinstance(value, Format):
        return value.suffix
    if dataclasses.is_dataclass(value):
        fields = (f for f in dataclasses.fields(value) if f.compare and not is_default(value, f))
        entries = {field.name: getattr(value, field.name) for field in fields}
        if isinstance(value, Settings):
            entries["items"] = sorted(changed_parameters(value).items())
        return sorted((name, _canonical(entry)) for name, entry in entries.items())
    if isinstance(value, tuple | list):
        return [_canonical(item) for item in value]
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, float):  # the same whether NumPy or JSON made it
        return int(value) if value.is_integer() else float(value)
    return value


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
