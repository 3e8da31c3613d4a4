"""Open the files of a loop as one clip. Each is opened only while its frame is being decoded."""

from collections.abc import Callable, Iterator, Sequence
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
from unspeckle._readers.io.failures import printable
from unspeckle._readers.loops import Loop
from unspeckle._readers.options import ChoicesNeeded, ImportFindings, ImportOptions, WithFileNames

SCALES_DIFFER = "The files differ in their calibration, so lengths are in pixels."

_NAMES_LISTED = 20
_Opener = Callable[[Path, ImportOptions, ImportFindings], SourceClip]


class _LoopFiles:
    """Reads each frame from its own file. `first` is the closed clip of the first that opens."""

    def __init__(
        self, loop: Loop, open_clip: _Opener, options: ImportOptions, findings: ImportFindings
    ) -> None:
        self._loop, self._open_clip, self._options = loop, open_clip, options
        self._is_colour = any(each.is_colour for each in loop.identities)
        self._is_array = loop.identities[0].is_array
        self.first = self._first_readable(findings)
        if self._is_array and not findings.is_channel_data:
            # What was guessed for one array must hold for all.
            settled = {
                name: findings.settled.get(name) for name in ("signal", "axes", "decimation")
            }
            self._options = replace(options, **settled)

    def _first_readable(self, findings: ImportFindings) -> SourceClip:
        errors = []
        for index, file in enumerate(self._loop.files):
            try:
                with self._open_clip(file, self._options, findings) as clip:
                    return clip
            except ChoicesNeeded:
                raise
            except ReadError as error:
                errors.append(_damaged(index, error))
        raise errors[0]

    @contextmanager
    def opened(self, index: int) -> Iterator[SourceClip]:
        try:
            with self._open_clip(self._loop.files[index], self._options, ImportFindings()) as clip:
                if (len(clip), clip.rows, clip.columns) != (1, self.first.rows, self.first.columns):
                    raise ReadError(clip.path, "it is not one picture of the loop's size")
                own, first = clip.acquisition, self.first.acquisition
                is_same = (own.geometry, own.calibration) == (first.geometry, first.calibration)
                if self._is_array and not is_same:
                    raise ReadError(clip.path, "its geometry is not that of the loop's first file")
                yield clip
        except ReadError as error:
            raise _damaged(index, error) from error

    def amplitudes(self, reader_name: str) -> Callable[[int], Array] | None:
        """One of Acquisition's readers of signals, with the first file's gain for all."""

        def read(index: int) -> Array:
            with self.opened(index) as clip:
                read_own = getattr(clip.acquisition, reader_name)
                if read_own is None:
                    raise ReadError(clip.path, "it does not hold what the loop's first file does")
                values: Array = read_own(0)
            if reader_name in ("read_truth", "read_channels"):  # these have no gain
                return values
            return values * (self.first.acquisition.gain / clip.acquisition.gain)

        return read if getattr(self.first.acquisition, reader_name) else None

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
            return values.astype(np.float32) if self._is_array else values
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


def _damaged(index: int, error: ReadError) -> ReadError:
    return ReadError(error.path, f"frame {index + 1} is damaged ({error.cause})")


def read_loop(
    loop: Loop, open_clip: _Opener, options: ImportOptions, findings: ImportFindings
) -> SourceClip:
    """Open many files as one loop. `options` are for each file, but a frame rate is the loop's."""
    members = _LoopFiles(loop, open_clip, replace(options, frame_rate_hz=None), findings)
    first, count = members.first, len(loop.files)
    if len(first) > 1 or first.acquisition.volume:
        raise ReadError(first.path, "it is not a single frame, so it cannot be part of a loop")
    rate_hz, findings.frames = options.frame_rate_hz, count
    times_ms = even_times_ms(count, 1000 / rate_hz) if rate_hz else loop.times_ms
    found, warnings = first.acquisition, list(first.warnings)
    read_frame: Callable[[int], Array] = members.frame
    deep = found.deep and replace(found.deep, read=members.precise)
    if first.domain == "envelope":
        read_frame = members.amplitudes("read_frame") or read_frame
    elif loop.identities[0].is_array and loop.identities[0].is_deep and not deep:
        # The first array's values fit a byte, but the others' may not.
        deep = DeepFrames(read=members.precise, black=0, white=255, stored_type="float32")
    if deep and not loop.identities[0].states_grey_levels:
        levels = _common_levels(members, count, deep)
        read_frame = partial(_scaled, levels, members)
        deep = levels.deep(members.stored, np.dtype(deep.stored_type))
        own = Levels(found.deep.black, found.deep.white).warnings if found.deep else ()
        warnings = [*levels.warnings, *(each for each in warnings if each not in own)]
    if loop.left_out:
        cause = "Left out of the loop, as damaged or unlike its other frames"
        warnings.insert(0, _naming(cause, loop.left_out))
    try:  # a copy that was interrupted ends in a file whose header is whole
        read_frame(count - 1)
    except ReadError:
        warnings.insert(
            0, _naming("The loop's last frame is damaged or cut short", loop.files[-1:])
        )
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
            read_signal=members.amplitudes("read_signal"),
            read_iq=members.amplitudes("read_iq"),
            read_channels=members.amplitudes("read_channels"),
            read_truth=members.amplitudes("read_truth"),
            is_colour=found.is_colour or any(each.is_colour for each in loop.identities),
            is_lossy=found.is_lossy or any(each.is_lossy for each in loop.identities),
            rate_is_assumed=times_ms is None,
            calibration=calibration,
            read_overlay=members.overlay if has_overlay else None,
            origin_of=members.origin if found.dicom_header is not None else None,
            close=lambda: None,
        ),
    )


def _naming(start: str, files: Sequence[Path]) -> str:
    names = ", ".join(printable(file.name) for file in files[:_NAMES_LISTED])
    names += f" and {len(files) - _NAMES_LISTED:,} more" if len(files) > _NAMES_LISTED else ""
    warning = WithFileNames(f"{start}: {names}.")
    warning.anonymous = f"{start}: {len(files):,} of its files."
    return warning


def _common_levels(members: _LoopFiles, count: int, first: DeepFrames) -> Levels:
    """One mapping for all, or the loop would flicker."""
    levels = Levels.spanning(members.stored, count)
    return Levels(levels.white, levels.black) if first.black > first.white else levels


def _scaled(levels: Levels, members: _LoopFiles, index: int) -> Array:
    return levels.apply(members.stored(index))
