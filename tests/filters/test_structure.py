from functools import partial

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from skimage.metrics import structural_similarity

import unspeckle
from tests.filters.method_runs import run_bare, scene
from tests.filters.real_phantom import duke_envelope, duke_score
from tests.reference import structure as plain
from unspeckle._arrays import DB_PER_NEPER
from unspeckle._evaluate import detail_trials as trials
from unspeckle._evaluate.detail_measures import (
    decibels,
    measure_step,
    measure_wires,
    residual_speckle_db,
)
from unspeckle._evaluate.trials import Candidate
from unspeckle._filters import strips
from unspeckle._filters.context import Context
from unspeckle._filters.structure import level
from unspeckle._filters.structure.convolution import ConvolutionLayer, Features, convolve
from unspeckle._filters.structure.integer_pairs import IntegerLayer, rectified_integers
from unspeckle._filters.structure.network import estimate
from unspeckle._filters.structure.row_pairs import PairLayer, rectified
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._measure.split_band import split_band
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.opening import open_clip
from unspeckle._simulate.speckle import Psf, simulate_envelope

STRUCTURE, LPND = (Candidate(name, name) for name in ("structure", "lpnd"))
despeckle = partial(unspeckle.despeckle, method="structure")


@pytest.mark.parametrize("seed", range(12))
def test_a_layer_is_the_plain_convolution(seed):
    rng = np.random.default_rng(seed)
    side, inputs, outputs = rng.integers(1, 4), rng.integers(1, 20), rng.integers(1, 40)
    values = rng.normal(size=(inputs, *(2 * rng.integers(1, 12, 2))))
    weights, bias = rng.normal(size=(outputs, inputs, side, side)), rng.normal(size=outputs)
    expected, layer = plain.convolved(values, weights, bias), ConvolutionLayer.of(weights, bias)
    source = Features.empty(values.shape[1:], inputs)
    source.inner[:] = values.transpose(1, 2, 0)
    target = Features.empty(expected.shape[1:], layer.depth)
    convolve(layer, source, target, slice(0, target.rows))
    convolve(layer, source, target, slice(0, target.rows), adds=True, rectifies=True)
    found = target.inner[..., :outputs].transpose(2, 0, 1)
    np.testing.assert_allclose(found, 2 * expected.clip(0), atol=1e-3)
    assert np.count_nonzero(target.cells) == np.count_nonzero(target.inner)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("kind", "apply", "tolerance"),
    [(PairLayer, rectified, 1e-4), (IntegerLayer, rectified_integers, 0.03)],
)
def test_two_rows_at_a_time_are_the_plain_convolution(seed, kind, apply, tolerance):
    rng = np.random.default_rng(seed)
    depth = 16 * int(rng.integers(1, 4))
    values = rng.normal(size=(depth, *rng.integers(1, 16, 2)))
    weights, bias = rng.normal(0, 0.1, (depth, depth, 3, 3)), rng.normal(size=depth)
    source, target = (Features.empty(values.shape[1:], depth) for _ in range(2))
    source.inner[:] = values.transpose(1, 2, 0)
    apply(kind.of(weights, bias), source, target, slice(0, target.rows))
    expected = plain.convolved(values, weights, bias).clip(0)
    np.testing.assert_allclose(target.inner.transpose(2, 0, 1), expected, atol=tolerance)
    assert np.count_nonzero(target.cells) == np.count_nonzero(target.inner)


@pytest.mark.parametrize("shape", [(16, 16), (48, 112), (144, 32)])
@pytest.mark.parametrize(("method", "tolerance"), [("crisp", 0.02), ("structure", 2e-4)])
@pytest.mark.parametrize("wire", [60, 1e4])
def test_the_network_is_the_plain_one(shape, method, tolerance, wire):
    truth = np.ones(shape)
    truth[5:9], truth[12, 7] = 3, wire
    nepers = np.log(simulate_envelope(truth, Psf(1.2, 1.5), 0))
    found, expected = estimate(nepers, method, Context()), plain.estimate(nepers, method)
    np.testing.assert_allclose(found, expected, atol=tolerance)
    assert DB_PER_NEPER * np.sqrt(np.mean((found.nepers - expected[0]) ** 2)) < 0.02


def mean_of(trial, candidate, seeds=3, **options):
    found = [trial(candidate, seed, **options) for seed in range(seeds)]
    return {name: np.mean([each[name] for each in found]) for name in found[0]}


@pytest.mark.parametrize("psf", [Psf(0.8, 0.8), Psf(1.2, 1.5), Psf(3, 1), Psf(2, 5)], ids=str)
def test_it_invents_little_and_keeps_wires_at_any_speckle_size(psf):
    ours, rivals = (mean_of(trials.speckle_trial, each, 2, psf=psf) for each in (STRUCTURE, LPND))
    assert ours["Speckle left, dB"] < 1
    for measure in ("False spots", "Of them dark", "False edge pixels"):
        assert ours[measure] < rivals[measure] / 2
    wires = mean_of(trials.wire_trial, STRUCTURE, 2, psf=psf)
    assert wires["Wires wider by, %"] < 10
    assert abs(wires["Wires higher by, dB"]) < 2


@pytest.mark.parametrize("angle_deg", range(0, 180, 30))
def test_a_thin_layer_has_far_fewer_breaks_than_under_lpnd(angle_deg):
    ours, rivals = (mean_of(trials.layer_trial, c, angle_deg=angle_deg) for c in (STRUCTURE, LPND))
    assert ours["Length seen, %"] > max(rivals["Length seen, %"], 75)
    assert ours["Breaks"] < rivals["Breaks"] / 2


