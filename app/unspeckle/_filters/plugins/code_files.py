"""Runs a user's Python file, or imports a module, for the functions in it."""

import hashlib
import importlib
import inspect
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from types import ModuleType

from unspeckle._filters.plugins.functions import from_function, is_declared
from unspeckle._filters.user_method import MethodError, UserMethod, failures_as

_LOADING = threading.RLock()
_WAIT_FOR_LOADING_S = 30.0
_helper_modules: set[str] = set()  # what the last file imported from its own folder


def methods_in_file(
    path: Path, name: str | None = None, also: Sequence[str] = ()
) -> list[UserMethod]:
    """The function named; or else those that are declared; or else all that the file defines.

    Those in `also` are added, if the file has them.
    """
    path = path.resolve()
    module, sha256 = _run_file(path)
    own = {
        key: value
        for key, value in vars(module).items()
        if callable(value) and not inspect.isclass(value) and not key.startswith("_")
        if is_declared(value) or getattr(value, "__module__", None) == module.__name__
    }
    if name and not hasattr(module, name):
        others = f"; it has {', '.join(own)}" if own else ""
        raise MethodError(f"{path}: it has no function {name}{others}.")
    names = [name] if name else [key for key in own if is_declared(own[key])] or list(own)
    names += [key for key in also if key not in names and hasattr(module, key)]
    if not names:
        raise MethodError(f"{path}: it defines no function.")
    return [
        replace(
            from_function(getattr(module, key), label=key, location=f"{path}:{key}", sha256=sha256),
            load_again=partial(method_in_file, path, key),
        )
        for key in names
    ]


def method_in_file(path: Path, name: str | None) -> UserMethod:
    found, *others = methods_in_file(path, name)
    if others:
        choices = " or ".join(each.origin.short_location for each in (found, *others))
        raise MethodError(f"{path}: it has several functions, so name one, as {choices}.")
    return found


def method_in_module(module: str, name: str) -> UserMethod:
    location = f"{module}:{name}"
    with failures_as(f"The method {location} cannot be loaded"):
        function = reduce(getattr, name.split("."), importlib.import_module(module))
    found = from_function(function, label=name.rpartition(".")[2], location=location)
    return replace(found, load_again=partial(method_in_module, module, name))


def _run_file(path: Path) -> tuple[ModuleType, str]:
    """The module, and the SHA-256 of the file and of those beside it that it imports.

    They are compiled afresh: Python's own cache misses an edit that is made within a second.
    """
    try:
        source = path.read_bytes()
    except OSError as error:
        raise MethodError(f"{path}: it cannot be read ({error.strerror}).") from error
    # A name of its own, so that a file called signal.py replaces nothing.
    module = ModuleType(f"_user_method_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__, folder = str(path), str(path.parent)
    with _one_at_a_time(path), failures_as(f"{path}: it cannot be loaded"):
        while _helper_modules:
            sys.modules.pop(_helper_modules.pop(), None)
        importlib.invalidate_caches()
        before, no_bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.modules[module.__name__], sys.dont_write_bytecode = module, True
        sys.path.insert(0, folder)
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        finally:
            sys.dont_write_bytecode = no_bytecode
            sys.path.remove(folder)
            if folder not in sys.path:
                sys.path.append(folder)  # for imports inside its functions
            helpers = _modules_in(path.parent, set(sys.modules) - before - {module.__name__})
            _helper_modules.update(helpers)
        digest = hashlib.sha256(source)
        for helper in sorted(helpers):
            digest.update(helpers[helper].read_bytes())
    return module, digest.hexdigest()


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    if not _LOADING.acquire(timeout=_WAIT_FOR_LOADING_S):
        raise MethodError(
            f"{path}: an earlier file is still loading; if that never ends, restart Unspeckle."
        )
    try:
        yield
    finally:
        _LOADING.release()


def _modules_in(folder: Path, names: set[str]) -> dict[str, Path]:
    """The modules imported from the folder itself, and not from an environment within it."""
    files = {name: vars(sys.modules.get(name) or sys).get("__file__") for name in names}
    return {
        name: Path(file)
        for name, file in files.items()
        if isinstance(file, str) and file.endswith(".py")
        for top in [folder / name.partition(".")[0]]
        if top.name != "unspeckle"
        if Path(file) == top.with_suffix(".py") or Path(file).is_relative_to(top)
    }
