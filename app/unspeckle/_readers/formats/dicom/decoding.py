"""One frame's bytes to its stored values: (rows, columns), or (rows, columns, 3) as RGB."""

import contextlib
import struct

import imagecodecs
import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.formats.dicom.codestreams import END_OF_IMAGE, Codestream, inspect, is_rle
from unspeckle._readers.formats.dicom.layout import Layout
from unspeckle._readers.io.byte_source import DamagedData

_BLOCK_PADDING = 16  # some encoders round the frame up to whole blocks
_RLE_HEADER_BYTES = 64
_CODEC_ERRORS = (RuntimeError, ValueError, IndexError, OverflowError, MemoryError)

# Rows give R, G and B from Y, Cb and Cr, with the chroma centred on zero (PS3.3 C.7.6.3.1.2).
_FROM_YCBCR = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
_PARTIAL_GAINS = np.array([255 / 219, 255 / 224, 255 / 224])


def decode_native(data: bytes, layout: Layout, *, is_subsampled: bool = False) -> Array:
    rows, columns = layout.rows, layout.columns
    count = rows * columns * (2 if is_subsampled else layout.samples)
    if len(data) < count * layout.dtype.itemsize:
        raise DamagedData("its data is missing")
    values = np.frombuffer(data, layout.dtype, count)
    if is_subsampled:  # two luma samples, then the chroma that they share
        pairs = values.reshape(-1, 4)
        values = np.take(pairs, (0, 2, 3, 1, 2, 3), axis=1).reshape(rows, columns, 3)
    elif layout.is_planar != layout.is_reordered:
        values = np.stack(list(values.reshape(-1, rows, columns)), axis=-1)
    values = _stored_bits(values.reshape(rows, columns, -1), layout, layout.high_bit)
    return _finished(values, layout, _conversions(layout, layout.is_ycbcr or is_subsampled))


def decode_compressed(data: bytes, layout: Layout) -> Array:
    try:
        if is_rle(data):
            values = _stored_bits(_decode_rle(data, layout), layout, layout.high_bit)
            if layout.is_reordered:  # interleaved samples were cut into segments as they lay
                values = np.moveaxis(values, -1, 0).reshape(values.shape)
            return _finished(values, layout, _conversions(layout, layout.is_ycbcr))
        values, conversions = _decode_codestream(_checked(inspect(data), layout), layout)
    except _CODEC_ERRORS as error:
        raise DamagedData("its compressed data cannot be decoded") from error
    values = np.atleast_3d(values)[: layout.rows, : layout.columns]
    if values.shape not in ((layout.rows, layout.columns, 1), (layout.rows, layout.columns, 3)):
        raise DamagedData("its compressed data does not match the header")
    if values.dtype.kind == "f" or values.dtype.itemsize > layout.dtype.itemsize:
        raise DamagedData("its compressed data has more bits than the header says")
    values = values.astype(layout.dtype.newbyteorder("="), copy=False)
    return _finished(_stored_bits(values, layout, layout.bits_stored - 1), layout, conversions)


def _checked(stream: Codestream, layout: Layout) -> Codestream:
    spare = (stream.rows - layout.rows, stream.columns - layout.columns)
    if not all(0 <= side < _BLOCK_PADDING for side in spare):
        raise DamagedData(
            f"its compressed data is {stream.rows} x {stream.columns}, "
            f"but the header says {layout.rows} x {layout.columns}"
        )
    if stream.components not in (None, 1, 3):
        raise DamagedData(f"its compressed data has {stream.components} samples a pixel")
    return stream


def _conversions(layout: Layout, is_ycbcr: bool) -> int:
    return int(is_ycbcr) if layout.conversions is None else layout.conversions


def _decode_codestream(stream: Codestream, layout: Layout) -> tuple[Array, int]:
    """The samples, and how many times they are still to be turned from YCbCr into RGB."""
    due = _conversions(layout, layout.is_ycbcr if stream.is_ycbcr is None else stream.is_ycbcr)
    if stream.codec == "jpeg_xl":
        return _decode_jpeg_xl(stream, layout)
    if stream.codec == "jpeg_2000":
        return imagecodecs.jpeg2k_decode(stream.data, planar=False, verbose=0), due
    if stream.codec == "jpeg_ls":
        values = imagecodecs.jpegls_decode(stream.data)
        if values.shape == (3, stream.rows, stream.columns) and stream.columns != 3:
            values = np.moveaxis(values, 0, -1)
        return values, due
    if not stream.is_ended:
        return _decode_jpeg_without_end(stream, layout)
    if stream.components == 1:
        return imagecodecs.jpeg8_decode(stream.data), 0
    if stream.codec == "jpeg" and due:
        values = imagecodecs.jpeg8_decode(stream.data, colorspace="YCbCr", outcolorspace="RGB")
        return values, due - 1
    return imagecodecs.jpeg8_decode(stream.data, colorspace="RGB", outcolorspace="RGB"), due


