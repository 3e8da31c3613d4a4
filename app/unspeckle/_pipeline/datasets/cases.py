"""Finds the clips of a data set, with their masks, groups and classes."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path, PurePath
from typing import Any

from unspeckle._errors import FileError, ReadError
from unspeckle._pipeline.datasets.grouping import classes_by_folder, groups_by_name, matched_part
from unspeckle._pipeline.datasets.pairing import counterparts, pair
from unspeckle._pipeline.workspace.file import WORKSPACE_SUFFIX
from unspeckle._readers.io.files import FileBytes, names_in
from unspeckle._readers.io.zips import member_at, members_of
from unspeckle._readers.registry import SUFFIXES

_MOST_FILES = 500_000
_SUFFIXES = {*SUFFIXES, ".nii", ".gz", ".webp", ".gif", ""} - {".raw", ".zip", ".tar"}
_HIDDEN = re.compile(r"(^|/)([.$]|__MACOSX)")
_LARGEST_DESCRIPTION_BYTES = 16 * 1024**2
_MOST_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class Case:
    """One item of a data set: a workspace, or an image with its masks and their titles.

    Cases of one `group` count as one clip. `assumptions` are those made in pairing the masks.
    """

    name: str
    path: Path
    group: str = ""
    class_name: str = ""
    masks: tuple[tuple[Path, str], ...] = ()
    label_names: tuple[tuple[int, str], ...] = ()
    assumptions: tuple[str, ...] = ()
    truth: Path | None = None

    @property
    def companion_files(self) -> list[Path]:
        return [path for path, _ in self.masks] + ([self.truth] if self.truth else [])

    @property
    def is_workspace(self) -> bool:
        return not self.masks and (not self.truth or self.path.suffix.lower() == WORKSPACE_SUFFIX)


@dataclass
class DataSet:
    """The cases that were found. `names` lists every image and workspace, even those left out."""

    cases: list[Case] = field(default_factory=list)
    names: list[PurePath] = field(default_factory=list)
    failures: list[FileError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # by the kind of file

    def leave_out(self, kind: str, files: Sequence[PurePath | str]) -> None:
        if files:
            self.left_out.setdefault(kind, []).extend(map(str, files))
            self.notes.append(f"{kind} were left out: {listed(files)}.")


def listed(files: Sequence[PurePath | str]) -> str:
    """The first few files' names, and a count of the rest."""
    more = f" and {len(files) - _MOST_NAMED:,} more" if len(files) > _MOST_NAMED else ""
    return ", ".join(map(str, files[:_MOST_NAMED])) + more


def find_cases(
    inputs: Sequence[Path],
    mask_folder: Path | None = None,
    group: re.Pattern[str] | None = None,
    classes: re.Pattern[str] | None = None,
    truth_folder: Path | None = None,
    skipped: Sequence[Path] = (),
) -> DataSet:
    """Find cases in workspaces, or in folders of workspaces or of images with masks or truths."""
    found = DataSet()
    places = list(dict.fromkeys(Path(os.path.abspath(path)) for path in inputs))  # noqa: PTH100
    top = _common_folder(places)
    bare: dict[str, Path] = {}  # images with no mask, by name

    def named(path: Path) -> PurePath:
        found.names.append(name := PurePath(path.relative_to(top) if top else path))
        return name

    def add(path: Path, **more: Any) -> None:
        found.cases.append(Case(name=named(path).as_posix(), path=path, **more))

    for place in places:
        if not is_folder(place):
            add(place)
            continue
        files = _files_under(place, found, mask_folder, truth_folder, *skipped)
        masks = _pictures(_files_under(mask_folder, found)) if mask_folder else None
        pairs = pair(_pictures(files), masks)
        names_in = cache(lambda folder: _label_names(folder, found))
        for image in (file for file in files if file in pairs.masks_of):
            own = pairs.masks_of[image]
            paths = tuple(((mask_folder or place) / mask.path, mask.title) for mask in own)
            described = map(names_in, paths[0][0].absolute().parents[:3])
            add(
                place / image,
                masks=paths,
                label_names=next(filter(None, described), ()),
                assumptions=tuple(mask.assumption for mask in own if mask.assumption),
            )
        workspaces = [file for file in files if file.suffix.lower() == WORKSPACE_SUFFIX]
        if not pairs.masks_of and workspaces:
            for file in workspaces:
                add(place / file)
            continue
        for mask, images in pairs.ambiguous.items():
            cause = f"it could be the mask of {images[0]} or of {images[1]}"
            found.failures.append(FileError((mask_folder or place) / mask, cause))
        if not (pairs.masks_of or (truth_folder and pairs.bare_images)):
            strays = f"; no image fits {listed(pairs.stray_masks)}" if pairs.stray_masks else ""
            cause = (
                "it holds no workspace, and no image with a mask named like it (a.png with "
                f"a_mask.png, or images/a.png with masks/a.png){strays}; --masks names a folder "
                "of masks"
            )
            found.failures.append(FileError(place, cause))
            continue
        bare |= {named(place / image).as_posix(): place / image for image in pairs.bare_images}
        found.leave_out("Masks with no image", pairs.stray_masks)
        found.leave_out("Workspaces among the images", workspaces)
    found.names = list(dict.fromkeys(found.names))
    if truth_folder and found.names:
        _add_truths(found, truth_folder, bare)
    kind = "Images with no mask" + (" or truth" if truth_folder else "")
    found.leave_out(kind, [name for name, path in bare.items() if path.suffix])
    _assign_groups_and_classes(found, group, classes)
    return found


