import numpy as np
import pytest

from tests.reference import pyramid_methods as plain
from unspeckle._filters.context import Context
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.threshold import edge_threshold, layer_factor
from unspeckle._filters.kernels import selection
from unspeckle._filters.kernels.simd import LANES
from unspeckle._runtime.jit import inline

DISTRIBUTIONS = {
    "rayleigh": lambda rng, size: rng.rayleigh(size=size),
    "sorted": lambda rng, size: np.sort(rng.random(size)),
    "few values": lambda rng, size: rng.integers(0, 4, size),
    "two halves": lambda rng, size: np.arange(size) % 2,
    "mostly zero": lambda rng, size: rng.random(size) * (rng.random(size) < 0.48),
    "constant": lambda rng, size: np.full(size, 2.5),
    "sixty decades": lambda rng, size: 10 ** rng.uniform(-30, 30, size),
}


deviation_among_gaps = inline(selection.median_deviation.py_func)


def median_deviation(values, gaps=0):
    """With so many infinities before each value."""
    row = np.full((1, -(-values.size * (gaps + 1) // LANES) * LANES), np.inf, np.float32)
    row[0, gaps :: gaps + 1][: values.size] = values
    before = row.copy()
    scratch = np.empty(max(values.size, selection.LEAST_SCRATCH), np.float32)
    found = deviation_among_gaps(row, row.size, values.size, scratch)
    np.testing.assert_array_equal(row, before)
    return np.float32(found)


def threshold_of(image, measured, level):
    context = Context(measured=measured)
    return edge_threshold(DiffusionLayer.of(image, context), context, layer_factor(level))


def plain_deviation(values):
    return np.median(np.abs(values - np.median(values)))


@pytest.mark.parametrize("size", [1, 2, 3, 1024, 1025, 4096, 4097, 50_000, 200_001])
@pytest.mark.parametrize("gaps", [0, 15])
@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_the_median_deviation_is_exact(kind, gaps, size):
    values = DISTRIBUTIONS[kind](np.random.default_rng(size), size).astype(np.float32)
    assert median_deviation(values, gaps) == plain_deviation(values)


def test_a_misleading_sample_does_not_change_the_answer():
    values = np.random.default_rng(0).random(30_000, np.float32)
    values[(selection._SAMPLE_PLACES * values.size).astype(int)] += 5
    assert median_deviation(values) == plain_deviation(values)


@pytest.mark.parametrize("level", [0, 1, 2])
def test_k_is_taken_over_the_measured_pixels(level):
    rng = np.random.default_rng(1)
    image = rng.normal(size=(90, 101)).astype(np.float32)
    image[:, :40] *= 0.01
    measured = np.ones(image.shape, bool)
    measured[10:, :40] = False
    k = threshold_of(image, measured, level)
    assert k == pytest.approx(plain.edge_threshold(image.astype(float), measured, level), rel=1e-5)


def test_the_finest_layer_has_the_largest_factor():
    factors = [layer_factor(level) for level in range(3)]
    assert factors == pytest.approx([1.1774, 0.9005, 0.7585], abs=1e-4)


@pytest.mark.parametrize("columns", [15, 16, 17, 64, 150])
@pytest.mark.parametrize("holes", [0, 0.02])
def test_k_is_taken_over_long_runs_of_pixels_as_over_single_ones(columns, holes):
    rng = np.random.default_rng(columns)
    image = rng.normal(size=(150, columns)).astype(np.float32)
    measured = np.tri(150, columns, dtype=bool)[:, ::-1] & (rng.random(image.shape) >= holes)
    wanted = plain.edge_threshold(image.astype(float), measured, 0)
    assert threshold_of(image, measured, 0) == pytest.approx(wanted, 1e-5)
