"""Run the tests on a Windows build of Python under Wine, in build/wine. For x86-64 Linux.

python3 packaging/wine.py [ARGUMENT...]      arguments go to pytest

It needs `wine` and `micromamba` on the PATH, and Debian's fonts-dejavu-core.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build" / "wine"
PYTHON = BUILD / "python" / "python.exe"
PYTHON_VERSION = "3.11"
FONTS = Path("/usr/share/fonts/truetype/dejavu")
# pip resolves markers for this system, so what only Windows needs is named here.
WINDOWS_ONLY = ("colorama", "pywin32-ctypes")
# Later versions need icuuc.dll, which Wine 8 lacks.
QT_FOR_WINE = "PySide6-Essentials==6.8.3"
LEFT_OUT = ("PySide6", "import-linter", "mypy", "ruff", "pyigtl")  # pyigtl needs a compiler
ENVIRONMENT = os.environ | {
    "WINEPREFIX": str(BUILD / "prefix"),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
    "PYTHONPATH": f"Z:{ROOT / 'app'}",
    "PYTHONPYCACHEPREFIX": f"Z:{BUILD / 'bytecode'}",
    "NUMBA_CACHE_DIR": f"Z:{BUILD / 'kernels'}",
    "WINEQT_QPA_FONTDIR": f"Z:{BUILD / 'fonts'}",  # Wine drops QT_ variables without its prefix
}


def install() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dev"]]
    wanted = [each for each in wanted if not each.startswith(LEFT_OUT)]
    stamp = BUILD / "installed.txt"
    if stamp.exists() and stamp.read_text() == "\n".join(wanted):
        return
    shutil.rmtree(PYTHON.parent, ignore_errors=True)
    create = ["micromamba", "create", "-q", "-y", "-p", PYTHON.parent, "--platform", "win-64"]
    subprocess.run([*create, "-c", "conda-forge", f"python={PYTHON_VERSION}"], check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary=:all:"]
    pip += ["--no-compile", "--target", str(PYTHON.parent / "Lib" / "site-packages")]
    subprocess.run([*pip, *wanted, *WINDOWS_ONLY, QT_FOR_WINE], check=True)
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=ENVIRONMENT, check=True)
    stamp.write_text("\n".join(wanted))


def main(arguments: list[str]) -> int:
    if missing := [name for name in ("wine", "micromamba") if not shutil.which(name)]:
        sys.exit(f"This needs {' and '.join(missing)} on the PATH.")
    install()
    # Qt takes the first font that it finds, so it gets only the one that the tests expect.
    (BUILD / "fonts").mkdir(exist_ok=True)
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        shutil.copy(FONTS / name, BUILD / "fonts")
    # Under Wine, Python starts only if its standard streams are pipes.
    with subprocess.Popen(
        ["wine", PYTHON, "-u", "-m", "pytest", "--continue-on-collection-errors", *arguments],
        cwd=ROOT,
        env=ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as tests:
        for line in tests.stdout or ():
            print(line.decode(errors="replace").rstrip(), flush=True)
    return tests.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
