"""Takes a result that was made elsewhere in place of filtering, under the same tissue mask."""

from itertools import combinations
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.preprocessing.user_frame import Rescaling, merged
from unspeckle._filters.user_method import MethodError, ScaleNeeded, UserMethod
from unspeckle._imaging.clip import SourceClip

_MOST_GAIN = 30.0  # beyond this, the result is on another scale than was stated
_MOST_NEGATIVE_SHARE = 0.25
_COMPARED_SAMPLES = 30_000
_LEAST_CORRELATION, _CORRELATION_MARGIN = 0.3, 0.1


def imported_result(
    method: UserMethod, clip: SourceClip, index: int, original: Array, tissue: Mask, range_db: float
) -> Floats:
    """Read the result for a frame or volume, on the clip's scale. Raises MethodError."""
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
    if _is_turned(image, stored, tissue):
        raise MethodError(f"{file}: it is flipped or turned against its clip, so no ROI would fit.")
    return output


def _is_turned(image: Floats, stored: Array, tissue: Mask) -> bool:
    """Whether the result is clearly more like the original when it is flipped or transposed."""
    step = max(round((np.count_nonzero(tissue) / _COMPARED_SAMPLES) ** (1 / image.ndim)), 1)
    sparse = (slice(None, None, step),) * image.ndim
    inside = tissue[sparse]
    original = image[sparse][inside].astype(np.float64)
    if original.size < 256:  # too few to tell from chance
        return False
    original -= original.mean()

    def correlation(result: Array) -> float:
        values = np.nan_to_num(result[sparse][inside].astype(np.float64), posinf=0, neginf=0)
        values -= values.mean()
        norm = np.sqrt(np.square(values).sum() * np.square(original).sum())
        return float((values * original).sum() / norm) if norm else 0.0

    least = max(abs(correlation(stored)) + _CORRELATION_MARGIN, _LEAST_CORRELATION)
    axes = range(image.ndim)
    flips = [each for count in range(image.ndim + 1) for each in combinations(axes, count)]
    turns = [each for each in (stored, stored.T) if each.shape == image.shape]
    return least < 1 and any(correlation(np.flip(t, f)) > least for t in turns for f in flips)
