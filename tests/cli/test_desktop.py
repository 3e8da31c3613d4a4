import ctypes
import re
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from unspeckle._cli import desktop
from unspeckle._pipeline.processing.settings import Settings, default_settings

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems need no check")


@pytest.fixture
def opened(monkeypatch):
    """The arguments that the viewer was opened with."""
    calls = []
    viewer = SimpleNamespace(run_viewer=lambda *arguments: calls.append(arguments) or 0)
    monkeypatch.setitem(sys.modules, "unspeckle._gui.app", viewer)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return calls


@pytest.fixture
def bare_desktop(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


def test_arguments_reach_the_viewer(unspeckle, opened):
    assert unspeckle().status == 0
    unspeckle("loop.dcm", "--method", "lee", "--angle-deg", "70")
    unspeckle("--preset", "strong")
    assert not any(opened[0])
    path, options, settings, _ = opened[1]
    assert (path, options.given()) == (Path("loop.dcm"), {"angle_deg": 70})
    assert settings == Settings.of("lee")
    assert opened[2][2] == Settings.of(default_settings().method, "strong")


@linux_only
def test_no_display_is_a_sentence(unspeckle, opened, bare_desktop):
    if desktop.missing_libraries("xcb"):
        pytest.skip("the X libraries, which are reported first, are not installed")
    assert unspeckle().refused(1, "there is no display")
    assert not opened


@linux_only
@pytest.mark.parametrize(
    ("installer", "line"),
    [
        ("apt-get", "sudo apt-get update && sudo apt-get install -y libegl1 libxcb-cursor0"),
        ("dnf", "sudo dnf install -y libglvnd-egl xcb-util-cursor"),
        (None, "libEGL.so.1, libxcb-cursor.so.0"),
    ],
)
def test_missing_libraries_give_the_line_to_run(
    unspeckle, opened, bare_desktop, monkeypatch, installer, line
):
    def load(name):
        if name in ("libEGL.so.1", "libxcb-cursor.so.0"):
            raise OSError(name)

    monkeypatch.setattr(ctypes, "CDLL", load)
    monkeypatch.setattr(desktop.shutil, "which", lambda name: name == installer)
    assert unspeckle().refused(1, line)
    assert unspeckle("info", "loop.dcm").status == 0
    assert not opened


def test_wayland_is_chosen_only_if_its_socket_exists(tmp_path):
    environment = {"XDG_RUNTIME_DIR": str(tmp_path), "WAYLAND_DISPLAY": "wayland-0"}
    assert desktop.qt_platform(environment) == "xcb"
    (tmp_path / "wayland-0").touch()
    assert desktop.qt_platform(environment) == "wayland"
    assert desktop.qt_platform(environment | {"QT_QPA_PLATFORM": "xcb;wayland"}) == "xcb"


@linux_only
def test_every_x_library_that_this_qt_links_to_is_checked():
    import PySide6

    qt = Path(PySide6.__file__).parent / "Qt"
    binaries = [qt / "plugins/platforms/libqxcb.so", qt / "lib/libQt6XcbQpa.so.6"]
    content = b"".join(binary.read_bytes() for binary in binaries)
    linked = {name.decode() for name in re.findall(rb"lib(?:xcb|xkb|X11)[\w-]*\.so\.\d", content)}
    assert "libxcb-cursor.so.0" in linked
    assert linked <= set(desktop._PACKAGES)
