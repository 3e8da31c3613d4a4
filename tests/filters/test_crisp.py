from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from scipy.stats import skew

import unspeckle
from tests.filters.method_runs import run_bare, scene
from tests.filters.real_phantom import duke_envelope, duke_score
from tests.filters.sharpness import ScannerPicture
from tests.reference import crisp as plain
from unspeckle._evaluate import detail_trials as trials
from unspeckle._evaluate.detail_measures import decibels, measure_step
from unspeckle._evaluate.trials import Candidate
from unspeckle._filters import strips
from unspeckle._filters.context import Context
from unspeckle._filters.crisp import frame, grain, points, walls
from unspeckle._filters.registry import METHODS
from unspeckle._filters.scale.grey_curve import GreyCompression
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell
from unspeckle._filters.scale.standard import SpeckleNormalisation
from unspeckle._filters.structure.level import SmallEstimate
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._measure.planted import plant_findings
from unspeckle._measure.split_band import split_band
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._readers.opening import open_clip
from unspeckle._simulate.speckle import Psf, simulate_envelope, simulate_iq

CRISP, STRUCTURE = (Candidate(name, name) for name in ("crisp", "structure"))
despeckle = partial(unspeckle.despeckle, method="crisp")
EACH_SEED = pytest.mark.parametrize("seed", range(5))


def random_case(seed):
    """A generator, a noisy grid, its smooth level and a speckle cell."""
    rng = np.random.default_rng(seed)
    shape = 16 * rng.integers(1, 5, 2)
    level = gaussian_filter(rng.normal(0, 8, shape), 2.5).astype(np.float32)
    noisy = level + rng.normal(0, 0.6, shape).astype(np.float32)
    return rng, noisy, level, SpeckleCell(*rng.uniform(1, 2.7, 2))


@EACH_SEED
def test_wall_detail_is_the_plain_one(seed):
    _, noisy, level, cell = random_case(seed)
    expected = plain.wall_detail(noisy, level, cell, 0.1)
    assert np.abs(expected).max() > 0.05
    np.testing.assert_allclose(walls.wall_detail(noisy, level, cell, 0.1), expected, atol=1e-4)


@EACH_SEED
def test_sharpening_is_the_plain_one_and_makes_no_new_extreme(seed):
    rng, noisy, smooth, cell = random_case(seed)
    level = (smooth + 0.2 * (noisy - smooth)).astype(np.float32)
    sharpening = walls.Sharpening(rng.uniform(1, 4), rng.uniform(0.5, 1.5), seed % 3 + 1, 0.6)
    found = walls.sharpened(level, smooth, level, cell, sharpening)
    np.testing.assert_allclose(
        found, plain.sharpened(level, smooth, level, cell, *sharpening), atol=1e-4
    )
    assert found.max() <= max(level.max(), smooth.max()) + 1e-5
    assert found.std() > level.std()


@EACH_SEED
def test_grain_is_the_plain_one(seed):
    rng, noisy, level, cell = random_case(seed)
    speckle = Speckle(cell, 0.5, GreyCompression(-1.0, rng.uniform(0, 2)), 0.5, None)
    wanted = grain.Grain(0.7, rng.uniform(0.4, 1), 0.35 * (seed % 2), 1.2, 0.7)
    expected = plain.with_grain(noisy, level, speckle, 1.6, wanted)
    found = grain.with_grain(noisy, level, speckle, 1.6, wanted)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@EACH_SEED
def test_points_are_found_and_restored_as_in_the_plain_version(seed):
    rng, noisy, level, cell = random_case(seed)
    factors = seed % 3 + 1, seed % 2 + 1
    image = np.kron(noisy, np.ones(factors, np.float32))
    image += rng.normal(0, 0.3, image.shape).astype(np.float32)
    standard = SpeckleNormalisation(image.shape, tuple(map(float, factors)), 0, 1)
    raw = Speckle(cell, 0.0, GreyCompression(0.0, 0.0), 0.75, None)
    found = points.find_points(SmallEstimate(standard, image, noisy, level, level), cell, raw)
    expected = plain.find_points(image, noisy, level, factors, cell, points.RAW_HEIGHT_NEPERS)
    assert len(expected)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    result = np.kron(level, np.ones(factors, np.float32))
    restored = plain.restore_points(image, expected, cell, result)
    points.restore_points(image, found, *cell, result)
    np.testing.assert_allclose(result, restored, atol=1e-3)


@EACH_SEED
def test_strong_echoes_are_kept_as_in_the_plain_version(seed):
    rng, noisy, level, _ = random_case(seed)
    certainty = rng.random(level.shape, np.float32)
    expected = (1 - certainty) * level.clip(-1, 1) + certainty * noisy
    frame._keep_strong_echoes(noisy, certainty, np.float32(-1), np.float32(1), level)
    np.testing.assert_allclose(level, expected, atol=1e-5)


def test_it_is_the_default_of_the_window():
    assert default_settings() == Settings.of("crisp", "medium", fit_scale=True)
    assert "Recommended" not in (METHODS["structure"].group, METHODS["detail"].group)


@pytest.mark.parametrize("psf", [Psf(0.8, 0.8), Psf(1.2, 1.5), Psf(3, 1)], ids=str)
def test_planted_points_and_cysts_are_kept_at_any_speckle_size(psf):
    kept = plant_findings(simulate_iq(np.ones((400, 200)), psf, 1)).kept_by(despeckle)
    assert kept.points_15_db >= 0.7
    assert kept.points_18_db >= 0.95
    assert kept.cyst_contrast >= 0.5


def mean_of(trial, candidate, seeds=3, **options):
    found = [trial(candidate, seed, **options) for seed in range(seeds)]
    return {name: np.mean([each[name] for each in found]) for name in found[0]}


