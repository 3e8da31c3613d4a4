"""A small preview of a clip, made away from the GUI thread."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QImage, QPainter

from unspeckle._errors import ReadError
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._readers.formats import dicom
from unspeckle._readers.io.files import read_head, size_of
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ChoicesNeeded, ImportOptions

THUMBNAIL_SIZE = QSize(128, 96)
_SHARPNESS = 2  # pixels drawn for each one shown, for high-DPI screens
_ILLEGIBLE_SIZE = QSize(20, 15)
_LARGEST_PREVIEWED_BYTES = 128 * 1024**2  # other formats than DICOM may be read whole on opening


class Preview(NamedTuple):
    """`blurred` shows the view but no burned-in text. `problem` is why there is no picture."""

    caption: str
    sharp: QImage | None = None
    blurred: QImage | None = None
    problem: str = ""


def preview_of(path: Path, as_loop: bool = False) -> Preview:
    try:
        is_large = size_of(path) > _LARGEST_PREVIEWED_BYTES
        if is_large and not dicom.recognises(path, read_head(path)):
            return Preview("Large file")
        with open_clip(path, ImportOptions(as_loop=as_loop)) as clip:
            processor = ClipProcessor(clip, cache_bytes=0)
            first = processor.original_picture(processor.first_good_frame, scanner_look=True)
            picture = np.ascontiguousarray(first)
    except ChoicesNeeded:
        return Preview("Needs choices")
    except ReadError as error:
        return Preview("Unreadable", problem=error.cause)
    rows, columns = picture.shape[:2]
    layout = QImage.Format.Format_RGB888 if picture.ndim == 3 else QImage.Format.Format_Grayscale8
    image = QImage(picture.data, columns, rows, picture.strides[0], layout)
    shown = QSize(columns, max(1, round(rows * processor.calibration.pixel_aspect)))
    sharp = _fitted(image, shown)
    blurred = _fitted(_resized(sharp, _ILLEGIBLE_SIZE), THUMBNAIL_SIZE)
    one, many = ("Volume", "volumes") if clip.acquisition.volume else ("Still", "frames")
    return Preview(f"{len(clip):,} {many}" if len(clip) > 1 else one, sharp, blurred)


def _resized(image: QImage, size: QSize) -> QImage:
    exactly = Qt.AspectRatioMode.IgnoreAspectRatio
    return image.scaled(size, exactly, Qt.TransformationMode.SmoothTransformation)


def _fitted(image: QImage, proportions: QSize) -> QImage:
    """The image, stretched to these proportions, in the middle of a black thumbnail."""
    canvas = QImage(THUMBNAIL_SIZE * _SHARPNESS, QImage.Format.Format_RGB32)
    canvas.fill(Qt.GlobalColor.black)
    size = proportions.scaled(canvas.size(), Qt.AspectRatioMode.KeepAspectRatio)
    margins = (canvas.size() - size) / 2
    with QPainter(canvas) as painter:
        painter.drawImage(margins.width(), margins.height(), _resized(image, size))
    return canvas
