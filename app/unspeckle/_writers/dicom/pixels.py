"""A derived object's Pixel Data, plain or compressed, written a frame at a time."""

import itertools
import struct
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import BinaryIO, Literal, TypeAlias

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from unspeckle._arrays import Picture
from unspeckle._dicom_values import ITEM_TAG, SEQUENCE_END_TAG
from unspeckle._runtime.ahead import in_order
from unspeckle._writers.atomic import send_to_disk

Compression: TypeAlias = Literal["none", "lossless", "jpeg"]

MOST_NATIVE_BYTES = 2**32 - 2  # what a 32-bit length can state; longer loops are compressed
MOST_PIXELS_A_SIDE = 65_500  # JPEG's limit, a little under DICOM's
SYNTAXES = {
    "none": uid.ExplicitVRLittleEndian,
    "lossless": uid.JPEGLSLossless,
    "jpeg": uid.JPEGBaseline8Bit,
}
_JPEG_QUALITY = 95
_PIXEL_DATA = b"\xe0\x7f\x10\x00OB\0\0"
_START_OF_IMAGE, _JPEG_LS_FRAME = b"\xff\xd8", b"\xff\xf7"


def describe_pixels(dataset: Dataset, picture: Picture, compression: Compression) -> None:
    is_colour = picture.ndim == 3
    dataset.Rows, dataset.Columns = picture.shape[:2]
    dataset.SamplesPerPixel = 3 if is_colour else 1
    colour = "YBR_FULL_422" if compression == "jpeg" else "RGB"
    dataset.PhotometricInterpretation = colour if is_colour else "MONOCHROME2"
    if is_colour:
        dataset.PlanarConfiguration = 0
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 8, 8, 7
    dataset.PixelRepresentation = 0


def write_pixels(
    file: BinaryIO, pictures: Iterable[Picture], frames: int, size_bytes: int, how: Compression
) -> int:
    """Write Pixel Data of `size_bytes` uncompressed, and return its size as stored."""
    if how != "none":
        # Offsets have 32 bits, and noise comes out larger than it went in.
        listed = frames if 2 * size_bytes <= MOST_NATIVE_BYTES else 0
        return _write_fragments(file, _jpeg if how == "jpeg" else _jpeg_ls, pictures, listed)
    padding = size_bytes % 2
    file.write(_PIXEL_DATA + struct.pack("<L", size_bytes + padding))
    for picture in pictures:
        file.write(np.ascontiguousarray(picture).data)
        send_to_disk(file)
    file.write(bytes(padding))
    return size_bytes


def _write_fragments(
    file: BinaryIO, encode: Callable[[Picture], bytes], pictures: Iterable[Picture], listed: int
) -> int:
    file.write(_PIXEL_DATA + b"\xff\xff\xff\xff" + ITEM_TAG + struct.pack("<L", 4 * listed))
    table_at, lengths = file.tell(), []
    file.write(bytes(4 * listed))
    with closing(in_order(encode, pictures)) as streams:
        for stream in streams:
            padding = bytes(len(stream) % 2)
            lengths.append(len(stream) + len(padding))
            file.writelines([ITEM_TAG, struct.pack("<L", lengths[-1]), stream, padding])
    file.write(SEQUENCE_END_TAG + bytes(4))
    offsets = list(itertools.accumulate((8 + length for length in lengths), initial=0))
    file.seek(table_at)
    file.write(struct.pack(f"<{listed}L", *offsets[:listed]))
    return sum(lengths)


def _jpeg(picture: Picture) -> bytes:
    from imagecodecs import jpeg8_encode

    halved = "422" if picture.ndim == 3 else None
    return bytes(jpeg8_encode(np.ascontiguousarray(picture), _JPEG_QUALITY, subsampling=halved))


def _jpeg_ls(picture: Picture) -> bytes:
    from imagecodecs import jpegls_encode

    room = 2 * picture.nbytes + 1024  # the encoder's own guess is too small for noise
    stream = bytes(jpegls_encode(np.ascontiguousarray(picture), out=room))
    # DICOM forbids the SPIFF header that the encoder puts first. It ends by starting the image.
    return stream[stream.index(_START_OF_IMAGE + _JPEG_LS_FRAME) :]
