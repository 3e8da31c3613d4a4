import numpy as np
import pytest

from unspeckle._imaging.grey import GreyMap, Scale, peak_and_window


def test_the_window_spreads_its_range_over_the_grey_levels():
    decibels = np.array([-90, -60, -45, 0, 9, np.nan, np.inf], np.float32)
    assert GreyMap(-60, 0).apply(decibels).tolist() == [0, 0, 64, 255, 255, 0, 255]
    assert GreyMap(100, 151).apply(np.array([0, 110, 200], np.uint8)).tolist() == [0, 50, 255]


def test_domains_agree_on_a_tenth_of_the_peak():
    of_iq, of_picture = Scale("envelope", peak=50), Scale("display", dynamic_range_db=60)
    assert of_iq.convert(np.array([5]), "db") == pytest.approx(-20)
    assert of_iq.convert(np.array([5]), "display") == pytest.approx(170)
    assert of_picture.convert(np.array([170]), "db") == pytest.approx(-20)
    assert of_picture.convert(np.array([170]), "envelope") == pytest.approx(0.1)


def test_measuring_does_not_clip_to_the_window():
    assert Scale("envelope").convert(np.array([1e-4, 0]), "db") == pytest.approx([-80, -120])


def test_one_glaring_echo_does_not_leave_the_tissue_black():
    envelope = np.ones((20, 20), np.float32)
    assert peak_and_window(envelope) == (1, GreyMap(-60, 0))
    envelope[0, 0] = 10 ** (50 / 20)
    assert peak_and_window(envelope)[1] == GreyMap(-70, -10)
    assert peak_and_window(envelope * 0) == (1, GreyMap(-60, 0))
