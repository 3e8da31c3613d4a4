import numpy as np
import pytest
import tifffile
from PIL import Image

from unspeckle._writers.atomic import replacing
from unspeckle._writers.stills import write_png, write_tiff


def noise(*shape):
    return np.random.default_rng(1).integers(0, 256, shape, np.uint8)


@pytest.mark.parametrize("shape", [(7, 9), (7, 9, 3)])
def test_png_keeps_pixels_label_and_proportions(tmp_path, shape):
    file = tmp_path / "frame.png"
    write_png(file, noise(*shape), description="Processed, µ", pixel_aspect=1.5)
    with Image.open(file) as image:
        np.testing.assert_array_equal(image, noise(*shape))
        assert image.info["Description"] == "Processed, µ"
        assert image.info["dpi"][0] / image.info["dpi"][1] == pytest.approx(1.5, rel=1e-3)


def write_stack(tmp_path, stack, **facts):
    facts = {"frame_time_ms": None, "spacing_mm": None, "pixel_aspect": 1.0} | facts
    with replacing(tmp_path / "stack.tif") as temporary:
        write_tiff(temporary, iter(stack), frames=len(stack), description="Processed", **facts)
    assert [path.name for path in tmp_path.iterdir()] == ["stack.tif"]
    return tifffile.TiffFile(tmp_path / "stack.tif")


@pytest.mark.parametrize("shape", [(3, 7, 9), (4, 7, 3), (2, 7, 9, 3), (1, 7, 9)])
def test_tiff_has_one_exact_page_a_frame(tmp_path, shape):
    with write_stack(tmp_path, noise(*shape)) as tiff:
        np.testing.assert_array_equal([page.asarray() for page in tiff.pages], noise(*shape))
        assert tiff.imagej_metadata["Info"] == "Processed"
        assert not {"unit", "finterval"} & set(tiff.imagej_metadata)


def test_tiff_carries_the_scale_and_the_interval(tmp_path):
    with write_stack(tmp_path, noise(2, 5, 5), spacing_mm=(0.2, 0.5), frame_time_ms=25) as tiff:
        assert tiff.pages[0].resolution == pytest.approx((2, 5))
        assert tiff.imagej_metadata["unit"] == "mm"
        assert tiff.imagej_metadata["finterval"] == 0.025
