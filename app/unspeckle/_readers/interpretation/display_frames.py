"""What the readers of pictures share: damaged frames, grey levels, sanity checks and warnings."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Picture
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import ASSUMED_FRAME_TIME_MS, DeepFrames
from unspeckle._imaging.grey import rounded
from unspeckle._readers.io.byte_source import DamagedData

UNCALIBRATED = "The file has no calibration, so lengths are in pixels."
RATE_ASSUMED = (
    f"The file has no frame timing, so {1000 / ASSUMED_FRAME_TIME_MS:.0f} frames/s is assumed."
)
ALREADY_FILTERED = "Unspeckle has filtered this file before, so its original is not the scanner's."
_FRAMES_SAMPLED = 5
_MOST_SPANNED_BYTES = 64 * 1024**2
_SPACINGS_MM = (1e-4, 5.0)  # outside these, a value is a placeholder
_MOST_ASPECT = 10


def already_filtered_warnings(description: object) -> list[str]:
    """A warning, if the file's description of itself is that of one of our exports."""
    return [ALREADY_FILTERED] if "Unspeckle" in str(description) else []


def plausible_aspect(height_over_width: float) -> float:
    return (
        float(height_over_width) if 1 / _MOST_ASPECT <= height_over_width <= _MOST_ASPECT else 1.0
    )


def plausible_spacing(spacing_mm: list[float]) -> tuple[float, float] | None:
    if len(spacing_mm) != 2 or not all(_SPACINGS_MM[0] <= s <= _SPACINGS_MM[1] for s in spacing_mm):
        return None
    if max(spacing_mm) > _MOST_ASPECT * min(spacing_mm):
        return None
    return spacing_mm[0], spacing_mm[1]


def composite_on_black(values: Array, alpha: Array) -> Array:
    """Show what is transparent as black, like the screen around a scan."""
    opaque = np.iinfo(alpha.dtype).max
    if alpha.min() == opaque or alpha.max() == 0:  # screen captures often leave alpha unset
        return values
    share = alpha.astype(np.float32) / opaque
    return np.rint(values * (share if values.ndim == 2 else share[..., None])).astype(values.dtype)


def cut_short_warning(frames: int, declared: int) -> str:
    return f"The file is cut short: only {frames:,} of its {declared:,} frames are there."


def with_half_steps(times_ms: tuple[float, ...]) -> tuple[float, ...]:
    """The times of each frame's two fields."""
    last_ms = times_ms[-1] - times_ms[-2] if len(times_ms) > 1 else ASSUMED_FRAME_TIME_MS
    spans = itertools.pairwise((*times_ms, times_ms[-1] + last_ms))
    return tuple(time for start, end in spans for time in (start, (start + end) / 2))


def with_frame_errors(
    path: Path, frames: int, decode: Callable[[int], Array]
) -> Callable[[int], Array]:
    """Wrap a decoder so that damage becomes a ReadError that names the frame."""

    def read_frame(index: int) -> Array:
        try:
            return decode(index)
        except DamagedData as error:
            subject = f"frame {index + 1}" if frames > 1 else "its image"
            raise ReadError(path, f"{subject} is damaged ({error})") from error

    return read_frame


def sample_indices(frames: int) -> list[int]:
    """A few indices from across a loop, the first first."""
    steps = range(_FRAMES_SAMPLED)
    return sorted({round(step * (frames - 1) / (_FRAMES_SAMPLED - 1)) for step in steps})


def undamaged_frames(
    read_frame: Callable[[int], Array], frames: int, *, every: bool = False
) -> Iterator[Array]:
    """Undamaged frames from across a loop. Raises the first error if there are none."""
    errors = []
    indices = range(frames) if every else sample_indices(frames)
    for index in indices:
        try:
            yield read_frame(index)
        except ReadError as error:
            errors.append(error)
    if len(errors) == len(indices):
        raise errors[0]


class Levels(NamedTuple):
    """The stored values that are shown as black and as white, the same for every frame."""

    black: float = 0
    white: float = 255

    @classmethod
    def spanning(cls, read_frame: Callable[[int], Array], frames: int) -> "Levels":
        """Levels that take in the data, for a file that names none."""
        low, high, is_whole = 0.0, 0.0, True
        sample = next(undamaged_frames(read_frame, frames))
        # Whole numbers get room for the frames that are not looked at, but nothing else can.
        is_small = sample.dtype.kind != "u" and frames * sample.nbytes <= _MOST_SPANNED_BYTES
        for frame in undamaged_frames(read_frame, frames, every=is_small):
            is_whole = frame.dtype.kind != "f"
            finite = frame if is_whole else frame[np.isfinite(frame)]
            low = min(low, float(finite.min(initial=0)))
            high = max(high, float(finite.max(initial=0)))
        if low == 0 and high <= 1 and not is_whole:
            return cls(0, 1)
        if low == 0 and high <= 255:
            return cls()
        if is_whole and frames > _FRAMES_SAMPLED:
            high = 2 ** int(high).bit_length() - 1  # room for the frames that were not looked at
        return cls(low, high)

    @property
    def warnings(self) -> tuple[str, ...]:
        if sorted(self) == [0, 255]:
            return ()
        low, high = sorted(self)
        return (f"Stored values from {low:g} to {high:g} are scaled to grey levels 0 to 255.",)

    def apply(self, values: Array) -> Picture:
        if self == (0, 255) and values.dtype == np.uint8:
            return np.require(values, requirements=["C", "W"])
        return rounded(self._precise(values))

    def deep(self, read_values: Callable[[int], Array], stored_type: np.dtype) -> DeepFrames | None:
        """The frames with all their precision, unless 8 bits hold it."""
        if stored_type.itemsize == 1:
            return None
        return DeepFrames(
            read=lambda index: self._precise(read_values(index)),
            black=self.black,
            white=self.white,
            stored_type=stored_type.name,
        )

    def _precise(self, values: Array) -> Floats:
        with np.errstate(all="ignore"):
            scaled = values.astype(np.float32, order="C")
            scaled -= self.black
            scaled *= 255 / (self.white - self.black)
        return scaled.clip(0, 255, out=scaled)
