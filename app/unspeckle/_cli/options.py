"""Options that several commands share, derived from the declarations of methods and imports.

Settings are imported only where used: they bring in Numba, which `info` does without.
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unspeckle._cli.messages import warn
from unspeckle._errors import ReadError, SettingError
from unspeckle._readers.options import ImportOptions, flag

if TYPE_CHECKING:
    from unspeckle._filters.declaration import Method
    from unspeckle._pipeline.processing.settings import Settings

OWN_METHODS = "a name, or your own, as mine.py:smooth, package.module:smooth or model.onnx"
_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}  # unset, it changes nothing


def add_settings(parser: argparse.ArgumentParser) -> None:
    from unspeckle._pipeline.processing.settings import OPTIONS

    group = parser.add_argument_group("filtering ('unspeckle methods' lists names and ranges)")
    group.add_argument("--method", metavar="NAME", help=f"how to remove speckle: {OWN_METHODS}")
    group.add_argument(
        "--preset", metavar="NAME", help="light, medium, strong, published, or one of your own"
    )
    group.add_argument(
        "--set",
        metavar="NAME=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help="change one of the method's parameters; may be repeated",
    )
    for parameter in OPTIONS:
        kind = _SWITCH if parameter.kind == "switch" else {"metavar": "0..1"}
        group.add_argument(flag(parameter.name), help=parameter.help, **kind)


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value


def _changes(arguments: argparse.Namespace) -> dict[str, Any]:
    from unspeckle._pipeline.processing.settings import OPTIONS

    flags = {parameter.name: getattr(arguments, parameter.name) for parameter in OPTIONS}
    return dict(arguments.set) | {name: value for name, value in flags.items() if value is not None}


def asks_for_settings(arguments: argparse.Namespace) -> bool:
    return bool(arguments.method or arguments.preset or _changes(arguments))


def settings_from(arguments: argparse.Namespace, otherwise: "Settings | None" = None) -> "Settings":
    """The method and preset named, or `otherwise` if neither is, with any changes applied."""
    method, details = _method_of(arguments)
    if otherwise and not (arguments.preset or details) and (kept := as_saved(otherwise, method)):
        otherwise = kept
    elif otherwise is None or arguments.method or arguments.preset:
        otherwise = settings_with(method, details, arguments.preset)
    return otherwise.with_values(**_changes(arguments))


def _method_of(arguments: argparse.Namespace) -> tuple["Method | None", list[str]]:
    """The method named, which is loaded once however many files there are."""
    from unspeckle._pipeline.datasets.own_methods import load_typed

    if arguments.method and "loaded_method" not in arguments:
        given = getattr(arguments, "inputs", None) or [getattr(arguments, "path", None)]
        arguments.loaded_method = load_typed(arguments.method, clips_of(filter(None, given)))
    return getattr(arguments, "loaded_method", (None, []))


def clips_of(inputs: Iterable[Path]) -> list[Path]:
    """The inputs, with each workspace replaced by its source. Read errors are reported later."""
    from unspeckle._pipeline.workspace.file import is_workspace, load_workspace

    clips = []
    for path in inputs:
        with suppress(ReadError):
            clips.append(load_workspace(path).source.path if is_workspace(path) else path)
    return clips


def as_saved(saved: "Settings", method: "Method | None") -> "Settings | None":
    """A workspace's saved values, if they are for this user's method."""
    from unspeckle._filters.user_method import UserMethod, changed_sentence

    if not isinstance(method, UserMethod) or (kept := saved.using([method])) is saved:
        return None
    if sentence := changed_sentence(saved.user_method, method):
        warn(sentence)
    return kept


def settings_with(method: "Method | None", details: list[str], preset: str | None) -> "Settings":
    """Settings from what followed the method after colons: a preset, and NAME=VALUE."""
    from unspeckle._pipeline.workspace.presets import settings_for

    presets = [detail for detail in details if "=" not in detail]
    if len(presets) > 1:
        raise SettingError(f"Give one preset, as NAME:PRESET, not {' and '.join(presets)}.")
    changes = dict(_assignment(detail) for detail in details if "=" in detail)
    return settings_for(method, presets[0] if presets else preset).with_values(**changes)


def named_settings(
    texts: list[str], preset: str | None, inputs: Sequence[Path]
) -> tuple[tuple[str, "Settings"], ...]:
    """Named settings for several methods. Equal labels are distinguished by their details."""
    from unspeckle._pipeline.datasets.own_methods import load_all_typed

    found: dict[Settings, list[str]] = {}
    if preset and not texts:
        found[settings_with(None, [], preset)] = []
    for method, details in load_all_typed(texts, inputs):
        found.setdefault(settings_with(method, details, preset), details)
    twins = Counter(settings.method for settings in found)
    return tuple(
        (s.declaration.label + (f" ({', '.join(said)})" if twins[s.method] > 1 and said else ""), s)
        for s, said in found.items()
    )


def add_whole_picture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--whole-picture",
        action="store_true",
        help="filter every pixel, text and colour included, in place of the tissue that is found",
    )


def add_import_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("import, for files that say too little or the wrong thing")
    for option in fields(ImportOptions):
        about = option.metadata
        if about["type"] is bool:
            group.add_argument(flag(option.name), action="store_true", help=about["help"])
            continue
        choices = f": {', '.join(about['choices'])}" if about["choices"] else ""
        group.add_argument(
            flag(option.name),
            type=about["type"],
            metavar="TEXT" if about["type"] is str else "N",
            help=(about["help"] + choices).replace("%", "%%"),
        )


def import_options_from(arguments: argparse.Namespace) -> ImportOptions:
    return ImportOptions(**{o.name: getattr(arguments, o.name) for o in fields(ImportOptions)})


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an existing output, but never a source"
    )


def frame_index(number: int | None) -> int | None:
    """Convert a frame number, which users count from 1, to an index."""
    if number is not None and number < 1:
        raise SettingError(f"Frames are counted from 1, so --frame cannot be {number}.")
    return None if number is None else number - 1
