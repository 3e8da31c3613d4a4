"""Pictures for a notebook."""

import io
from collections.abc import Mapping

from PIL import Image

from unspeckle._arrays import Picture
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._writers.canvas import lay_out, with_square_pixels


def as_png(
    processor: ClipProcessor, pictures: Mapping[str, Picture], index: int, remark: str = ""
) -> bytes:
    """The pictures as one PNG, side by side under their titles, in true proportions."""
    squared = [with_square_pixels(p, processor.calibration.pixel_aspect) for p in pictures.values()]
    frame = f"Frame {index + 1} of {len(processor.clip)}" if len(processor.clip) > 1 else ""
    footer = "; ".join(filter(None, [frame, processor.place, remark]))
    png = io.BytesIO()
    Image.fromarray(lay_out(squared, list(pictures), footer, len(squared))).save(png, "png")
    return png.getvalue()
