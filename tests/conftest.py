import os
from contextlib import suppress
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def needs_symlinks(tmp_path_factory):
    """Windows allows symbolic links in Developer Mode only."""
    link = tmp_path_factory.mktemp("probe") / "link"
    with suppress(OSError):
        link.symlink_to(__file__)
    if not link.is_symlink():
        pytest.skip("this account cannot make symbolic links")


@pytest.fixture(scope="session")
def shared_data():
    """Real scanner files, kept beside the checkout. public_files.tsv says where each is from."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real scanner files are not beside this checkout")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def private_user_folder(tmp_path_factory, monkeypatch):
    """Keep tests away from the user's own presets, preferences and recovery files."""
    monkeypatch.setenv("UNSPECKLE_HOME", str(tmp_path_factory.mktemp("home")))
