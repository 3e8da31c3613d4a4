"""A method that is not built in: a function, an ONNX model, or results made elsewhere."""

import ast
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any, NoReturn, TypeVar

import numpy as np

from unspeckle._arrays import Array, Domain
from unspeckle._errors import Cancelled, SettingError
from unspeckle._filters.declaration import Method, Parameter, Value
from unspeckle._runtime.abandoning import run_abandonable
from unspeckle._runtime.cancelling import IsCancelled

_Result = TypeVar("_Result")
_LONGEST_CAUSE = 300
_CANCEL_POLL_S = 0.02


class MethodError(SettingError):
    """A user's method cannot be loaded or has failed. It is not a usage error."""


class ScaleNeeded(MethodError):
    """The user has to say what a model takes, or what results hold."""


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What is stored of a user's method: enough to ask for it and to recognise it, and no code.

    `location` is as typed after --method, with a full path. `package` is the name and version of
    the installed package that provides it. `domain` and `value_range` are the scale it works on.
    """

    label: str
    location: str
    sha256: str
    package: str = ""
    domain: Domain | None = None
    value_range: tuple[float, float] | None = None
    is_results: bool = False

    @property
    def short_location(self) -> str:
        """The location without its folders."""
        return PureWindowsPath(self.location).name

    def facts(self) -> list[str]:
        """Phrases for an output's description. The name of a result file may be a patient's."""
        facts = ["made elsewhere" if self.is_results else self.package or self.short_location]
        facts += [f"domain={self.domain}"] if self.domain else []
        facts += ["range={:g},{:g}".format(*self.value_range)] if self.value_range else []
        return [*facts, f"sha256={self.sha256}"]


@dataclass(frozen=True, kw_only=True)
class Keyword(Parameter):
    """A function's argument that has no slider. It is passed only if it is not None."""

    takes_text: bool = False

    def _checked(self, value: Any) -> Value:
        if isinstance(value, str) and not self.takes_text:
            with suppress(ValueError, SyntaxError):  # as typed after --set
                word = value.strip()
                value = ast.literal_eval(word.title() if word.isalpha() else word)
        if isinstance(value, np.generic):
            value = value.item()
        if not is_plain(value):
            raise SettingError(
                f"{self.name} must be a finite number or text, so that it can be recorded; "
                "bind anything else with functools.partial."
            )
        return tuple(value) if isinstance(value, list) else value


def is_plain(value: Any) -> bool:
    """Whether a value can be stored in a workspace."""
    if isinstance(value, tuple | list):
        return all(isinstance(item, int | float) and is_plain(item) for item in value)
    if isinstance(value, int | float):
        return abs(value) < np.inf
    return value is None or isinstance(value, str)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class UserMethod(Method):
    """A user's method. `run(frame, **values)` maps a whole frame, on the scale that `origin`
    states.

    One is equal only to itself, so nothing that was cached outlives a reload. `load_again`
    does that reload, and is what a worker process is sent.
    Results made elsewhere have `read_result(clip, index)`, which gives values and their file.
    """

    origin: Origin
    run: Callable[..., Any] = field(repr=False)
    load_again: Callable[[], "UserMethod"] | None = None
    read_result: Callable[[Any, int], tuple[Array, Path]] | None = None
    is_missing: bool = False
    lock: Any = field(default_factory=threading.RLock)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<method {self.name}: {', '.join(self.origin.facts())}>"

    @property
    def is_from_a_file(self) -> bool:
        """Whether it came from a file, and so can be reloaded, unlike a module imported by name."""
        return not self.is_missing and Path(self.origin.location).is_absolute()

    def in_turn(self, work: Callable[[], _Result], is_cancelled: IsCancelled) -> _Result:
        """Run `work` under a lock, since a user's code need not be thread-safe.

        It may never return.
        """

        def locked() -> _Result:
            while not self.lock.acquire(timeout=_CANCEL_POLL_S):
                if is_cancelled():
                    raise Cancelled
            try:
                return work()
            finally:
                self.lock.release()

        return run_abandonable(locked, is_cancelled)

    def __deepcopy__(self, _memo: Any) -> "UserMethod":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_missing:
            return missing_method, (self.name, self.origin)
        if self.load_again is None:
            state = {name: value for name, value in vars(self).items() if name != "lock"}
            return partial(UserMethod, **state), ()  # the function is pickled as Python would
        return _loaded_in_worker, (self.load_again, self.name, self.label, self.origin)


_IN_WORKER: dict[tuple[str, Origin], UserMethod] = {}


