"""Every 3-D kernel against its plain NumPy twin."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tests.filters.method_runs import run_bare, scene
from tests.reference import volume as plain
from unspeckle._filters.context import Context
from unspeckle._filters.registry import METHODS, resolve
from unspeckle._filters.volume import slabs
from unspeckle._filters.volume.context import VolumeContext, sides_in_pixels
from unspeckle._filters.volume.empty_space import fill_space, scanned_space
from unspeckle._simulate.volume import ventricle_phantom

pytestmark = pytest.mark.filterwarnings("error")

# Rows that take two strips, columns that fill their lanes or do not, and every kind of voxel.
GRIDS = pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((9, 37, 21), (1, 1, 1)),
        ((34, 7, 32), (2.2, 1, 1)),
        ((6, 12, 17), (0.6, 0.2, 0.5)),
        ((2, 3, 5), (1, 1, 1.3)),
        ((7, 1, 9), (1, 1, 1)),
    ],
)


@pytest.fixture(autouse=True)
def _cut_small_volumes_too(monkeypatch):
    monkeypatch.setattr(slabs, "_LEAST_VOXELS", 1)
    monkeypatch.setattr(slabs, "_LEAST_THICKNESS", 8)


def speckled(shape):
    return ventricle_phantom(shape, (1, 1, 1), psf_mm=(0.8, 0.8, 0.8)).envelope(0) / 10


def run(name, volume, spacing, values, **context):
    method, context = METHODS[name], VolumeContext(sides_px=sides_in_pixels(spacing), **context)
    return method.run_volume(volume, context, **resolve(method, values))


def assert_same(found, expected, in_log=False, rms=3e-4):
    image, curves = expected
    error = np.log(found.image / image) if in_log else found.image - image
    assert np.sqrt(np.mean(error**2)) < rms
    for convergence, curve in zip(found.convergence, curves, strict=True):
        np.testing.assert_allclose(convergence.mae, curve, rtol=0.02, atol=1e-5)


@GRIDS
@pytest.mark.parametrize(
    "values", [{}, {"diffusivity": "rational", "layers": 3}, {"scheme": "aos", "iterations": 2}]
)
def test_lpnd(shape, spacing, values):
    volume = np.log(speckled(shape))
    measured = np.random.default_rng(0).random(shape) < 0.8
    measured[0, 0, 0] = True
    expected = plain.lpnd(volume, sides_in_pixels(spacing), measured, **values)
    assert_same(run("lpnd", volume, spacing, values, measured=measured), expected)


@GRIDS
def test_lpndsf(shape, spacing):
    volume, values = np.log(speckled(shape)), {"shock_ratios": (1, 5), "layers": 3, "iterations": 5}
    expected = plain.lpndsf(volume, sides_in_pixels(spacing), **values)
    assert_same(run("lpndsf", volume, spacing, values), expected, rms=2e-3)


@GRIDS
@pytest.mark.parametrize("values", [{}, {"diffusivity": "exponential", "time_step": 0.8}])
def test_srad(shape, spacing, values):
    volume, values = speckled(shape), values | {"iterations": 6, "q0": 0.4}
    expected = plain.srad(volume, sides_in_pixels(spacing), **values)
    assert_same(run("srad", volume, spacing, values), expected, in_log=True)


def test_srad_with_a_uniform_roi():
    volume, roi = speckled((9, 20, 21)), np.indices((9, 20, 21))[1] < 3
    found = run("srad", volume, (1, 1, 1), {"iterations": 20}, uniform_roi=roi)
    assert_same(found, plain.srad(volume, (1, 1, 1), 20, roi=roi), in_log=True)


@GRIDS
def test_osrad(shape, spacing):
    volume, values = speckled(shape), {"iterations": 4, "along": 0.8, "around": 0.1}
    expected = plain.osrad(volume, sides_in_pixels(spacing), **values)
    assert_same(run("osrad", volume, spacing, values), expected, in_log=True)


@pytest.mark.parametrize("shape", [(53, 61), (20, 32), (3, 2)])
def test_osrad_of_a_frame(shape):
    frame, roi = scene(shape), np.indices(shape)[1] < 12
    found = run_bare("osrad", frame, Context(uniform_roi=roi), iterations=10, noise_scale=1.2)
    image, curves = plain.osrad(frame[None], (1, 1, 1), 10, noise_scale=1.2, uniform=roi[None])
    assert_same(found, (image[0], curves), in_log=True)


@GRIDS
def test_gaussian(shape, spacing):
    volume, sigmas = np.log(speckled(shape)), 1.7 / np.array(sides_in_pixels(spacing))
    expected = gaussian_filter(volume, sigmas, radius=np.ceil(3 * sigmas).astype(int).tolist())
    assert_same(run("gaussian", volume, spacing, {"sigma": 1.7}), (expected, []), rms=1e-5)


@pytest.mark.parametrize("shape", [(9, 12, 21), (2, 3, 5), (7, 1, 9), (4, 4, 2)])
@pytest.mark.parametrize("share", [0.1, 0.6])
def test_empty_space_is_found_and_filled(shape, share):
    known = np.random.default_rng(1).random(shape) < share
    volume = speckled(shape) * known
    scanned = scanned_space(volume, "envelope")
    np.testing.assert_array_equal(True if scanned is None else scanned, ~plain.empty_space(volume))
    expected = plain.fill_space(volume, known)
    fill_space(volume, known)
    np.testing.assert_allclose(volume, expected, rtol=1e-5)
