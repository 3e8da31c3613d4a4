"""Open the files of a loop as one clip. Each is opened only while its frame is being decoded."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import ReadError
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import DeepFrames, SourceClip, even_times_ms
from unspeckle._readers.interpretation.display_frames import RATE_ASSUMED, Levels
from unspeckle._readers.loops import Loop

SCALES_DIFFER = "The files differ in their calibration, so lengths are in pixels."


class _Members:
    def __init__(self, loop: Loop, open_file: Callable[[Path], SourceClip]) -> None:
        self._loop, self._open_file = loop, open_file
        self._is_colour = any(each.is_colour for each in loop.identities)

    @contextmanager
    def opened(self, index: int) -> Iterator[SourceClip]:
        try:
            with self._open_file(self._loop.files[index]) as clip:
                if (len(clip), (clip.rows, clip.columns)) != (1, self._shape):
                    raise ReadError(clip.path, "it is not one picture of the loop's size")
                yield clip
        except ReadError as error:
            raise ReadError(error.path, f"frame {index + 1} is damaged ({error.cause})") from error

    @property
    def _shape(self) -> tuple[int, int] | None:
        return self._loop.identities[0].still_shape

    def first_sound(self) -> SourceClip:
        errors = []
        for index in range(len(self._loop.files)):
            try:
                with self.opened(index) as clip:
                    return clip
            except ReadError as error:
                errors.append(error)
        raise errors[0]

    def frame(self, index: int) -> Array:
        with self.opened(index) as clip:
            return self._in_colour(clip.frame(0))

    def precise(self, index: int) -> Array:
        with self.opened(index) as clip:
            return self._in_colour(clip.precise_frame(0)).astype(np.float32)

    def stored(self, index: int) -> Array:
        """The file's own values, before it scaled them to its own darkest and brightest."""
        with self.opened(index) as clip:
            values, deep = self._in_colour(clip.precise_frame(0)), clip.acquisition.deep
        if deep is None:
            return values
        values = deep.black + values.astype(float) * ((deep.white - deep.black) / 255)
        is_whole = np.dtype(deep.stored_type).kind != "f"
        return (np.rint(values) if is_whole else values).astype(deep.stored_type)

    def overlay(self, index: int) -> Mask:
        with self.opened(index) as clip:
            read = clip.acquisition.read_overlay
            return read(0) if read else np.zeros((clip.rows, clip.columns), bool)

    def origin(self, index: int) -> tuple[Any, int]:
        with self.opened(index) as clip:
            return clip.acquisition.dicom_header, 1

    def _in_colour(self, frame: Array) -> Array:
        return np.repeat(frame[..., None], 3, 2) if self._is_colour and frame.ndim == 2 else frame


def read_loop(loop: Loop, open_file: Callable[[Path], SourceClip]) -> SourceClip:
    members, count = _Members(loop, open_file), len(loop.files)
    first, times_ms = members.first_sound(), loop.times_ms
    found, warnings = first.acquisition, list(first.warnings)
    read_frame: Callable[[int], Array] = members.frame
    deep = found.deep and replace(found.deep, read=members.precise)
    if deep and not loop.identities[0].names_its_levels:
        levels = _common_levels(members, count, deep)
        read_frame = partial(_scaled, levels, members)
        deep = levels.deep(members.stored, np.dtype(deep.stored_type))
        own = Levels(found.deep.black, found.deep.white).warnings if found.deep else ()
        warnings = [*levels.warnings, *(each for each in warnings if each not in own)]
    calibration = found.calibration
    if not loop.has_one_scale:
        calibration = Calibration((), calibration.pixel_aspect)
        warnings.append(SCALES_DIFFER)
    if loop.missing:
        warnings.append(f"The numbering of the files skips {loop.missing:,}, so the loop has gaps.")
    if times_ms is None:
        warnings.append(RATE_ASSUMED)
    has_overlay = any(each.has_overlay for each in loop.identities)
    return replace(
        first,
        path=loop.files[0],
        frame_times_ms=times_ms or even_times_ms(count),
        warnings=tuple(warnings),
        acquisition=replace(
            found,
            format_name=f"{found.format_name}, {count:,} files",
            read_frame=read_frame,
            deep=deep,
            is_colour=any(each.is_colour for each in loop.identities),
            is_lossy=found.is_lossy or any(each.is_lossy for each in loop.identities),
            rate_is_assumed=times_ms is None,
            calibration=calibration,
            read_overlay=members.overlay if has_overlay else None,
            origin_of=members.origin if found.dicom_header is not None else None,
            close=lambda: None,
        ),
    )


def _common_levels(members: _Members, count: int, first: DeepFrames) -> Levels:
    """One mapping for all, or the loop would flicker."""
    levels = Levels.spanning(members.stored, count)
    return Levels(levels.white, levels.black) if first.black > first.white else levels


def _scaled(levels: Levels, members: _Members, index: int) -> Array:
    return levels.apply(members.stored(index))
