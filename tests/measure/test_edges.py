import numpy as np
import pytest
from skimage import feature

from tests.reference import canny as reference
from unspeckle._measure.edges import canny
from unspeckle._simulate.phantoms import thesis_phantom


@pytest.fixture(scope="module")
def speckled():
    return np.clip(60 + 40 * np.log(thesis_phantom().envelope(0)), 0, 255).astype(np.uint8)[:201]


def disagreement(first, second):
    return (first ^ second).sum() / second.sum()


def disc(shape, radius):
    y, x = np.indices(shape)
    return np.hypot(y - shape[0] / 2, x - shape[1] / 2) < radius


@pytest.mark.parametrize("sigma_px", [0.7, 2.0, 4.0])
@pytest.mark.parametrize("radius", [80, 1000])
def test_matches_plain_numpy(speckled, sigma_px, radius):
    mask = disc(speckled.shape, radius)
    found = canny(speckled, sigma_px=sigma_px, low=1.5, high=4, mask=mask)
    assert disagreement(found, reference.canny(speckled, sigma_px, 1.5, 4, mask)) < 0.002


def test_agrees_with_scikit_image_whose_sobel_is_eight_times_the_slope(speckled):
    theirs = feature.canny(speckled.astype(float), 2, 8 * 2, 8 * 5)
    ours = canny(speckled, sigma_px=2, low=2, high=5)
    assert disagreement(ours[3:-3, 3:-3], theirs[3:-3, 3:-3]) < 0.04


def test_thresholds_are_grey_levels_a_pixel():
    step = np.repeat(np.array([[50] * 20 + [150] * 20], np.uint8), 30, axis=0)
    steepest = 100 / (3 * np.sqrt(2 * np.pi))
    found = canny(step, sigma_px=3, low=1, high=0.93 * steepest)
    assert (found[2:-2].sum(axis=1) == 1).all()
    assert set(np.nonzero(found)[1]) <= {19, 20}
    assert not canny(step, sigma_px=3, low=1, high=1.02 * steepest).any()


def test_neither_the_outline_of_the_mask_nor_what_lies_outside_it_is_an_edge(speckled):
    mask = disc(speckled.shape, 70)
    picture = np.where(mask, 200, speckled).astype(np.uint8)
    assert not canny(picture, sigma_px=2, low=0, high=0, mask=mask).any()


@pytest.mark.parametrize("shape", [(1, 1), (2, 50), (3, 3), (5, 4), (40, 30)])
def test_flat_and_tiny_pictures_have_no_edges(shape):
    found = canny(np.full(shape, 255, np.uint8), sigma_px=5, low=0, high=0)
    assert found.shape == shape
    assert not found.any()


def test_takes_transposed_and_read_only_pictures(speckled):
    turned = speckled.T
    turned.flags.writeable = False
    found = canny(turned, sigma_px=2, low=2, high=5, mask=np.broadcast_to(True, turned.shape))
    assert disagreement(found.T, canny(speckled, sigma_px=2, low=2, high=5)) < 0.002
