# PyInstaller's recipe for Linux, Windows and macOS. Build with: python3 packaging/start.py --bundle

import sys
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
analysis = Analysis(
    [str(ROOT / "packaging" / "launcher.py")],
    pathex=[str(APP), str(ROOT / "packaging")],
    datas=[
        (str(ROOT / "resources"), "unspeckle/_resources"),
        (str(ROOT / "sample_data" / "*.dcm"), "unspeckle/_sample_data"),
        (str(ROOT / "sample_data" / "*.npz"), "unspeckle/_sample_data"),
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
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF"]}},
    # Other toolkits, development tools, and GNU Readline, which is under the GPL.
    excludes=[
        *("PyQt5", "PyQt6", "PySide2", "tkinter", "IPython", "readline"),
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
