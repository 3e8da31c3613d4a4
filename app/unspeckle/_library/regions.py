"""ROIs from the library's arguments: masks, a label image, or a file of one."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._errors import SettingError
from unspeckle._pipeline.analysis.label_set import LabelSet
from unspeckle._pipeline.analysis.labelled import labels_for, misfit
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._readers.labels import MOST_LABELS, Labels

Rois: TypeAlias = Mapping[str, ArrayLike] | ArrayLike | str | PathLike[str]


def label_set(processor: ClipProcessor, rois: Rois, background: str | int | None) -> LabelSet:
    if isinstance(rois, str | PathLike):
        masks = [(labels_for(processor, Path(rois)), "")]
    elif isinstance(rois, Mapping):
        masks = [(_labels(processor, str(n), np.asarray(m) != 0), str(n)) for n, m in rois.items()]
    else:
        masks = [(_labels(processor, "rois", np.asarray(rois)), "")]
    if not masks or any(labels.is_empty for labels, _ in masks):
        empty = next((title for labels, title in masks if labels.is_empty), "")
        raise SettingError(f"{empty or 'rois'} holds no pixel.")
    found = LabelSet(masks, None if background is None else str(background))
    frames = range(max(len(labels.values) for labels, _ in masks))
    if background is not None and not any(
        found.background_name in found.regions(i) for i in frames
    ):
        raise SettingError(f"the background {background!r} is not one of the ROIs.")
    return found


def _labels(processor: ClipProcessor, name: str, values: np.ndarray) -> Labels:
    if values.dtype.kind not in "buif" or (values.dtype.kind == "f" and np.any(values % 1)):
        raise SettingError(f"{name} must be a mask, or whole numbers that label regions.")
    values = values.astype(np.int64) if values.dtype.kind == "f" else values
    values = values.view(np.uint8) if values.dtype == bool else values
    axes = 3 if processor.clip.acquisition.volume else 2
    labels = Labels(np.array(values[None] if values.ndim <= axes else values))
    if cause := misfit(processor, labels):
        raise SettingError(f"{name} does not fit: {cause}.")
    if np.unique(values).size > MOST_LABELS + 1:
        raise SettingError(f"{name} has over {MOST_LABELS} labels, as a picture would.")
    return labels
