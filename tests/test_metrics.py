"""Each public measure, against values known in closed form."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from skimage.metrics import structural_similarity

from unspeckle import metrics


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_cnr_of_two_level_samples():
    assert metrics.cnr([7, 13], [26, 34]) == pytest.approx(20 / 5)


def test_cnr_of_constant_regions_is_infinite_or_undefined():
    assert metrics.cnr([0.1] * 7, [0.3] * 9) == math.inf
    assert math.isnan(metrics.cnr([0.1] * 7, [0.1] * 49))


def test_eight_bit_input_does_not_wrap():
    dark, bright = np.zeros((4, 4), np.uint8), np.full((4, 4), 200, np.uint8)
    assert metrics.mse(dark, bright) == 40_000
    assert metrics.enl(np.array([100, 200], np.uint8)) == pytest.approx((25 / 15) ** 2)


def test_missing_and_masked_samples_are_left_out():
    assert metrics.cnr([7, np.nan, 13], [26, 34, np.inf]) == pytest.approx(4)
    assert metrics.cnr(np.ma.masked_equal([7, 99, 13], 99), [26, 34]) == pytest.approx(4)
    assert math.isnan(metrics.gcnr([np.nan, 1], [1, 2, 3]))


def test_rayleigh_speckle_has_its_known_snr_looks_and_contrast(rng):
    speckle = rng.rayleigh(3, 400_000)
    assert metrics.speckle_snr(speckle) == pytest.approx(math.sqrt(math.pi / (4 - math.pi)), 0.005)
    assert metrics.enl(speckle) == pytest.approx(1, 0.015)
    assert metrics.enl(np.sqrt(rng.gamma(4, size=400_000))) == pytest.approx(4, 0.015)
    assert metrics.contrast_db(speckle / 10, speckle) == pytest.approx(-20)


@pytest.mark.parametrize("separation", [0.5, 1, 2, 4])
def test_gcnr_of_two_gaussians(rng, separation):
    found = metrics.gcnr(rng.normal(separation, 1, 20_000), rng.normal(0, 1, 50_000))
    assert found == pytest.approx(2 * ndtr(separation / 2) - 1, abs=0.012)


@pytest.mark.parametrize(("samples", "tolerance"), [(100, 0.04), (2500, 0.01)])
def test_gcnr_of_two_rayleighs(rng, samples, tolerance):
    power = 0.1
    expected = power ** (power / (1 - power)) - power ** (1 / (1 - power))
    pairs = rng.rayleigh(1, (100, 2, samples))
    found = np.mean([metrics.gcnr(math.sqrt(power) * dark, bright) for dark, bright in pairs])
    assert found == pytest.approx(expected, abs=tolerance)


def test_gcnr_sees_a_difference_of_spread_alone(rng):
    crossing = math.sqrt(9 * math.log(3) / 4)
    found = metrics.gcnr(rng.normal(0, 1, 30_000), rng.normal(0, 3, 30_000))
    assert found == pytest.approx(2 * (ndtr(crossing) - ndtr(crossing / 3)), abs=0.012)


@pytest.mark.parametrize("levels", [None, 3, 40])
@pytest.mark.parametrize(
    ("sizes", "most"), [((100, 100), 0.05), ((100, 5000), 0.04), ((2500, 2500), 0.015)]
)
def test_gcnr_of_one_distribution_is_near_zero_with_or_without_ties(rng, sizes, most, levels):
    def draw(size):
        return rng.rayleigh(1, size) if levels is None else np.rint(rng.rayleigh(levels / 4, size))

    assert np.mean([metrics.gcnr(*map(draw, sizes)) for _ in range(100)]) < most


def test_gcnr_at_its_ends(rng):
    assert metrics.gcnr(rng.random(30), 1 + rng.random(30_001)) == pytest.approx(1)
    assert metrics.gcnr(np.zeros(50), rng.integers(1, 255, 70)) == pytest.approx(1)
    assert metrics.gcnr(np.zeros(50), np.zeros(70)) == 0
    assert metrics.gcnr([0] * 900 + [1] * 100, [0] * 300 + [1] * 700) == pytest.approx(0.6)


def test_gcnr_ignores_the_domain_and_the_order(rng):
    target, background = rng.rayleigh(1, 500), rng.rayleigh(2, 800)
    expected = metrics.gcnr(target, background)
    assert metrics.gcnr(np.log(background), np.sort(np.log(target))) == pytest.approx(expected)


def test_fwhm_of_a_gaussian_in_both_domains():
    envelope = np.exp(-0.5 * ((np.arange(101) - 47.2) / 6) ** 2)
    expected = pytest.approx(0.3 * 6 * math.sqrt(8 * math.log(2)), 0.003)
    assert metrics.fwhm(envelope, 0.3, domain="envelope") == expected
    assert metrics.fwhm(20 * np.log10(envelope) - 17, 0.3, domain="db") == expected


@pytest.mark.parametrize(
    "profile", [[1] * 3, [0] * 3, [0, 1, 2], [0, 4, np.nan, 0], [np.nan], [3, 4, 0]]
)
def test_fwhm_needs_a_whole_peak(profile):
    assert math.isnan(metrics.fwhm(profile, domain="envelope"))


@pytest.mark.parametrize("height", [30, -30])
@pytest.mark.parametrize("centre", [30.3, 60, 85])
def test_edge_width_of_a_blurred_step(height, centre):
    profile = 5 + height * ndtr((np.arange(120) - centre) / 4)
    assert metrics.edge_width(profile, 0.5) == pytest.approx(0.5 * 4 * 2 * ndtri(0.9), 0.01)


@pytest.mark.parametrize("sigma", [1.5, 4, 8])
def test_noise_neither_narrows_nor_widens_an_edge(rng, sigma):
    edge = ndtr((np.arange(160) - 83.2) / sigma)
    widths = [metrics.edge_width(edge + rng.normal(0, 0.12, edge.size)) for _ in range(100)]
    assert np.median(widths) == pytest.approx(2.563 * sigma, rel=0.1)


def test_a_shelf_beside_a_sharp_edge_is_not_counted_as_its_slope():
    profile = np.r_[np.ones(35), np.full(25, 0.85), 1, np.full(9, 0.85), 0.4, np.zeros(40)]
    assert metrics.edge_width(profile) < 4


def test_edge_width_of_a_ramp_between_levels_ignores_missing_ends():
    profile = np.r_[np.nan, np.zeros(20), np.linspace(0, 1, 11), np.ones(20), np.nan]
    assert metrics.edge_width(profile) == pytest.approx(8)


def test_edge_width_needs_one_whole_edge(rng):
    pulse = np.r_[np.zeros(20), np.ones(20), np.zeros(20)]
    gap = np.r_[np.zeros(20), np.nan, np.ones(20)]
    for profile in (np.ones(30), np.arange(60), pulse, gap, rng.random(200), [0, 1]):
        assert math.isnan(metrics.edge_width(profile))


def test_mse_counts_only_the_mask():
    image = np.array([[1, 2], [3, 100]])
    assert metrics.mse(image, np.zeros((2, 2)), image < 100) == pytest.approx(14 / 3)


def test_ssim_of_two_flat_images_is_the_luminance_term():
    c1 = (0.01 * 255) ** 2
    found = metrics.ssim(np.full((20, 20), 10), np.full((20, 20), 20))
    assert found == pytest.approx((400 + c1) / (500 + c1))


def test_ssim_matches_scikit_image(rng):
    reference = rng.random((50, 61)).cumsum(axis=1)
    image = reference + rng.normal(0, 2, reference.shape)
    expected = structural_similarity(
        image, reference, data_range=40, gaussian_weights=True, use_sample_covariance=False
    )
    assert metrics.ssim(image, reference, data_range=40) == pytest.approx(expected)
    assert math.isnan(metrics.ssim(image[:10], reference[:10]))


def test_beta_ignores_gain_and_shading_and_falls_with_noise_as_predicted(rng):
    reference, noise = rng.normal(size=(2, 300, 300))
    assert metrics.beta(3 * reference + np.arange(300), reference) == pytest.approx(1)
    assert metrics.beta(-reference, reference) == pytest.approx(-1)
    assert metrics.beta(reference + noise, reference) == pytest.approx(math.sqrt(0.5), abs=0.01)


@pytest.mark.parametrize("measure", [metrics.ssim, metrics.beta, metrics.frame_correlation])
def test_damage_outside_the_mask_does_not_count(rng, measure):
    reference = 255 * rng.random((40, 60))
    image, mask = reference.copy(), np.indices(reference.shape)[1] < 25
    image[:, 30:] = 0
    assert measure(image, reference, mask) == pytest.approx(1)
    assert measure(image, reference) < 0.8


def test_frame_correlation_of_shifted_waves_is_the_cosine_of_the_shift():
    phase = np.linspace(0, 2 * np.pi, 64, endpoint=False)[None]
    assert metrics.frame_correlation(np.sin(phase), np.sin(phase + 1)) == pytest.approx(math.cos(1))
    assert math.isnan(metrics.frame_correlation(np.sin(phase), np.full_like(phase, 0.1)))


def test_figure_of_merit_of_displaced_missing_and_extra_edges():
    ideal = np.zeros((20, 20), bool)
    ideal[:, 5] = True
    displaced = np.roll(ideal, 3, axis=1)
    assert metrics.figure_of_merit(ideal, ideal) == 1
    assert metrics.figure_of_merit(displaced, ideal) == pytest.approx(0.5)
    assert metrics.figure_of_merit(ideal | displaced, ideal) == pytest.approx(0.75)
    assert metrics.figure_of_merit(np.triu(ideal), ideal) == pytest.approx(6 / 20)
    assert metrics.figure_of_merit(np.zeros_like(ideal), ideal) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: metrics.cnr([1j, 2], [1, 2]), "target is complex"),
        (lambda: metrics.gcnr([1, 2], []), "background is empty"),
        (lambda: metrics.cnr(["a"], [1]), "must hold numbers"),
        (lambda: metrics.speckle_snr([-20, -30]), "not a linear envelope"),
        (lambda: metrics.mse(np.ones((3, 3)), np.ones((1, 3))), r"reference has shape \(1, 3\)"),
        (lambda: metrics.ssim(np.ones((3, 3, 3)), np.ones((3, 3, 3))), "must be 2-D"),
        (lambda: metrics.beta(np.eye(3), np.eye(3), 2 * np.eye(3)), "only true and false"),
        (lambda: metrics.fwhm([0, 1, 0], domain="display"), "envelope or db"),
        (lambda: metrics.edge_width([0, 1], spacing=0), "spacing must be a positive"),
    ],
)
def test_wrong_input_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()