def test_a_ramp_stays_a_ramp():
    assert max(mean_of(trials.ramp_trial, STRUCTURE).values()) < 0.7


def test_small_cysts_keep_as_much_contrast_as_under_lpnd():
    ours, rivals = (mean_of(trials.cyst_trial, each, 6) for each in (STRUCTURE, LPND))
    assert all(ours[f"Radius {radius} px"] >= rivals[f"Radius {radius} px"] for radius in (3, 4, 6))


@pytest.mark.parametrize("contrast_db", [6, 12, 24])
def test_a_step_has_no_halo(contrast_db):
    profiles_db = [trials.step_profile_db(STRUCTURE, seed, contrast_db) for seed in range(40)]
    assert measure_step(np.mean(profiles_db, axis=0)).halo_db < 0.4


def test_it_flickers_less_than_lpnd():
    ours, rivals = (trials.flicker_trial(each, 0, frames=12) for each in (STRUCTURE, LPND))
    assert ours["Flicker, dB"] <= rivals["Flicker, dB"]


def test_texture_gives_back_grain_and_changes_no_level():
    envelope = simulate_envelope(np.ones((160, 160)), Psf(1.2, 1.5), 0)
    levels_db = [decibels(despeckle(envelope, texture=share)) for share in (0, 0.3, 0.6, 1)]
    grains_db = [level - levels_db[0] for level in levels_db[1:]]
    whole_db = grains_db[-1].std()
    assert [grain.std() / whole_db for grain in grains_db] == pytest.approx([0.3, 0.6, 1], abs=0.01)
    assert 0.6 < whole_db / decibels(envelope).std() < 1
    assert np.abs(gaussian_filter(grains_db[-1], 8)).max() < 0.3
    np.testing.assert_allclose(despeckle(envelope, strength=0), envelope, rtol=1e-4)


def test_strips_of_rows_give_the_same_pixels_as_the_whole(monkeypatch):
    nepers = np.log(scene((200, 90)))
    whole = run_bare("structure", nepers).image
    monkeypatch.setenv("UNSPECKLE_THREADS", "3")
    monkeypatch.setattr(strips, "_LEAST_PIXELS", 100)
    np.testing.assert_array_equal(
        run_bare("structure", nepers, Context(parallel=True)).image, whole
    )


def test_a_drag_on_the_watched_frame_runs_the_network_once_and_gives_the_same_pixels(monkeypatch):
    runs = []
    monkeypatch.setattr(level, "estimate", lambda *given: runs.append(1) or estimate(*given))
    steps = [Settings.of("structure", strength=s, texture=s / 3) for s in (0.5, 1, 1.5)]
    with open_clip(SAMPLE_LOOP) as clip:
        watched, fresh = ClipProcessor(clip), ClipProcessor(clip)
        watched.pause_on(3)
        dragged = [watched.result(3, settings).filtered for settings in steps]
        assert len(runs) == 1
        assert watched.result(3, steps[1]).seconds >= watched.result(3, steps[0]).seconds
        np.testing.assert_array_equal(dragged, [fresh.result(3, s).filtered for s in steps])
        assert not np.array_equal(watched.result(4, steps[1]).filtered, dragged[1])


def test_on_a_real_phantom_wires_stay_as_they_were(shared_data):
    envelope = duke_envelope(shared_data)
    (_, before), (speckle_db, after) = duke_score(envelope), duke_score(despeckle(envelope))
    assert speckle_db <= 1
    assert max(after.axial_px / before.axial_px, after.lateral_px / before.lateral_px) <= 1.1
    assert after.height_db >= before.height_db - 2


@pytest.mark.parametrize("frame", range(4))
def test_on_another_scanners_phantom_the_wire_stays_as_it_was(shared_data, frame):
    with unspeckle.open(shared_data / "iq" / "picmus_expe_contrast.hdf5") as clip:
        envelope = clip.frame(frame)
    wire = [np.unravel_index(envelope.argmax(), envelope.shape)]
    before, after = (
        measure_wires(decibels(each), wire) for each in (envelope, despeckle(envelope))
    )
    assert after[:2] == pytest.approx(before[:2], rel=0.05)
    assert after.height_db >= before.height_db - 2


def test_in_a_sector_whose_beams_widen_fourfold_speckle_goes_at_every_depth():
    bands = [simulate_envelope(np.ones((110, 200)), Psf(1.5, wide), 0) for wide in (1, 2, 4)]
    level_db = decibels(despeckle(np.vstack(bands)))
    assert max(residual_speckle_db(band[10:-10]) for band in np.split(level_db, 3)) < 1


def test_on_a_fetus_it_beats_the_best_blur_and_shows_no_denied_speck(shared_data):
    verdict = split_band(loadmat(shared_data / "iq" / "duke_fetal_iq.mat")["iq"]).judge(despeckle)
    assert verdict.over_best_blur_db2 < -1.5
    assert verdict.specks.bright_denied == 0


@pytest.mark.parametrize("name", ["acuson_sequoia_neck", "philips_epiq7", "toshiba_xario_plax"])
def test_at_medium_a_scanners_picture_changes_little(shared_data, name):
    with open_clip(next(shared_data.glob(f"dicom/{name}*.dcm"))) as clip:
        result = ClipProcessor(clip).result(0, Settings.of("structure", "medium"))
    _, alike = structural_similarity(result.original, result.filtered, data_range=255, full=True)
    lit = result.mask & (gaussian_filter(result.original, 4) > 15)
    assert 0.88 <= alike[lit].mean() < 0.97
    assert np.abs(gaussian_filter(result.filtered - result.original, 12)[lit]).mean() < 1
