"""A small preview of a clip, made away from the GUI thread."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QImage, QPainter

from unspeckle._arrays import Picture
from unspeckle._errors import ReadError
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.autosave import AutosavedWork
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.formats import dicom
from unspeckle._readers.io.files import read_head, size_of
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ChoicesNeeded, ImportOptions

THUMBNAIL_SIZE = QSize(128, 96)
_SHARPNESS = 2  # pixels drawn for each one shown, for high-DPI screens
_ILLEGIBLE_SIZE = QSize(20, 15)
_LARGEST_PREVIEWED_BYTES = 128 * 1024**2  # other formats than DICOM may be read whole on opening


FindWork = Callable[[Workspace], AutosavedWork | None]


class Preview(NamedTuple):
    """A clip's thumbnails. `blurred` hides burned-in text; `problem` is why there are none."""

    caption: str
    sharp: QImage | None = None
    blurred: QImage | None = None
    problem: str = ""


def preview_of(
    path: Path, as_loop: bool = False, find_work: FindWork = lambda _workspace: None
) -> Preview:
    """Make a clip's preview, with its saved black boxes."""
    try:
        is_large = size_of(path) > _LARGEST_PREVIEWED_BYTES
        if is_large and not dicom.recognises(path, read_head(path)):
            return Preview("Large file")
        options = ImportOptions(as_loop=as_loop)
        plain = Workspace(source=LinkedFile(path), import_options=options)
        if (work := find_work(plain)) and work.workspace.black_boxes:
            with ClipRequest(plain.with_view(scanner_look=True), work).opened() as boxed:
                processor, clip = boxed.processor, boxed.processor.clip
                picture = boxed.preview(hides_patient=False)
        else:
            with open_clip(path, options) as clip:
                processor = ClipProcessor(clip, cache_bytes=0)
                picture = processor.original_picture(processor.first_good_frame, scanner_look=True)
    except ChoicesNeeded:
        return Preview("Needs choices")
    except ReadError as error:
        return Preview("Unreadable", problem=error.cause)
    sharp = thumbnail_of(picture, processor.calibration.pixel_aspect, THUMBNAIL_SIZE)
    blurred = _fitted(_resized(sharp, _ILLEGIBLE_SIZE), THUMBNAIL_SIZE, THUMBNAIL_SIZE)
    one, many = ("Volume", "volumes") if clip.acquisition.volume else ("Still", "frames")
    return Preview(f"{len(clip):,} {many}" if len(clip) > 1 else one, sharp, blurred)


def thumbnail_of(picture: Picture, pixel_aspect: float, size: QSize) -> QImage:
    picture = np.ascontiguousarray(picture)
    rows, columns = picture.shape[:2]
    layout = QImage.Format.Format_RGB888 if picture.ndim == 3 else QImage.Format.Format_Grayscale8
    image = QImage(picture.data, columns, rows, picture.strides[0], layout)
    return _fitted(image, QSize(columns, max(1, round(rows * pixel_aspect))), size)


def _resized(image: QImage, size: QSize) -> QImage:
    exactly = Qt.AspectRatioMode.IgnoreAspectRatio
    resized = image.scaled(size, exactly, Qt.TransformationMode.SmoothTransformation)
    resized.setDevicePixelRatio(1)
    return resized


def _fitted(image: QImage, proportions: QSize, outer: QSize) -> QImage:
    """The image, stretched to these proportions, in the middle of a black thumbnail."""
    canvas = QImage(outer * _SHARPNESS, QImage.Format.Format_RGB32)
    canvas.fill(Qt.GlobalColor.black)
    size = proportions.scaled(canvas.size(), Qt.AspectRatioMode.KeepAspectRatio)
    margins = (canvas.size() - size) / 2
    with QPainter(canvas) as painter:
        painter.drawImage(margins.width(), margins.height(), _resized(image, size))
    canvas.setDevicePixelRatio(_SHARPNESS)
    return canvas
