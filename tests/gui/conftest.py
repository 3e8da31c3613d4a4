import pytest

from tests.gui.user import User


@pytest.fixture
def user(qtbot, monkeypatch):
    """Somebody in front of a fresh window of 1366 x 768."""
    user = User(qtbot, monkeypatch)
    yield user
    user.leave()
