"""A cache bounded in bytes, shared between threads, that computes each value once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

from unspeckle._errors import Cancelled
from unspeckle._runtime.cancelling import IsCancelled, never

CACHE_BYTES = 448 * 1024**2  # with the libraries and the allocator's gaps, under 1 GB in all
_CANCEL_POLL_S = 0.01


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Value = TypeVar("_Value", bound=_Sized)


class Cache:
    """A thread-safe least-recently-used cache."""

    def __init__(self, limit_bytes: int = CACHE_BYTES) -> None:
        self.limit_bytes = limit_bytes
        self.held_bytes = 0
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._under_way: dict[Hashable, threading.Event] = {}
        self._lock = threading.Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(
        self, key: Hashable, compute: Callable[[], _Value], is_cancelled: IsCancelled = never
    ) -> _Value:
        """The stored value; else wait for the thread that is computing it; else compute it."""
        while True:
            with self._lock:
                if key in self._values:
                    self._values.move_to_end(key)
                    return self._values[key]
                finished = self._under_way.get(key)
                if finished is None:
                    finished = self._under_way[key] = threading.Event()
                    break
            while not finished.wait(_CANCEL_POLL_S):
                if is_cancelled():
                    raise Cancelled
        try:
            value = compute()
            self._store(key, value)
            return value
        finally:
            with self._lock:
                del self._under_way[key]
            finished.set()

    def forget(self, key: Hashable) -> None:
        with self._lock:
            if key in self._values:
                self.held_bytes -= self._values.pop(key).nbytes

    def keep_only(self, is_wanted: Callable[[Any], bool]) -> None:
        with self._lock:
            for key in [key for key in self._values if not is_wanted(key)]:
                self.held_bytes -= self._values.pop(key).nbytes

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
            self.held_bytes = 0

    def _store(self, key: Hashable, value: _Sized) -> None:
        with self._lock:
            self._values[key] = value
            self.held_bytes += value.nbytes
            while self.held_bytes > self.limit_bytes:
                self.held_bytes -= self._values.popitem(last=False)[1].nbytes
