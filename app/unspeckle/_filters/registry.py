"""Finds the methods, built in or installed, and checks values against their declarations."""

import difflib
import importlib
import pkgutil
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, TypeAlias, get_args

from unspeckle._errors import SettingError
from unspeckle._filters import methods
from unspeckle._filters.declaration import PRESET_NAMES, Group, Method, Parameter, Value
from unspeckle._filters.plugins.functions import from_function
from unspeckle._filters.user_method import MethodError, UserMethod, renamed

MethodLike: TypeAlias = str | Method | Callable[..., Any]


def _discover() -> dict[str, Method]:
    found: list[Method] = [
        importlib.import_module(f"{methods.__name__}.{module.name}").METHOD
        for module in pkgutil.iter_modules(methods.__path__)
    ]
    found.sort(key=lambda method: (get_args(Group).index(method.group), method.rank, method.name))
    return {method.name: method for method in found}


METHODS: Mapping[str, Method] = MappingProxyType(_discover())  # those that are built in
_LOADING = threading.RLock()
_under_way: set[str] = set()


@cache
def _entry_points() -> dict[str, list[Any]]:
    from unspeckle._filters.plugins.entry_points import declared_entry_points

    found: dict[str, list[Any]] = {}
    for entry in declared_entry_points():
        found.setdefault(entry.name.lower(), []).append(entry)
    return found


@cache
def _load(name: str) -> list[UserMethod | MethodError]:
    """Import each package that claims this name. Only the first can have it."""
    from unspeckle._filters.plugins.entry_points import load_entry_point

    outcomes: list[UserMethod | MethodError] = []
    for entry in _entry_points().get(name, ()):
        is_taken = name in METHODS or any(isinstance(each, UserMethod) for each in outcomes)
        try:
            found = load_entry_point(entry, is_taken)
            outcomes.append(renamed(found, name, with_own_name(found).label))
        except MethodError as error:
            outcomes.append(error)
    return outcomes


def installed(*names: str) -> tuple[list[UserMethod], list[MethodError]]:
    """The methods of installed packages, all or those named, and why the others failed."""
    outcomes = []
    with _LOADING:
        for name in names or _entry_points():
            if name in _entry_points() and name not in _under_way:  # its import may ask for METHODS
                _under_way.add(name)
                try:
                    outcomes += _load(name)
                finally:
                    _under_way.remove(name)
    failures = [each for each in outcomes if isinstance(each, MethodError)]
    return [each for each in outcomes if isinstance(each, UserMethod)], failures


class _AllMethods(Mapping[str, Method]):
    """All the methods by name. A package is imported only when its method, or the list, is used."""

    def __getitem__(self, name: str) -> Method:
        for method in [METHODS[name]] if name in METHODS else installed(name)[0]:
            return method
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.copy())

    def __reversed__(self) -> Iterator[str]:
        return reversed(self.copy())

    def __len__(self) -> int:
        return len(METHODS) + len(installed()[0])

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __repr__(self) -> str:
        return repr(self.copy())

    def copy(self) -> dict[str, Method]:
        found, failures = installed()
        for failure in failures:
            warnings.warn(str(failure), stacklevel=3)
        return {**METHODS, **{method.name: method for method in found}}


ALL_METHODS: Mapping[str, Method] = MappingProxyType(_AllMethods())


def with_own_name(method: UserMethod, others: Iterable[Method] = ()) -> UserMethod:
    """The method, renamed if it clashes with the original, a built-in method or one of `others`."""
    ours = {"original", *METHODS, *(each.label.lower() for each in METHODS.values())}
    name, label = method.name, method.label
    if name in ours or label.lower() in ours:
        name, label = f"my_{name}", f"My {label}"
    taken = {text for each in others for text in (each.name, each.label)}
    number, wanted = 1, (name, label)
    while name in taken or label in taken:
        number += 1
        name, label = f"{wanted[0]}_{number}", f"{wanted[1]} {number}"
    return method if name == method.name else renamed(method, name, label)


def _unknown(what: str, name: object, known: Iterable[str]) -> SettingError:
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}."
    hint = hint if names else "it has none."
    return SettingError(f"{name!r} is not {what}; {hint}")


def is_named(name: str) -> bool:
    """Whether a built-in method or an entry point has this name."""
    return name in METHODS or name in _entry_points()


def find_method(method: MethodLike) -> Method:
    """Resolve a name, function or method.

    Text only ever names one that is built in or installed.
    """
    if isinstance(method, Method):
        return method
    if callable(method):
        return with_own_name(from_function(method))
    if isinstance(method, str):
        if method in METHODS:
            return METHODS[method]
        found, failures = installed(method)
        if found:
            return found[0]
        if failures:
            raise failures[0]
    raise _unknown("a method", method, [*METHODS, *_entry_points()])


def with_unique_names(methods: Iterable[MethodLike]) -> list[Method]:
    """Resolve the methods, giving each a unique name unless it is the same method twice."""
    found: dict[int, Method] = {}
    given = list(methods)
    for each in given:
        if id(each) not in found:
            method = find_method(each)
            if isinstance(method, UserMethod) and not any(method is m for m in found.values()):
                method = with_own_name(method, found.values())
            found[id(each)] = method
    return [found[id(each)] for each in given]


def find_parameter(method: Method, name: str) -> Parameter:
    for parameter in method.parameters:
        if parameter.name == name:
            return parameter
    raise _unknown(f"a parameter of {method.name}", name, (p.name for p in method.parameters))


def preset_values(method: Method, preset: str) -> dict[str, Value]:
    name = str(preset).lower()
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
