"""The warm-up process, and the cache that it shares with the viewer."""

import json
import multiprocessing
import subprocess
import sys

import numba
import pytest

from unspeckle._pipeline.preview import warmup
from unspeckle._pipeline.processing.settings import default_settings
from unspeckle._runtime import kernel_cache
from unspeckle._runtime.jit import kernel
from unspeckle._runtime.kernel_cache import awaits_compiling
from unspeckle._runtime.workers import Worker

COMPILED_FOR_THE_SAMPLE = """
import json
from numba.core import event
from unspeckle._readers.opening import open_clip
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

processor = ClipProcessor(open_clip(SAMPLE_LOOP))
processor.source(0)
with event.install_recorder("numba:compile") as recorded:
    for method in (default_settings().method, "lpnd", "lpndsf"):
        processor.picture(processor.result(0, Settings.of(method, "medium"), parallel=True))
print(json.dumps([each.data["dispatcher"].__name__ for _, each in recorded.buffer]))
"""


def doubled(number):
    return 2 * number


@pytest.fixture
def cache_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def was_cached(number):
    """Call the kernel as a new process would."""
    fresh = kernel(doubled)
    assert fresh(number) == 2 * number
    return bool(fresh.stats.cache_hits)


def test_after_the_warm_up_the_first_methods_compile_nothing():
    worker = Worker()
    worker.call(warmup._run_for_viewer, default_settings().method)
    worker.stop(at_once=False)
    worker.close()
    printed = subprocess.check_output([sys.executable, "-c", COMPILED_FOR_THE_SAMPLE])
    assert json.loads(printed) == []


@pytest.mark.parametrize(("cores", "is_cold", "starts"), [(2, 1, 1), (2, 0, 0), (1, 1, 0)])
def test_it_starts_only_for_a_cold_cache_and_a_spare_core(monkeypatch, cores, is_cold, starts):
    stops = []
    monkeypatch.setenv("UNSPECKLE_THREADS", str(cores))
    monkeypatch.setattr(warmup, "awaits_compiling", lambda _: is_cold)
    monkeypatch.setattr(warmup.atexit, "register", lambda stop, **_: stops.append(stop))
    warmup.warm_up_in_background("lpnd")
    assert len(multiprocessing.active_children()) == starts
    for stop in stops:
        if isinstance(getattr(stop, "__self__", None), Worker):
            stop(at_once=True)
    assert not multiprocessing.active_children()


def test_a_process_that_cannot_start_is_no_error(monkeypatch):
    tried = []

    def refuse(process):
        tried.append(process)
        raise BlockingIOError

    monkeypatch.setenv("UNSPECKLE_THREADS", "2")
    monkeypatch.setattr(warmup, "awaits_compiling", lambda _: True)
    monkeypatch.setattr(multiprocessing.get_context("spawn").Process, "start", refuse)
    warmup.warm_up_in_background("lpnd")
    assert len(tried) == 1


def test_a_kernel_is_compiled_once(cache_folder):
    assert awaits_compiling(kernel(doubled))
    assert [was_cached(3), was_cached(3)] == [False, True]
    assert not awaits_compiling(kernel(doubled))


def test_a_change_to_an_imported_file_makes_a_kernel_stale(cache_folder, monkeypatch):
    was_cached(3)
    monkeypatch.setattr(kernel_cache, "_imports_stamp", lambda _: "after an upgrade")
    assert awaits_compiling(kernel(doubled))
    assert [was_cached(3), was_cached(3)] == [False, True]


def test_the_stamp_follows_imports_through_any_folder(tmp_path, monkeypatch):
    sources = {
        "top.py": "from unspeckle.a import (\n    middle,\n)",
        "a/middle.py": "from unspeckle.a.b.deep import STEP",
        "a/b/deep.py": "STEP = 1",
        "unused.py": "",
    }

    def stamp_with(changes):
        for name, text in (sources | changes).items():
            path = tmp_path / "unspeckle" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        kernel_cache._read.cache_clear()
        return kernel_cache._imports_stamp.__wrapped__("unspeckle.top")

    monkeypatch.setattr(kernel_cache, "_ROOT", tmp_path)
    monkeypatch.setattr(kernel_cache, "_is_package", kernel_cache._is_package.__wrapped__)
    assert stamp_with({}) == stamp_with({"unused.py": "STEP = 2"})
    assert stamp_with({}) != stamp_with({"a/b/deep.py": "STEP = 2"})


def test_code_that_another_process_left_under_the_same_name_is_not_run(cache_folder):
    was_cached(3)
    was_cached(0.25)
    for_whole_numbers, for_fractions = sorted(cache_folder.rglob("*.nbc"))
    for_fractions.write_bytes(for_whole_numbers.read_bytes())
    assert [was_cached(0.25), was_cached(0.25)] == [False, True]
