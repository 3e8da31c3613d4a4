import os
import struct
import tracemalloc

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.readers.dicom.files import PIXEL_DATA_TAG, noise, palette, rle, write
from unspeckle._errors import ReadError
from unspeckle._readers.formats import dicom

ENCODERS = {
    uid.JPEGBaseline8Bit: imagecodecs.jpeg8_encode,
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000: lambda frame: imagecodecs.jpeg2k_encode(frame, 0, codecformat="j2k"),
    uid.RLELossless: rle,
    "1.2.840.10008.1.2.4.110": lambda frame: imagecodecs.jpegxl_encode(frame, effort=1),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bad.dcm"


def damaged_frames(clip):
    damaged = []
    for index in range(len(clip)):
        try:
            clip.frame(index)
        except ReadError as error:
            assert f"frame {index + 1} is damaged" in str(error)
            damaged.append(index)
    return damaged


def refusal(path):
    """The cause, having checked that little was allocated on the way to it."""
    tracemalloc.start()
    try:
        with pytest.raises(ReadError) as caught:
            dicom.read(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert str(caught.value).startswith(str(path))
    return caught.value.cause


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"Rows": 60_000, "Columns": 60_000}, "exceed the limit"),
        ({"NumberOfFrames": 2_000_000_000}, "exceed the limit"),
        ({"Columns": 40}, "promises 3 frames of 24 x 40"),
        ({"Rows": 8000, "Columns": 8000}, "promises 3 frames of 8000 x 8000"),
        ({"Rows": 0}, "no image"),
        ({"NumberOfFrames": -1}, "no image"),
        ({"BitsAllocated": 1}, "1-bit"),
        ({"SamplesPerPixel": 4}, "colour model"),
        ({"PhotometricInterpretation": "PALETTE COLOR"}, "palette"),
        (palette([np.array([2, 9, 0, 0], "<u2").tobytes()] * 3, 9, kind="Segmented"), "palette"),
        ({"PixelData": None}, "no pixel data"),
        ({"PixelData": None, "SOPClassUID": uid.ComprehensiveSRStorage}, "SR object, not an image"),
        ({"PixelData": None, "SOPClassUID": uid.EncapsulatedPDFStorage}, "PDF object, not an"),
    ],
)
def test_headers_are_refused_with_the_cause(path, attributes, cause):
    assert cause in refusal(write(path, **attributes))


@pytest.mark.parametrize("syntax", ENCODERS)
def test_a_header_larger_than_its_codestream_allocates_nothing(path, syntax):
    encoded = [ENCODERS[syntax](noise()[0])]
    write(path, noise(1), syntax=syntax, encoded=encoded, Rows=8000, Columns=8000)
    assert "header" in refusal(path)


@pytest.mark.parametrize(
    ("syntax", "marker", "skip", "size"),
    [
        (uid.JPEGBaseline8Bit, b"\xff\xc0", 5, struct.pack(">HH", 60_000, 60_000)),
        (uid.JPEGLSLossless, b"\xff\xf7", 5, struct.pack(">HH", 60_000, 60_000)),
        (uid.JPEG2000, b"\xff\x51", 6, struct.pack(">6L", *[60_000, 60_000, 0, 0, 60_000, 60_000])),
        (
            "1.2.840.10008.1.2.4.110",
            b"\xff\x0a",
            2,
            (4 | 59_999 << 3 | 1 << 21).to_bytes(3, "little"),
        ),
    ],
)
def test_a_codestream_larger_than_its_header_is_not_decoded(path, syntax, marker, skip, size):
    data = bytearray(ENCODERS[syntax](noise()[0]))
    start = data.index(marker) + skip
    data[start : start + len(size)] = size
    assert "is 60000 x 60000" in refusal(
        write(path, noise(1), syntax=syntax, encoded=[bytes(data)])
    )


def test_an_element_longer_than_the_file(path):
    huge = b"\x09\0\x01\x10OB\0\0" + struct.pack("<L", 2**32 - 2)
    path.write_bytes(write(path).read_bytes().replace(PIXEL_DATA_TAG, huge + PIXEL_DATA_TAG))
    assert "cut short" in refusal(path)


def test_endless_and_endlessly_nested_elements(path):
    path.write_bytes(bytes(128) + b"DICM" + bytes(10_000_000))
    assert "damaged" in refusal(path)
    nest = b"\x08\0\x40\x11SQ\0\0\xff\xff\xff\xff\xfe\xff\0\xe0\xff\xff\xff\xff"
    path.write_bytes(bytes(128) + b"DICM" + nest * 5000)
    assert "damaged" in refusal(path)


def test_every_cut_before_the_end_of_the_first_frame_is_refused(path):
    data = write(path).read_bytes()
    for length in range(132, data.index(PIXEL_DATA_TAG) + 700, 23):
        path.write_bytes(data[:length])
        with pytest.raises(ReadError, match="cut short"):
            dicom.read(path)


