"""TIFF pictures and stacks, a page at a time, with ImageJ's calibration and timing."""

import math
import threading
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import (
    ASSUMED_FRAME_TIME_MS,
    Acquisition,
    SourceClip,
    Tag,
    even_times_ms,
)
from unspeckle._readers.interpretation.display_frames import (
    RATE_ASSUMED,
    UNCALIBRATED,
    Levels,
    already_filtered_warnings,
    composite_on_black,
    cut_short_warning,
    plausible_aspect,
    plausible_spacing,
    undamaged_frames,
    with_frame_errors,
)
from unspeckle._readers.io.byte_source import ByteStream, DamagedData
from unspeckle._readers.io.files import FileBytes
from unspeckle._readers.io.limits import MOST_FRAMES, check_frames
from unspeckle._runtime.quiet import quiet

_MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "um": 1e-3, "micron": 1e-3, "\\u00B5m": 1e-3}
_MS_PER_UNIT = {"s": 1000.0, "sec": 1000.0, "ms": 1.0, "msec": 1.0, "min": 60_000.0}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_ALPHA_NOT_YET_APPLIED = 2
_MOST_SAMPLES = 4


def read_stack(path: Path, file: FileBytes) -> SourceClip:
    try:
        with quiet("tifffile"):
            tiff = tifffile.TiffFile(ByteStream(file), name="stack", is_ome=False)  # type: ignore[arg-type]
            pages, others = _frame_pages(path, tiff)
            imagej = tiff.imagej_metadata or {}
            calibration = _calibration(pages[0], imagej)
            tags = _tags(pages[0])
    except (ReadError, DamagedData):
        raise
    except Exception as error:  # tifffile raises many kinds for a malformed file
        raise DamagedData("its TIFF data is damaged or cut short") from error
    first, count, lock = pages[0], len(pages), threading.Lock()

    if count == 1 and _is_stored_as_shown(first) and _number(imagej.get("images")) > 1:
        # Beyond 4 GiB, ImageJ describes one page and lets the others follow it.
        held = (file.size - first.dataoffsets[0]) // first.nbytes
        count = max(1, min(int(imagej["images"]), held))
        check_frames(path, count, first.imagelength, first.imagewidth)

    def decode(index: int) -> Array:
        if index >= len(pages):
            data = file.read(first.dataoffsets[0] + index * first.nbytes, first.nbytes)
            if len(data) < first.nbytes:
                raise DamagedData("its data is missing")
            return np.frombuffer(data, first.dtype.newbyteorder(tiff.byteorder)).reshape(
                first.shape
            )
        with lock:
            return _values(pages[index], file.size)

    read_values = with_frame_errors(path, count, decode)
    sample = next(undamaged_frames(read_values, count))
    levels = Levels() if sample.dtype == np.uint8 else Levels.spanning(read_values, count)
    if first.photometric == PHOTOMETRIC.MINISWHITE:
        levels = Levels(levels.white, levels.black)
    frame_time_ms = _frame_time_ms(imagej)
    rate_is_assumed = count > 1 and frame_time_ms is None
    warnings = already_filtered_warnings(imagej.get("Info"))
    warnings += [*levels.warnings, *[RATE_ASSUMED] * rate_is_assumed]
    if not calibration.has_millimetres:
        warnings.append(UNCALIBRATED)
    if others:
        warnings.append(f"Pages unlike the first are left out ({others:,} of them).")
    elif _number(imagej.get("images")) > count:
        warnings.append(cut_short_warning(count, int(imagej["images"])))
    return SourceClip(
        path=path,
        domain="display",
        rows=first.imagelength,
        columns=first.imagewidth,
        frame_times_ms=even_times_ms(count, frame_time_ms or ASSUMED_FRAME_TIME_MS),
        warnings=tuple(warnings),
        acquisition=Acquisition(
            format_name="TIFF",
            read_frame=lambda index: levels.apply(read_values(index)),
            deep=levels.deep(read_values, sample.dtype),
            is_colour=sample.ndim == 3,
            rate_is_assumed=rate_is_assumed,
            is_lossy=first.compression in _JPEG,
            calibration=calibration,
            read_tags=lambda: tags,
            close=file.close,
        ),
    )


