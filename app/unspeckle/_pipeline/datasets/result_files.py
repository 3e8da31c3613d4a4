"""Results made elsewhere, such as MATLAB's, as a method whose output is read from files."""

import hashlib
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._filters.user_method import (
    MethodError,
    Origin,
    ScaleNeeded,
    UserMethod,
    checked_scale,
    user_method,
)
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.tissue.tint import LUMA_WEIGHTS
from unspeckle._pipeline.datasets.cases import is_folder, pictures_under
from unspeckle._pipeline.datasets.pairing import counterparts, pair, stem_of
from unspeckle._readers.io.files import read_head
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportFindings, ImportOptions
from unspeckle._readers.registry import reader_for

_ADDED_WORD = re.compile(r"[_\-. ][^\W\d_][^\W_]*$")  # as in case7_bm3d


def method_of_results(
    path: Path,
    inputs: Sequence[Path],
    domain: Any = None,
    value_range: Any = None,
    variable: str | None = None,
) -> UserMethod:
    """Wrap a file or folder of results as a method. `inputs` are the clips, or their folders.

    Only those clips can ever be given a result: one file goes to one clip, and the rest by name.
    """
    path, scale = path.resolve(), checked_scale(domain, value_range)
    files = [path / name for name in pictures_under(path)] if path.is_dir() else [path]
    if not files:
        raise MethodError(f"{path}: it holds no results that can be opened.")
    inputs, label = [_full(each) for each in inputs], path.name
    if not path.is_dir():  # without the clip's name, which may be a patient's
        label = stem_of(path)
        for each in inputs:
            label = label.replace(stem_of(each), "")
        label = label.strip("_-. ") or "Result"
    if not path.is_dir() and len(inputs) == 1 and not is_folder(inputs[0]):
        paired = {inputs[0]: path}
    else:
        paired = _paired(inputs, files, path if path.is_dir() else path.parent)
    if not paired:
        raise MethodError(f"{path}: no result there is named like a clip.")
    sums = {file: _checksum(file) for file in files}
    sha256 = sums[path] if files == [path] and not variable else None
    listing = repr((variable, [(file.name, each) for file, each in sums.items()]))
    sha256 = sha256 or hashlib.sha256(listing.encode(errors="backslashreplace")).hexdigest()

    def refuse(_frame: Array) -> NoReturn:
        raise MethodError(f"{label} holds finished results, so it cannot filter another frame.")

    return user_method(
        Origin(label=label, location=str(path), sha256=sha256, is_results=True, **scale),
        refuse,
        good_for="Results made elsewhere.",
        read_result=_ResultReader(path, paired, sums, variable),
        load_again=partial(method_of_results, path, inputs, domain, value_range, variable),
    )


def _full(path: Path) -> Path:
    """The absolute path, without following a file's link, since its own name is what pairs it."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _paired(inputs: list[Path], files: list[Path], folder: Path) -> dict[Path, Path]:
    """Pair clips with results. Other clips in the folder count, so that none gets another's."""
    clips = {each / name for each in inputs if is_folder(each) for name in pictures_under(each)}
    alone = {each for each in inputs if not is_folder(each)}
    for parent in {each.parent for each in alone}:
        clips |= {parent / name for name in pictures_under(parent, recursive=False)}
    ordered = sorted((clips | alone) - set(files))
    if not ordered:
        return {}
    root = Path(os.path.commonpath([clip.parent for clip in ordered]))
    among = pair([clip.relative_to(root) for clip in ordered])  # which leaves out the masks
    images = [*among.masks_of, *among.bare_images]
    names: dict[PurePath, Path] = {file.relative_to(folder): file for file in files}
    added = {found and found[0] for name in names for found in [_ADDED_WORD.search(stem_of(name))]}
    word = added.pop() if len(added) == 1 else None
    if word and not any(stem_of(image).endswith(word) for image in images):
        names = {n.with_name("".join(n.name.rsplit(word, 1))): file for n, file in names.items()}
    return {root / clip: names[name] for clip, name in counterparts(images, [*names]).items()}


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise MethodError(f"{path}: it cannot be read ({error.strerror}).") from error


class _ResultReader:
    """Reads a result whole and closes it, so that the program that made it can write it again."""

    def __init__(
        self, place: Path, paired: dict[Path, Path], sums: dict[Path, str], variable: str | None
    ) -> None:
        self._place, self._paired, self._sums, self._variable = place, paired, sums, variable
        self._frames: WeakKeyDictionary[SourceClip, list[Array]] = WeakKeyDictionary()

    def __call__(self, clip: SourceClip, index: int) -> tuple[Array, Path]:
        """The values of one frame or volume as they are stored, and their file."""
        file = self._paired.get(_full(clip.path))
        if file is None:
            raise MethodError(f"{self._place}: it has no result for this clip.")
        if clip not in self._frames:
            if _checksum(file) != self._sums[file]:
                raise MethodError(f"{file}: it has changed since it was loaded, so reload it.")
            try:
                self._frames[clip] = self._read(file, clip)
            except ReadError as error:  # or the clip's own frame would count as damaged
                raise MethodError(str(error)) from error
        return self._frames[clip][index], file

    def _read(self, file: Path, clip: SourceClip) -> list[Array]:
        volume, findings = clip.acquisition.volume, ImportFindings()
        options = ImportOptions(variable=self._variable, third_axis="space" if volume else "time")
        reader = reader_for(file, read_head(file), options)
        if reader and reader.holds_arrays and not volume:  # whatever its values look like
            options = ImportOptions(**options.given(), signal="envelope")
        with open_clip(file, options, findings) as result:
            if len(findings.variables) > 1 and not self._variable:
                raise ScaleNeeded(
                    f"{file}: it holds {' and '.join(findings.variables)}, so say which is the "
                    f"result, as in {self._place.name}:variable={[*findings.variables][-1]}."
                )
            if len(result) != len(clip):
                raise ReadError(file, f"it has {len(result)} frames, and its clip has {len(clip)}")
            frames = [_stored_values(result, index) for index in range(len(result))]
        shape = volume.shape if volume else (clip.rows, clip.columns)
        if frames[0].shape not in (shape, shape[::-1]):
            sizes = (" x ".join(map(str, each)) for each in (frames[0].shape, shape))
            raise ReadError(file, "it has {} samples, and its clip has {}".format(*sizes))
        return [frame if frame.shape == shape else frame.T for frame in frames]


def _stored_values(result: SourceClip, index: int) -> Array:
    found = result.acquisition
    if found.volume:
        return np.array(found.volume.coding.decoded(found.volume.read(index)))
    values = found.read_stored(index) if found.read_stored else result.precise_frame(index)
    if found.deep and not found.read_stored:
        values = found.deep.black + values * ((found.deep.white - found.deep.black) / 255)
    if values.ndim == 3:
        brightness = values @ LUMA_WEIGHTS.astype(np.float32)
        return np.rint(brightness).astype(np.uint8) if values.dtype == np.uint8 else brightness
    return values
