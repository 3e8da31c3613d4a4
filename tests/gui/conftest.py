import gc
import re
import threading

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from tests.gui.user import User


@pytest.fixture
def user(qtbot, monkeypatch):
    """Somebody in front of a fresh window of 1366 x 768."""
    user = User(qtbot, monkeypatch)
    yield user
    user.leave()


def _windows():
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    return set(QApplication.topLevelWidgets())


@pytest.fixture(autouse=True)
def no_leaks(qapp):
    """No window and no thread outlives its test, but for the threads of the shared pools."""
    windows, threads = _windows(), set(threading.enumerate())
    yield
    for thread in set(threading.enumerate()) - threads:
        if not re.fullmatch(r"unspeckle(-\w+)?_\d+", thread.name):
            thread.join(10)
            assert not thread.is_alive(), f"{thread.name} was left running"
    if _windows() - windows:
        gc.collect()
    assert not _windows() - windows
