import io
import zlib
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.readers.dicom.files import noise, palette, ramps, rle, to_ycbcr, write
from tests.readers.video import videos
from unspeckle._readers.formats import dicom

JPEG_XL_LOSSLESS, JPEG_XL_FROM_JPEG = "1.2.840.10008.1.2.4.110", "1.2.840.10008.1.2.4.111"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "IM0001"


def frames_in(path):
    with dicom.read(path) as clip:
        frames = list(clip)
    assert all(f.dtype == np.uint8 and f.flags.c_contiguous and f.flags.writeable for f in frames)
    assert frames[0].shape[:2] == (clip.rows, clip.columns)
    assert clip.acquisition.is_colour == (frames[0].ndim == 3)
    return np.array(frames).astype(int)


def lossless_jpeg(frame):
    spaces = {"colorspace": "RGB", "outcolorspace": "RGB"} if frame.ndim == 3 else {}
    bits = 8 * frame.dtype.itemsize
    return imagecodecs.jpeg8_encode(frame, lossless=True, bitspersample=bits, **spaces)


LOSSLESS = {
    uid.RLELossless: rle,
    uid.JPEGLosslessSV1: lossless_jpeg,
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda f: imagecodecs.jpeg2k_encode(f, 0, codecformat="j2k"),
    uid.JPEG2000: lambda f: imagecodecs.jpeg2k_encode(f, 0, codecformat="jp2"),
    uid.HTJ2KLossless: lambda f: imagecodecs.htj2k_encode(f, reversible=True),
    JPEG_XL_LOSSLESS: lambda f: imagecodecs.jpegxl_encode(f, lossless=True, effort=1),
    "1.2.840.10008.1.2.1.98": np.ndarray.tobytes,
    "1.2.840.10008.1.2.8.1": lambda f: zlib.compress(f.tobytes(), wbits=-15),
}


@pytest.mark.parametrize("samples", [1, 3])
@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRLittleEndian,
        uid.ExplicitVRBigEndian,
        uid.DeflatedExplicitVRLittleEndian,
    ],
)
def test_native_pixels_come_back_exactly(path, syntax, samples):
    frames = noise(samples=samples, shape=(5, 7))
    assert_array_equal(frames_in(write(path, frames, syntax=syntax)), frames)


