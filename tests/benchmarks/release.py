"""The last release, unpacked from this repository's history, to be timed in turns with us."""

import compileall
import io
import os
import subprocess
import tarfile
from pathlib import Path

from tests.benchmarks.peer_environment import FOLDER

RELEASE = "634323e"
_ROOT = Path(__file__).resolve().parents[2]


def environment_of(release=False):
    """For a process that is to import that release, or else this checkout."""
    home = FOLDER / f"release-{RELEASE}" if release else _ROOT
    if not (home / "app").exists():
        command = ["git", "archive", RELEASE, "app", "resources", "sample_data"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command, cwd=_ROOT))) as tar:
            tar.extractall(home, filter="data")
    compileall.compile_dir(home / "app", quiet=2)  # as installing does
    return os.environ | {"PYTHONPATH": str(home / "app")}
