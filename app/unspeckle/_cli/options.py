"""Options that several commands share, derived from the declarations of methods and imports.

Settings are imported only where used: they bring in Numba, which `info` does without.
"""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from unspeckle._errors import SettingError
from unspeckle._readers.options import ImportOptions, flag

if TYPE_CHECKING:
    from unspeckle._pipeline.processing.settings import Settings

_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}  # unset, it changes nothing


def add_settings(parser: argparse.ArgumentParser) -> None:
    from unspeckle._pipeline.processing.settings import OPTIONS

    group = parser.add_argument_group("filtering ('unspeckle methods' lists names and ranges)")
    group.add_argument("--method", metavar="NAME", type=str.lower, help="how to remove speckle")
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
    from unspeckle._pipeline.workspace.presets import settings_for

    if otherwise is None or arguments.method or arguments.preset:
        otherwise = settings_for(arguments.method, arguments.preset)
    return otherwise.with_values(**_changes(arguments))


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
    """Users count frames from 1, as the window does."""
    if number is not None and number < 1:
        raise SettingError(f"Frames are counted from 1, so --frame cannot be {number}.")
    return None if number is None else number - 1
