"""Label masks as segmentation data sets ship them: whole numbers, with 0 for what has no label."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.tissue.morphology import erode
from unspeckle._readers.labels import pictures
from unspeckle._readers.labels.outlines import with_outlines_filled
from unspeckle._readers.labels.placement import placed, placed_at
from unspeckle._readers.labels.slicer import Segmentation, read_segmentation
from unspeckle._readers.labels.values import (
    MOST_LABELS,
    NOT_LABELS,
    border_value,
    unblended,
    whole_numbers,
)
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

__all__ = ["MOST_LABELS", "Labels", "read_labels"]

_SHADES_FROM = 64  # labels this high were chosen to be seen, and may have been blended at the rim
_LEAST_GREY_BACKGROUND = 8  # a smaller number is more likely a class
_BLACK = 1 << 24  # the number of a black label, which no colour has


@dataclass(frozen=True, eq=False)
class Labels:
    """Label masks. `values` are (frame, row, column), or (frame, slice, row, column).

    `layers` hold further labels, which may overlap these. `path` is the file's, if there is one.
    """

    values: Array
    names: Mapping[int, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    layers: tuple["Labels", ...] = ()
    path: Path | None = None

    def regions(self, frame: int) -> dict[str, Mask]:
        """Each label that the frame holds, by its name. Labels of one name are one region."""
        regions: dict[str, Mask] = {}
        for layer in (self, *self.layers):
            values = layer.values[frame]
            for value in np.unique(values[values != 0]).tolist():
                name = layer.names.get(value, f"Label {value}")
                regions[name] = regions.get(name, False) | (values == value)
        return regions

    @property
    def is_empty(self) -> bool:
        return not any(layer.values.any() for layer in (self, *self.layers))


def read_labels(path: Path, image: SourceClip) -> Labels:
    """The labels on the `image`'s grid, if the file says where they lie. Raises ReadError."""
    if segmentation := read_segmentation(path):
        return _of_segmentation(path, segmentation, image)
    is_volume = image.acquisition.volume is not None
    with open_clip(path, ImportOptions(third_axis="space" if is_volume else "time")) as clip:
        labels = _of_volume(clip) if clip.acquisition.volume else _of_frames(clip)
    values, warnings = pictures.turned_like(image, clip, labels.values)
    if np.unique(values[values != 0]).size > MOST_LABELS:
        raise ReadError(path, NOT_LABELS)
    stack = values if values.ndim == 4 else values[None]
    if found := placed(path, stack, clip.acquisition.lattice, image, is_slicer=False):
        values, warnings = found[0] if values.ndim == 4 else found[0][0], warnings + found[1]
    return Labels(values, labels.names, (*labels.warnings, *warnings), path=path)


def _of_segmentation(path: Path, segmentation: Segmentation, image: SourceClip) -> Labels:
    stored = whole_numbers(path, segmentation.values)
    values, warnings = placed(path, stored, segmentation.lattice, image, is_slicer=True) or (
        placed_at(stored, segmentation.offset, image),
        [],
    )
    if sum(np.unique(layer[layer != 0]).size for layer in values) > MOST_LABELS:
        raise ReadError(path, f"it has over {MOST_LABELS} segments")
    first, *rest = (
        Labels(layer[None] if image.acquisition.volume else layer, names)
        for layer, names in zip(values, segmentation.names, strict=True)
    )
    return replace(first, warnings=tuple(warnings), layers=tuple(rest), path=path)


def _of_volume(clip: SourceClip) -> Labels:
    assert clip.acquisition.volume
    stored = np.array([clip.acquisition.volume.read(index) for index in range(len(clip))])
    return _with_background_cleared(Labels(whole_numbers(clip.path, stored)))


def _of_frames(clip: SourceClip) -> Labels:
    indices, alpha = pictures.layers_of(clip)
    stored = _shown_values(clip) if indices is None else indices[None]
    warnings = []
    if alpha is not None and indices is None:
        stored[0, alpha == 0] = 0
        if not stored.any():
            stored, alpha = alpha[None], None
            warnings.append("It is held only in its transparency (alpha), which was read as it.")
    are_colours = stored.ndim == 4
    if are_colours:
        values = np.rint(stored).astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    else:
        values = whole_numbers(clip.path, stored)
    if are_colours or values.max() >= _SHADES_FROM:
        values, was_blended = unblended(clip.path, values, clip.acquisition.is_lossy, are_colours)
        warnings += ["Its blended rim was given to the nearest label."] * was_blended
    if alpha is not None and border_value(alpha) == (0, True):
        is_black = (alpha == alpha.max()) & (values[0] == 0)
        if erode(is_black, 2).any():  # and not only a line round another label
            values = np.where(is_black, _BLACK, values.astype(np.int64))
    names = {code: f"Label #{code:06x}" for code in np.unique(values).tolist() if are_colours}
    names[_BLACK] = "Label #000000" if are_colours else "Label 0"
    labels = _with_background_cleared(Labels(values, names, tuple(warnings)))
    values, warnings = with_outlines_filled(labels.values)
    return Labels(values, names, (*labels.warnings, *warnings))


def _shown_values(clip: SourceClip) -> Array:
    """Grey levels in the file's own units, or colours."""
    frames = np.array([clip.precise_frame(index) for index in range(len(clip))])
    if deep := clip.acquisition.deep:
        frames = frames * np.float64((deep.white - deep.black) / 255) + deep.black
    is_grey = frames.ndim == 4 and (frames == frames[..., :1]).all()
    return frames[..., 0] if is_grey else frames


def _with_background_cleared(labels: Labels) -> Labels:
    """Where a value other than 0 surrounds the rest, it is the background, and black a label."""
    values = labels.values
    value, is_all_round = border_value(values)
    if not value or (values == value).all():
        return labels
    others = values[values != value]
    is_inverted = not others.any()
    if not is_all_round or (0 < value < _LEAST_GREY_BACKGROUND and not is_inverted):
        name = labels.names.get(value, f"Label {value}")
        doubt = f"{name} covers most of its border, and may be the background."
        return replace(labels, warnings=(*labels.warnings, doubt))
    black = value if is_inverted else _BLACK  # an inverted mask pools with the ordinary ones
    return Labels(
        np.select([values == value, values == 0], [0, black], values.astype(np.int64)),
        {_BLACK: "Label 0", **labels.names},
        (*labels.warnings, "What surrounds its labels is not 0, but was taken as the background."),
    )
