"""What `filter_frame` does around a method: domains, masks, gaps and odd input."""

from dataclasses import replace

import numpy as np
import pytest

from tests.filters.method_runs import run_bare, run_framed, scene, uniform_speckle
from unspeckle._errors import SettingError
from unspeckle._filters.context import Filtered, FrameSampling
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS

pytestmark = pytest.mark.filterwarnings("error")

SCENE = scene()
SPECKLE = uniform_speckle((200, 200))
RADIUS = np.hypot(*(np.indices(SPECKLE.shape) - 100))
GREY = np.clip(150 + 20 * np.log10(SPECKLE) * 255 / 60, 1, 255).astype(np.uint8)


def spied(image, domain, working_domain="log", **options):
    """The output of a method that changes nothing, and the frame and context that it was given."""
    seen = []

    def run(frame, context):
        seen.extend((frame.copy(), context))
        return Filtered(frame.copy())

    method = replace(METHODS["lpnd"], run=run, working_domain=working_domain)
    return filter_frame(image, method, {}, domain=domain, **options).image, *seen


@pytest.mark.parametrize("working_domain", ["log", "envelope"])
@pytest.mark.parametrize(
    ("domain", "image"), [("envelope", SPECKLE), ("db", 20 * np.log10(SPECKLE)), ("display", GREY)]
)
def test_a_frame_goes_to_the_working_domain_and_comes_back(domain, image, working_domain):
    output, given, _ = spied(image, domain, working_domain, dynamic_range_db=45)
    decibels = {"envelope": 20 * np.log10(SPECKLE), "db": image, "display": image / 255 * 45}
    nepers = decibels[domain] * np.log(10) / 20
    given_nepers = given if working_domain == "log" else np.log(given)
    np.testing.assert_allclose(given_nepers, nepers - nepers.mean(), atol=1e-5)
    np.testing.assert_allclose(output, image, rtol=1e-5, atol=1e-4)


def test_an_envelope_is_filtered_as_its_logarithm():
    expected = np.exp(run_bare("lpnd", np.log(SCENE)).image)
    np.testing.assert_allclose(run_framed("lpnd", SCENE).image, expected, rtol=2e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int64, np.float16, np.float64, ">f4"])
def test_any_real_type_and_layout_gives_the_same_float32(dtype):
    expected = run_framed("lpnd", GREY.astype(np.float32)).image
    awkward = np.asfortranarray(GREY.astype(dtype)[::-1])[::-1]
    awkward.flags.writeable = False
    output = run_framed("lpnd", awkward).image
    assert output.dtype == np.float32
    np.testing.assert_array_equal(output, expected)


@pytest.mark.parametrize("gain", [1e-300, 1e-42, 1e-29, 1e27, 1e38, 1e300])
def test_any_scale_of_float64_only_scales_the_output(gain):
    image = SCENE.astype(float)
    image[3, 4], image[20, 30] = np.nan, np.inf
    expected = run_framed("lpnd", image).image
    np.testing.assert_allclose(run_framed("lpnd", image * gain).image / gain, expected, rtol=1e-4)


@pytest.mark.parametrize("gain", [1e-36, 1e37])
def test_the_ends_of_float32_only_scale_the_output(gain):
    scaled = run_framed("lpnd", SCENE * np.float32(gain)).image.astype(float)
    np.testing.assert_allclose(scaled / gain, run_framed("lpnd", SCENE).image, rtol=1e-4)


