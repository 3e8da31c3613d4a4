"""Label masks as segmentation data sets ship them: whole numbers, with 0 for what has no label."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.io.byte_source import ByteStream
from unspeckle._readers.io.files import FileBytes
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

MOST_LABELS = 64
_SHADES_FROM = 64  # labels this high were chosen to be seen, and may have been blended at the rim
_SOLID_SHARE = 0.2  # of a value's pixels, that lie amid their own kind
_MOST_BLENDED_SHARE = 0.25
_LOSSY_TOLERANCE = 24
_NOT_LABELS = "it is not a label mask: its values do not form a few regions"


@dataclass(frozen=True, eq=False)
class Labels:
    """`values` are (frame, row, column), or (frame, slice, row, column) for a volume."""

    values: Array
    names: Mapping[int, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def regions(self, frame: int) -> dict[str, Mask]:
        """Each label that the frame holds, by its name."""
        values = self.values[frame]
        held = np.unique(values[values != 0]).tolist()
        return {self.names.get(value, f"Label {value}"): values == value for value in held}


def read_labels(path: Path, image: SourceClip) -> Labels:
    """Read as the `image` was, so that their axes agree. Raises ReadError."""
    options = ImportOptions(third_axis="space" if image.acquisition.volume else "time")
    with open_clip(path, options) as clip:
        stored = _stored_values(clip)
    doubts = _doubts_about_place(clip, image)
    if clip.acquisition.volume is None and stored.ndim == 4:
        return _of_colours(path, stored, clip.acquisition.is_lossy)
    values = _whole_numbers(path, stored)
    if values.ndim == 3 and values.max() >= _SHADES_FROM:
        values, was_blended = _unblended(path, values, clip.acquisition.is_lossy)
        doubts += ["Its blended rim was given to the nearest label."] if was_blended else []
    if values.ndim == 3 and (filled := _filled_outline(values)) is not None:
        values = filled
        doubts.append("It holds only an outline, which was filled.")
    if np.unique(values[values != 0]).size > MOST_LABELS:
        raise ReadError(path, _NOT_LABELS)
    return Labels(values, warnings=tuple(doubts))


def _stored_values(clip: SourceClip) -> Array:
    volume, deep = clip.acquisition.volume, clip.acquisition.deep
    if volume:
        return np.array([volume.read(index) for index in range(len(clip))])
    if (indices := _palette_indices(clip)) is not None:
        return indices[None]
    frames = np.array([clip.precise_frame(index) for index in range(len(clip))])
    if deep:
        frames = frames * np.float64((deep.white - deep.black) / 255) + deep.black
    is_grey = frames.ndim == 4 and (frames == frames[..., :1]).all()
    return frames[..., 0] if is_grey else frames


def _palette_indices(clip: SourceClip) -> Array | None:
    """A palette's numbers are the labels, and its colours are only for show."""
    if clip.acquisition.format_name != "PNG":
        return None
    from PIL.PngImagePlugin import PngImageFile

    with (
        closing(FileBytes(clip.path)) as file,
        PngImageFile(cast(IO[bytes], ByteStream(file))) as picture,
    ):
        if picture.mode != "P":
            return None
        indices = np.array(picture)
    shown = clip.frame(0).reshape(indices.size, -1).any(axis=1).reshape(indices.shape)
    return indices if shown.all() or not indices[~shown].any() else None  # or 0 is not the black


def _whole_numbers(path: Path, stored: Array) -> Array:
    if stored.dtype.kind in "bui":
        return stored
    stored = np.nan_to_num(stored)
    whole = np.rint(stored)
    is_soft = stored.min() > -0.1 and stored.max() < 1.1  # a probability, or a resampled mask
    if np.abs(whole).max() >= 2**31 or not (is_soft or np.abs(stored - whole).max() < 0.05):
        raise ReadError(path, "it is not a label mask: its values are not whole numbers")
    return whole.astype(
        np.result_type(*map(np.min_scalar_type, map(int, (whole.min(), whole.max()))))
    )


def _of_colours(path: Path, colours: Array, is_lossy: bool) -> Labels:
    codes = np.rint(colours).astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    values, was_blended = _unblended(path, codes, is_lossy, are_colours=True)
    names = {code: f"Label #{code:06x}" for code in np.unique(values).tolist()}
    doubts = ("Its blended rim was given to the nearest label.",) if was_blended else ()
    return Labels(values, names, doubts)


def _unblended(
    path: Path, values: Array, is_lossy: bool, are_colours: bool = False
) -> tuple[Array, bool]:
    """Resizing and JPEG leave shades between the labels, which would each pass for another."""
    shades, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if shades.size <= 2:
        return values, False
    places = places.reshape(values.shape)
    amid = np.bincount(places[_is_amid_its_kind(values)], minlength=shades.size)
    tones = (shades[:, None] >> np.array([16, 8, 0]) & 255) if are_colours else shades[:, None]
    tones = tones.astype(np.float64)
    solid: list[Any] = []
    for shade in sorted(np.flatnonzero(amid >= _SOLID_SHARE * counts), key=lambda s: -counts[s]):
        gaps = np.abs(tones[solid] - tones[shade]).max(axis=1)
        if not is_lossy or (gaps > _LOSSY_TOLERANCE).all():
            solid.append(shade)
    if len(solid) == 1:  # a thin or small label has no middle
        solid.append(np.abs(tones - tones[solid[0]]).sum(axis=1).argmax())
    if not 2 <= len(solid) <= MOST_LABELS + 1:
        raise ReadError(path, _NOT_LABELS)
    errors = np.abs(tones[:, None] - tones[solid]).max(axis=2)
    blended = counts[errors.min(axis=1) > (_LOSSY_TOLERANCE if is_lossy else 0)].sum()
    if blended > _MOST_BLENDED_SHARE * values.size:
        raise ReadError(path, _NOT_LABELS)
    labels = np.where(tones[solid].max(axis=1) <= _LOSSY_TOLERANCE * is_lossy, 0, shades[solid])
    return labels[errors.argmin(axis=1)].astype(values.dtype)[places], len(solid) < shades.size


def _is_amid_its_kind(values: Array) -> Mask:
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)), mode="edge")
    beside = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    return np.logical_and.reduce([values == each for each in beside])


def _filled_outline(values: Array) -> Array | None:
    """Some data sets mark a structure by a thin closed line round it."""
    from scipy.ndimage import binary_erosion, binary_fill_holes

    drawn = values != 0
    if len(values) > 1 or np.unique(values[drawn]).size != 1:
        return None
    if binary_erosion(drawn[0], iterations=2).sum() > drawn.sum() / 20:
        return None
    filled = binary_fill_holes(drawn[0])
    return filled[None] * values[drawn][0] if filled.sum() > 3 * drawn.sum() else None


def _doubts_about_place(mask: SourceClip, image: SourceClip) -> list[str]:
    ours, theirs = mask.acquisition.lattice, image.acquisition.lattice
    if ours is None or theirs is None:
        return []
    first, second = np.array(ours.vectors_mm), np.array(theirs.vectors_mm)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    if ((first * second).sum(axis=1) >= 0.99 * lengths).all():
        return []
    return ["Its header turns it against its image; they were matched sample by sample."]
