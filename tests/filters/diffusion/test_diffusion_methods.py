"""LPND and its relatives against plain NumPy, and against what the thesis says of them."""

import itertools

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from tests.filters.method_runs import run_bare, run_framed, scene, uniform_speckle
from tests.reference import pyramid_methods as plain
from unspeckle._arrays import DB_PER_NEPER
from unspeckle._errors import Cancelled
from unspeckle._filters.context import Context
from unspeckle._filters.diffusion import bands
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.stopping import STEP_CAP
from unspeckle._filters.kernels.padded_arrays import zeros_padded
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._filters.registry import METHODS, find_parameter

NEPERS = np.log(scene())
CASES = [
    ("lpnd", {}),
    ("lpnd", {"layers": 2, "iterations": 7}),
    ("lpnd", {"layers": 5, "mae": 0.02, "diffusivity": "rational"}),
    ("lpnd", {"scheme": "aos"}),
    ("lpnd", {"scheme": "aos", "diffusivity": "rational", "iterations": 2}),
    ("lpndsf", {}),
    ("lpndsf", {"shock_ratios": (1, 5, 0), "mae": 0.005}),
    ("cpde", {}),
    ("lpw", {}),
    ("nd", {}),
    ("ndsf", {}),
    ("perona_malik", {}),
    ("perona_malik", {"k": 0.5, "iterations": 20, "time_step": 0.8}),
    ("perona_malik", {"k": 0.3, "iterations": 20, "diffusivity": "rational"}),
]


