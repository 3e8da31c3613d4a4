import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """Real scanner files, which are kept beside the checkout and never inside it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real scanner files are not beside this checkout")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def private_user_folder(tmp_path_factory, monkeypatch):
    """Keep tests away from the user's own presets, preferences and recovery files."""
    monkeypatch.setenv("UNSPECKLE_HOME", str(tmp_path_factory.mktemp("home")))
