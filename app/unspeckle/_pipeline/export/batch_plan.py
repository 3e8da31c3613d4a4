"""Which files a batch takes, and what each one's output is called."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from unspeckle._errors import FileError, ReadError, SettingError
from unspeckle._pipeline.workspace.file import is_workspace
from unspeckle._readers.folder import is_collection, list_candidates, root_of
from unspeckle._readers.registry import SUFFIXES
from unspeckle._writers.pseudonyms import Pseudonyms


@dataclass(frozen=True)
class BatchPlan:
    """Each source's output, and the inputs that could not even be listed."""

    outputs: dict[Path, Path]
    failures: tuple[FileError, ...]


def plan_batch(
    inputs: Sequence[Path],
    folder: Path,
    suffix: str,
    *,
    as_loop: bool = False,
    pseudonyms: Pseudonyms | None = None,
) -> BatchPlan:
    """Outputs keep their source's name and subfolders, with a number where two would clash.

    Any of those names may be a patient's, so `pseudonyms` replaces them all.
    """
    outputs: dict[Path, Path] = {}
    failures: list[FileError] = []
    seen: set[Path] = set()
    taken: set[str] = set()
    for given in inputs:
        try:
            found = list(_sources(given, folder, len(inputs) > 1, as_loop))
        except ReadError as error:
            failures.append(error)
            continue
        for source, relative in found:
            if _real(source) not in seen:
                seen.add(_real(source))
                stem = (
                    _pseudonymous_path(relative, pseudonyms) if pseudonyms else clip_stem(relative)
                )
                outputs[source] = folder / _free_name(stem, suffix, taken)
    return BatchPlan(outputs, tuple(failures))


def _pseudonymous_path(path: Path, pseudonyms: Pseudonyms) -> Path:
    return Path(*(pseudonyms.name(*path.parts[: n + 1]) for n in range(len(path.parts))))


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _sources(
    given: Path, output_folder: Path, named: bool, as_loop: bool
) -> Iterator[tuple[Path, Path]]:
    """Yield each clip, with its path below the output folder.

    `named` puts the folder's name first.
    """
    if not is_collection(given):
        yield given, Path(given.name)
        return
    root, outputs = root_of(given), _real(output_folder)
    if _real(root) == outputs:
        raise SettingError(
            f"{output_folder} is an input, so outputs would be mistaken for sources; "
            "choose another folder, or one inside it."
        )
    holds_outputs = outputs.is_relative_to(_real(root))
    for clip in list_candidates(given, as_loop):
        if not (holds_outputs and _real(clip).is_relative_to(outputs)):
            yield clip, Path(_real(root).name if named else "", clip.relative_to(root))


def clip_stem(path: Path) -> Path:
    """The name without its suffix. A DICOM file named by a UID keeps its last part."""
    if path.name.lower().endswith((".nii.gz", ".seq.nrrd")):
        return path.with_suffix("").with_suffix("")
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES or is_workspace(path) else path


def _free_name(stem: Path, suffix: str, taken: set[str]) -> str:
    names = chain([f"{stem}{suffix}"], (f"{stem}-{number}{suffix}" for number in count(2)))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name
