import threading
from functools import partial

import pytest

from unspeckle._threads import run_all


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("UNSPECKLE_THREADS", "2")


def test_nested_work_finishes_in_order():
    def squares(count):
        return run_all([partial(pow, number, 2) for number in range(count)])

    assert run_all([partial(squares, n) for n in range(4)]) == [[], [0], [0, 1], [0, 1, 4]]


def test_a_helper_threads_error_reaches_the_caller():
    caller, both_started = threading.current_thread(), threading.Barrier(2, timeout=60)

    def task():
        both_started.wait()
        if threading.current_thread() is not caller:
            raise KeyError

    with pytest.raises(KeyError):
        run_all([task, task])
