from functools import partial

import numpy as np
import pytest

from tests.filters.method_runs import run_bare, scene
from tests.reference import ncd as reference
from unspeckle._filters.context import Context, FrameSampling

NEPERS = np.log(scene((40, 45)))


@pytest.mark.parametrize(
    "settings", [{}, {"time_step": 2, "alpha": 0.9, "stop_level": 0.02}, {"beta": 1.25}]
)
@pytest.mark.parametrize("shape", [(30, 35), (1, 9), (9, 2), (17, 32), (5, 1), (3, 17)])
def test_matches_the_reference(shape, settings):
    image = np.log(scene(shape))
    result = run_bare("ncd", image, iterations=4, pseudo_biased="beta" in settings, **settings)
    np.testing.assert_allclose(result.image, reference.ncd(image, 4, **settings), atol=2e-4)


def test_the_mae_is_taken_over_measured_pixels():
    measured = np.zeros(NEPERS.shape, bool)
    measured[:, :20] = True
    (convergence,) = run_bare("ncd", NEPERS, Context(measured=measured)).convergence
    first = np.abs(reference.ncd(NEPERS, 1) - NEPERS)[measured].mean()
    assert convergence.mae[0] == pytest.approx(first, rel=1e-3)
    assert convergence.mae[-1] < 0.005 <= convergence.mae[-2]


def test_the_longest_step_is_stable_and_keeps_the_mean():
    filtered = run_bare("ncd", NEPERS, time_step=3, iterations=60, stop_level=1e-3).image
    assert NEPERS.min() < filtered.min() < filtered.max() < NEPERS.max()
    assert filtered.mean() == pytest.approx(NEPERS.mean(), abs=1e-4)


def test_smooths_along_a_wall_and_not_across_it():
    wall = np.zeros((40, 40), np.float32)
    wall[:, 18:22] = 3
    broken = wall.copy()
    broken[19:21] /= 2
    filtered = run_bare("ncd", broken, iterations=30).image
    assert filtered[20, 19] > 2.4
    np.testing.assert_allclose(filtered[2], wall[2], atol=0.02)


def test_the_pseudo_biased_form_stays_nearer_the_original():
    free, biased = (
        run_bare("ncd", NEPERS, time_step=2, iterations=30, pseudo_biased=on, beta=5).image
        for on in (False, True)
    )
    assert np.abs(biased - NEPERS).mean() < 0.9 * np.abs(free - NEPERS).mean()


@pytest.mark.parametrize(("sigma", "rho"), [(0.01, 0.01), (6, 0.5), (0.5, 20)])
def test_any_scales_match_the_reference(monkeypatch, sigma, rho):
    plain = partial(reference.diffusion_tensor, sigma=sigma, rho=rho)
    monkeypatch.setattr(reference, "diffusion_tensor", plain)
    result = run_bare("ncd", NEPERS, iterations=2, sigma=sigma, rho=rho)
    np.testing.assert_allclose(result.image, reference.ncd(NEPERS, 2), atol=2e-4)


def test_the_cores_change_nothing(monkeypatch):
    monkeypatch.setenv("UNSPECKLE_THREADS", "3")
    nepers = np.log(scene((401, 395)))
    alone, together = (
        run_bare("ncd", nepers, Context(parallel=parallel), mae=0.02) for parallel in (False, True)
    )
    np.testing.assert_array_equal(together.image, alone.image)
    assert together.convergence == alone.convergence


@pytest.mark.parametrize(
    ("sampling", "square_at"),
    [(FrameSampling(apex_rows=10, spacing_mm=(0.2, 0.1)), 20), (FrameSampling(apex_rows=10), 29.5)],
)
def test_the_spread_of_lines_matches_the_reference(sampling, square_at):
    steps = np.maximum((10 + np.arange(40)[:, None]) / square_at, 1)
    result = run_bare("ncd", NEPERS, Context(sampling=sampling), iterations=4, line_spread=True)
    np.testing.assert_allclose(result.image, reference.ncd(NEPERS, 4, steps=steps), atol=2e-4)


@pytest.mark.parametrize(
    ("sampling", "line_spread"),
    [
        (FrameSampling(), True),
        (FrameSampling(spacing_mm=(1, 3)), True),
        (FrameSampling(apex_rows=10), False),
    ],
)
def test_only_the_option_and_a_fan_together_change_anything(sampling, line_spread):
    result = run_bare("ncd", NEPERS, Context(sampling=sampling), line_spread=line_spread)
    np.testing.assert_array_equal(result.image, run_bare("ncd", NEPERS).image)


@pytest.mark.parametrize("row", [30, 130])
def test_a_round_spot_in_a_sector_stays_round_only_with_the_spread_of_lines(row):
    row_mm, line_rad, apex_rows = 0.3, 0.015, 70
    range_mm = row_mm * (apex_rows + np.arange(170)[:, None])
    angle = line_rad * np.arange(-30, 31)
    x, y = range_mm * np.sin(angle), range_mm * np.cos(angle) - range_mm[row]
    spot = (0.1 * np.exp(-(x**2 + y**2) / 2)).astype(np.float32)
    sampling = FrameSampling(apex_rows=apex_rows, spacing_mm=(row_mm, line_rad * range_mm[0, 0]))

    def width_over_height(line_spread):
        values = {"iterations": 60, "line_spread": line_spread}
        spread = run_bare("ncd", spot, Context(sampling=sampling), **values).image
        return np.sqrt((spread * x**2).sum() / (spread * y**2).sum())

    assert width_over_height(True) == pytest.approx(1, abs=0.03)
    assert width_over_height(False) > {30: 1.3, 130: 2.3}[row]


def test_the_longest_step_is_stable_at_the_apex_of_a_sector():
    context = Context(sampling=FrameSampling(apex_rows=1, spacing_mm=(0.3, 0.02)))
    values = {"time_step": 3, "iterations": 60, "stop_level": 1e-3, "line_spread": True}
    filtered = run_bare("ncd", NEPERS, context, **values).image
    assert NEPERS.min() < filtered.min() < filtered.max() < NEPERS.max()
