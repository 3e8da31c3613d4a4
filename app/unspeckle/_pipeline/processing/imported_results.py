"""Takes a result that was made elsewhere in place of filtering, under the same tissue mask."""

from pathlib import Path

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.preprocessing.user_frame import Rescaling, merged
from unspeckle._filters.user_method import ScaleNeeded, UserMethod
from unspeckle._imaging.clip import SourceClip

_MOST_GAIN = 30.0  # beyond this, the result is on another scale than was stated
_MOST_NEGATIVE_SHARE = 0.25


def imported_result(
    method: UserMethod, clip: SourceClip, index: int, original: Array, tissue: Mask, range_db: float
) -> Floats:
    """Of a frame or a volume. Raises MethodError."""
    assert method.read_result
    with method.lock:
        stored, file = method.read_result(clip, index)
    image = np.asarray(original, np.float32)
    tissue = tissue & np.isfinite(image)
    if not tissue.any():
        return image
    rescaling = Rescaling.of(method.origin, clip.domain, range_db, image[tissue])
    if rescaling.own == "db":  # the logarithm of no echo
        stored = np.where(stored == -np.inf, np.float32(-400), stored)
    output = merged(image, stored, tissue, rescaling, f"{file}: it has")
    values = stored[tissue]
    before, after = (float(each[tissue].mean(dtype=np.float64)) for each in (image, output))
    is_signed = np.count_nonzero(values < 0) > _MOST_NEGATIVE_SHARE * values.size
    is_picture = stored.dtype == np.uint8 and clip.domain == "envelope"
    is_stated = method.origin.domain or method.origin.value_range
    is_far = before > 0 and not 1 / _MOST_GAIN < after / before < _MOST_GAIN
    is_cut_off = rescaling.own == "display" and not is_stated and values.max() > 2 * 255
    if is_far or is_cut_off or (not is_stated and (is_signed or is_picture)):
        raise ScaleNeeded(
            f"{file}: its values, from {values.min():.4g} to {values.max():.4g}, are not on the "
            "clip's scale, so state their domain (envelope, db or display) and range, as in "
            f"{Path(method.origin.location).name}:domain=display:range=0,1."
        )
    return output
