"""Our own method: its kernels against plain NumPy, and the whole against its targets."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter, zoom

import unspeckle
from tests.filters.method_runs import run_bare, scene
from tests.filters.real_phantom import UNIFORM, duke_envelope, meets_targets
from tests.reference import detail as plain
from unspeckle._evaluate import detail_trials as trials
from unspeckle._evaluate.detail_measures import (
    decibels,
    false_edge_pixels,
    false_spots,
    measure_step,
    residual_speckle_db,
)
from unspeckle._evaluate.trials import Candidate
from unspeckle._extremes import extreme
from unspeckle._filters import strips
from unspeckle._filters.context import Context
from unspeckle._filters.detail.averaging import Ring, average_alike
from unspeckle._filters.scale.probe_points import ProbePoints
from unspeckle._filters.scale.speckle import SpeckleCell, measure_speckle
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._readers.opening import open_clip
from unspeckle._simulate.speckle import Psf, simulate_envelope

DETAIL, LPND, LPNDSF = (Candidate(name, name) for name in ("detail", "lpnd", "lpndsf"))
PSFS = [Psf(0.8, 0.8), Psf(1.2, 1.5), Psf(3, 1), Psf(2, 5), Psf(6, 2)]
SEEDS = range(50, 54)


def mean_of(trial, candidate, **options):
    found = [trial(candidate, seed, **options) for seed in SEEDS]
    return {name: np.mean([each[name] for each in found]) for name in found[0]}


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (37, 29)])
@pytest.mark.parametrize("cell", [SpeckleCell(1.9, 1.9), SpeckleCell(4.2, 2)])
@pytest.mark.parametrize("is_guided", [False, True])
def test_averaging_matches_plain_numpy(shape, cell, is_guided):
    image, guide = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)
    ring = Ring(3.3, 0.7)
    averaged = average_alike(image, cell, ring, 2.0, Context(), guide if is_guided else None)
    expected = plain.average_alike(
        image, guide if is_guided else image, ring.offsets(cell), cell.pixels(1), 1.4
    )
    np.testing.assert_allclose(averaged, expected, atol=1e-5)


@pytest.mark.parametrize("lag", [(1, 0), (0, 1), (6, 0), (0, 11)])
@pytest.mark.parametrize("levels", [3, 1000])
def test_roughness_matches_plain_numpy(lag, levels):
    rng = np.random.default_rng(0)
    image, known = rng.integers(0, levels, (40, 50)).astype(np.float32), rng.random((40, 50)) < 0.9
    found = ProbePoints.across(image.shape, known).roughness(image, *lag)
    assert found == pytest.approx(plain.roughness(image, known, *lag), rel=1e-5)


@pytest.mark.parametrize("offset", [(0, 0), (3, -7), (-60, 60)])
def test_values_beside_the_probe_points_match_plain_numpy(offset):
    rng = np.random.default_rng(0)
    image, known = rng.random((40, 50), np.float32), rng.random((40, 50)) < 0.5
    moved = np.roll(np.pad(image, 60, mode="edge"), np.negative(offset), (0, 1))[60:-60, 60:-60]
    found = ProbePoints.across(image.shape, known).of(image, *offset)
    np.testing.assert_array_equal(found, moved[known])


@pytest.mark.parametrize("seed", range(12))
def test_window_extremes_match_scipy(seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, 9, rng.integers(1, 30, 2)).astype(
        [bool, np.uint8, np.float32][seed % 3]
    )
    rows, columns = rng.integers(0, 20, 2).tolist()
    for pick, expected in ((np.minimum, minimum_filter), (np.maximum, maximum_filter)):
        window = (2 * rows + 1, 2 * columns + 1)
        found = extreme(pick, image, rows, columns)
        np.testing.assert_array_equal(found, expected(image, window, mode="nearest"), strict=True)


@pytest.mark.parametrize("psf", PSFS[1:], ids=str)
def test_the_speckle_is_measured_on_each_axis(psf):
    nepers = np.log(simulate_envelope(np.ones((256, 256)), psf, 0))
    speckle = measure_speckle(nepers, None)
    assert speckle.cell == pytest.approx((1.6 * psf.axial_px, 1.6 * psf.lateral_px), rel=0.12)
    assert speckle.processed == 0


def test_strength_runs_from_no_change_to_smooth():
    envelope = scene((128, 128))
    filtered = [unspeckle.despeckle(envelope, "detail", strength=s) for s in (0, 0.5, 1, 2)]
    np.testing.assert_allclose(filtered[0], envelope, rtol=1e-4)
    assert np.all(np.diff([decibels(each)[60:, :50].std() for each in filtered]) < 0)


def test_the_counts_find_what_is_there_and_nothing_else():
    level_db = np.zeros((60, 60))
    assert (false_spots(level_db), false_edge_pixels(level_db)) == (0, 0)
    level_db[10:15, 10:15], level_db[40:45, 40:45], level_db[10:15, 40:45] = 6, -6, 2
    assert false_spots(level_db) == 2
    assert false_edge_pixels(level_db) > 40


@pytest.mark.parametrize("psf", PSFS, ids=str)
def test_it_invents_less_than_lpnd_and_keeps_wires_at_any_speckle_size(psf):
    ours, rivals = (mean_of(trials.speckle_trial, each, psf=psf) for each in (DETAIL, LPND))
    assert ours["Speckle left, dB"] < 1.05
    assert ours["False spots"] < rivals["False spots"]
    assert ours["False edge pixels"] < rivals["False edge pixels"]
    wires = mean_of(trials.wire_trial, DETAIL, psf=psf)
    assert wires["Wires wider by, %"] < 7
    assert abs(wires["Wires higher by, dB"]) < 1


def test_it_beats_lpndsf_on_phantoms_that_it_was_not_fitted_to():
    ours, rivals = (mean_of(trials.phantom_trial, each) for each in (DETAIL, LPNDSF))
    assert ours["MSE"] <= 0.9 * rivals["MSE"]
    assert ours["beta"] >= 1.3 * rivals["beta"]
    assert ours["Cyst contrast, dB"] >= rivals["Cyst contrast, dB"]
    assert ours["Worst region mean, dB"] <= 0.5


def test_a_step_has_no_halo_where_lpndsf_has_one():
    ours, rivals = (
        measure_step(np.mean([trials.step_profile_db(each, s, 12) for s in range(30)], axis=0))
        for each in (DETAIL, LPNDSF)
    )
    assert ours.halo_db < 0.25 < rivals.halo_db


@pytest.mark.parametrize("smoothed_by", ["lpnd", "gaussian"])
@pytest.mark.parametrize("strength", [1, 2])
def test_anatomy_is_not_taken_for_speckle_in_a_picture_that_has_none(smoothed_by, strength):
    with open_clip(SAMPLE_LOOP) as clip:
        source = ClipProcessor(clip).source(0)
    filtered = partial(unspeckle.despeckle, domain="display", mask=source.mask)
    smooth = np.rint(filtered(filtered(source.values, smoothed_by), smoothed_by))
    change = gaussian_filter(filtered(smooth, "detail", strength=strength) - smooth, 8)
    assert np.percentile(np.abs(change[source.mask]), 99) < 6 * strength  # grey levels


def test_it_flickers_less_than_lpnd():
    ours, rivals = (trials.flicker_trial(each, 0, frames=12) for each in (DETAIL, LPND))
    assert ours["Flicker, dB"] <= rivals["Flicker, dB"]


def test_on_a_real_phantom_it_meets_the_targets_that_lpnd_misses(shared_data):
    envelope = duke_envelope(shared_data)
    assert meets_targets(envelope, unspeckle.despeckle(envelope, "detail"))
    assert not meets_targets(envelope, unspeckle.despeckle(envelope, "lpnd"))


@pytest.mark.parametrize("factors", [(2, 1), (1, 2), (3, 3)])
def test_a_real_phantom_sampled_more_finely_is_as_smooth(shared_data, factors):
    envelope = np.abs(zoom(duke_envelope(shared_data), factors))
    patch = tuple(slice(s.start * f, s.stop * f) for s, f in zip(UNIFORM, factors, strict=True))
    assert residual_speckle_db(decibels(unspeckle.despeckle(envelope, "detail"))[patch]) <= 1


@pytest.mark.parametrize("psf", PSFS)
@pytest.mark.parametrize("is_processed", [False, True])
def test_strips_of_rows_give_the_same_pixels_as_the_whole(monkeypatch, psf, is_processed):
    strength = np.kron(np.random.default_rng(3).choice([1, 1, 4, 30], (43, 9)), np.ones((7, 11)))
    envelope = simulate_envelope(strength, psf, np.random.default_rng(4))
    nepers = np.log(gaussian_filter(envelope, 1) + 1 if is_processed else envelope, dtype="f4")
    whole = run_bare("detail", nepers).image
    monkeypatch.setenv("UNSPECKLE_THREADS", "3")
    monkeypatch.setattr(strips, "_LEAST_PIXELS", 1000)
    monkeypatch.setattr(strips, "_CACHED_PIXELS", 3000)
    monkeypatch.setattr(strips, "_LEAST_ROWS_IN_REACHES", 1)
    np.testing.assert_array_equal(run_bare("detail", nepers, Context(parallel=True)).image, whole)
