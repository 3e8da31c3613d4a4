import numpy as np
import pytest

from unspeckle._filters.diffusion.falloff import falloff
from unspeckle._filters.kernels import padded_arrays, simd
from unspeckle._filters.kernels.fast_math import exp2, logarithm
from unspeckle._filters.kernels.padded_arrays import load, store, to_padded, zeros_padded
from unspeckle._filters.kernels.simd import LANES
from unspeckle._runtime.jit import inline


@inline
def every_operation(source, mask, out):
    a, b = load(source, 0, 0), load(source, 0, LANES)
    store(out, 0, 0, (2 - a) * b / (1.5 + b * b))
    store(out, 1, 0, simd.shifted(a, b, 2))
    store(out, 2, 0, simd.shifted(a, b, -1))
    store(out, 3, 0, simd.minimum(a, b) - simd.maximum(a, 0))
    store(out, 4, 0, simd.times_sign(simd.square_root(simd.magnitude(b)), a))
    store(out, 5, 0, padded_arrays.where_set(mask, 0, 0, simd.first_repeated(b)))
    store(out, 6, 0, exp2(a))
    store(out, 7, 0, simd.at_least(simd.mul_add(a, b, 0.5), 0.25))
    store(out, 8, 0, simd.halfway(a, simd.shifted(a, b, 2)))
    store(out, 9, 0, simd.every_second(a, b, 1))
    store(out, 10, 0, simd.interleaved(a, b, 1))
    store(out, 11, 0, padded_arrays.set_or(mask, 0, 0, a, b))
    store(out, 12, 0, falloff(40 * a * a))
    return simd.total(a)


@inline
def powers_of_two(exponents, out):
    for index in range(exponents.size):
        out[index] = exp2(exponents[index])


@inline
def logarithms(values, out):
    for index in range(values.size):
        out[index] = logarithm(values[index])


@inline
def below(source, limit):
    bits = simd.bits_where_less(load(source, 0, 0), limit)
    return bits, simd.popcount(bits)


@inline
def flags_in_second_group(mask):
    return padded_arrays.flags_set(mask, 0, LANES)


@inline
def copy_groups(source, target):
    for x in range(0, 3 * LANES, LANES):
        padded_arrays.store_inside(target, 0, x, padded_arrays.load_inside(source, 0, x))


@pytest.mark.parametrize(("read", "written"), [(1, 40), (16, 17), (37, 5), (33, 32)])
def test_loads_and_stores_can_keep_inside_a_row(read, written):
    source, target = np.ones((2, read), np.float32), np.full((2, written), 7, np.float32)
    copy_groups(source, target)
    np.testing.assert_array_equal(target, [np.arange(written) < read, [7] * written])


def test_flags_are_counted_a_group_at_a_time():
    mask = np.random.default_rng(0).random((1, 3 * LANES)) < 0.5
    assert flags_in_second_group(mask) == mask[0, LANES : 2 * LANES].sum()


def test_lanes_compute_as_arrays_do():
    values = np.random.default_rng(0).normal(size=2 * LANES).astype(np.float32)
    values[3] = 0
    a, b, out = values[:LANES], values[LANES:], zeros_padded(13, LANES)
    summed = every_operation(to_padded(values[None]), to_padded(a[None] > 0), out)
    expected = [
        (2 - a) * b / (1.5 + b * b),
        values[2 : LANES + 2],
        values[LANES - 1 : -1],
        np.minimum(a, b) - np.maximum(a, 0),
        np.sqrt(np.abs(b)) * np.sign(a),
        np.where(a > 0, b[0], 0),
        2**a,
        np.maximum(a * b + 0.5, 0.25),
        values[1 : LANES + 1],
        values[1::2],
        np.column_stack([a, b]).ravel()[LANES:],
        np.where(a > 0, a, b),
    ]
    np.testing.assert_allclose(out[:-1, :LANES], expected, rtol=1e-5)
    np.testing.assert_allclose(out[-1, :LANES], 2 ** (-40 * a * a), atol=6.5e-5)
    assert summed == pytest.approx(a.sum(), abs=1e-5)


@pytest.mark.parametrize("columns", [1, 15, 16, 17])
def test_a_plane_is_aligned_and_repeats_its_last_column(columns):
    image = np.arange(3 * columns, dtype=np.float32).reshape(3, columns)
    plane = to_padded(image)
    spare = plane.shape[1] - columns
    assert spare >= LANES
    assert plane.ctypes.data % 64 == plane.strides[0] % 64 == 0
    np.testing.assert_array_equal(plane, np.pad(image, ((0, 0), (0, spare)), mode="edge"))
    assert to_padded(image >= 0).sum() == image.size


def test_the_exponential_is_as_exact_as_it_says():
    exponents = np.linspace(-60, 126, 100_001, dtype=np.float32)
    powers = np.empty_like(exponents)
    powers_of_two(exponents, powers)
    np.testing.assert_allclose(powers, 2 ** exponents.astype(float), rtol=3e-6)


def test_the_exponential_is_one_at_zero_and_vanishes_far_below():
    powers = np.empty(3, np.float32)
    powers_of_two(np.float32([0, -1e30, -np.inf]), powers)
    assert powers.tolist() == [1, 2**-60, 2**-60]


def test_a_comparison_gives_a_bit_for_each_lane():
    values = np.ones((1, LANES), np.float32)
    values[0, [0, 3, 15]], values[0, 7] = 0, np.nan
    assert below(values, 1.0) == (2**0 + 2**3 + 2**15, 3)


def test_the_logarithm_is_exact_to_the_last_digits_of_any_float32():
    anywhere = np.random.default_rng(0).integers(1, 0x7F800000, 100_000, np.int32).view(np.float32)
    values = np.concatenate([anywhere, np.linspace(0.5, 2, 10_001, dtype=np.float32)])
    found = np.empty_like(values)
    logarithms(values, found)
    np.testing.assert_allclose(found, np.log(values.astype(float)), rtol=3e-7)


@pytest.mark.parametrize(
    ("value", "wanted"),
    [(1, 0), (0, -np.inf), (-2, -np.inf), (-np.inf, -np.inf), (np.inf, np.inf), (np.nan, np.nan)],
)
def test_the_logarithm_of_the_special_values(value, wanted):
    found = np.empty(77, np.float32)
    logarithms(np.full(77, value, np.float32), found)
    np.testing.assert_array_equal(found, wanted)


def test_equal_pixels_have_equal_logarithms_wherever_they_are_in_a_row():
    found = np.empty(77, np.float32)
    for value in np.random.default_rng(0).random(200):
        logarithms(np.full(77, value, np.float32), found)
        assert np.ptp(found) == 0