@pytest.mark.parametrize("domain", ["envelope", "db", "display"])
@pytest.mark.parametrize("value", [0, 7, -3, np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("shape", [(1, 1), (9, 20), (0, 4)])
def test_a_frame_with_nothing_to_filter_comes_back_unchanged(domain, value, shape):
    image = np.full(shape, value, np.float32)
    output = run_framed("lpndsf", image, domain=domain).image
    np.testing.assert_array_equal(output, image)
    assert not np.shares_memory(output, image)


@pytest.mark.parametrize("domain", ["envelope", "db", "display"])
@pytest.mark.parametrize("seed", range(4))
def test_wild_values_never_spread(domain, seed):
    rng = np.random.default_rng(seed)
    image = SCENE * 20
    wild = [np.nan, np.inf, -np.inf, 0, -5, 3e38, -3e38, 1e-44]
    image.flat[rng.choice(image.size, 40)] = rng.choice(wild[: 5 + seed], 40)
    output = run_framed("lpndsf", image, domain=domain).image
    kept = np.isnan(image) | (image == np.inf)
    np.testing.assert_array_equal(output[kept], image[kept])
    assert np.isfinite(output[~kept]).all()


@pytest.mark.parametrize("pixels", [0, 1, 2])
def test_a_mask_may_be_all_but_empty(pixels):
    mask = np.zeros(SCENE.shape, bool)
    mask[21, 33 : 33 + pixels] = True
    output = run_framed("lpndsf", SCENE, mask=mask).image
    np.testing.assert_array_equal(output[~mask], SCENE[~mask])
    np.testing.assert_allclose(output[mask], SCENE[mask], rtol=0.5)


@pytest.mark.parametrize("name", ["lpnd", "lpndsf"])
def test_the_edge_of_the_mask_has_no_rim(name):
    inside, rim = RADIUS < 90, (RADIUS < 90) & (RADIUS > 87)
    output = run_framed(name, GREY * inside, domain="display", mask=inside).image
    assert output[rim].mean() == pytest.approx(output[RADIUS < 80].mean(), abs=1.5)
    assert output[rim].std() < 0.4 * GREY[rim].std()


def test_cropping_to_a_mask_keeps_the_pyramid_on_its_grid():
    """Or a loop would shimmer whenever colour moved the mask's outermost pixel."""
    outputs = []
    for first in (3, 4, 21):
        mask = np.zeros(SPECKLE.shape, bool)
        mask[first:, first:] = True
        outputs.append(np.log(run_framed("lpnd", SPECKLE, {"iterations": 8}, mask=mask).image))
    for other in outputs[1:]:
        assert np.abs(other - outputs[0])[80:, 80:].mean() < 0.002


def test_zero_padding_is_left_alone_and_does_not_darken_the_tissue():
    inside = np.ones(SPECKLE.shape, bool)
    inside[:, :30] = inside[-2:] = inside[90:110, 90:110] = False
    output = run_framed("lpnd", SPECKLE * inside).image
    assert not output[~inside].any()
    masked = run_framed("lpnd", SPECKLE, mask=inside).image
    assert np.abs(np.log(output[inside] / masked[inside])).mean() < 0.03


def test_zeros_of_a_quantised_envelope_are_smoothed_like_any_dark_pixel():
    counts = np.floor(SPECKLE * 2).astype(np.uint8)
    assert (counts == 0).mean() > 0.1
    assert run_framed("lpnd", counts).image.min() > 0.5


@pytest.mark.parametrize(("domain", "black"), [("display", 0), ("display", 16), ("db", -60)])
def test_pixels_clipped_to_black_are_filtered_but_not_measured(domain, black):
    image = np.where(RADIUS < 60, black, np.maximum(GREY, 17.0))
    *_, context = spied(image, domain)
    assert context.tissue is None
    np.testing.assert_array_equal(context.measured, RADIUS >= 60)


def test_a_frame_without_black_is_measured_whole():
    assert spied(SPECKLE, "envelope")[2].measured is None


def test_the_method_sees_masks_on_its_own_crop():
    mask, roi = RADIUS < 40, np.indices(RADIUS.shape)[0] < 100
    _, frame, context = spied(SPECKLE, "envelope", mask=mask, uniform_roi=roi)
    assert frame.shape == context.tissue.shape == context.uniform_roi.shape == (96, 96)
    assert context.uniform_roi.sum() == (mask & roi).sum()


def test_grey_levels_do_not_overshoot_black_or_white():
    stripes = np.where(np.indices(GREY.shape)[1] % 40 < 20, GREY // 16, 255 - GREY // 16)
    output = run_framed("lpndsf", stripes, {"shock_ratios": (5, 5, 5)}, domain="display").image
    assert (output.min(), output.max()) == (0, 255)


@pytest.mark.parametrize("shape", [(1, 9), (7, 1), (33, 50)])
def test_gaps_are_filled_from_the_known_pixels_alone(shape):
    rng = np.random.default_rng(0)
    known = rng.random(shape) < 0.2
    known[0, 0] = True
    values = rng.uniform(1, 2, shape).astype(np.float32)
    image = np.where(known, values, np.float32(np.nan))
    fill_gaps(image, known)
    np.testing.assert_array_equal(image[known], values[known])
    assert 1 <= image.min() <= image.max() <= 2


def test_gaps_are_filled_from_the_tissue_beside_them():
    ramp = np.indices((64, 128), np.float32)[1].copy()
    image, known = ramp.copy(), np.ones(ramp.shape, bool)
    known[20:30, 40:90] = False
    image[~known] = 0
    fill_gaps(image, known)
    assert np.abs(image - ramp).max() < 4


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (SCENE, {"domain": "linear"}, "domain must be"),
        (SCENE, {"dynamic_range_db": 0}, "dynamic_range_db"),
        (SCENE, {"mask": RADIUS > 3}, "mask has the shape"),
        (SCENE, {"uniform_roi": RADIUS > 3}, "uniform_roi has the shape"),
        (SCENE[0], {}, "rows and columns"),
    ],
)
def test_wrong_arguments_are_named(image, options, words):
    with pytest.raises(SettingError, match=words):
        run_framed("lpnd", image, **options)


@pytest.mark.parametrize("domain", ["envelope", "display"])
def test_a_frame_in_strips_comes_back_as_it_does_whole(monkeypatch, domain):
    image, mask = scene((90, 70)), np.zeros((90, 70), bool)
    image[40, 40], mask[35:, 20:] = np.nan, True
    whole = run_framed("gaussian", image, domain=domain, mask=mask).image
    monkeypatch.setattr("unspeckle._filters.strips._LEAST_PASS_PIXELS", 40)  # some are empty
    in_strips = run_framed("gaussian", image, domain=domain, mask=mask, parallel=True).image
    np.testing.assert_allclose(in_strips, whole, rtol=1e-6)


def test_a_method_is_told_the_sampling_and_given_its_neighbours_on_its_own_scale():
    seen = []

    def run(image, context):
        seen.append((image.copy(), context))
        return Filtered(image.copy())

    envelope = np.random.default_rng(0).rayleigh(size=(48, 20)).astype(np.float32)
    mask = np.indices(envelope.shape)[0] >= 16
    filter_frame(
        envelope,
        replace(METHODS["gaussian"], run=run),
        {},
        domain="envelope",
        mask=mask,
        sampling=FrameSampling(spacing_mm=(0.1, 0.2), apex_rows=16),
        neighbours={1: 2 * envelope},
    )
    [(image, context)] = seen
    assert context.sampling == FrameSampling(spacing_mm=(0.1, 0.4), apex_rows=32)
    np.testing.assert_allclose(context.neighbours[1] - image, np.log(2), atol=1e-5)
