"""A second process that fills an empty compile cache, since a process compiles on one core only.

The viewer compiles what it needs first, the tissue mask and the pyramid, and finds the rest done.
It never waits for this process, so if that fails the first picture is only later.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np

from unspeckle._filters.context import Context
from unspeckle._filters.declaration import Method
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.preprocessing.levels import survey
from unspeckle._filters.registry import METHODS, resolve
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue.tint import find_tint
from unspeckle._runtime.kernel_cache import awaits_compiling
from unspeckle._runtime.threads import thread_count

_MODULE = "unspeckle._pipeline.preview.precompile"
_WITHOUT_PYRAMID = {"lpnd": "nd", "lpndsf": "ndsf"}
_SHAPE = (64, 64)
_NICENESS = 8


def share_compiling(method: str) -> None:
    """Start the second process, if there is a core for it and no frame has been filtered yet."""
    if thread_count() > 1 and awaits_compiling(survey):
        with suppress(OSError):
            atexit.register(_stop, _start(method))


def _start(method: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", _MODULE, method],  # a bundle's launcher knows these words
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYINSTALLER_RESET_ENVIRONMENT": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    process.wait()


def precompile(name: str) -> None:
    """Compile a method and the way back to a picture; then the recommended methods."""
    speckle = np.random.default_rng(0).rayleigh(size=_SHAPE).astype(np.float32)
    tissue = np.tri(*_SHAPE, dtype=bool)

    def run_alone(method: Method) -> None:
        method._run(speckle.copy(), Context(tissue=tissue, measured=tissue), **resolve(method, {}))

    run_alone(METHODS[_WITHOUT_PYRAMID.get(name, name)])
    picture = np.zeros(_SHAPE, np.uint8)
    runs = Runs.of(tissue)
    find_tint(picture, tissue).repaint(picture, picture, runs, runs.packed(speckle, (0, 0)))
    for method in METHODS.values():
        if method.group == "Recommended":
            filter_frame(speckle, method, resolve(method, {}), domain="envelope", mask=tissue)


def main(name: str) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    precompile(name)


if __name__ == "__main__":
    main(sys.argv[1])