def _frame_pages(path: Path, tiff: tifffile.TiffFile) -> tuple[list[Any], int]:
    """The pages that are like the first, and how many others there are besides thumbnails."""
    pages: list[Any] = []
    for number in range(MOST_FRAMES + 1):
        try:
            pages.append(tiff.pages[number])
        except (IndexError, tifffile.TiffFileError):
            break
    pages = [page for page in pages if not page.is_reduced] or pages
    first = pages[0]
    check_frames(path, len(pages), first.imagelength, first.imagewidth)
    if first.dtype is None or first.dtype.kind not in "buif":
        raise DamagedData("its TIFF samples are not real numbers of a supported size")
    if first.samplesperpixel > _MOST_SAMPLES or first.imagedepth > 1:
        raise DamagedData("its TIFF pages have more channels or planes than a picture has")
    is_jpeg_colour = first.photometric == PHOTOMETRIC.YCBCR and first.compression in _JPEG
    if (
        first.photometric not in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
        and not is_jpeg_colour
    ):
        raise DamagedData("its TIFF colour model is not grey, RGB or a palette")
    alike = [page for page in pages if _kind(page) == _kind(first)]
    for page in alike:
        if page.is_tiled:
            check_frames(path, 1, page.tilelength * page.tiledepth, page.tilewidth)
    return alike, len(pages) - len(alike)


def _is_stored_as_shown(page: Any) -> bool:
    samples = {PHOTOMETRIC.MINISBLACK: (), PHOTOMETRIC.MINISWHITE: (), PHOTOMETRIC.RGB: (3,)}
    return page.is_final and page.shape[2:] == samples.get(page.photometric) and page.axes[0] == "Y"


def _kind(page: Any) -> tuple[Any, ...]:
    return page.shape, page.dtype, page.photometric


def _values(page: Any, file_bytes: int) -> Array:
    ends = [
        start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False)
    ]
    if not ends or max(ends) > file_bytes or 0 in page.databytecounts:
        raise DamagedData("its data is missing")
    if page.compression == COMPRESSION.NONE and page.size * page.bitspersample > 8 * file_bytes:
        raise DamagedData("its header promises more than the file holds")
    try:
        with quiet("tifffile"):
            values = page.asarray(squeeze=False, maxworkers=1)
            colours = page.colormap
        # The axes are planar samples, depth, row, column and interleaved samples.
        values = np.moveaxis(values[:, 0], 0, -2).reshape(page.imagelength, page.imagewidth, -1)
        if page.photometric == PHOTOMETRIC.PALETTE:
            colours = colours.T >> 8 if colours.max() > 255 else colours.T
            return np.take(colours.astype(np.uint8), values[..., 0], axis=0, mode="clip")
        if page.bitspersample < 8:
            values = values.astype(np.uint8) * np.uint8(255 // (2**page.bitspersample - 1))
        picture = values[..., 0] if page.photometric in _GREY else values[..., [0, 1, 2]]
    except ReadError:
        raise
    except Exception as error:  # tifffile and its codecs raise many kinds
        raise DamagedData("its TIFF data cannot be decoded") from error
    if page.extrasamples == (_ALPHA_NOT_YET_APPLIED,) and values.dtype.kind == "u":
        return composite_on_black(picture, values[..., -1])
    return picture


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0


def _calibration(page: Any, imagej: dict[str, Any]) -> Calibration:
    """The calibration, if ImageJ's unit is given; otherwise the resolution is a print size."""
    across, down = map(_number, page.resolution)
    if across <= 0 or down <= 0:
        return Calibration()
    unit = str(imagej.get("unit"))
    mm_across, mm_down = (_MM_PER_UNIT.get(str(u), 0) for u in (unit, imagej.get("yunit", unit)))
    spacing = plausible_spacing([mm_down / down, mm_across / across])
    if spacing is None:
        return Calibration((), plausible_aspect(across / down))
    return Calibration.uniform((page.imagelength, page.imagewidth), spacing)


def _frame_time_ms(imagej: dict[str, Any]) -> float | None:
    interval = _number(imagej.get("finterval")) * _MS_PER_UNIT.get(str(imagej.get("tunit", "s")), 0)
    if interval > 0:
        return interval
    rate = _number(imagej.get("fps"))
    return 1000 / rate if rate > 0 else None


def _tags(page: Any) -> tuple[Tag, ...]:
    lines = []
    for tag in page.tags:
        is_text = isinstance(tag.value, str)
        if is_text or isinstance(tag.value, int):
            text = " ".join(str(getattr(tag.value, "name", tag.value))[:1000].split())
            lines.append(Tag(str(tag.code), tag.name, text, identifying=is_text))
    return tuple(lines)
