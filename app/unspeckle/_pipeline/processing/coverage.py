"""Warns when the tissue mask leaves little or nothing of a picture to filter."""

import numpy as np

from unspeckle._errors import Option, assumed
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

_LEAST_SHARE_OF_PICTURE = 0.08
_LEAST_SHARE_OF_FIELD = 0.4
_WHOLE_PICTURE = Option("whole_picture", True, "Filter the whole picture")
NOTHING_FILTERED = assumed("No tissue was found, so nothing was filtered.", _WHOLE_PICTURE)


def coverage_warnings(processor: ClipProcessor, index: int) -> tuple[str, ...]:
    """Warnings about the tissue mask of one frame. Raises ReadError if that is damaged."""
    if processor.clip.acquisition.volume or processor.place or processor.corrections.whole_picture:
        return ()
    mask = processor.source(index).mask
    filtered = int(np.count_nonzero(mask))
    if not filtered:
        return (NOTHING_FILTERED,)
    if filtered < _LEAST_SHARE_OF_PICTURE * mask.size:
        text = f"Only {_percent(filtered / mask.size)} of the picture was filtered as tissue."
    elif (share := _share_of_field(processor, filtered)) < _LEAST_SHARE_OF_FIELD:
        text = f"Only {_percent(share)} of the scan was filtered; the rest is colour or marks."
    else:
        return ()
    return (assumed(text, _WHOLE_PICTURE),)


def _share_of_field(processor: ClipProcessor, filtered: int) -> float:
    if not processor.projection.is_identity:
        return 1.0
    return filtered / max(int(processor.tissue_picture_mask().sum()), 1)


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.01 else 2}f} %"
