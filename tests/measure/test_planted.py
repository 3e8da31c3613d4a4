import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from unspeckle._measure.planted import plant_findings
from unspeckle._simulate.speckle import Psf, simulate_iq

IQ = simulate_iq(np.ones((480, 256)), Psf(2.0, 1.0), 0)
PLANTED = plant_findings(IQ)


def blurred(envelope):
    return np.exp(gaussian_filter(np.log(np.maximum(envelope, 1e-6)), 6))


def test_the_findings_have_the_stated_strength():
    mean = PLANTED.plain.mean()
    for envelope, height_db in zip(PLANTED.with_points, (15, 18), strict=True):
        found_db = 20 * np.log10(np.median(envelope[PLANTED.sites]) / mean)
        assert found_db == pytest.approx(height_db, abs=1)
    darkening = (PLANTED.with_cysts / PLANTED.plain)[PLANTED.sites]
    np.testing.assert_allclose(20 * np.log10(darkening), -20, atol=0.5)


def test_no_filter_keeps_all_and_a_wide_blur_little():
    assert PLANTED.kept_by(lambda envelope: envelope) == pytest.approx((1, 1, 1))
    faint, bright, cyst = PLANTED.kept_by(blurred)
    assert (faint, bright) == (0, 0)
    assert 0.1 < cyst < 0.5


def test_gain_neither_keeps_nor_loses_a_point():
    assert PLANTED.kept_by(lambda envelope: 100 * blurred(envelope)).points_18_db == 0
    assert PLANTED.kept_by(lambda envelope: envelope / 100).points_18_db == 1


def test_nothing_is_planted_in_zero_padding_or_without_room():
    padded = plant_findings(np.pad(IQ, ((0, 0), (100, 0))))
    assert padded.sites[1].min() > 100
    assert plant_findings(IQ[:64, :32]) is None
