"""Takes out of a Linux bundle what the program never loads."""

import re
import shutil
import subprocess
from pathlib import Path

_UNUSED = (
    "PySide6/Qt/translations",
    "PySide6/Qt/plugins/egldeviceintegrations",
    "PySide6/Qt/plugins/generic",
    "PySide6/Qt/plugins/networkinformation",
    "PySide6/Qt/plugins/tls",
    "PySide6/Qt/plugins/platformthemes/libqgtk3.so",
    *(f"PySide6/Qt/plugins/platforms/libq{name}*" for name in ("egl", "linuxfb", "minimal", "v")),
    *(f"PySide6/Qt/plugins/imageformats/libq{name}.so" for name in ("icns", "tga", "tiff", "webp")),
    # Lossy compressors for simulation output, which no scanner or toolbox writes.
    *(f"hdf5plugin/plugins/libh5{name}*" for name in ("sz", "sperr", "htj2k", "fcidecomp")),
    "matplotlib/mpl-data/images",
    "matplotlib/mpl-data/sample_data",
    *(f"matplotlib/mpl-data/fonts/ttf/{name}*" for name in ("STIX", "cm", "DejaVuSerif")),
    "matplotlib/mpl-data/fonts/afm",
)
_LOADED_BY_NAME = "libpython"
_LIBRARY_FOLDERS = (".", "*.libs", "PySide6/Qt/lib")


def slim(internal: Path) -> None:
    for path in (path for pattern in _UNUSED for path in internal.glob(pattern)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    _drop_unneeded_libraries(internal)
    own = [file for file in _binaries(internal) if file.parent.suffix != ".libs"]
    subprocess.run(["strip", "--strip-unneeded", *own], check=True)


def _binaries(internal: Path) -> list[Path]:
    return [file for file in internal.rglob("*.so*") if file.is_file() and not file.is_symlink()]


def _needed_by(file: Path) -> list[str]:
    listing = subprocess.run(["readelf", "-d", file], capture_output=True, text=True).stdout
    return re.findall(r"\(NEEDED\).*\[(.*)\]", listing)


def _drop_unneeded_libraries(internal: Path) -> None:
    """Keep the shared libraries that an extension or a plug-in needs, however indirectly."""
    shared = {file for folder in _LIBRARY_FOLDERS for file in internal.glob(f"{folder}/lib*.so*")}
    waiting = [
        f for f in _binaries(internal) if f not in shared or f.name.startswith(_LOADED_BY_NAME)
    ]
    needed = {file.name for file in waiting}
    while waiting:
        new = set(_needed_by(waiting.pop())) - needed
        needed |= new
        waiting += [file for file in shared if file.name in new]
    for file in shared:
        if file.name not in needed:
            file.unlink()
    for link in internal.iterdir():
        if link.is_symlink() and not link.exists():
            link.unlink()
