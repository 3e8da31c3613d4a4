"""Headers that say one thing of their pixels while the pixels are another."""

import itertools
import struct

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.imaging.tissue.screens import speckle
from tests.readers.dicom.files import PIXEL_DATA_TAG, noise, rle, to_ycbcr, write
from unspeckle._readers.formats import dicom
from unspeckle._readers.options import ImportOptions, offers_in

SHAPE = (60, 80)
LABELS = list(itertools.product(["RGB", "YBR_FULL"], [0, 1]))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dcm"


def scan(tint=(1, 1, 1), frames=2):
    """Speckle in a black frame, with a patch of flow."""
    greys = np.array([speckle(seed, SHAPE) for seed in range(frames)])
    pictures = (greys[..., None] * tint).astype(np.uint8)
    pictures[:, 20:35, 30:50] = greys[:, 20:35, 30:50, None] * (1, 0.2, 0)
    pictures[:, :6] = pictures[:, :, :10] = 0
    return pictures


def stored(pictures, space, planar):
    values = pictures if space == "RGB" else to_ycbcr(pictures)
    return (np.moveaxis(values, -1, 1) if planar else values).tobytes()


def about(clip, word):
    return [warning for warning in clip.warnings if word in warning]


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.8, 0.55)], ids=["grey", "sepia"])
@pytest.mark.parametrize("truth", LABELS, ids=str)
def test_colours_are_right_under_any_label_and_only_a_wrong_one_is_reported(path, truth, tint):
    pictures = scan(tint)
    for label in LABELS:
        attributes = {"PhotometricInterpretation": label[0], "PlanarConfiguration": label[1]}
        clip = dicom.read(write(path, pictures, PixelData=stored(pictures, *truth), **attributes))
        assert_allclose(np.array(list(clip), int), pictures, atol=2)
        assert len(about(clip, "labelled")) == (label[0] != truth[0]) + (label[1] != truth[1])


def test_the_offer_gives_the_headers_reading_back(path):
    write(path, scan(), PhotometricInterpretation="YBR_FULL", PlanarConfiguration=1)
    options = ImportOptions()
    for offer in offers_in(*dicom.read(path).warnings):
        options = options.taking(offer)
    assert options == ImportOptions(colour_space="ybr", colour_layout="planar")
    clip = dicom.read(path, options)
    planes = scan()[0].reshape(3, *SHAPE)
    assert_allclose(to_ycbcr(clip.frame(0))[30:, :, 0].mean(), planes[0, 30:].mean(), rtol=0.2)
    assert not about(clip, "labelled")


def test_a_choice_holds_where_the_picture_gives_no_clue(path):
    pictures = noise(1, 3)
    write(path, pictures, PixelData=stored(pictures, "YBR_FULL", 1))
    assert not about(dicom.read(path), "labelled")
    clip = dicom.read(path, ImportOptions(colour_space="ybr", colour_layout="planar"))
    assert_allclose(clip.frame(0).astype(int), pictures[0], atol=2)


def test_a_blank_first_frame_does_not_hide_the_fault(path):
    pictures = scan(frames=3)
    pictures[0] = 0
    clip = dicom.read(write(path, pictures, PhotometricInterpretation="YBR_FULL"))
    assert_array_equal(list(clip), pictures)


def jpeg(frame, **options):
    return imagecodecs.jpeg8_encode(frame, level=98, subsampling="444", **options)


@pytest.mark.parametrize(
    ("syntax", "label", "encode"),
    [
        (uid.RLELossless, "YBR_FULL", rle),
        (uid.RLELossless, "RGB", lambda frame: rle(to_ycbcr(frame))),
        (uid.RLELossless, "RGB", lambda frame: rle(np.dstack(list(frame.reshape(3, *SHAPE))))),
        (uid.JPEGLSLossless, "YBR_FULL", imagecodecs.jpegls_encode),
        (uid.JPEGBaseline8Bit, "YBR_FULL", lambda frame: jpeg(frame, colorspace="YCbCr")),
        (uid.JPEGBaseline8Bit, "YBR_FULL", lambda frame: jpeg(to_ycbcr(frame))),
    ],
    ids=["RLE RGB", "RLE YBR", "RLE interleaved", "JPEG-LS", "unconverted", "converted twice"],
)
def test_compressed_colours_too(path, syntax, label, encode):
    pictures = scan()
    encoded = list(map(encode, pictures))
    write(path, pictures, syntax=syntax, encoded=encoded, PhotometricInterpretation=label)
    clip = dicom.read(path)
    assert np.abs(np.array(list(clip), int) - pictures).mean() < 2.5
    assert len(about(clip, "labelled")) == 1


