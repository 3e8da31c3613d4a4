"""Makes the clip of a volume, whatever its format, from a way to read one slice."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, ReadError
from unspeckle._imaging.clip import Acquisition, DeepFrames, SourceClip, even_times_ms
from unspeckle._imaging.grey import rounded
from unspeckle._imaging.volume import Steps, ValueCoding, Volume, Voxel
from unspeckle._readers.interpretation.display_frames import RATE_ASSUMED
from unspeckle._readers.io.failures import explained
from unspeckle._readers.io.limits import check_frames
from unspeckle._readers.options import ImportOptions

MOST_VOXELS = 512**3  # in one moment
_USABLE_STEPS_MS = (1e-3, 1e6)


def check_voxels(path: Path, shape: Voxel, moments: int = 1) -> None:
    if math.prod(shape) > MOST_VOXELS:
        raise ReadError(
            path,
            f"its volume of {' x '.join(map(str, shape))} exceeds the limit of "
            f"{MOST_VOXELS:,} voxels (512 cubed)",
        )
    check_frames(path, max(moments, shape[0]), *shape[1:])


@dataclass(frozen=True, kw_only=True)
class Slices:
    """A volume's voxels as the file stores them: `read(moment, slice)`."""

    path: Path
    shape: Voxel
    moments: int
    stored_type: np.dtype
    read: Callable[[int, int], Array]

    def reader(self) -> Callable[[int], Array]:
        lock = threading.Lock()  # two threads in one compressed stream would unpack it many times

        def read_moment(moment: int) -> Array:
            with lock, explained(self.path, self._subject(moment)):
                voxels = np.empty(self.shape, self.stored_type)
                for index in range(self.shape[0]):
                    voxels[index] = self.read(moment, index)
                return voxels

        return read_moment

    def middle(self, moment: int) -> Array:
        with explained(self.path, self._subject(moment)):
            return np.array(self.read(moment, self.shape[0] // 2), self.stored_type, order="C")

    def _subject(self, moment: int) -> str:
        return f"volume {moment + 1}" if self.moments > 1 else "it"


def volume_clip(
    slices: Slices,
    options: ImportOptions,
    *,
    spacing_mm: Steps,
    coding: ValueCoding = ValueCoding(),  # noqa: B008 - frozen
    times_ms: Sequence[float] | None = None,
    warnings: tuple[str, ...] = (),
    **facts: Any,
) -> SourceClip:
    """The user's spacing and rate override the file's. `facts` go to the Acquisition."""
    in_plane = options.steps_mm[-2:] or spacing_mm[1:]
    volume = Volume(
        shape=slices.shape,
        spacing_mm=(options.slice_step_mm or spacing_mm[0], in_plane[0], in_plane[1]),
        stored_type=slices.stored_type,
        read=slices.reader(),
        coding=coding,
    )
    times = _usable_times_ms(times_ms, slices.moments, options)

    def middle(moment: int) -> Array:
        return coding.decoded(slices.middle(moment))

    is_grey = coding.kind == "grey"
    is_deep = is_grey and (coding != ValueCoding() or slices.stored_type != np.uint8)
    deep = DeepFrames(
        read=middle, black=coding.black, white=coding.white, stored_type=slices.stored_type.name
    )
    acquisition = Acquisition(
        read_frame=(lambda moment: rounded(middle(moment))) if is_grey else middle,
        deep=deep if is_deep else None,
        rate_is_assumed=times is None,
        calibration=volume.calibration_of("A"),
        volume=volume,
        **facts,
    )
    return SourceClip(
        path=slices.path,
        domain="display" if is_grey else "envelope",
        rows=slices.shape[1],
        columns=slices.shape[2],
        frame_times_ms=times or even_times_ms(slices.moments),
        warnings=warnings + _scale_warnings(volume) + (() if times else (RATE_ASSUMED,)),
        acquisition=acquisition,
    )


def _usable_times_ms(
    times_ms: Sequence[float] | None, moments: int, options: ImportOptions
) -> tuple[float, ...] | None:
    if moments == 1:
        return (0.0,)
    if options.frame_rate_hz:
        return even_times_ms(moments, 1000 / options.frame_rate_hz)
    if times_ms is None or len(times_ms) != moments:
        return None
    steps_ms = np.diff(times_ms)
    if not (steps_ms.min() >= 0 and _USABLE_STEPS_MS[0] < steps_ms.mean() < _USABLE_STEPS_MS[1]):
        return None
    return tuple(float(time - times_ms[0]) for time in times_ms)


def _scale_warnings(volume: Volume) -> tuple[str, ...]:
    if not all(volume.spacing_mm[1:]):
        start = "The voxels' size is not known, so lengths are in pixels"
        wanted = Option("spacing_mm")
    elif not volume.spacing_mm[0]:
        start = "The distance between slices is not known, so lengths across them are in pixels"
        wanted = Option("slice_spacing_mm")
    else:
        return ()
    return (Note(start, " and shapes may be out of proportion (give ", wanted, ")."),)
