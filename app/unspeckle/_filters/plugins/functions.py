"""A Python function as a method, with or without a declaration."""

import functools
import hashlib
import inspect
import marshal
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from unspeckle._arrays import Domain
from unspeckle._errors import SettingError
from unspeckle._filters.declaration import Parameter, Value
from unspeckle._filters.user_method import (
    Keyword,
    MethodError,
    Origin,
    UserMethod,
    checked_scale,
    is_plain,
    user_method,
)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_ATTRIBUTE = "_unspeckle_declaration"
# The options that any method takes, and the other arguments of `despeckle`.
_RESERVED = {"temporal", "blend", "fit_scale", "follow_motion", "image", "method", "preset", "mask"}
_RESERVED |= {"domain", "dynamic_range_db", "uniform_roi", "channel_axis", "spacing_mm"}


@dataclass(frozen=True)
class _Declaration:
    name: str | None = None
    scale: Mapping[str, Any] = field(default_factory=dict)
    sliders: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    citation: str = ""


def method(
    name: str | None = None,
    *,
    domain: Domain | None = None,
    value_range: tuple[float, float] | None = None,
    sliders: Mapping[str, tuple[float, float]] | None = None,
    citation: str = "",
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Declare a function's name, domain and sliders. It remains an ordinary function.

    Any function that takes one float32 frame and returns one like it is a method already.

    Parameters
    ----------
    name : str, optional
        As shown in the window and in tables. The default is the function's.
    domain : {"envelope", "db", "display"}, optional
        What the frame holds: linear amplitude, dB below its brightest echo, or grey levels from 0
        to 255. The result is converted back. The default is the data's own domain.
    value_range : (float, float), optional
        The values for black and white, such as (0, 1) for a network. The frame is clipped to them.
    sliders : dict, optional
        For each argument that gets a slider, its (lightest, smoothest) values. The argument needs
        a default; if all three are ints, so is the slider. The first is the Smoothing slider: the
        Medium preset is its default, and Light and Strong lie halfway to its ends.
    citation : str, optional
        A line of text or a BibTeX entry, for reports.

    Returns
    -------
    decorator

    Raises
    ------
    SettingError
        If the declaration does not fit the function.

    Examples
    --------
    >>> import numpy as np, unspeckle
    >>> from scipy.ndimage import gaussian_filter
    >>> @unspeckle.method("Log blur", domain="db", sliders={"sigma": (0.5, 6.0)})
    ... def smooth(frame, sigma=2.0):
    ...     return gaussian_filter(frame, sigma)
    >>> unspeckle.despeckle(np.ones((64, 64)), smooth, preset="strong").shape
    (64, 64)
    """
    if callable(name):  # used without brackets
        return method()(name)
    if not isinstance(name, str | None) or not isinstance(citation, str):
        raise SettingError("A method's name and citation must be text.")
    if not isinstance(sliders, Mapping | None):
        raise SettingError(f'sliders must be a dict, as {{"sigma": (0.5, 6.0)}}, not {sliders!r}.')
    declared = _Declaration(name, checked_scale(domain, value_range), dict(sliders or {}), citation)

    def declare(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        _parameters(function, declared)  # so that a mistake is reported where it was made

        @functools.wraps(function)
        def wrapper(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
            return function(*arguments, **keywords)

        setattr(wrapper, _ATTRIBUTE, declared)
        return wrapper

    return declare


def is_declared(function: object) -> bool:
    return inspect.isfunction(function) and hasattr(function, _ATTRIBUTE)


def from_function(function: Any, **origin: Any) -> UserMethod:
    """Wrap a function as a method.

    `origin` has the fields of an Origin that it cannot give itself.
    """
    if not callable(function) or inspect.isclass(function):
        raise MethodError(f"{origin.get('location') or repr(function)} is not a function.")
    plain = function.func if isinstance(function, functools.partial) else function
    declared: _Declaration = getattr(plain, _ATTRIBUTE) if is_declared(plain) else _Declaration()
    plain = inspect.unwrap(getattr(plain, "py_func", plain))  # a Numba function's own
    plain = plain if inspect.isroutine(plain) else type(plain)
    name = plain.__name__.strip("<>")
    label = " ".join((declared.name or "").split()) or origin.get("label") or name
    origin = {"location": f"{plain.__module__}:{name}"} | origin | {"label": label}
    origin["sha256"] = origin.get("sha256") or _checksum(plain)
    parameters = _parameters(function, declared)
    fields: dict[str, Any] = {"citation": declared.citation.strip()}
    if summary := (plain.__doc__ or "").strip().partition("\n")[0]:
        fields["good_for"] = summary
    if declared.sliders:
        fields |= _control_and_presets(parameters[0], declared.sliders[parameters[0].name])
    return user_method(Origin(**origin, **declared.scale), function, parameters, **fields)


def _checksum(function: Any) -> str:
    """The SHA-256 of the function's file, or of its bytecode if it has none."""
    with suppress(OSError, TypeError):
        return hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()
    code = getattr(function, "__code__", None)
    return hashlib.sha256(marshal.dumps(code or function.__qualname__)).hexdigest()


def _parameters(function: Any, declared: _Declaration) -> list[Parameter]:
    """The sliders, and then the other arguments that a workspace could hold."""
    try:
        _, *arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled, or without arguments
        arguments = []
    defaults = {
        each.name: None if each.default is each.empty else each.default
        for each in arguments
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    bound = function.keywords if isinstance(function, functools.partial) else {}
    sliders = [_slider(name, ends, defaults.get(name)) for name, ends in declared.sliders.items()]
    return sliders + [
        Keyword(
            name=name,
            label=name,
            help=f"The function's argument {name}.",
            default=_hashable(default) if name in bound else None,
            takes_text=isinstance(default, str),
        )
        for name, default in defaults.items()
        if name not in declared.sliders and name not in _RESERVED and is_plain(default)
    ]


def _hashable(default: Any) -> Value:
    return tuple(default) if isinstance(default, list) else default


def _slider(name: str, ends: Any, default: Any) -> Parameter:
    if name in _RESERVED:
        raise SettingError(f"A slider cannot be called {name}, which is an option of Unspeckle's.")
    if not isinstance(default, Real) or isinstance(default, bool):
        raise SettingError(
            f"The slider {name} needs an argument of that name, with a number as its default."
        )
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2
    if (
        not (is_pair and all(isinstance(e, Real) and math.isfinite(e) for e in ends))
        or ends[0] == ends[1]
    ):
        raise SettingError(f"The slider {name} needs two different numbers, not {ends!r}.")
    low, high = sorted(map(float, ends))
    slider = Parameter(
        name=name,
        label=name.replace("_", " ").capitalize(),
        help=f"The function's argument {name}.",
        default=float(default),
        kind="integer" if all(isinstance(n, Integral) for n in (default, *ends)) else "number",
        minimum=low,
        maximum=high,
        advanced=False,
    )
    return replace(slider, default=slider._checked(default))


def _control_and_presets(slider: Parameter, ends: tuple[float, float]) -> dict[str, Any]:
    assert isinstance(slider.default, int | float)
    light, strong = (float(f"{(slider.default + end) / 2:.6g}") for end in ends)
    if slider.kind == "integer":
        light, strong = round(light), round(strong)
    levels = {"medium": slider.default, "light": light, "strong": strong}
    return {
        "control": slider.name,
        "smoother": "higher" if ends[0] < ends[1] else "lower",
        "presets": {preset: {slider.name: value} for preset, value in levels.items()},
    }
