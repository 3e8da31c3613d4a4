"""Picture files: PNG, JPEG, BMP and WebP here, and TIFF stacks in `tiff`."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import Acquisition, SourceClip, Tag
from unspeckle._readers.interpretation.display_frames import (
    UNCALIBRATED,
    Levels,
    already_filtered_warnings,
    composite_on_black,
    plausible_aspect,
)
from unspeckle._readers.io.byte_source import ByteStream
from unspeckle._readers.io.files import FileBytes, opened_for_clip
from unspeckle._readers.io.limits import check_frames
from unspeckle._readers.options import ImportOptions
from unspeckle._runtime.quiet import quiet

if TYPE_CHECKING:
    from PIL.Image import Image

_TIFF_PREFIXES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_BMP_HEADER_BYTES = (12, 40, 52, 56, 64, 108, 124)
_PILLOW_NAMES = {"PNG": "Png", "JPEG": "Jpeg", "BMP": "Bmp", "WebP": "WebP"}
_DEEP_MODES = ("I", "I;16", "I;16B", "I;16L", "F")
_GREY_MODES = ("1", "L", "LA")
_ORIENTATION = 0x0112
_ON_ITS_SIDE = (5, 6, 7, 8)


class Still(NamedTuple):
    """What the header of a single picture says."""

    shape: tuple[int, int]
    is_colour: bool
    is_deep: bool
    calibration: Calibration | None = None


def recognises(path: Path, head: bytes) -> bool:
    return _format_of(head) is not None


def _format_of(head: bytes) -> str | None:
    if head.startswith(b"\x89PNG\r\n\x1a\n"):
        return "PNG"
    if head.startswith(b"\xff\xd8\xff"):
        return "JPEG"
    if head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in _BMP_HEADER_BYTES:
        return "BMP"
    if head.startswith(b"RIFF") and head[8:12] == b"WEBP":
        return "WebP"
    return "TIFF" if head.startswith(_TIFF_PREFIXES) else None


def read(path: Path, options: ImportOptions | None = None) -> SourceClip:
    with opened_for_clip(path) as file:
        name = _format_of(file.read(0, 32))
        if name is None:
            raise ReadError(path, "it is not a picture file")
        if name == "TIFF":
            from unspeckle._readers.formats.tiff import read_stack  # tifffile is slow to import

            return read_stack(path, file)
        try:
            clip = _read_picture(path, ByteStream(file), name)
        except ReadError:
            raise
        except Exception as error:  # Pillow raises many kinds for a malformed file
            raise ReadError(path, f"its {name} data is damaged or cut short") from error
    file.close()
    return clip


def describe(path: Path, file: FileBytes) -> Still | None:
    """Describe a still, or None for a stack or an animation. Only a TIFF is decoded for this."""
    name = _format_of(file.read(0, 32))
    if name not in _PILLOW_NAMES:
        with read(path) as clip:
            found, shape = clip.acquisition, (clip.rows, clip.columns)
            still = Still(shape, found.is_colour, found.deep is not None, found.calibration)
            return still if len(clip) == 1 else None
    image = _unloaded(ByteStream(file), name)
    with quiet("PIL"):
        # Asking a PNG for its EXIF would decode it.
        is_turned = "exif" in image.info and image.getexif().get(_ORIENTATION) in _ON_ITS_SIDE
        if getattr(image, "n_frames", 1) > 1:
            return None
    is_deep = image.mode in _DEEP_MODES
    shape = image.size if is_turned else image.size[::-1]
    return Still(shape, not is_deep and image.mode not in _GREY_MODES, is_deep)


def _unloaded(stream: ByteStream, name: str) -> Any:
    """The plug-in is called directly so that our size limit applies before Pillow's own."""
    plugin = importlib.import_module(f"PIL.{_PILLOW_NAMES[name]}ImagePlugin")
    with quiet("PIL"):
        return getattr(plugin, f"{_PILLOW_NAMES[name]}ImageFile")(stream)


def _read_picture(path: Path, stream: ByteStream, name: str) -> SourceClip:
    from PIL import ImageOps

    stored = _unloaded(stream, name)
    check_frames(path, 1, stored.height, stored.width)
    stored.load()
    with quiet("PIL"):
        aspect = _pixel_aspect(stored)
        values = _values(ImageOps.exif_transpose(stored))
        tags = _tags(stored)
    levels = Levels.spanning(lambda _: values, 1)
    picture = levels.apply(values)
    warnings = (
        *already_filtered_warnings(stored.info.get("Description")),
        *levels.warnings,
        UNCALIBRATED,
    )
    if getattr(stored, "n_frames", 1) > 1:
        warnings = (f"Only the first of its {stored.n_frames} pictures is shown.", *warnings)
    return SourceClip(
        path=path,
        domain="display",
        rows=picture.shape[0],
        columns=picture.shape[1],
        frame_times_ms=(0.0,),
        warnings=warnings,
        acquisition=Acquisition(
            format_name=name,
            read_frame=lambda _: picture.copy(),
            deep=levels.deep(lambda _: values, values.dtype),
            is_colour=picture.ndim == 3,
            is_lossy=name in ("JPEG", "WebP"),
            calibration=Calibration((), aspect),
            read_tags=lambda: tags,
        ),
    )


def _values(image: "Image") -> Array:
    if image.mode in _DEEP_MODES:
        return np.array(image)
    mode = "L" if image.mode in _GREY_MODES else "RGB"
    if not image.has_transparency_data:
        return np.array(image.convert(mode))
    values = np.array(image.convert(f"{mode}A"))
    return composite_on_black(values[..., 0] if mode == "L" else values[..., :3], values[..., -1])


def _pixel_aspect(image: "Image") -> float:
    """Dots per inch say nothing of the patient, but their ratio is the shape of a pixel."""
    info = image.info
    across, down = info.get("aspect") or info.get("jfif_density") or info.get("dpi") or (1, 1)
    if image.getexif().get(_ORIENTATION) in _ON_ITS_SIDE:
        across, down = down, across
    return plausible_aspect(across / down if down else 1)


def _tags(image: "Image") -> tuple[Tag, ...]:
    from PIL.ExifTags import TAGS

    fields = [*image.info.items(), *((TAGS.get(key), v) for key, v in image.getexif().items())]
    return tuple(
        Tag("", str(name), " ".join(text[:1000].split()), identifying=True)
        for name, text in fields
        if name and isinstance(text, str)
    )