def assert_matches_plain(name, nepers, values, measured=None):
    filtered = run_bare(name, nepers, Context(measured=measured), **values)
    over = {} if measured is None else {"measured": measured}
    expected, curves = getattr(plain, name)(nepers.astype(float), **values, **over)
    assert np.sqrt(np.mean((filtered.image - expected) ** 2)) * DB_PER_NEPER < 0.002
    for convergence, curve in zip(filtered.convergence, curves, strict=True):
        np.testing.assert_allclose(convergence.mae, curve, rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize(("name", "values"), CASES)
def test_matches_plain_numpy(name, values):
    assert_matches_plain(name, NEPERS, values)


@pytest.mark.parametrize("name", ["lpnd", "lpndsf", "cpde", "lpw", "nd", "ndsf"])
def test_takes_its_statistics_over_the_measured_pixels(name):
    measured = np.add(*np.indices(NEPERS.shape)) > 45
    assert_matches_plain(name, np.where(measured, NEPERS, NEPERS / 4), {}, measured)


@pytest.mark.parametrize("columns", [1, 2, 3, 15, 16, 17, 18, 31, 32, 33])
@pytest.mark.parametrize("rows", [1, 2, 4, 11])
def test_borders_are_right_at_every_width(rows, columns):
    nepers = NEPERS[:rows, :columns].copy()
    assert_matches_plain("ndsf", nepers, {"iterations": 3})
    assert_matches_plain("cpde", nepers, {"iterations": 3, "layers": 2})
    assert_matches_plain("nd", nepers, {"iterations": 1, "scheme": "aos"})


def test_a_shock_ratio_of_zero_is_lpnd():
    unsharpened = run_bare("lpndsf", NEPERS, shock_ratios=(0, 0, 0), mae=0.005)
    lpnd = run_bare("lpnd", NEPERS)
    np.testing.assert_array_equal(unsharpened.image, lpnd.image)
    assert unsharpened.convergence == lpnd.convergence
    barely = run_bare("lpndsf", NEPERS, shock_ratios=(1e-6,) * 3, mae=0.005)
    np.testing.assert_allclose(barely.image, lpnd.image, atol=1e-4)


def test_a_layer_stops_at_the_first_step_below_the_threshold():
    # Large enough that a layer's steps are spread over several calls of the kernel.
    nepers = np.log(uniform_speckle((600, 700)))
    for layer in run_bare("lpnd", nepers, mae=0.004).convergence:
        assert layer.mae[-1] < 0.004 <= min(layer.mae[:-1])
        assert not layer.hit_cap


@pytest.mark.parametrize("iterations", [0, 1, 40])
def test_a_fixed_count_overrides_the_threshold(iterations):
    filtered = run_bare("lpndsf", NEPERS, mae=1.0, iterations=iterations)
    assert [(c.iterations, c.hit_cap) for c in filtered.convergence] == [(iterations, False)] * 3
    assert np.allclose(filtered.image, NEPERS, atol=1e-5) == (iterations == 0)


def test_a_layer_that_hits_the_cap_is_reported():
    (layer,) = run_bare("nd", NEPERS, mae=1e-6).convergence
    assert (layer.iterations, layer.hit_cap) == (STEP_CAP, True)


def test_long_work_can_be_cancelled_part_way():
    asked = itertools.count()
    context = Context(is_cancelled=lambda: next(asked) == 2)
    with pytest.raises(Cancelled):
        run_bare("nd", NEPERS, context, iterations=10_000)


@pytest.mark.parametrize("values", [{}, {"scheme": "aos"}, {"diffusivity": "rational"}])
def test_diffusion_keeps_the_mean_and_makes_no_new_extremes(values):
    diffused = run_bare("nd", NEPERS, **values).image
    assert diffused.mean() == pytest.approx(NEPERS.mean(), abs=1e-5)
    assert NEPERS.min() <= diffused.min() < diffused.max() <= NEPERS.max()


@pytest.mark.parametrize("ratios", list(itertools.product([0, 5, 20], repeat=3)), ids=str)
def test_every_shock_ratio_converges_at_the_end_of_the_slider(ratios):
    smoothest = find_parameter(METHODS["lpndsf"], "mae").slider_range[0]
    filtered = run_bare("lpndsf", NEPERS, mae=smoothest, shock_ratios=ratios)
    assert not any(layer.hit_cap for layer in filtered.convergence)
    assert NEPERS.min() < filtered.image.min() < filtered.image.max() < NEPERS.max()
    assert np.abs(filtered.image - NEPERS).mean() < 0.7  # the speckle itself is 0.5 nepers


def test_edges_stay_steeper_than_under_a_blur_that_removes_as_much_speckle():
    from scipy.ndimage import gaussian_filter

    nepers = np.log(uniform_speckle((256, 128)))
    nepers[:, 64:] += 2

    def steepness_and_speckle(image):
        return np.diff(image.mean(axis=0)).max(), image[:, :48].std()

    blur = steepness_and_speckle(gaussian_filter(nepers, 2.1))
    lpnd = steepness_and_speckle(run_bare("lpnd", nepers).image)
    lpndsf = steepness_and_speckle(run_bare("lpndsf", nepers, mae=0.005).image)
    assert lpndsf[0] > lpnd[0] > 1.2 * blur[0]
    assert max(lpnd[1], lpndsf[1]) < blur[1]


@pytest.mark.parametrize(("name", "residual_db"), [("lpnd", 1.01), ("lpndsf", 0.73)])
def test_residual_speckle_on_the_duke_phantom(shared_data, name, residual_db):
    """The expected figures come from an independent implementation."""
    from scipy.io import loadmat

    envelope = np.abs(loadmat(shared_data / "iq" / "duke_phantom_iq.mat")["iq"])
    patch_db = 20 * np.log10(run_framed(name, envelope).image[170:310, 30:130]).ravel()
    y, x = np.indices((140, 100)).reshape(2, -1)
    surface = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    residual = patch_db - surface @ np.linalg.lstsq(surface, patch_db)[0]
    assert residual.std() == pytest.approx(residual_db, abs=0.01)


def sector(shape):
    down, across = np.indices(shape) - np.array([12, shape[1] // 2])[:, None, None]
    return (np.abs(across) < 0.6 * down) & (np.hypot(down, across) < 0.85 * shape[0])


@pytest.mark.parametrize("name", ["lpnd", "lpndsf", "cpde", "ndsf"])
def test_skipping_what_lies_far_from_the_tissue_does_not_show_in_it(name):
    nepers, tissue = np.log(scene((150, 211))), sector((150, 211))
    fill_gaps(nepers, tissue)
    skipping = run_bare(name, nepers, Context(tissue=tissue, measured=tissue), mae=0.002)
    whole = run_bare(name, nepers, Context(measured=tissue), mae=0.002)
    error_db = np.abs(skipping.image - whole.image) * DB_PER_NEPER
    assert error_db[~tissue].max() > 0
    assert np.sqrt(np.mean(error_db[tissue] ** 2)) < 0.002
    assert error_db[tissue].max() < 0.05


@pytest.mark.parametrize("name", ["lpnd", "lpndsf", "cpde", "ndsf", "perona_malik"])
@pytest.mark.parametrize("tissue", [None, sector((150, 211))])
@pytest.mark.parametrize("overshoots", [False, True])
def test_bands_of_rows_give_the_same_pixels_as_one_core(monkeypatch, name, tissue, overshoots):
    monkeypatch.setenv("UNSPECKLE_THREADS", "4")
    monkeypatch.setattr(bands, "_LEAST_BAND_PIXELS", 1000)
    monkeypatch.setattr(bands, "_LEAST_BAND_ROWS", 16)
    if overshoots:
        monkeypatch.setattr(bands, "_steps_surely_needed", lambda *_: bands._MOST_STEPS_APART)
    nepers = np.log(scene((150, 211)))
    alone, together = (
        run_bare(name, nepers, Context(tissue=tissue, measured=tissue, parallel=parallel))
        for parallel in (False, True)
    )
    np.testing.assert_array_equal(together.image, alone.image)
    for first, second in zip(alone.convergence, together.convergence, strict=True):
        assert first.mae == pytest.approx(second.mae, rel=1e-12)


@pytest.mark.parametrize("step", [1, 2, 32])
@pytest.mark.parametrize("seed", range(20))
def test_spans_hold_the_tissue_with_a_margin_and_no_more(seed, step):
    rng = np.random.default_rng(seed)
    whole = rng.random(rng.integers(1, 90 * step, 2)) < 0.002
    tissue, context = whole[::step, ::step], Context(tissue=whole, measured=whole)
    rows, columns = tissue.shape
    layer = DiffusionLayer.on(zeros_padded(rows, columns), columns, context, step)
    np.testing.assert_array_equal(layer.measured_pixels, tissue)
    assert layer.measured_count == layer.measured.sum() == tissue.sum()
    spans = layer.spans
    for pair, reach in ((spans[:, :2], 8), (spans[:, 2:], 10)):
        near = maximum_filter(tissue, (2 * reach + 1, 17), mode="constant")
        for span, found in zip(pair.tolist(), map(np.flatnonzero, near), strict=True):
            groups = (found[0] // 16, found[-1] // 16 + 1) if found.size else (0, 0)
            assert span == [min(16 * group, columns) for group in groups]
