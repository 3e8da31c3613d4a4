import numpy as np
import pytest

from tests.filters.method_runs import run_bare, scene
from tests.reference import ncd as reference
from unspeckle._filters.context import Context

NEPERS = np.log(scene((40, 45)))


@pytest.mark.parametrize(
    "settings", [{}, {"time_step": 2, "alpha": 0.9, "stop_level": 0.02}, {"beta": 1.25}]
)
@pytest.mark.parametrize("shape", [(30, 35), (1, 9), (9, 2)])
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
