"""Finds the method modules, and checks values against their declarations."""

import difflib
import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, get_args

from unspeckle._errors import SettingError
from unspeckle._filters import methods
from unspeckle._filters.declaration import PRESET_NAMES, Group, Method, Parameter, Value


def _discover() -> dict[str, Method]:
    found: list[Method] = [
        importlib.import_module(f"{methods.__name__}.{module.name}").METHOD
        for module in pkgutil.iter_modules(methods.__path__)
    ]
    found.sort(key=lambda method: (get_args(Group).index(method.group), method.rank, method.name))
    return {method.name: method for method in found}


METHODS: Mapping[str, Method] = MappingProxyType(_discover())


def _unknown(what: str, name: object, known: Iterable[str]) -> SettingError:
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}."
    return SettingError(f"{name!r} is not {what}; {hint}")


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise _unknown("a method", name, METHODS)
    return METHODS[name]


def find_parameter(method: Method, name: str) -> Parameter:
    for parameter in method.parameters:
        if parameter.name == name:
            return parameter
    raise _unknown(f"a parameter of {method.name}", name, (p.name for p in method.parameters))


def preset_values(method: Method, preset: str) -> dict[str, Value]:
    name = preset.lower()
    if name not in PRESET_NAMES:
        raise _unknown("a preset", preset, PRESET_NAMES)
    return resolve(method, method.presets.get(name, {}))


def fit_to_layers(per_layer: tuple[float, ...], layers: int) -> tuple[float, ...]:
    """One value a band-pass layer: cut short, or continued with the coarsest."""
    return (per_layer + per_layer[-1:] * layers)[: layers - 1]


def resolve(method: Method, given: Mapping[str, Any]) -> dict[str, Value]:
    """Every parameter of the method, checked, with defaults for those not given."""
    values: dict[str, Any] = {parameter.name: parameter.default for parameter in method.parameters}
    for name, value in given.items():
        values[name] = find_parameter(method, name)._checked(value)
    for name in (p.name for p in method.parameters if p.kind == "per_layer"):
        band_pass_layers = values["layers"] - 1
        if name not in given:
            values[name] = fit_to_layers(values[name], values["layers"])
        elif len(values[name]) != band_pass_layers:
            raise SettingError(
                f"{name} needs {band_pass_layers} numbers, one a band-pass layer, "
                f"not {len(values[name])}."
            )
    return values