def _decode_jpeg_without_end(stream: Codestream, layout: Layout) -> tuple[Array, int]:
    """Some scanners omit the end marker. The frame is whole if what follows makes no difference."""
    plain, padded = (
        _decode_codestream(stream._replace(data=stream.data + ending, is_ended=True), layout)
        for ending in (END_OF_IMAGE, b"\x5a" * 256 + END_OF_IMAGE)
    )
    if not np.array_equal(plain[0], padded[0]):
        raise DamagedData("its JPEG data is cut short")
    return plain


def _decode_jpeg_xl(stream: Codestream, layout: Layout) -> tuple[Array, int]:
    if b"jbrd" in stream.data:
        # A recompressed JPEG is restored, so that it gives the very pixels of the original.
        with contextlib.suppress(*_CODEC_ERRORS):
            restored = inspect(bytes(imagecodecs.jpegxl_decode_jpeg(stream.data, numthreads=1)))
            return _decode_codestream(_checked(restored, layout), layout)
    values = imagecodecs.jpegxl_decode(stream.data, index=0, keeporientation=True)
    return values, _conversions(layout, is_ycbcr=False)


def _decode_rle(data: bytes, layout: Layout) -> Array:
    """Decode RLE. Each segment is one byte of a sample, most significant first (PS3.5 G.2)."""
    count, *starts = struct.unpack_from("<16L", data.ljust(_RLE_HEADER_BYTES))
    width, pixels = layout.dtype.itemsize, layout.rows * layout.columns
    if count != layout.samples * width:
        raise DamagedData("its RLE segments do not match the header")
    if pixels * count > 64 * len(data):
        raise DamagedData("its RLE data is too short for the size in the header")
    bounds = [*starts[:count], len(data)]
    planes = np.empty((pixels, count), np.uint8)
    for index in range(count):
        segment = data[bounds[index] : bounds[index + 1]]
        plane = imagecodecs.packbits_decode(segment, out=pixels + layout.rows + 128)
        if len(plane) < pixels:
            raise DamagedData("its RLE data is cut short")
        planes[:, index] = np.frombuffer(plane, np.uint8, pixels)
    return planes.view(layout.dtype.newbyteorder(">")).reshape(layout.rows, layout.columns, -1)


def _stored_bits(values: Array, layout: Layout, high_bit: int) -> Array:
    """Drop the unused bits, which may hold an overlay, and extend the sign."""
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    allocated = 8 * values.dtype.itemsize
    if layout.bits_stored == allocated:
        return values
    return (values << (allocated - 1 - high_bit)) >> (allocated - layout.bits_stored)


def _finished(values: Array, layout: Layout, conversions: int) -> Array:
    if layout.samples == 1:
        return values[..., 0 if conversions else values.shape[2] // 2]
    if values.shape[2] == 1:
        return np.repeat(values, 3, axis=2)
    for _ in range(conversions):
        values = _rgb_from_ycbcr(values, layout)
    return values


def _rgb_from_ycbcr(values: Array, layout: Layout) -> Array:
    half = 2 ** (layout.bits_stored - 1)
    is_partial = layout.photometric.startswith("YBR_PARTIAL")
    matrix = _FROM_YCBCR * _PARTIAL_GAINS if is_partial else _FROM_YCBCR
    offsets = -matrix @ (half / 8 if is_partial else 0, half, half)
    if values.dtype == np.uint8:
        from PIL import Image  # one pass without the GIL, where NumPy needs several

        affine = tuple(np.column_stack([matrix, offsets]).flat)
        return np.array(Image.fromarray(values).convert("RGB", affine))
    return np.rint(values @ matrix.T + offsets).clip(0, 2 * half - 1).astype(values.dtype)
