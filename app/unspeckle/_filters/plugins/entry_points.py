"""The methods that installed packages add, in the entry-point group `unspeckle.methods`."""

import re
from dataclasses import replace
from functools import partial
from importlib.metadata import EntryPoint, entry_points

from unspeckle._filters.plugins.functions import from_function
from unspeckle._filters.user_method import MethodError, UserMethod, failures_as

_GROUP = "unspeckle.methods"


def declared_entry_points() -> list[EntryPoint]:
    """The declared entry points, without importing any."""
    return sorted(entry_points(group=_GROUP), key=lambda entry: entry.name)


def load_entry_point(entry: EntryPoint, is_taken: bool = False) -> UserMethod:
    """Import an entry point's method, under the entry point's name. Raises MethodError."""
    package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
    start, name = f"The method {entry.name} of {package} cannot be loaded", entry.name.lower()
    if is_taken or not re.fullmatch(r"[\w-]+", name):
        raise MethodError(f"{start} (its name is {'taken' if is_taken else 'not one word'}).")
    with failures_as(start):
        function = entry.load()
        if not callable(function):
            raise TypeError(f"{entry.value} is not a function")
        found = from_function(function, label=entry.name, location=entry.value, package=package)
    return replace(found, name=name, load_again=partial(_by_name, entry.name, entry.value))


def _by_name(name: str, value: str) -> UserMethod:
    return load_entry_point(next(iter(entry_points(group=_GROUP, name=name, value=value))))
