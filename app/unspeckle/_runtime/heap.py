"""Tunes glibc's allocator, in our own entry points only and never from the library."""

import ctypes
import sys
from contextlib import suppress

_M_ARENA_MAX = -8  # from malloc.h


def share_one_heap() -> None:
    """Make all threads share one heap. Call it before any thread starts.

    glibc gives each thread a heap, and what is freed in one cannot be used again by another, so
    memory would grow by hundreds of megabytes beyond the cache's bound.
    """
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