@pytest.mark.parametrize("packing", [None, (1, True), (1, False), (4, True), (4, False)])
def test_a_truncated_loop_shows_its_whole_frames(path, packing):
    frames = noise(10)
    if packing:
        data = encapsulate([imagecodecs.jpegls_encode(frame) for frame in frames], *packing)
        write(path, frames, syntax=uid.JPEGLSLossless, PixelData=data)
    else:
        write(path, frames)
    data = path.read_bytes()
    frame_bytes = (len(data) - data.index(PIXEL_DATA_TAG)) / 10
    path.write_bytes(data[: -int(3.4 * frame_bytes)])
    clip = dicom.read(path)
    assert_array_equal(list(clip), frames[:6])
    assert "only 6 of its 10 frames" in clip.warnings[0]


@pytest.mark.parametrize("bad", [0, 2])
@pytest.mark.parametrize("syntax", ENCODERS)
@pytest.mark.parametrize(
    "spoil", [lambda data: bytes(len(data)), lambda data: data[: len(data) // 2]]
)
def test_a_damaged_frame_spoils_no_other(path, syntax, bad, spoil):
    encoded = list(map(ENCODERS[syntax], noise(5)))
    encoded[bad] = spoil(encoded[bad])
    write(path, noise(5), syntax=syntax, PixelData=encapsulate(encoded, has_bot=False))
    assert damaged_frames(dicom.read(path)) == [bad]


@pytest.mark.parametrize("garbage", [b"\x12\xff\x37\x99", bytes(128)])
def test_garbage_within_a_jpeg_scan_is_not_shown_as_a_picture(path, garbage):
    encoded = [bytearray(imagecodecs.jpeg8_encode(frame)) for frame in noise()]
    encoded[1][-200 : len(garbage) - 200] = garbage
    write(path, syntax=uid.JPEGBaseline8Bit, encoded=list(map(bytes, encoded)))
    assert damaged_frames(dicom.read(path)) == [1]


def test_zeros_that_code_a_black_screen_are_not_damage(path):
    black = np.zeros((1, 400, 400), np.uint8)
    encoded = imagecodecs.jpeg8_encode(black[0], optimize=True)
    assert bytes(200) in encoded
    write(path, black, syntax=uid.JPEGBaseline8Bit, encoded=[encoded])
    assert_array_equal(list(dicom.read(path)), black)


def test_a_whole_jpeg_ls_frame_without_its_end_marker_is_not_damaged(path):
    encoded = [imagecodecs.jpegls_encode(frame)[:-2] for frame in noise()]
    write(path, syntax=uid.JPEGLSLossless, encoded=encoded)
    assert_array_equal(list(dicom.read(path)), noise())


def test_a_whole_jpeg_without_its_end_marker_is_not_damaged(path):
    encoded = [imagecodecs.jpeg8_encode(frame) for frame in noise()]
    write(path, syntax=uid.JPEGBaseline8Bit, encoded=[data[:-2] for data in encoded])
    assert_array_equal(list(dicom.read(path)), list(map(imagecodecs.jpeg8_decode, encoded)))


def test_fragments_under_a_stated_length_are_still_fragments(path):
    data = write(path, syntax=uid.RLELossless, encoded=list(map(rle, noise()))).read_bytes()
    start = data.index(PIXEL_DATA_TAG) + 12
    path.write_bytes(data[: start - 4] + struct.pack("<L", len(data) - start) + data[start:])
    assert_array_equal(list(dicom.read(path)), noise())


@pytest.mark.parametrize("has_table", [True, False])
def test_frames_after_a_broken_item_header_are_found_again(path, has_table):
    frames = noise(5)
    encoded = list(map(rle, frames))
    write(path, frames, syntax=uid.RLELossless, PixelData=encapsulate(encoded, has_bot=has_table))
    data = bytearray(path.read_bytes())
    start = data.index(encoded[2]) - 8
    data[start : start + 40] = bytes(40)
    path.write_bytes(data)
    clip = dicom.read(path)
    assert damaged_frames(clip) == [2]
    assert_array_equal(clip.frame(4), frames[4])


@pytest.mark.skipif(os.name == "nt", reason="Windows does not let an open file shrink")
def test_a_file_that_shrinks_or_is_closed_gives_errors(path):
    clip = dicom.read(write(path, noise(4, shape=(200, 200))))
    os.truncate(path, 100_000)
    assert damaged_frames(clip) == [2, 3]
    clip.close()
    with pytest.raises(ReadError, match="closed"):
        clip.frame(0)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_opening_a_long_loop_holds_little_of_it(path, syntax):
    write(path, np.zeros((40, 1000, 1000), np.uint8), syntax=syntax)
    tracemalloc.start()
    dicom.read(path).frame(39)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6
