"""What a picture file says of a mask beyond its colours: palette, transparency and EXIF tag."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple, cast

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.tissue.morphology import dilate
from unspeckle._readers.io.byte_source import ByteStream
from unspeckle._readers.io.failures import explained
from unspeckle._readers.io.files import FileBytes
from unspeckle._runtime.quiet import quiet

if TYPE_CHECKING:
    from PIL.Image import Image

_ORIENTATION = 0x0112
# By EXIF orientation: whether stored pixels are transposed, then the steps down and across.
_TURNS = {2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1), 6: (1, 1, -1)}
_TURNS |= {7: (1, -1, -1), 8: (1, -1, 1)}
_RING_PX = 8
_LEAST_CNR = 0.4
_CLEAR_RATIO = 2.0


class PictureLayers(NamedTuple):
    """Both are (row, column), as the picture is shown."""

    palette_indices: Array | None = None
    alpha: Array | None = None  # None if it is the same everywhere


@contextmanager
def _opened(path: Path) -> Iterator["Image"]:
    from PIL import Image

    with (
        explained(path),
        quiet("PIL"),
        closing(FileBytes(path)) as file,
        Image.open(cast(IO[bytes], ByteStream(file))) as picture,
    ):
        yield picture


def layers_of(clip: SourceClip) -> PictureLayers:
    """A PNG palette's numbers are its labels. A GIF's are not: writers renumber them."""
    if len(clip) > 1 or not clip.acquisition.format_name.startswith(("PNG", "GIF", "WebP")):
        return PictureLayers()
    from PIL.ImageOps import exif_transpose

    with _opened(clip.path) as stored:
        picture = exif_transpose(stored)
        indices = np.array(picture) if (stored.format, picture.mode) == ("PNG", "P") else None
        has_alpha = picture.has_transparency_data and picture.mode in (
            "P",
            "L",
            "LA",
            "RGB",
            "RGBA",
        )
        alpha = np.array(picture.convert("RGBA"))[..., 3] if has_alpha else None
    if alpha is not None and alpha.min() == alpha.max():
        alpha = None
    if indices is not None:
        is_clear = alpha == 0 if alpha is not None else ~np.atleast_3d(clip.frame(0)).any(axis=2)
        indices = None if indices[is_clear].any() else indices  # 0 is not the background
    return PictureLayers(indices, alpha)


def _orientation_of(clip: SourceClip) -> int:
    """The EXIF tag by which the reader turned the picture; 1 for none."""
    if clip.acquisition.format_name not in ("PNG", "JPEG", "WebP") or len(clip) > 1:
        return 1
    with _opened(clip.path) as picture:
        # Asking a PNG for EXIF that it lacks would decode it.
        tag = picture.getexif().get(_ORIENTATION) if "exif" in picture.info else 1
    return tag if tag in _TURNS else 1


def turned_like(image: SourceClip, mask: SourceClip, values: Array) -> tuple[Array, list[str]]:
    """A mask of a photograph that EXIF turns may be drawn on the stored pixels or the shown ones.

    Its size tells which, or else where its labels stand out. Raises ReadError if neither does.
    """
    tag, own_tag = _orientation_of(image), _orientation_of(mask)
    if own_tag != 1 and own_tag != tag:
        return values, [
            "It was turned by its EXIF orientation tag, which its image does not share."
        ]
    if tag == own_tag or values.ndim != 3:
        return values, []
    is_transposed, down, across = _TURNS[tag]
    turned = (values.swapaxes(1, 2) if is_transposed else values)[:, ::down, ::across]
    shape = (image.rows, image.columns)
    if turned.shape[1:] != shape or np.array_equal(turned, values):
        return values, []
    if values.shape[1:] == shape:
        grey = np.atleast_3d(image.frame(0)).mean(axis=2)
        as_is, as_turned = (_cnr(grey, each[0] != 0) for each in (values, turned))
        if max(as_is, as_turned) < max(_LEAST_CNR, _CLEAR_RATIO * min(as_is, as_turned)):
            raise ReadError(
                mask.path,
                "its image is turned by an EXIF orientation tag, and the mask fits either way; "
                "save the image without the tag, as it was when the mask was drawn",
            )
        if as_is > as_turned:
            return values, ["It fits its image as the EXIF orientation tag turns it, so was left."]
    return np.ascontiguousarray(turned), ["It was turned by its image's EXIF orientation tag."]


def _cnr(grey: Array, label: Mask) -> float:
    """Between the bands just inside and just outside the outline."""
    inside, outside = grey[label & dilate(~label, _RING_PX)], grey[dilate(label, _RING_PX) & ~label]
    if not (inside.size and outside.size):
        return 0.0
    return float(abs(inside.mean() - outside.mean()) / np.sqrt(inside.var() + outside.var() + 1))
