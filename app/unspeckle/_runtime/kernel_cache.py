"""Makes Numba's disk cache safe to share between processes, and to keep across upgrades.

Numba looks only at a kernel's own file to see whether its code is stale, though callees from other
files are compiled into it. It also writes an index before the code that it points to, so a second
process may read an older version's code, or another signature's.
"""

import re
import zlib
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from llvmlite.binding import add_symbol
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (unspeckle[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class _StampedCacheFiles(IndexDataCacheFile):
    """Cache files that record what the code was compiled from, and are a miss for anything else."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, key), data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == (self._source_stamp, key) else None

    def is_empty(self) -> bool:
        return not self._load_index()


@cache
def _read(module: str) -> tuple[int, list[str]] | None:
    """A module's checksum, and the names that it imports from this package, modules or not."""
    stem = module.replace(".", "/")
    for source in (f"{stem}.py", f"{stem}/__init__.py"):
        with suppress(OSError):
            text, names = (_ROOT / source).read_bytes(), []
            for home, imported in _IMPORT.findall(text):
                members = re.findall(rb"\w+", imported) if _is_package(home) else ()
                names += [home, *(home + b"." + member for member in members)]
            return zlib.crc32(text), [name.decode() for name in names]
    return None


@cache
def _is_package(name: bytes) -> bool:
    return _ROOT.joinpath(*name.decode().split(".")).is_dir()


@cache
def _imports_stamp(module: str) -> tuple[int, ...]:
    """The checksums of all that a module imports, however indirectly, wherever it lies.

    Empty in a bundle, where Numba's own stamp is the whole program's.
    """
    checksums: dict[str, int] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in checksums and (found := _read(name)):
            checksums[name], imported = found
            waiting += imported
    return tuple(sorted(checksums.values()))


class KernelCache:
    """One kernel's disk cache. It uses Numba's internals, so Numba's version is capped.

    It is set up on first use, since a run calls few of the kernels that it imports.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        # Read now, before an upgrade can change the files.
        self._imports = _imports_stamp(function.__module__)

    @cached_property
    def _own(self) -> Any:
        try:
            own = FunctionCache(self._function)
        except RuntimeError:  # neither the install nor the user's cache can be written to
            return NullCache()
        stamp = (own._impl.locator.get_source_stamp(), self._imports)
        own._cache_file = _StampedCacheFiles(own.cache_path, own._impl.filename_base, stamp)
        return own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load cached code, skipping the half second of imports that Numba's own loader makes."""
        try:
            _register_runtime_symbols()
            with self._own._guard_against_spurious_io_errors():
                return self._own._load_overload(signature, context)
        except (AttributeError, ImportError):  # no cache, or a Numba without these internals
            return self._own.load_overload(signature, context)


@cache
def _register_runtime_symbols() -> None:
    """Register the symbols of Numba's run time that cached code needs."""
    from numba.core.runtime import _nrt_python

    for name, address in _nrt_python.c_helpers.items():
        add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def awaits_compiling(kernel: Any) -> bool:
    """Whether a kernel has a place in the cache, and no code there yet."""
    try:
        return bool(kernel._cache._cache_file.is_empty())
    except (AttributeError, OSError):
        return False
