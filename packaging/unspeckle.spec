# PyInstaller's recipe for Linux, Windows and macOS. Build with: python3 packaging/start.py --bundle

import sys
import uuid
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

from unspeckle._version import VERSION

ROOT = Path(SPECPATH).parent
APP = ROOT / "app"
ICON = None if sys.platform == "linux" else str(ROOT / "resources" / "icons" / "unspeckle.png")

# Methods, experiments and commands are imported by name, as are the codecs.
own_modules = [
    ".".join(path.relative_to(APP).with_suffix("").parts).removesuffix(".__init__")
    for path in APP.rglob("*.py")
]
# Formats that neither DICOM nor TIFF uses.
unused_codecs = "avif bcn blosc blosc2 brotli htj2k lzfse lzham meshopt pcodec sperr sz3 zfp"
unused_codecs = [f"imagecodecs._{name}" for name in unused_codecs.split()]
# Compiled kernels are kept under the name of their build, so that no other build can run them.
build_name = Path(workpath) / "kernels.txt"
build_name.write_text(uuid.uuid4().hex[:12])
analysis = Analysis(
    [str(ROOT / "packaging" / "launcher.py")],
    pathex=[str(APP), str(ROOT / "packaging")],
    datas=[
        (str(ROOT / "resources"), "unspeckle/_resources"),
        (str(ROOT / "sample_data" / "*.dcm"), "unspeckle/_sample_data"),
        (str(ROOT / "sample_data" / "*.npz"), "unspeckle/_sample_data"),
        (str(ROOT / "sample_data" / "*.nii.gz"), "unspeckle/_sample_data"),
        (str(build_name), "."),
        *copy_metadata("keyring"),
        *collect_data_files("pydicom", includes=["**/examples_ybr_color.dcm", "data/*.json"]),
        *copy_metadata("pydicom"),
    ],
    hiddenimports=[
        *own_modules,
        *collect_submodules("imagecodecs"),
        *collect_submodules("pydicom.pixels"),
        "frozen_cache",
        *(["win32com.shell"] if sys.platform == "win32" else []),  # Numba finds its cache with it
    ],
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF", "SVG"]}},
    # Other toolkits, development tools, and GNU Readline, which is under the GPL.
    excludes=[
        *("PyQt5", "PyQt6", "PySide2", "tkinter", "IPython", "readline"),
        *("PySide6.QtNetwork", "PySide6.QtTest", "PIL._avif", *unused_codecs),
        *("torch", "SimpleITK", "setuptools", "pygments", "pydoc_data"),
        *("pytest", "mypy", "skimage", "pyqtgraph.examples", "pyqtgraph.opengl"),
    ],
)
modules = PYZ(analysis.pure)


def program(name, console):
    return EXE(
        modules,
        analysis.scripts,
        exclude_binaries=True,
        name=name,
        console=console,
        icon=ICON,
        upx=False,
    )


# A Windows program either has a console or has none, so the viewer gets one of its own.
programs = [program("unspeckle", console=sys.platform != "darwin")]
if sys.platform == "win32":
    programs.append(program("Unspeckle viewer", console=False))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="unspeckle", upx=False)

if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="Unspeckle.app",
        icon=ICON,
        version=VERSION,
        info_plist={"NSHighResolutionCapable": True},
    )
