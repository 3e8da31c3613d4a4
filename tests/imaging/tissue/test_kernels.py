import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import convex_hull_image

from tests.reference import tissue as reference
from unspeckle._filters.preprocessing.box import box_around
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue import kernels
from unspeckle._imaging.tissue import morphology as shapes
from unspeckle._imaging.tissue.strokes import ridges_of
from unspeckle._imaging.tissue.tint import Tint, brightness_of, find_tint

pytestmark = pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (37, 71)])


@pytest.fixture
def rng(shape):
    return np.random.default_rng(shape)


def random_bytes(rng, *shape):
    return rng.integers(0, 256, shape, np.uint8)


def random_tint(rng):
    return Tint(random_bytes(rng, 256, 3).astype(np.int16), 60)


def test_luma(shape, rng):
    frame = random_bytes(rng, *shape, 3)
    np.testing.assert_array_equal(brightness_of(frame), reference.luma(frame))
    np.testing.assert_array_equal(brightness_of(frame[..., [0, 0, 0]]), frame[..., 0])


@pytest.mark.parametrize("reach", [1, 4, 9])
def test_ridges(shape, rng, reach):
    grey = random_bytes(rng, *shape)
    np.testing.assert_array_equal(ridges_of(grey, reach), reference.ridges(grey, reach))


@pytest.mark.parametrize("is_tinted", [True, False])
def test_other_colours(shape, rng, is_tinted):
    frame, watched = random_bytes(rng, *shape, 3), rng.random(shape) < 0.7
    tint = random_tint(rng) if is_tinted else find_tint(frame[..., 0], watched)
    np.testing.assert_array_equal(
        tint.other_colours(
            np.pad(frame, ((1, 4), (3, 2), (0, 0))), brightness_of(frame), watched, (1, 3)
        ),
        reference.other_colours(frame, tint.colours, tint.tolerance, watched),
    )


def test_clear_around(shape, rng):
    heights, limits = random_bytes(rng, 2, *shape), random_bytes(rng, 2, *shape) | 252
    marks, mask = rng.random(shape) < 0.005, rng.random(np.add(shape, 5)) < 0.9
    expected = mask.copy()
    expected[1:-4, 3:-2] = reference.clear_around(heights, limits, marks, 2, mask[1:-4, 3:-2])
    kernels.clear_around(heights, limits, marks, 2, mask, (1, 3))
    np.testing.assert_array_equal(mask, expected)


@pytest.mark.parametrize("channels", [(), (3,)])
@pytest.mark.parametrize("density", [0.7, 1])
def test_repaint(shape, rng, channels, density):
    frame, mask = random_bytes(rng, *shape, *channels), rng.random(shape) < density
    brightness = rng.uniform(-50, 300, shape).astype(np.float32)
    brightness.flat[::5] = np.resize([np.nan, np.inf, -np.inf], brightness.flat[::5].shape)
    for tint in (random_tint(rng), find_tint(mask.astype(np.uint8), mask)):
        np.testing.assert_array_equal(
            tint.repaint(frame, brightness_of(frame), Runs.of(mask), brightness[mask]),
            reference.repaint(frame, brightness, mask, tint.colours),
        )


@pytest.mark.parametrize("density", [0, 0.002, 0.5, 0.998, 1])
def test_runs_pack_what_lies_in_the_box_round_a_mask(shape, rng, density):
    for _ in range(10):
        mask, image = rng.random(shape) < density, rng.random(shape, np.float32)
        box, cells = box_around(mask), np.argwhere(mask) // 16
        ends = (
            zip(16 * cells.min(0), 16 * cells.max(0) + 16, strict=True)
            if cells.size
            else [(0, 0)] * 2
        )
        assert box == tuple(slice(*each) for each in ends)
        packed = Runs.of(mask).packed(image[box], (box[0].start, box[1].start))
        np.testing.assert_array_equal(packed, image[mask])


@pytest.mark.parametrize("radius", [(0, 0), (1, 1), (0, 6), (12, 3)])
def test_local_extremes(shape, rng, radius):
    grey, size = random_bytes(rng, *shape), [2 * reach + 1 for reach in radius]
    np.testing.assert_array_equal(shapes.dilate(grey, radius), ndimage.maximum_filter(grey, size))
    np.testing.assert_array_equal(shapes.erode(grey, radius), ndimage.minimum_filter(grey, size))


@pytest.mark.parametrize("density", [0, 0.2, 0.45, 1])
def test_patches(shape, rng, density):
    mask, other = rng.random(shape) < density, rng.random(shape) < 0.1
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    patches = shapes.ConnectedComponents(mask)
    np.testing.assert_array_equal(patches.sizes, np.bincount(labels.ravel())[1:])
    overlaps = np.bincount(labels[other], minlength=count + 1)[1:]
    np.testing.assert_array_equal(patches.overlaps(other), overlaps)
    np.testing.assert_array_equal(
        shapes.connected_to(mask, other), mask & np.isin(labels, labels[other])
    )


def test_convex_hull(shape, rng):
    for _ in range(5):
        mask = np.zeros((shape[0] + 20, shape[1] + 20), bool)
        mask.flat[rng.choice(mask.size, 9, replace=False)] = True
        expected = convex_hull_image(mask, offset_coordinates=False)
        np.testing.assert_array_equal(shapes.convex_hull(mask), expected)


def test_percentiles(shape, rng):
    levels = rng.integers(0, 256, shape, np.uint8).ravel()
    expected = np.percentile(levels, [0, 50, 95, 100])
    np.testing.assert_allclose(shapes.percentiles(levels, 0, 50, 95, 100), expected)


def test_the_boxes_of_patches(shape, rng):
    patches = shapes.ConnectedComponents(rng.random(shape) < 0.2)
    masks = map(patches.mask_of_one, range(len(patches.sizes)))
    assert patches.boxes() == list(map(shapes.bounding_box, masks))
