import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.filters.method_runs import scene
from unspeckle import despeckle
from unspeckle._runtime import scratch
from unspeckle._runtime.scratch import scratch_array

SHAPE = (300, 333)


@pytest.fixture(autouse=True)
def _empty_pool():
    scratch._idle.clear()


def test_memory_is_used_again_only_when_its_last_view_has_gone():
    first = scratch_array(SHAPE)
    address, view = first.ctypes.data, first[10:].T.view(np.uint32)[3]
    del first
    second = scratch_array(SHAPE)
    assert not np.shares_memory(second, view)
    del view
    assert scratch_array(SHAPE).ctypes.data == address
    assert address % 64 == 0


def test_idle_memory_is_bounded():
    held = [scratch_array((rows, 1000)) for rows in range(100, 5000, 100)]
    assert sum(each.nbytes for each in held) > 3 * scratch.MOST_IDLE_BYTES
    del held
    assert 0 < sum(block.nbytes for block in scratch._idle.values()) <= scratch.MOST_IDLE_BYTES


def test_no_two_threads_get_the_same_memory():
    def keeps_its_own(number):
        array = scratch_array(SHAPE)
        array.fill(number)
        return bool((array == number).all())

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(keeps_its_own, range(1000)))


@pytest.mark.parametrize("method", ["lpnd", "lpndsf", "crisp", "structure", "srad", "ncd", "awmf"])
def test_a_result_is_the_callers_own_and_owes_nothing_to_earlier_frames(method):
    frame = scene(SHAPE)
    expected = despeckle(frame, method)
    assert expected.flags.owndata
    assert scratch._idle
    for block in scratch._idle.copy().values():  # a pool thread may still be returning one
        block.fill(255)  # NaN, and no valid flag
    np.testing.assert_array_equal(despeckle(frame, method), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_workers_filter_as_their_parent_does():
    frames = [scene(SHAPE, seed) for seed in range(4)]
    expected = [despeckle(frame) for frame in frames]
    with multiprocessing.get_context("fork").Pool(2) as workers:
        np.testing.assert_array_equal(workers.map_async(despeckle, frames).get(60), expected)


FORKED_CHILD_USES_ITS_POOL = """
import os, numpy, unspeckle
from unspeckle._runtime.threads import pool

unspeckle.despeckle(numpy.random.default_rng(0).rayleigh(size=(400, 500)))
pool().submit(int).result()
if os.fork() == 0:
    print(pool().submit(int, "7").result(30), flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_has_threads_of_its_own():
    """Or each frame's tasks, and their arrays, would wait for ever in the parent's queue."""
    assert subprocess.check_output([sys.executable, "-c", FORKED_CHILD_USES_ITS_POOL]) == b"7\n"
