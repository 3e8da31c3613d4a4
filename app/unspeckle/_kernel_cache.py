"""Makes Numba's disk cache safe to share between processes, and to keep across upgrades.

Numba looks only at a kernel's own file to see whether its code is stale, though callees from other
files are compiled into it. It also writes an index before the code that it points to, so a second
process may read an older version's code, or another signature's.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

_PACKAGE = Path(__file__).parent
_SHARED_SOURCES = ("_jit.py", "_filters/*.py")  # all that kernels call in other files


class _LabelledFiles(IndexDataCacheFile):
    """Code is stored with what it was compiled from, and is a miss for anything else."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, key), data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == (self._source_stamp, key) else None

    def is_empty(self) -> bool:
        return not self._load_index()


@cache
def _shared_stamp() -> tuple[tuple[int, int], ...]:
    """Empty in a bundle, where Numba's own stamp is the whole program's."""
    found = (path.stat() for pattern in _SHARED_SOURCES for path in _PACKAGE.glob(pattern))
    return tuple(sorted((each.st_mtime_ns, each.st_size) for each in found))


def guard_cache(dispatcher: Any) -> None:
    # This reaches into Numba, which a test watches. Should that change, its own cache still works.
    with suppress(AttributeError, TypeError):
        own = dispatcher._cache
        stamp = (own._impl.locator.get_source_stamp(), _shared_stamp())
        own._cache_file = _LabelledFiles(own.cache_path, own._impl.filename_base, stamp)


def awaits_compiling(kernel: Any) -> bool:
    """Whether a kernel has a place in the cache, and no code there yet."""
    try:
        return bool(kernel._cache._cache_file.is_empty())
    except (AttributeError, OSError):
        return False
