"""Takes out of a Linux bundle what the program never loads."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from padding import without_padding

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
# FFmpeg does not load without these, but uses them only to encode HEVC and AV1 and to score video.
_HOLLOWED = {"libx265": "x265_", "libSvtAv1Enc": "svt_", "libvmaf": "vmaf_"}
_RETURN_0 = "xor %eax, %eax\nret\n"
_LOADED_BY_NAME = "libpython"
_LIBRARY_FOLDERS = (".", "*.libs", "PySide6/Qt/lib")


def slim(internal: Path) -> None:
    for path in (path for pattern in _UNUSED for path in internal.glob(pattern)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    if platform.machine() == "x86_64":
        _hollow_unused_libraries(internal / "av.libs")
    _drop_unneeded_libraries(internal)
    own = [file for file in _binaries(internal) if file.parent.suffix != ".libs"]
    subprocess.run(["strip", "--strip-unneeded", *own], check=True)
    first_copies: dict[bytes, Path] = {}
    for file in sorted(set(_binaries(internal)) - set(own)):
        library = without_padding(file.read_bytes())
        first = first_copies.setdefault(hashlib.sha256(library).digest(), file)
        file.unlink()
        if first is file:
            file.write_bytes(library)
        else:
            file.symlink_to(os.path.relpath(first, file.parent))


def _hollow_unused_libraries(folder: Path) -> None:
    """Leave only the functions that FFmpeg names. Each returns 0, for "no such encoder"."""
    asked = subprocess.check_output(["nm", "-D", "--undefined-only", *folder.iterdir()], text=True)
    for stem, prefix in _HOLLOWED.items():
        names = sorted(set(re.findall(rf" ({prefix}\w+)$", asked, re.MULTILINE)))
        source = "".join(f".globl {name}\n{name}:\n" for name in names) + _RETURN_0
        for library in folder.glob(f"{stem}-*"):
            with tempfile.NamedTemporaryFile() as hollow:
                subprocess.run(["as", "-o", hollow.name], input=source, text=True, check=True)
                link = ["ld", "-shared", "-z", "noexecstack", "-soname", library.name]
                subprocess.run([*link, "-o", library, hollow.name], check=True)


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
