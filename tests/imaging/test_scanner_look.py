import numpy as np
import pytest

from unspeckle._imaging.grey import GreyMap
from unspeckle._imaging.scanner_look import curved_grey, depth_gain_db, grey_curve
from unspeckle._simulate.speckle import Psf, simulate_envelope

WINDOW = GreyMap(-60, 0)
DEPTH = np.linspace(0, 1, 400)


def gain_for(level_db):
    truth = np.repeat(10 ** (level_db[:, None] / 20), 128, axis=1)
    return depth_gain_db(simulate_envelope(truth, Psf(1, 1), 0), 1.0, WINDOW)


def test_attenuation_is_levelled():
    level_db = -15 - 20 * DEPTH
    assert np.ptp((level_db + gain_for(level_db))[40:-40]) < 2.5


@pytest.mark.parametrize(("width", "contrast_db"), [(0.2, -30), (0.08, 20)])
def test_a_vessel_or_wall_across_the_picture_keeps_its_contrast(width, contrast_db):
    assert np.ptp(gain_for(-25 + contrast_db * (np.abs(DEPTH - 0.5) < width / 2))) < 1.5


def test_noise_below_the_tissue_is_not_raised_to_its_level():
    assert np.ptp(gain_for(np.where(DEPTH < 0.6, -25.0, -60.0))) <= 10.5


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_frame_without_echoes_gets_no_gain(value):
    assert not depth_gain_db(np.full((5, 7), value, np.float32), 1.0, WINDOW).any()


def test_the_greys_follow_the_curve_that_the_bar_shows():
    decibels = np.linspace(-70, 10, 500, dtype=np.float32)
    expected = 255 * grey_curve(np.clip(decibels / 60 + 1, 0, 1))
    np.testing.assert_allclose(curved_grey(decibels, WINDOW), expected, atol=0.8)
    assert (np.diff(expected) >= 0).all()
    assert curved_grey(np.float32([np.nan, -np.inf, np.inf]), WINDOW).tolist() == [0, 0, 255]
