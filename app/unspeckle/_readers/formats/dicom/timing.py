"""When each frame starts (PS3.3 C.7.6.5)."""

from collections.abc import Iterator

import numpy as np
from pydicom.dataset import Dataset
from pydicom.valuerep import DT

from unspeckle._arrays import Array
from unspeckle._dicom_values import number_of, numbers_of, text_of
from unspeckle._readers.formats.dicom.functional_groups import items_by_frame
from unspeckle._runtime.quiet import quiet

_FRAME_TIME_VECTOR = 0x00181065
_INTERVALS_MS = (0.01, 3_600_000)


def frame_times_ms(
    dataset: Dataset, frames: int, stored: list[int] | None = None
) -> tuple[float, ...] | None:
    """The times from the best source that makes sense, or None if there is none.

    `stored` says which of the file's frames these are, if not the first so many.
    """
    for source in _intervals_ms(dataset, stored or list(range(frames))):
        intervals = np.full(frames - 1, source) if isinstance(source, float) else source
        shortest, longest = _INTERVALS_MS
        if len(intervals) == frames - 1 and np.all((intervals >= shortest) & (intervals < longest)):
            return (0.0, *np.cumsum(intervals).tolist())
    return None


def _intervals_ms(dataset: Dataset, stored: list[int]) -> Iterator[float | Array]:
    """Each source's one interval, or its interval after each frame but the last; best first."""
    frames = len(stored)
    vector = _from_vector(np.array(numbers_of(dataset, "FrameTimeVector")), frames)
    if _FRAME_TIME_VECTOR in numbers_of(dataset, "FrameIncrementPointer"):
        yield vector
    yield number_of(dataset, "FrameTime")
    yield vector
    yield _from_functional_groups(dataset, stored)
    offsets_s = [
        number_of(position, "TemporalPositionTimeOffset")
        for positions in items_by_frame(dataset, "TemporalPositionSequence", stored)
        for position in positions
    ]
    yield 1000 * np.diff(offsets_s)
    for keyword in ("CineRate", "RecommendedDisplayFrameRate"):  # both are rounded
        if rate := number_of(dataset, keyword):
            yield 1000 / rate
    yield number_of(dataset, "ActualFrameDuration")
    if vector.size:  # of the wrong length, or with repeated frames
        yield float(vector.mean())


def _from_vector(vector: Array, frames: int) -> Array:
    steps = np.diff(vector)
    if len(steps) > 4 and vector[0] == 0 and steps.min() > 0.4 * steps.max():
        return steps[: frames - 1]  # times since the start, where intervals belong
    if len(vector) == frames - 1 and vector[:1].all():
        return vector  # the first frame's 0 was left out
    return vector[1:frames]


def _from_functional_groups(dataset: Dataset, stored: list[int]) -> Array:
    stamps = [
        text_of(content, "FrameReferenceDateTime") or text_of(content, "FrameAcquisitionDateTime")
        for contents in items_by_frame(dataset, "FrameContentSequence", stored)
        for content in contents
    ]
    try:
        with quiet("pydicom"):
            moments = [DT(stamp.replace(",", ".")) for stamp in stamps]
        return np.diff([1000 * (moment - moments[0]).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        return np.empty(0)
