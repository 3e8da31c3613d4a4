"""What stays of a picture when the patient's details are hidden."""

import threading
from dataclasses import replace
from weakref import WeakKeyDictionary

from unspeckle._arrays import Mask
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.tissue.diagnostic import find_diagnostic
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

_FOUND: WeakKeyDictionary[SourceClip, Mask] = WeakKeyDictionary()
_LOCK = threading.Lock()


def diagnostic_mask(processor: ClipProcessor) -> Mask:
    """Tissue, M-modes, spectra, traces and scales, less any writing; the same for every frame.

    What the user has added to the tissue stays too, and what they have cut out of it goes.
    """
    clip, area = processor.layout_clip, processor.tissue_picture_mask()
    if clip.domain != "display" or clip.acquisition.geometry or clip.acquisition.volume:
        return area
    unedited = processor.corrected(replace(processor.corrections, mask_edits=()))
    field = unedited.tissue_picture_mask()
    with _LOCK:
        if clip not in _FOUND:
            _FOUND[clip] = find_diagnostic(clip, field)
        kept = _FOUND[clip]
    return kept if unedited is processor else (kept | area & ~field) & ~(field & ~area)