@pytest.mark.parametrize(
    ("label", "declared"), [("YBR_FULL_422", 2), ("YBR_FULL_422", 4), ("YBR_FULL", 3), ("RGB", 3)]
)
def test_subsampled_colour_is_not_taken_for_fewer_frames(path, label, declared):
    greys = scan(frames=3)[..., 1]
    data = np.insert(greys.reshape(-1, 2), [2, 2], 128, axis=1).tobytes()
    attributes = {"PhotometricInterpretation": label, "NumberOfFrames": declared}
    clip = dicom.read(write(path, scan(frames=3), PixelData=data, **attributes))
    assert_array_equal(np.array(list(clip))[..., 1], greys)


@pytest.mark.parametrize("declared", [None, 1, 3, 6, 10, 900])
@pytest.mark.parametrize("packing", [None, (1, True), (1, False), (2, True), (2, False)], ids=str)
def test_the_data_decides_how_many_frames_there_are(path, packing, declared):
    frames, attributes = noise(5), {"NumberOfFrames": declared}
    if packing:
        data = encapsulate([imagecodecs.jpegls_encode(frame) for frame in frames], *packing)
        attributes |= {"syntax": uid.JPEGLSLossless, "PixelData": data}
    clip = dicom.read(write(path, frames, **attributes))
    assert_array_equal(list(clip), frames)
    assert clip.frame_times_ms == (0, 40, 80, 120, 160)
    assert f"holds 5 frames, although its header says {declared or 1}" in clip.warnings[0]


def test_an_offset_table_as_short_as_the_header(path):
    data = encapsulate(list(map(rle, noise(5))))
    data = data[:4] + struct.pack("<L", 12) + data[8:20] + data[28:]
    write(path, noise(5), syntax=uid.RLELossless, PixelData=data, NumberOfFrames=3)
    assert_array_equal(list(dicom.read(path)), noise(5))


@pytest.mark.parametrize(("tail", "is_reported"), [(bytes(24 * 32), False), (b"x" * 1000, True)])
def test_what_trails_the_frames_is_no_frame(path, tail, is_reported):
    clip = dicom.read(write(path, PixelData=noise().tobytes() + tail))
    assert_array_equal(list(clip), noise())
    assert bool(about(clip, "more pixel data")) == is_reported


@pytest.mark.parametrize("has_length", [True, False])
@pytest.mark.parametrize("packing", [(1, True), (1, False), (3, True)], ids=str)
@pytest.mark.parametrize("encode", [np.ndarray.tobytes, imagecodecs.jpegls_encode])
def test_items_under_an_uncompressed_syntax(path, encode, packing, has_length):
    frames = noise(shape=(15, 21))
    frames[:, 0] = 0
    if encode is np.ndarray.tobytes and packing[0] > 1:
        frames = noise()  # an odd frame in several pieces would have padding inside it
    data = write(path, frames, PixelData=encapsulate(list(map(encode, frames)), *packing))
    if not has_length:
        data = data.read_bytes()
        start = data.index(PIXEL_DATA_TAG) + 8
        ending = b"\xfe\xff\xdd\xe0" + bytes(4)
        path.write_bytes(data[:start] + b"\xff" * 4 + data[start + 4 :] + ending)
    assert_array_equal(list(dicom.read(path)), frames)


def test_a_jpeg_under_an_uncompressed_syntax_is_known_to_be_lossy(path):
    write(path, PixelData=encapsulate(list(map(imagecodecs.jpeg8_encode, noise()))))
    assert dicom.read(path).acquisition.is_lossy


def test_plain_pixels_that_start_like_an_item(path):
    frames = noise()
    frames[0, 0, :8] = list(b"\xfe\xff\0\xe0\0\0\0\0")
    assert_array_equal(list(dicom.read(write(path, frames))), frames)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_decimal_commas(path, syntax):
    attributes = {"FrameTimeVector": ["0", "16.5", "17.25"], "PixelSpacing": ["0.21", "0.42"]}
    data = write(path, syntax=syntax, FrameTime=None, **attributes).read_bytes()
    for number in (b"16.5", b"17.25", b"0.21", b"0.42"):
        data = data.replace(number, number.replace(b".", b","))
    path.write_bytes(data)
    clip = dicom.read(path)
    assert clip.frame_times_ms == (0, 16.5, 33.75)
    assert clip.acquisition.calibration.spacing_mm == (0.21, 0.42)


def test_no_real_file_is_doubted_and_each_is_put_right_when_mislabelled(shared_data, path):
    for file in sorted((shared_data / "dicom").glob("*.dcm")):
        with dicom.read(file) as clip:
            assert not about(clip, "labelled") + about(clip, "holds"), file.name
            frame = clip.frame(0)[None, ::2, ::2]
        for truth, label in (LABELS[::3], LABELS[::-3]) if frame.ndim == 4 else ():
            attributes = {"PhotometricInterpretation": label[0], "PlanarConfiguration": label[1]}
            with dicom.read(write(path, frame, PixelData=stored(frame, *truth), **attributes)) as c:
                assert np.abs(c.frame(0).astype(int) - frame[0]).max() <= 2, file.name