@pytest.mark.parametrize("psf", [Psf(0.8, 0.8), Psf(1.2, 1.5), Psf(3, 1), Psf(2, 5)], ids=str)
def test_it_invents_little_and_keeps_wires_at_any_speckle_size(psf):
    speckle = mean_of(trials.speckle_trial, CRISP, psf=psf)
    assert speckle["Speckle left, dB"] < 1
    assert speckle["False spots"] < 6
    wires = mean_of(trials.wire_trial, CRISP, 2, psf=psf)
    assert wires["Wires wider by, %"] < 10
    assert abs(wires["Wires higher by, dB"]) < 2


@pytest.mark.parametrize("preset", ["medium", "strong"])
def test_a_sharpened_step_has_no_halo(preset):
    candidate = Candidate(preset, "crisp", METHODS["crisp"].presets[preset])
    profiles_db = [trials.step_profile_db(candidate, seed, 24) for seed in range(40)]
    assert measure_step(np.mean(profiles_db, axis=0)).halo_db < 0.8


def test_grain_is_even_has_no_dark_cracks_and_changes_no_level():
    envelope = simulate_envelope(np.ones((160, 160)), Psf(1.2, 1.5), 0)
    grain_db = decibels(despeckle(envelope, texture=0.3) / despeckle(envelope))
    assert 1 < grain_db.std() < 2.5
    assert skew(decibels(envelope).ravel()) < -1 < 0 < skew(grain_db.ravel()) < 0.7
    assert np.abs(gaussian_filter(grain_db, 8)).max() < 0.4


@pytest.mark.parametrize("kind", ["echoes", "picture", "volume"])
@pytest.mark.parametrize(
    ("control", "other"), [("strength", {"texture": 0.3}), ("texture", {"strength": 1})]
)
def test_each_step_of_a_control_changes_the_picture(kind, control, other):
    def filtered_db(value):
        values = {control: value, **other}
        if kind == "picture":
            return picture.filtered("crisp", **values)[picture.tissue & (picture.grey > 25)] / 4.25
        if kind == "volume":
            return decibels(despeckle(volume, spacing_mm=(1, 1, 1), **values))
        return decibels(despeckle(scene((96, 96)), **values))

    picture = ScannerPicture(SAMPLE_LOOP) if kind == "picture" else None
    volume = np.array([simulate_envelope(np.ones((24, 24)), Psf(1, 1), seed) for seed in range(8)])
    steps = np.linspace(0, 2 if control == "strength" else 1, 7)
    assert min(np.std(b - a) for a, b in pairwise(map(filtered_db, steps))) > 0.2


def test_strips_of_rows_give_the_same_pixels_as_the_whole(monkeypatch):
    nepers, values = np.log(scene((200, 90))), METHODS["crisp"].presets["strong"]
    whole = run_bare("crisp", nepers, **values).image
    monkeypatch.setenv("UNSPECKLE_THREADS", "3")
    monkeypatch.setattr(strips, "_LEAST_PIXELS", 100)
    in_strips = run_bare("crisp", nepers, Context(parallel=True), **values).image
    np.testing.assert_array_equal(in_strips, whole)


def test_a_drag_runs_the_network_once_and_gives_the_same_pixels(monkeypatch):
    runs, analyse = [], frame.analyse
    monkeypatch.setattr(frame, "analyse", lambda *given: runs.append(1) or analyse(*given))
    steps = [Settings.of("crisp", strength=s, texture=s / 3) for s in (0.5, 1, 1.5, 1)]
    steps += [Settings.of("crisp", strength=s, texture=0.3) for s in (0.4, 0.8)]
    with open_clip(SAMPLE_LOOP) as clip:
        watched, fresh = ClipProcessor(clip), ClipProcessor(clip)
        watched.pause_on(3)
        dragged = [watched.result(3, settings).filtered for settings in steps]
        assert len(runs) == 1
        np.testing.assert_array_equal(dragged, [fresh.result(3, s).filtered for s in steps])


def test_a_picture_keeps_steeper_walls_and_less_grain_than_under_structure():
    picture = ScannerPicture(SAMPLE_LOOP)
    ours, theirs = (picture.sharpness(picture.filtered(name)) for name in ("crisp", "structure"))
    assert ours.steepness > theirs.steepness + 0.08
    assert ours.grain < theirs.grain
    assert ours.overshoot < 0.005


@pytest.mark.parametrize("name", ["acuson_sequoia_neck", "philips_epiq7", "toshiba_xario_plax"])
def test_a_real_picture_keeps_its_walls_and_its_brightness(shared_data, name):
    picture = ScannerPicture(next(shared_data.glob(f"dicom/{name}*.dcm")))
    result = picture.filtered("crisp")
    left = picture.sharpness(result)
    assert left.steepness >= 0.85
    assert left.grain < 0.7
    assert left.overshoot < 0.005
    assert np.abs(gaussian_filter(result - picture.grey, 12)[picture.tissue]).mean() < 1


def test_on_a_real_phantom_wires_stay_as_they_were(shared_data):
    envelope = duke_envelope(shared_data)
    (_, before), (speckle_db, after) = duke_score(envelope), duke_score(despeckle(envelope))
    assert speckle_db <= 1
    assert after[:2] == pytest.approx(before[:2], rel=0.03)
    assert after.height_db >= before.height_db - 0.5


def test_on_a_fetus_it_beats_the_best_blur_and_keeps_planted_findings(shared_data):
    iq = loadmat(shared_data / "iq" / "duke_fetal_iq.mat")["iq"]
    assert split_band(iq).judge(despeckle).over_best_blur_db2 < -1.8
    assert np.greater_equal(plant_findings(iq).kept_by(despeckle), (0.7, 0.95, 0.5)).all()
