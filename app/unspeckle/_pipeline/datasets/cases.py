"""The clips that a data set holds, with their masks, and which of them are not independent."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePath

from unspeckle._errors import FileError, ReadError
from unspeckle._pipeline.datasets.pairing import pair, place_of, stem_of
from unspeckle._pipeline.workspace.file import WORKSPACE_SUFFIX
from unspeckle._readers.io.files import FileBytes
from unspeckle._readers.io.zips import member_at, members_of
from unspeckle._readers.registry import SUFFIXES

_MOST_FILES = 500_000
_SUFFIXES = {*SUFFIXES, ".nii", ".gz", ".webp", ""} - {".raw", ".zip", ".tar"}
_PATIENT = re.compile(r"(?<![a-z])(patient|subject|sub|pat)[-_ ]?\d+", re.IGNORECASE)
_FRAME = re.compile(r"[-_ .]*(?<![a-z])(frame|slice|f)[-_ ]?\d+(_0000)?$", re.IGNORECASE)
_HIDDEN = re.compile(r"(^|/)([.$]|__MACOSX)")
_LARGEST_DESCRIPTION_BYTES = 16 * 1024**2
_NOT_A_CLIP = {"fold", "dataset", "task", "part", "set", "class", "batch", "split"}
GROUPING = (
    "Files count as one if they are copies or workspaces of one file, if their paths name the same "
    "patient or subject, or if they are numbered frames of one clip."
)


@dataclass(frozen=True, kw_only=True)
class Case:
    """A workspace, or an image with its masks and their titles. `group` is its independent unit."""

    name: str
    path: Path
    group: str
    masks: tuple[tuple[Path, str], ...] = ()
    label_names: tuple[tuple[int, str], ...] = ()


@dataclass
class DataSet:
    cases: list[Case] = field(default_factory=list)
    failures: list[FileError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_cases(
    inputs: Sequence[Path], mask_folder: Path | None = None, group: re.Pattern[str] | None = None
) -> DataSet:
    """Each input is a workspace, or a folder of workspaces or of images with masks."""
    found = DataSet()
    places = list(dict.fromkeys(Path(os.path.abspath(path)) for path in inputs))  # noqa: PTH100
    top = _common_folder(places)

    def add(path: Path, **more: tuple) -> None:
        name = path.relative_to(top) if top else path
        group_name = _group_of(name, group, is_workspace=not more)
        found.cases.append(Case(name=name.as_posix(), path=path, group=group_name, **more))

    for place in places:
        if not is_folder(place):
            add(place)
            continue
        files = _files_under(place, found, mask_folder)
        masks = _pictures(_files_under(mask_folder, found)) if mask_folder else None
        pairs = pair(_pictures(files), masks)
        names_in = cache(lambda folder: _label_names(folder, found))
        for image in (file for file in files if file in pairs.masks_of):
            paths = [((mask_folder or place) / m.path, m.title) for m in pairs.masks_of[image]]
            described = (names_in(f.absolute()) for f in paths[0][0].absolute().parents[:3])
            add(place / image, masks=tuple(paths), label_names=next(filter(None, described), ()))
        workspaces = [file for file in files if file.suffix.lower() == WORKSPACE_SUFFIX]
        if not pairs.masks_of and workspaces:
            for file in workspaces:
                add(place / file)
            continue
        for mask, images in pairs.ambiguous.items():
            cause = f"it could be the mask of {images[0]} or of {images[1]}"
            found.failures.append(FileError((mask_folder or place) / mask, cause))
        if not pairs.masks_of:
            cause = (
                "it holds no workspace, and no image with a mask named like it (a.png with "
                "a_mask.png, or images/a.png with masks/a.png); --masks names a folder of masks"
            )
            found.failures.append(FileError(place, cause))
            continue
        for left_out, words in (
            ([image for image in pairs.bare_images if image.suffix], "Images with no mask"),
            (pairs.stray_masks, "Masks with no image"),
            (workspaces, "Workspaces among the images"),
        ):
            if left_out:
                found.notes.append(f"{words} were left out: {len(left_out)}, as {left_out[0]}.")
    found.cases = list({case.path: case for case in found.cases}.values())
    return found


def is_folder(path: Path) -> bool:
    return os.path.isdir(path) or path.suffix.lower() == ".zip"  # noqa: PTH112


def _common_folder(places: list[Path]) -> Path | None:
    try:
        return Path(os.path.commonpath([p if is_folder(p) else p.parent for p in places]))
    except ValueError:  # on several drives
        return None


def _pictures(files: list[PurePath]) -> list[PurePath]:
    return [file for file in files if file.suffix.lower() in _SUFFIXES]


def _files_under(folder: Path, found: DataSet, without: Path | None = None) -> list[PurePath]:
    """Links are followed, since data sets are often put together from them; but each only once."""

    def note(error: OSError) -> None:
        found.failures.append(FileError(error.filename, f"it cannot be opened ({error.strerror})"))

    def in_order(names: list[str]) -> list[str]:
        shown = (name for name in names if not _HIDDEN.search(name))
        return sorted(shown, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))

    if folder.is_file():
        return list(map(PurePath, in_order([name.as_posix() for name in members_of(folder)])))
    seen = {os.path.realpath(without)} if without else set()
    files: list[PurePath] = []
    for parent, folders, names in os.walk(folder, onerror=note, followlinks=True):
        is_new = os.path.realpath(parent) not in seen
        seen.add(os.path.realpath(parent))
        folders[:] = in_order(folders) if is_new else []
        within = PurePath(parent).relative_to(folder)
        files += [within / name for name in in_order(names)] if is_new else []
        if len(files) + len(seen) > _MOST_FILES:
            raise ReadError(folder, f"it holds over {_MOST_FILES:,} files; choose a smaller folder")
    return files


def _label_names(folder: Path, found: DataSet) -> tuple[tuple[int, str], ...]:
    """From the dataset.json of nnU-Net or the Decathlon, which map in opposite directions."""
    path = folder / "dataset.json"
    if not (os.path.isfile(path) or member_at(path)):  # noqa: PTH113 - which never raises
        return ()
    try:
        with closing(FileBytes(path)) as file:
            text = file.read(0, min(file.size, _LARGEST_DESCRIPTION_BYTES))
        entries = json.loads(text)["labels"].items()
        pairs = [(k, v) if k.strip().isdecimal() else (v, k) for k, v in entries]
        names = {int(n): str(name).strip() for n, name in pairs if not isinstance(n, list)}
    except Exception:  # JSON of any other shape, or a damaged zip
        found.notes.append(f"{path} has no labels that can be read, so they go by their numbers.")
        return ()
    return tuple((number, name) for number, name in names.items() if name)


def _group_of(name: PurePath, pattern: re.Pattern[str] | None, is_workspace: bool) -> str:
    text, stem = name.as_posix(), stem_of(name)
    if match := (pattern or _PATIENT).search(text):
        return (match[1] or match[0]) if pattern and pattern.groups else match[0]
    if pattern or is_workspace:
        return text
    clip = _FRAME.sub("", stem)
    if clip and not stem.isdecimal():
        return text if clip == stem else (name.parent / clip).as_posix()
    # Only a number: a frame, if its folder is numbered as a clip would be.
    place = place_of(name)
    is_clip = any(word.isdecimal() for word in place) and _NOT_A_CLIP.isdisjoint(place[-2:])
    return name.parent.as_posix() if is_clip or (place and not clip) else text
