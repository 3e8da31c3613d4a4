import os
import threading
import time

import pytest

from unspeckle._runtime.workers import Worker, WorkerLost


def wait_until_cancelled(folder, is_cancelled):
    (folder / "started").touch()
    while not is_cancelled():
        time.sleep(0.01)
    (folder / "cleaned up").touch()


def crash(is_cancelled):
    os._exit(3)


def test_a_stopped_call_cleans_up(tmp_path):
    worker = Worker()
    caller = threading.Thread(target=worker.call, args=(wait_until_cancelled, tmp_path))
    caller.start()
    while caller.is_alive() and not (tmp_path / "started").exists():
        time.sleep(0.01)
    worker.stop(at_once=False)
    caller.join()
    worker.close()
    assert (tmp_path / "cleaned up").exists()


def test_a_crash_is_reported_and_the_working_folder_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "multiprocessing.py").write_text("open('imported', 'w')")
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    monkeypatch.chdir(tmp_path)
    worker = Worker()
    with pytest.raises(WorkerLost):
        worker.call(crash)
    worker.stop(at_once=True)
    worker.close()
    assert not (tmp_path / "imported").exists()