@pytest.mark.parametrize(("samples", "dtype"), [(1, np.uint8), (3, np.uint8), (1, np.uint16)])
@pytest.mark.parametrize("syntax", LOSSLESS)
def test_lossless_compressions_come_back_exactly(path, syntax, samples, dtype):
    frames = noise(samples=samples)
    stored = frames.astype(dtype) * (np.iinfo(dtype).max // 255)
    write(path, stored, syntax=syntax, encoded=[LOSSLESS[syntax](frame) for frame in stored])
    assert_array_equal(frames_in(path), frames)


@pytest.mark.parametrize("shape", [(24, 32), (16, 16), (9, 700), (600, 17), (27, 48)])
def test_jpeg_xl_sizes_are_read_in_each_of_their_forms(path, shape):
    frames = noise(1, shape=shape)
    encoded = imagecodecs.jpegxl_encode(frames[0], lossless=True, effort=1, usecontainer=True)
    write(path, frames, syntax=JPEG_XL_LOSSLESS, encoded=[encoded])
    assert_array_equal(frames_in(path), frames)


def test_recompressed_jpeg_xl_gives_the_pixels_of_its_jpeg(path):
    frames = ramps(1)
    jpeg = imagecodecs.jpeg8_encode(frames[0])
    write(path, frames, syntax=JPEG_XL_FROM_JPEG, encoded=[imagecodecs.jpegxl_encode_jpeg(jpeg)])
    assert_array_equal(frames_in(path)[0], imagecodecs.jpeg8_decode(jpeg))


def test_compression_is_known_by_content_not_by_label(path):
    frames = noise()
    encoded = [imagecodecs.jpegls_encode(frame) for frame in frames]
    write(path, frames, syntax=uid.JPEGBaseline8Bit, encoded=encoded)
    assert_array_equal(frames_in(path), frames)


def test_a_deflated_loop_of_many_blocks_is_read_in_any_order(path):
    frames = np.arange(20, dtype=np.uint8)[:, None, None] + np.eye(600, dtype=np.uint8)
    with dicom.read(write(path, frames, syntax=uid.DeflatedExplicitVRLittleEndian)) as clip:
        for index in (19, 0, 11, 5, 6, 18):
            assert_array_equal(clip.frame(index), frames[index])


def test_big_endian_words_that_straddle_frames_are_swapped(path):
    frames = noise(4, shape=(3, 5))
    swapped = frames.reshape(-1, 2)[:, ::-1].tobytes()
    write(path, frames, syntax=uid.ExplicitVRBigEndian, PixelData=swapped)
    path.write_bytes(path.read_bytes().replace(b"\x7f\xe0\0\x10OB", b"\x7f\xe0\0\x10OW"))
    assert_array_equal(frames_in(path), frames)


def test_planar_rgb(path):
    frames = noise(samples=3)
    write(path, frames, PlanarConfiguration=1, PixelData=np.moveaxis(frames, -1, 1).tobytes())
    assert_array_equal(frames_in(path), frames)


@pytest.mark.parametrize("label", ["YBR_FULL", "YBR_FULL_422"])
@pytest.mark.parametrize("syntax", [None, uid.RLELossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_luma_and_chroma_are_converted_exactly_once(path, syntax, label):
    frames = noise(samples=3)
    stored = to_ycbcr(frames)
    packing = {"syntax": syntax, "encoded": list(map(LOSSLESS[syntax], stored))} if syntax else {}
    write(path, stored, PhotometricInterpretation=label, **packing)
    assert_allclose(frames_in(path), frames, atol=1)


def test_uncompressed_422_has_two_bytes_a_pixel(path):
    frames = np.repeat(noise(samples=3)[:, :, ::2], 2, axis=2)
    packed = to_ycbcr(frames).reshape(-1, 6)[:, [0, 3, 1, 2]].tobytes()
    write(path, frames, PhotometricInterpretation="YBR_FULL_422", PixelData=packed)
    assert_allclose(frames_in(path), frames, atol=1)


def test_partial_range_luma_is_stretched(path):
    stored = np.array([[[[16, 128, 128], [235, 128, 128]]]], np.uint8)
    write(path, stored, PhotometricInterpretation="YBR_PARTIAL_422")
    assert frames_in(path).tolist() == [[[[0, 0, 0], [255, 255, 255]]]]


@pytest.mark.parametrize("label", ["YBR_RCT", "YBR_FULL", "RGB"])
def test_jpeg_2000_colour_transform_is_not_undone_twice(path, label):
    frames = noise(1, samples=3)
    encoded = [imagecodecs.jpeg2k_encode(frames[0], 0, codecformat="j2k", mct=True)]
    write(path, frames, syntax=uid.JPEG2000, encoded=encoded, PhotometricInterpretation=label)
    assert_array_equal(frames_in(path), frames)


@pytest.mark.parametrize("label", ["RGB", "YBR_FULL_422"])
@pytest.mark.parametrize("stored_as", ["RGB", "YCbCr"])
def test_jpeg_markers_outrank_the_header(path, label, stored_as):
    frames = ramps()
    encoded = [
        imagecodecs.jpeg8_encode(f, 98, colorspace="RGB", outcolorspace=stored_as) for f in frames
    ]
    write(
        path, frames, syntax=uid.JPEGBaseline8Bit, encoded=encoded, PhotometricInterpretation=label
    )
    assert_allclose(frames_in(path), frames, atol=8)


@pytest.mark.parametrize("label", ["RGB", "YBR_FULL"])
def test_the_header_decides_when_a_jpeg_has_no_markers(path, label):
    frames = ramps(1)
    stored = frames if label == "RGB" else to_ycbcr(frames)
    spaces = {"colorspace": "YCbCr", "outcolorspace": "YCbCr", "subsampling": "444"}
    bare = imagecodecs.jpeg8_encode(stored[0], 98, **spaces).replace(b"JFIF", b"none")
    write(
        path, frames, syntax=uid.JPEGBaseline8Bit, encoded=[bare], PhotometricInterpretation=label
    )
    assert_allclose(frames_in(path), frames, atol=4)


@pytest.mark.parametrize(
    ("syntax", "stored", "bits"),
    [
        (uid.ExplicitVRLittleEndian, lambda c: (c * 257).astype("<u2"), 16),
        (uid.ExplicitVRLittleEndian, lambda c: (c * 256).astype("<u2"), 8),
        (uid.ExplicitVRLittleEndian, lambda c: c.astype("<u2"), 16),
        (uid.ImplicitVRLittleEndian, lambda c: c.astype("u1"), 8),
        (uid.ExplicitVRBigEndian, lambda c: (c * 256).astype(">u2"), 16),
    ],
)
def test_palette_entries_of_every_width(path, syntax, stored, bits):
    colours, indices = np.random.default_rng(1).integers(0, 256, (3, 256)), noise()
    table = [stored(channel).tobytes() for channel in colours]
    write(path, indices, syntax=syntax, **palette(table, entries=256, bits=bits))
    assert_array_equal(frames_in(path), colours.T[indices])


def test_palette_of_65536_entries_is_declared_as_0(path):
    indices = noise(dtype=np.uint16, high=65_536)
    write(path, indices, **palette([np.arange(65_536, dtype="<u2").tobytes()] * 3, entries=0))
    assert_array_equal(frames_in(path)[..., 1], indices >> 8)


def test_values_outside_a_palette_take_its_ends(path):
    table = [np.array([1000, 2000, 3000], "<u2").tobytes()] * 3
    write(path, np.array([[[0, 10, 11, 12, 99, 255]]], np.uint8), **palette(table, first=10))
    assert frames_in(path)[0, 0, :, 0].tolist() == [3, 3, 7, 11, 11, 11]


def test_segmented_palette_with_discrete_linear_and_indirect_segments(path):
    segments = [0, 2, 2560, 5120, 1, 4, 15_360, 2, 2, 0, 0]
    table = [np.array(segments, "<u2").tobytes()] * 3
    indices = np.arange(12, dtype=np.uint8).reshape(1, 1, 12)
    write(path, indices, **palette(table, entries=12, kind="Segmented"))
    assert frames_in(path)[0, 0, :, 0].tolist() == [10, 20, 30, 40, 50, 60] * 2


def test_monochrome1_is_inverted(path):
    write(path, noise(), PhotometricInterpretation="MONOCHROME1")
    assert_array_equal(frames_in(path), 255 - noise())


@pytest.mark.parametrize("width", [0, 100])
def test_eight_bit_levels_take_no_window(path, width):
    assert_array_equal(frames_in(write(path, WindowCenter=90, WindowWidth=width)), noise())


@pytest.mark.parametrize(
    ("values", "dtype", "attributes", "expected"),
    [
        ([0, 500, 1000, 2000], "u2", {"WindowWidth": 0}, [0, 64, 128, 255]),
        ([0, 7, 100, 200], "u2", {}, [0, 7, 100, 200]),
        ([-100, 0, 100, 410], "i2", {}, [0, 50, 100, 255]),
        ([0xFFF, 0x800, 0x7FF, 0], "i2", {"BitsStored": 12}, [127, 0, 255, 128]),
        ([0xF000, 0xF3FF, 0x200, 0], "u2", {"BitsStored": 10}, [0, 255, 128, 0]),
        ([0x0F, 0xFFF0, 0x8000, 0], "u2", {"BitsStored": 12, "HighBit": 15}, [0, 255, 128, 0]),
        ([0, 21, 42, 63], "u1", {"BitsStored": 6}, [0, 85, 170, 255]),
        (
            [0, 500, 550, 900],
            "u2",
            {"RescaleSlope": 2, "RescaleIntercept": -900, "WindowCenter": 128, "WindowWidth": 256},
            [0, 100, 200, 255],
        ),
    ],
)
def test_deep_and_signed_levels(path, values, dtype, attributes, expected):
    write(path, np.array([[values]], dtype), **attributes)
    assert frames_in(path)[0, 0].tolist() == expected


def test_floating_point_pixels(path):
    values = np.array([[[0, 0.2, 1, np.nan]]], np.float32)
    write(path, values, PixelData=None, FloatPixelData=values.tobytes())
    assert frames_in(path)[0, 0].tolist() == [0, 51, 255, 0]


def test_deep_frames_share_one_scale_and_say_so(path):
    frames = np.full((9, 4, 4), 600, np.uint16)
    frames[1] = 900  # brighter than any frame that is looked at on opening
    assert frames_in(write(path, frames))[:3, 0, 0].tolist() == [150, 224, 150]
    assert "0 to 1023" in dicom.read(path).warnings[0]


@pytest.mark.parametrize("has_table", [True, False])
@pytest.mark.parametrize("pieces", [1, 3])
@pytest.mark.parametrize("syntax", [uid.JPEGLSLossless, uid.JPEG2000Lossless, uid.RLELossless])
def test_frames_are_found_among_fragments(path, syntax, pieces, has_table):
    frames = noise(5)
    data = encapsulate(list(map(LOSSLESS[syntax], frames)), pieces, has_bot=has_table)
    assert_array_equal(frames_in(write(path, frames, syntax=syntax, PixelData=data)), frames)


@pytest.mark.parametrize("offsets", [(0, 0, 0), (0, 10, 20), (0, 2**31, 2**32 - 2)])
def test_a_wrong_offset_table_is_ignored(path, offsets):
    data = bytearray(encapsulate(list(map(rle, noise()))))
    data[8:20] = np.array(offsets, "<u4").tobytes()
    write(path, syntax=uid.RLELossless, PixelData=bytes(data))
    assert_array_equal(frames_in(path), noise())


@pytest.mark.parametrize(
    ("syntax", "codec", "options", "container"),
    [
        (uid.MPEG2MPML, "mpeg2video", videos.B_FRAMES, "mpeg2video"),
        (uid.MPEG2MPML, "mpeg2video", videos.B_FRAMES, "mpeg"),
        (uid.MPEG4HP41, "libx264", videos.H264, "mp4"),
        (uid.MPEG4HP41, "libx264", videos.H264, "mpegts"),
        (uid.MPEG4HP41F, "libx264", videos.H264, "h264"),
        (uid.HEVCMP51, "libx265", videos.HEVC, "hevc"),
    ],
)
def test_video_inside_dicom(path, syntax, codec, options, container):
    frames = videos.numbered(20)
    stream = videos.write_video(io.BytesIO(), frames, codec, options, container=container)
    write(
        path,
        frames,
        syntax=syntax,
        PixelData=encapsulate([stream.getvalue()], 3, has_bot=False),
        PhotometricInterpretation="YBR_PARTIAL_420",
        FrameTime=50,
    )
    with dicom.read(path) as clip:
        assert clip.frame_times_ms == tuple(range(0, 1000, 50))
        assert [videos.number_on(clip.frame(i)) for i in range(19, -1, -1)] == [*range(19, -1, -1)]
        assert clip.acquisition.is_lossy


def test_threads_each_get_their_own_frame(path):
    frames = noise(40)
    write(path, frames, syntax=uid.RLELossless, encoded=list(map(rle, frames)))
    with dicom.read(path) as clip, ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(clip.frame, [*range(40)] * 5)), [*frames] * 5)
