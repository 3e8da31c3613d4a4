import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from unspeckle._errors import Cancelled
from unspeckle._pipeline.processing.cache import Cache


def block():
    return np.zeros(100, np.uint8)


def test_what_was_used_longest_ago_makes_room():
    cache = Cache(300)
    for key in "abcad":
        cache.get(key, block)
    assert [key in cache for key in "abcd"] == [True, False, True, True]
    assert cache.held_bytes == 300


def test_a_value_larger_than_the_cache_is_returned_but_not_kept():
    cache = Cache(50)
    assert cache.get("a", block).size == 100
    assert cache.held_bytes == 0


@pytest.mark.parametrize("first_fails", [False, True])
def test_a_second_caller_waits_for_the_first_and_takes_over_if_it_fails(first_fails):
    cache, started, waiting = Cache(), threading.Event(), threading.Event()

    def first():
        started.set()
        waiting.wait()
        if first_fails:
            raise Cancelled
        return np.array([1])

    with ThreadPoolExecutor(1) as pool:
        pool.submit(cache.get, "key", first)
        started.wait()
        value = cache.get("key", lambda: np.array([2]), is_cancelled=waiting.set)
    assert value[0] == (2 if first_fails else 1)