def _loaded_in_worker(
    load: Callable[[], UserMethod], name: str, label: str, origin: Origin
) -> UserMethod:
    if (name, origin) not in _IN_WORKER:
        method = load()
        if method.origin.sha256 != origin.sha256:
            raise MethodError(f"{origin.short_location} has changed since it was loaded.")
        _IN_WORKER[name, origin] = renamed(method, name, label)
    return _IN_WORKER[name, origin]


def renamed(method: UserMethod, name: str, label: str) -> UserMethod:
    return replace(method, name=name, label=label, origin=replace(method.origin, label=label))


def user_method(
    origin: Origin, run: Callable[..., Any], parameters: Sequence[Parameter] = (), **fields: Any
) -> UserMethod:
    """Build a UserMethod. With no `control`, the Smoothing slider drives the blend."""
    defaults: dict[str, Any] = {
        "name": re.sub(r"\W+", "_", origin.label.lower()).strip("_") or "method",
        "good_for": f"From {origin.package or origin.short_location}.",
        "citation": "",
        "control": "",
        "smoother": "higher",
        "presets": {},
    }
    return UserMethod(
        label=origin.label,
        group="Your methods",
        cost="",
        working_domain=origin.domain or "data",
        parameters=tuple(parameters),
        fits_itself=True,
        origin=origin,
        run=run,
        **(defaults | fields),
    )


@cache
def missing_method(name: str, origin: Origin) -> UserMethod:
    """A placeholder for a method that a stored file names, until the user loads it."""

    def refuse(*_frame: Any, **_values: Any) -> NoReturn:
        raise MethodError(missing_sentence(origin))

    return user_method(origin, refuse, name=name, is_missing=True)


def successor(old: UserMethod, loaded: Iterable[UserMethod]) -> UserMethod | None:
    """The method that is loaded from the same place; or, for a missing one, from a like file."""

    def likeness(new: UserMethod) -> tuple[bool, ...]:
        was, now = old.origin, new.origin
        if was.is_results != now.is_results:
            return (False,)
        is_namesake = was.short_location == now.short_location
        is_copy = was.sha256 == now.sha256 and (is_namesake or was.label == now.label)
        is_in_place = was.location == now.location
        return (is_copy, is_in_place, is_namesake) if old.is_missing else (is_in_place,)

    best = max(loaded, key=likeness, default=None)
    return best if best and any(likeness(best)) else None


def changed_sentence(old: UserMethod | None, new: UserMethod | None) -> str | None:
    """The warning, if what was loaded for a stored file is not what that was saved with."""
    if old and new and old.is_missing and old.origin.facts()[1:] != new.origin.facts()[1:]:
        return f"{new.label} has changed since this was saved, so its results may differ."
    return None


def missing_sentence(origin: Origin) -> str:
    if origin.package:
        return f"{origin.label} needs the package {origin.package}, which is not installed."
    return (
        f"{origin.label} needs {origin.location}, which is not loaded; "
        "choose it with Add my method, or give it as the method."
    )


@contextmanager
def failures_as(start: str) -> Iterator[None]:
    """Turn whatever a user's code raises into one sentence. The original is its `__cause__`."""
    try:
        yield
    except (MethodError, Cancelled):
        raise
    except (Exception, SystemExit) as error:
        detail = " ".join(str(error).split()).rstrip(".")[:_LONGEST_CAUSE]
        cause = type(error).__name__ + (f": {detail}" if detail else "")
        raise MethodError(f"{start} ({cause}{_line_of(error)}).") from error


def _line_of(error: BaseException) -> str:
    """The first line on the stack that is not Unspeckle's or Python's."""
    step = error.__traceback__
    while step:
        module, file = step.tb_frame.f_globals.get("__name__", ""), step.tb_frame.f_code.co_filename
        if module.partition(".")[0] not in ("unspeckle", "contextlib", "importlib", "onnxruntime"):
            return f", at line {step.tb_lineno} of {PureWindowsPath(file).name}"
        step = step.tb_next
    return ""


def checked_scale(domain: Any, value_range: Any) -> dict[str, Any]:
    """The fields of an Origin, from values or from text."""
    if isinstance(domain, str):
        domain = domain.strip().lower()
    if domain not in (None, "envelope", "db", "display"):
        raise SettingError(f"A method's domain is envelope, db or display, not {domain!r}.")
    if value_range is None:
        return {"domain": domain, "value_range": None}
    is_text = isinstance(value_range, str)
    ends = re.split(r"[\s,;]+", value_range.strip(" []()")) if is_text else value_range
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -1e12 < low < high < 1e12:
        raise SettingError(f"A method's range is two rising numbers, as 0,1, not {value_range!r}.")
    return {"domain": domain, "value_range": (low, high)}
