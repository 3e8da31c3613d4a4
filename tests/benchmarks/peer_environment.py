"""Runs other projects' filters in `.venv-peers`, so that they are never among our dependencies."""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).resolve().parents[2] / ".venv-peers"
_PYTHON = "Scripts/python.exe" if sys.platform == "win32" else "bin/python"


class PeerUnavailable(Exception):
    """A peer cannot be installed, or does not run here."""


def _run(*command):
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode:
        raise PeerUnavailable((finished.stderr.strip().splitlines() or ["no message"])[-1])


def run_peer(packages, script, **arrays):
    """Install the packages if need be, and run the script beside them.

    The script finds the arrays in a dictionary `given`, and puts what it has to return (arrays,
    numbers or text) in a dictionary `results`, which comes back with arrays as its values.
    """
    home = FOLDER / packages[0]  # one each, since OpenCV's wheels overwrite one another
    python = home / _PYTHON
    if not python.exists():
        venv.create(home, with_pip=True)
    _run(
        python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "numpy", *packages
    )
    program = (
        "import sys, numpy\ngiven, results = dict(numpy.load(sys.argv[1])), {}\n"
        f"{script}\nnumpy.savez(sys.argv[2], **results)"
    )
    with tempfile.TemporaryDirectory() as folder:
        given, results = Path(folder, "given.npz"), Path(folder, "results.npz")
        np.savez(given, **arrays)
        _run(python, "-I", "-c", program, given, results)
        with np.load(results) as saved:
            return dict(saved)