def _add_truths(data: DataSet, folder: Path, bare: dict[str, Path]) -> None:
    """Give the cases their truths. An image with one needs no mask, so it leaves `bare`."""
    if not (truths := companions(data, folder)):
        raise ReadError(folder, f"it holds no file that is named like {data.names[0]} or the rest")
    if lacking := [case.name for case in data.cases if case.name not in truths]:
        data.notes.append(f"These have no truth, and so no SSIM or PSNR: {listed(lacking)}.")
    data.cases += [Case(name=name, path=bare.pop(name)) for name in list(bare) if name in truths]
    data.cases = [replace(case, truth=truths.get(case.name)) for case in data.cases]


def _assign_groups_and_classes(
    data: DataSet, group: re.Pattern[str] | None, classes: re.Pattern[str] | None
) -> None:
    cases = {PurePath(case.name): case for case in data.cases}
    if group:
        groups = {name: matched_part(group, name) or name.as_posix() for name in cases}
    else:
        groups, notes = groups_by_name(list(cases), {n for n, c in cases.items() if c.is_workspace})
        data.notes += notes
    class_names = (
        {name: matched_part(classes, name) or "" for name in cases}
        if classes
        else classes_by_folder(groups)
    )
    data.cases = [
        replace(case, group=groups[name], class_name=class_names.get(name, ""))
        for name, case in cases.items()
    ]


def companions(data: DataSet, folder: Path) -> dict[str, Path]:
    """By the case's name, the file in `folder` that is named like it. Some cases may have none."""
    found = counterparts(data.names, _pictures(_files_under(folder, data)))
    return {name.as_posix(): folder / file for name, file in found.items()}


def pictures_under(folder: Path, recursive: bool = True) -> list[PurePath]:
    """The files that may be clips, relative to the folder."""
    if recursive:
        return _pictures(_files_under(folder, DataSet()))
    names = (name for name in names_in(folder) if not _HIDDEN.search(name))
    return _pictures([PurePath(name) for name in names if not (folder / name).is_dir()])


def is_folder(path: Path) -> bool:
    return os.path.isdir(path) or path.suffix.lower() == ".zip"  # noqa: PTH112


def _common_folder(places: list[Path]) -> Path | None:
    try:
        return Path(os.path.commonpath([p if is_folder(p) else p.parent for p in places]))
    except ValueError:  # on several drives
        return None


def _pictures(files: list[PurePath]) -> list[PurePath]:
    return [file for file in files if file.suffix.lower() in _SUFFIXES]


def _files_under(folder: Path, found: DataSet, *without: Path | None) -> list[PurePath]:
    """List the files, following each link once, since data sets are often built from links."""

    def note(error: OSError) -> None:
        found.failures.append(FileError(error.filename, f"it cannot be opened ({error.strerror})"))

    def in_order(names: list[str]) -> list[str]:
        shown = (name for name in names if not _HIDDEN.search(name))
        return sorted(shown, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))

    if folder.is_file():
        return list(map(PurePath, in_order([name.as_posix() for name in members_of(folder)])))
    seen = {os.path.realpath(other) for other in without if other}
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
    """Label names from the dataset.json of nnU-Net or the Decathlon, which map opposite ways."""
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
