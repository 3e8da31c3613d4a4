"""Set up everything that Unspeckle needs, then run it.

    python3 packaging/start.py [ARGUMENT...]          the viewer, or any `unspeckle` command
    python3 packaging/start.py --test [ARGUMENT...]   the tests; arguments go to pytest
    python3 packaging/start.py --bundle               a self-contained program, in dist/

Python packages go into .venv in the checkout. Later runs start at once.
"""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
OLDEST_PYTHON = (3, 11)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: object, quiet: bool = False, timeout_s: "float | None" = None) -> bool:
    """Run a set-up step. Its output goes to stderr, so that stdout stays the program's own."""
    output = subprocess.DEVNULL if quiet else sys.stderr
    try:
        return (
            subprocess.call(
                list(map(str, command)), stdout=output, stderr=output, timeout=timeout_s
            )
            == 0
        )
    except (OSError, subprocess.TimeoutExpired):
        return False


def install_system_packages(command: list) -> bool:
    """Run the system's installer, if that is permitted without asking for a password."""
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if as_root and not succeeds(*as_root, "true", quiet=True):
        return False
    say("Installing system packages: " + " ".join(command))
    if command[0] == "apt-get":
        as_root += ["env", "DEBIAN_FRONTEND=noninteractive"]
        succeeds(*as_root, "apt-get", "update", "-qq")
    return succeeds(*as_root, *command)


def install_qt_libraries(job: str) -> None:
    """Install them where permitted. Otherwise `unspeckle` gives advice when asked for a window."""
    desktop = runpy.run_path(str(ROOT / "app" / "unspeckle" / "_cli" / "desktop.py"))
    # Tests can run offscreen, and a bundle must carry what X11 needs.
    required = {"--test": "offscreen", "--bundle": "xcb"}.get(job)
    libraries = desktop["missing_libraries"]("xcb" if required else desktop["qt_platform"]())
    command = desktop["install_command"](libraries)
    if libraries and command:
        install_system_packages(command)
    if required and desktop["missing_libraries"](required):
        sys.exit(desktop["advice_for"](libraries))


def create_environment() -> None:
    say(f"Creating {ENVIRONMENT}")
    create = (sys.executable, "-m", "venv", "--clear", ENVIRONMENT)
    if succeeds(*create, quiet=True):
        return
    # Debian and Ubuntu keep part of Python in a package of its own.
    if not succeeds(sys.executable, "-c", "import ensurepip", quiet=True) and shutil.which("dpkg"):
        command = ["apt-get", "install", "-y", f"python3.{sys.version_info.minor}-venv"]
        if not install_system_packages(command):
            sys.exit(f"Python's venv module is missing; install it with: sudo {' '.join(command)}")
    if not succeeds(*create):
        sys.exit(f"{ENVIRONMENT} could not be created; the lines above say why.")


def install_project(extra: str) -> None:
    """Install into .venv, unless this pyproject.toml was installed from this folder before."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    fingerprint = hashlib.sha256(recipe).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'viewer'}"
    stamps = [stamp] if extra else ENVIRONMENT.glob("installed-*")  # any extra covers the viewer
    if PYTHON.exists() and any(s.exists() and s.read_text() == fingerprint for s in stamps):
        return
    if not succeeds(PYTHON, "-m", "pip", "--version", quiet=True):
        create_environment()
    say("Installing Unspeckle and its Python packages; the first time takes a few minutes.")
    project = f"{ROOT}[{extra}]" if extra else ROOT
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    if not succeeds(*pip, "--editable", project):
        sys.exit("The Python packages could not be installed; the lines above say why.")
    # An editable install has no bytecode, and a read-only checkout would never get any.
    succeeds(PYTHON, "-m", "compileall", "-q", ROOT / "app", quiet=True)
    (ENVIRONMENT / "compiled").unlink(missing_ok=True)
    stamp.write_text(fingerprint)


def compile_filters() -> None:
    """Once, so that the first picture comes as soon as any later one. It is no loss if it fails."""
    stamp = ENVIRONMENT / "compiled"
    if not stamp.exists():
        say("Compiling the filters for this processor; this takes a minute or two.")
        succeeds(PYTHON, "-P", "-m", "unspeckle._pipeline.preview.warmup", timeout_s=1800)
        stamp.touch()


def become_python(*arguments: str) -> int:
    # -P keeps the working folder off the import path, where a user's script could shadow a module.
    command = [str(PYTHON), "-P", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    return subprocess.call(command)


def main(arguments: list) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"Unspeckle needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    job = arguments[0] if arguments else ""
    install_qt_libraries(job)
    if job == "--test":
        install_project("dev")
        os.chdir(ROOT)
        return become_python("-m", "pytest", *(arguments[1:] or ["-n", "auto"]))
    if job == "--bundle":
        install_project("bundle")
        return become_python(str(ROOT / "packaging" / "bundle.py"), *arguments[1:])
    install_project("")
    compile_filters()
    return become_python("-m", "unspeckle", *arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
