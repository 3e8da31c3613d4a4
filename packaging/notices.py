"""Gathers the licences of everything that the bundle carries."""

import re
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

_TEXTS = Path(__file__).resolve().parent / "licences"
_LICENCE_NAME = re.compile(r"(licen[cs]e|copying|notice|patents)(?!.*\.pyc?$)", re.IGNORECASE)


def write_notices(bundle: Path) -> None:
    folder = bundle / "licences"
    shutil.copytree(_TEXTS, folder)
    lines = ["Python packages"]
    # PyInstaller's own start-up code is part of the program.
    for package in [*dependencies("unspeckle"), metadata.distribution("pyinstaller")]:
        lines.append(f"  {package.name} {package.version}: {_licence_of(package)}")
        for file in package.files or ():
            if _LICENCE_NAME.match(file.name):
                _copy(Path(file.locate()), folder / package.name / "-".join(file.parts[1:]))
    library = Path(sysconfig.get_path("stdlib"))
    for text in filter(Path.exists, (library / "LICENSE.txt", library.parent / "LICENSE.txt")):
        _copy(text, folder / "Python" / text.name)
    lines += ["", "Libraries of the system that it was built on"]
    for name, version in _debian_packages(bundle):
        lines.append(f"  {name} {version}")
        _copy(Path("/usr/share/doc", name, "copyright"), folder / "system" / f"{name}.txt")
    preface = folder / "PREFACE.txt"
    notices = "\n".join([preface.read_text("utf-8"), *lines, ""])
    (bundle / "THIRD-PARTY-NOTICES.txt").write_text(notices, "utf-8")
    preface.unlink()


def dependencies(name: str) -> list[metadata.Distribution]:
    """Everything that a package needs at run time on this system, directly or not."""
    found: dict[str, metadata.Distribution] = {}
    waiting = [metadata.distribution(name)]
    while waiting:
        for needed in map(Requirement, waiting.pop().requires or ()):
            if needed.marker is None or needed.marker.evaluate({"extra": ""}):
                package = metadata.distribution(needed.name)
                if found.setdefault(package.name.lower(), package) is package:
                    waiting.append(package)
    return [found[key] for key in sorted(found)]


def _licence_of(package: metadata.Distribution) -> str:
    about = package.metadata
    classifiers = about.get_all("Classifier") or ()
    named = [line.rpartition(":: ")[2] for line in classifiers if line.startswith("License ::")]
    stated = about.get("License-Expression") or ", ".join(named) or about.get("License")
    return (stated or "see its folder").splitlines()[0]


def _debian_packages(bundle: Path) -> Iterator[tuple[str, str]]:
    """The packages whose libraries PyInstaller copied; it puts those at the top of _internal."""
    files = [file for file in (bundle / "_internal").glob("lib*.so*") if not file.is_symlink()]
    if not files or not shutil.which("dpkg-query"):
        return
    owners = _output("dpkg-query", "--search", *(f"*/{file.name}" for file in files))
    for name in sorted({line.partition(":")[0] for line in owners.splitlines()}):
        if Path("/usr/share/doc", name, "copyright").exists():
            yield name, _output("dpkg-query", "--show", "--showformat=${Version} ", name).split()[0]


def _output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
