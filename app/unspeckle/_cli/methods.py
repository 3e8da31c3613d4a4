"""`unspeckle methods`: what --method, --preset and --set accept."""

import argparse
import textwrap
from itertools import groupby

from unspeckle._cli import options
from unspeckle._cli.messages import warn
from unspeckle._filters.declaration import PRESET_NAMES, Method, Parameter
from unspeckle._filters.registry import METHODS, installed, preset_values
from unspeckle._filters.user_method import Keyword
from unspeckle._pipeline.datasets.own_methods import load_typed
from unspeckle._pipeline.export.references import bibtex_of
from unspeckle._pipeline.processing.settings import format_value

_WIDTH = 100
_KINDS = {
    "number": "a number",
    "integer": "a whole number",
    "odd": "an odd number",
    "per_layer": "one number a band-pass layer, finest first, each",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=options.OWN_METHODS)


def run(arguments: argparse.Namespace) -> int:
    if arguments.name:
        _describe(load_typed(arguments.name)[0])
        return 0
    own, failures = installed()
    for failure in failures:
        warn(failure)
    for group, methods in groupby([*METHODS.values(), *own], lambda method: method.group):
        print(group)
        for method in methods:
            _entry(method.name, method.good_for)
    print("\n'unspeckle methods NAME' shows a method's parameters and presets.")
    return 0


def _describe(method: Method) -> None:
    cost = method.cost and f"Cost: {method.cost}"
    for text in filter(None, (f"{method.label}. {method.good_for}", cost, method.citation)):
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
    if bibtex := bibtex_of(method):
        print(f"\n{bibtex}")


def _accepted(parameter: Parameter) -> str:
    if isinstance(parameter, Keyword):
        return "a number or text"
    if parameter.kind in ("switch", "choice"):
        return " or ".join(parameter.choices or ("true", "false"))
    span = f"from {parameter.minimum:g} to {parameter.maximum:g} {parameter.unit}"
    return f"{_KINDS[parameter.kind]} {span}".strip()


def _entry(name: str, text: str) -> None:
    print(textwrap.fill(text, _WIDTH, initial_indent=f"  {name:17} ", subsequent_indent=" " * 20))
