"""The set-up script, with every program that it would run replaced by a record."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
APT = ["apt-get", "install", "-y", "libegl1"]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="stands in for a Linux system")


@pytest.fixture
def start(tmp_path, monkeypatch):
    (tmp_path / "packaging").mkdir()
    for name in ("packaging/start.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path / name)
    spec = importlib.util.spec_from_file_location("start", tmp_path / "packaging/start.py")
    start = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(start)
    start.ran, start.failing, start.missing = [], "", []

    def succeeds(*command, **_options):
        line = " ".join(map(str, command))
        start.ran.append(line)
        if start.failing and start.failing in line:
            return False
        if "-m venv" in line:
            start.PROGRAMS.mkdir(parents=True)
            start.PYTHON.touch()
        if "libegl1" in line:
            start.missing.clear()
        return command[0] != start.PYTHON or start.PYTHON.exists()

    desktop = {
        "qt_platform": lambda: "xcb",
        "missing_libraries": lambda platform: list(start.missing),
        "install_command": lambda libraries: APT,
        "advice_for": lambda libraries: f"install {libraries[0]}",
    }
    monkeypatch.setattr(start.runpy, "run_path", lambda path: desktop)
    monkeypatch.setattr(start, "succeeds", succeeds)
    monkeypatch.setattr(start, "become_python", lambda *arguments: arguments)
    monkeypatch.chdir(tmp_path)
    return start


def installs(start):
    return [line for line in start.ran if "pip install" in line]


def test_it_installs_once_and_passes_arguments_on(start):
    assert start.main(["info", "a b.dcm"]) == ("-m", "unspeckle", "info", "a b.dcm")
    assert len(installs(start)) == 1
    assert start.ran[-1].endswith("warmup")
    start.ran.clear()
    assert start.main([]) == ("-m", "unspeckle")
    assert start.ran == []


def test_tests_and_new_dependencies_are_installed_when_needed(start):
    start.main([])
    assert start.main(["--test", "-x"]) == ("-m", "pytest", "-x")
    assert installs(start)[-1].endswith("[dev]")
    (start.ROOT / "pyproject.toml").write_text("changed")
    start.main([])
    assert len(installs(start)) == 3


def test_a_failed_install_is_tried_again(start):
    start.failing = "pip install"
    with pytest.raises(SystemExit, match="could not be installed"):
        start.main([])
    start.failing = ""
    start.main([])
    assert len(installs(start)) == 2


@pytest.mark.parametrize(("user", "prefix"), [(0, "env"), (1000, "sudo -n env")])
def test_libraries_are_installed_where_permitted(start, monkeypatch, user, prefix):
    monkeypatch.setattr(os, "geteuid", lambda: user)
    start.missing.append("libEGL.so.1")
    start.main(["--test"])
    assert f"{prefix} DEBIAN_FRONTEND=noninteractive {' '.join(APT)}" in start.ran


def test_without_permission_nothing_is_tried_and_advice_is_given(start, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    start.failing = "sudo -n true"
    start.missing.append("libEGL.so.1")
    with pytest.raises(SystemExit, match="install libEGL"):
        start.main(["--test"])
    assert start.ran == ["sudo -n true"]
    assert start.main(["info", "a.dcm"])[1] == "unspeckle", "headless work needs no Qt"
