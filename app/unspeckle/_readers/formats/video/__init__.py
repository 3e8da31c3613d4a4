"""Video files: MP4, MOV, AVI, WMV, Matroska, MPEG and GIF."""

from pathlib import Path

import numpy as np

from unspeckle._arrays import Picture
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import Acquisition, SourceClip, Tag
from unspeckle._readers.formats.video.containers import (
    CONTAINER_NAMES,
    HEAD_BYTES,
    UPRIGHT,
    DisplayMatrix,
    container_of,
)
from unspeckle._readers.interpretation.display_frames import (
    RATE_ASSUMED,
    UNCALIBRATED,
    already_filtered_warnings,
    cut_short_warning,
    plausible_aspect,
    undamaged_frames,
    with_frame_errors,
)
from unspeckle._readers.io.files import opened_for_clip
from unspeckle._readers.options import ImportOptions

_LOSSLESS = {"rawvideo", "ffv1", "huffyuv", "ffvhuff", "utvideo", "png", "qtrle", "msrle", "gif"}
_CODEC_NAMES = {"h264": "H.264", "mpeg2video": "MPEG-2", "mpeg4": "MPEG-4", "rawvideo": "raw"}


def recognises(path: Path, head: bytes) -> bool:
    return container_of(head) is not None


def read(path: Path, options: ImportOptions | None = None) -> SourceClip:
    from unspeckle._readers.formats.video.stream import VideoStream  # PyAV is slow to import

    with opened_for_clip(path) as file:
        video = VideoStream(path, file, options.fields if options else None)
        count = len(video.times_ms)
        read_stored = with_frame_errors(
            path, count, lambda index: video.picture(index, is_colour=not video.is_grey)
        )
        first = next(undamaged_frames(read_stored, count))
        container = CONTAINER_NAMES.get(container_of(file.read(0, HEAD_BYTES)) or "", "Video")
    matrix = video.display_matrix or UPRIGHT
    rows, columns = _upright(first, matrix).shape[:2]
    aspect = 1 / video.pixel_aspect if _is_on_its_side(matrix) else video.pixel_aspect
    codec = _CODEC_NAMES.get(video.codec_name, video.codec_name.upper())
    rate_is_assumed = count > 1 and not video.is_timed
    warnings = already_filtered_warnings(video.metadata.get("comment"))
    warnings += [*video.warnings, UNCALIBRATED, *[RATE_ASSUMED] * rate_is_assumed]
    if video.is_cut_short:
        warnings.insert(0, cut_short_warning(count // video.fields_a_frame, video.declared_frames))

    def close() -> None:
        file.close()
        video.close()

    return SourceClip(
        path=path,
        domain="display",
        rows=rows,
        columns=columns,
        frame_times_ms=video.times_ms,
        warnings=tuple(warnings),
        acquisition=Acquisition(
            format_name=container if container == codec else f"{container} ({codec})",
            read_frame=lambda index: _upright(read_stored(index), matrix),
            is_colour=not video.is_grey,
            rate_is_assumed=rate_is_assumed,
            is_lossy=video.codec_name not in _LOSSLESS,
            is_video=True,
            calibration=Calibration((), plausible_aspect(aspect)),
            read_tags=lambda: tuple(
                Tag("", name, value, identifying=True) for name, value in video.metadata.items()
            ),
            close=close,
        ),
    )


def _is_on_its_side(matrix: DisplayMatrix) -> bool:
    return abs(matrix[1]) > abs(matrix[0])


def _upright(picture: Picture, matrix: DisplayMatrix) -> Picture:
    """Turn and mirror a picture as a phone's recording asks, to the nearest right angle."""
    across, down = matrix[0], matrix[3]
    if _is_on_its_side(matrix):
        picture, across, down = picture.swapaxes(0, 1), matrix[2], matrix[1]
    return np.ascontiguousarray(picture[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1])
