"""`unspeckle methods`: what --method, --preset and --set accept."""

import argparse
import textwrap
from itertools import groupby

from unspeckle._filters.declaration import PRESET_NAMES, Method, Parameter
from unspeckle._filters.registry import METHODS, find_method, preset_values
from unspeckle._pipeline.processing.settings import format_value

_WIDTH = 100
_KINDS = {
    "number": "a number",
    "integer": "a whole number",
    "odd": "an odd number",
    "per_layer": "one number a band-pass layer, finest first, each",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", type=str.lower, metavar="NAME", help="one method")


def run(arguments: argparse.Namespace) -> int:
    if arguments.name:
        _describe(find_method(arguments.name))
        return 0
    for group, methods in groupby(METHODS.values(), lambda method: method.group):
        print(group)
        for method in methods:
            _entry(method.name, method.good_for)
    print("\n'unspeckle methods NAME' shows a method's parameters and presets.")
    return 0


def _describe(method: Method) -> None:
    for text in (f"{method.label}. {method.good_for}", f"Cost: {method.cost}", method.citation):
        print(textwrap.fill(text, _WIDTH))
    print("\nParameters, for --set NAME=VALUE")
    for parameter in method.parameters:
        default = format_value(parameter.default)
        _entry(parameter.name, f"{parameter.help} [{_accepted(parameter)}; default {default}]")
    print("\nPresets, for --preset")
    defaults = preset_values(method, "published")
    for preset in PRESET_NAMES:
        values = preset_values(method, preset).items()
        changes = [f"{name}={format_value(v)}" for name, v in values if v != defaults[name]]
        _entry(preset, " ".join(changes) or "the defaults")


def _accepted(parameter: Parameter) -> str:
    if parameter.kind in ("switch", "choice"):
        return " or ".join(parameter.choices or ("true", "false"))
    span = f"from {parameter.minimum:g} to {parameter.maximum:g} {parameter.unit}"
    return f"{_KINDS[parameter.kind]} {span}".strip()


def _entry(name: str, text: str) -> None:
    print(textwrap.fill(text, _WIDTH, initial_indent=f"  {name:17} ", subsequent_indent=" " * 20))
