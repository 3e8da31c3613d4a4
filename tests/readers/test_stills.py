import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin

from tests.readers.dicom.files import noise
from unspeckle._errors import ReadError
from unspeckle._readers.formats import stills
from unspeckle._readers.interpretation.display_frames import RATE_ASSUMED, UNCALIBRATED


@pytest.fixture
def path(tmp_path):
    return tmp_path / "picture"


def saved(path, picture, kind="PNG", **options):
    image = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
    image.save(path, kind, **options)
    assert stills.recognises(path, path.read_bytes()[:512])
    return stills.read(path)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "TIFF"])
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_lossless_pictures_come_back_exactly(path, kind, mode):
    image = Image.fromarray(noise(samples=3)[0]).convert(mode)
    clip = saved(path, image, kind)
    assert_array_equal(clip.frame(0), image.convert("L" if mode in "1L" else "RGB"))
    assert (len(clip), clip.rows, clip.columns, clip.warnings) == (1, 24, 32, (UNCALIBRATED,))


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_sixteen_bits_are_scaled_not_clipped(path, kind):
    clip = saved(path, np.array([[0, 1000, 4000]], np.uint16), kind)
    assert clip.frame(0).tolist() == [[0, 64, 255]]
    assert "0 to 4000" in clip.warnings[0]


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize(
    ("alpha", "expected"), [([255, 128, 0], [200, 100, 0]), ([0, 0, 0], [200, 200, 200])]
)
def test_transparency_is_black_unless_all_of_it_is_unset(path, kind, alpha, expected):
    picture = np.full((1, 3, 4), 200, np.uint8)
    picture[..., 3] = alpha
    assert saved(path, picture, kind).frame(0)[0, :, 1].tolist() == expected


def test_a_photograph_is_turned_upright(path):
    picture = np.zeros((16, 32), np.uint8)
    picture[:8, :8] = 255
    exif = Image.Exif()
    exif[0x0112] = 6
    clip = saved(path, picture, "JPEG", exif=exif)
    assert_array_equal(clip.frame(0) > 128, np.rot90(picture, -1) > 128)
    assert clip.acquisition.is_lossy


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_dots_an_inch_give_an_aspect_but_never_millimetres(path, kind):
    calibration = saved(path, noise()[0], kind, dpi=(200, 100)).acquisition.calibration
    assert calibration.pixel_aspect == pytest.approx(2, rel=1e-3)
    assert not calibration.has_millimetres


def test_text_in_a_picture_counts_as_identifying(path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "Secret")
    (tag,) = saved(path, noise()[0], pnginfo=text).acquisition.read_tags()
    assert (tag.value, tag.identifying) == ("Secret", True)


def test_an_animation_says_that_frames_are_left_out(path):
    first, *rest = map(Image.fromarray, noise())
    assert "first of its 3" in saved(path, first, save_all=True, append_images=rest).warnings[0]


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP", "TIFF", "WEBP"])
def test_a_truncated_picture_is_refused(path, kind):
    saved(path, noise(shape=(64, 64))[0], kind).close()
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(ReadError, match="damaged"):
        stills.read(path)


def test_a_huge_declared_size_is_refused_before_decoding(path):
    saved(path, noise()[0])
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">LL", 50_000, 50_000)
    data[29:33] = struct.pack(">L", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(ReadError, match="exceed the limit"):
        stills.read(path)


@pytest.mark.parametrize("samples", [1, 3])
@pytest.mark.parametrize(
    "options", [{}, {"compression": "lzw"}, {"tile": (16, 16)}, {"bigtiff": True, "byteorder": ">"}]
)
def test_tiff_stacks(path, samples, options):
    frames = noise(5, samples)
    tifffile.imwrite(path, frames, **options)
    clip = stills.read(path)
    assert_array_equal(list(clip), frames)
    assert RATE_ASSUMED in clip.warnings


def test_planar_inverted_and_floating_tiffs(path):
    colour = noise(1, 3)[0]
    tifffile.imwrite(path, np.moveaxis(colour, -1, 0), photometric="rgb", planarconfig="separate")
    assert_array_equal(stills.read(path).frame(0), colour)
    tifffile.imwrite(path, noise()[0], photometric="miniswhite")
    assert_array_equal(stills.read(path).frame(0), 255 - noise()[0])
    tifffile.imwrite(path, np.array([[0, 0.2, 1, np.nan]], np.float32))
    assert stills.read(path).frame(0).tolist() == [[0, 51, 255, 0]]


@pytest.mark.parametrize("has_one_page", [False, True])
def test_imagej_stacks_keep_their_scale_and_timing(path, has_one_page):
    metadata = {"axes": "TYX", "unit": "mm", "finterval": 0.02}
    tifffile.imwrite(
        path, noise(5), imagej=True, resolution=(5, 4), metadata=metadata, truncate=has_one_page
    )
    clip = stills.read(path)
    assert_array_equal(list(clip), noise(5))
    assert clip.acquisition.calibration.spacing_mm == pytest.approx((0.25, 0.2))
    assert clip.frame_times_ms == pytest.approx([0, 20, 40, 60, 80])
    assert clip.warnings == ()


def test_unlike_pages_are_left_out_with_a_warning(path):
    with tifffile.TiffWriter(path) as tiff:
        for page in (noise()[0], noise()[0, :5], noise()[1]):
            tiff.write(page)
    clip = stills.read(path)
    assert_array_equal(list(clip), noise()[:2])
    assert any("left out" in warning for warning in clip.warnings)


def test_a_damaged_page_spoils_no_other(path):
    tifffile.imwrite(path, noise(5), compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages[1].dataoffsets[0]
    data = bytearray(path.read_bytes())
    data[start : start + 20] = bytes(20)
    path.write_bytes(data)
    clip = stills.read(path)
    with pytest.raises(ReadError, match="frame 2 is damaged"):
        clip.frame(1)
    assert_array_equal(clip.frame(2), noise(5)[2])
