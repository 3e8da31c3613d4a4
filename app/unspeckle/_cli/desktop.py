"""Whether a window can open here. Qt aborts the process when it cannot, so this is asked first.

packaging/start.py runs this file before anything is installed: it needs the standard library alone.
"""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

_INSTALLERS = (
    ("apt-get", "install", "-y"),
    ("dnf", "install", "-y"),
    ("pacman", "-S", "--needed", "--noconfirm"),
)

# Each library that Qt's wheels link to, and its package for each of the installers above.
_FOR_ANY_WINDOW = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd"),
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libfreetype.so.6": ("libfreetype6", "freetype", "freetype2"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
}
_FOR_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxcb.so.1": ("libxcb1", "libxcb", "libxcb"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb", "libxcb"),
    "libxcb-render-util.so.0": (
        "libxcb-render-util0",
        "xcb-util-renderutil",
        "xcb-util-renderutil",
    ),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb", "libxcb"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util", "xcb-util"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
}
_FOR_WAYLAND = {
    "libwayland-client.so.0": ("libwayland-client0", "libwayland-client", "wayland"),
    "libwayland-cursor.so.0": ("libwayland-cursor0", "libwayland-cursor", "wayland"),
}
_PACKAGES = _FOR_ANY_WINDOW | _FOR_X11 | _FOR_WAYLAND
_FOR_PLATFORM = {"xcb": _FOR_X11, "wayland": _FOR_WAYLAND}


def qt_platform(environment: Mapping[str, str] = os.environ) -> str:
    """The platform plug-in that Qt will try first on Linux."""
    if chosen := environment.get("QT_QPA_PLATFORM"):
        return chosen.split(";")[0].split(":")[0]
    socket = Path(environment.get("XDG_RUNTIME_DIR", ""), environment.get("WAYLAND_DISPLAY", ""))
    return "wayland" if environment.get("WAYLAND_DISPLAY") and socket.exists() else "xcb"


def missing_libraries(platform: str) -> list[str]:
    if sys.platform != "linux":
        return []
    return [name for name in _FOR_ANY_WINDOW | _FOR_PLATFORM.get(platform, {}) if not _loads(name)]


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_command(libraries: Iterable[str]) -> list[str] | None:
    """What root must run to get the libraries, or None on a system that we do not know."""
    for column, installer in enumerate(_INSTALLERS):
        if shutil.which(installer[0]):
            return [*installer, *sorted({_PACKAGES[name][column] for name in libraries})]
    return None


def advice_for(libraries: list[str]) -> str:
    command = install_command(libraries)
    if command is None:
        return f"The window needs system libraries that are missing: {', '.join(libraries)}."
    line = f"sudo {' '.join(command)}"
    if command[0] == "apt-get":
        line = f"sudo apt-get update && {line}"
    return f"The window needs system libraries that are missing; install them with: {line}"


def obstacle() -> str | None:
    """A sentence on why no window can open, or None if one can."""
    if sys.platform != "linux":
        return None
    platform = qt_platform()
    if libraries := missing_libraries(platform):
        return advice_for(libraries)
    if platform == "xcb" and not _x_server_answers():
        display = os.environ.get("DISPLAY")
        cause = f"the display {display} does not answer" if display else "there is no display"
        return (
            f"The window cannot open, because {cause}; "
            "'unspeckle --help' lists the commands that work without one."
        )
    return None


def _x_server_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # Left open, since a server that loses its last client resets and would turn Qt away.
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    return not xcb.xcb_connection_has_error(connection)
