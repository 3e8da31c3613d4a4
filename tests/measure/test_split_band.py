import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from unspeckle._measure.split_band import split_band
from unspeckle._simulate.speckle import Psf, simulate_iq

pytestmark = pytest.mark.filterwarnings("error")

ROWS, COLUMNS = np.indices((480, 96))
TRUTH = 10 ** (6 * np.sin(ROWS / 13 + COLUMNS / 9) / 20)
IQ = simulate_iq(TRUTH, Psf(2.0, 1.0), 0)
LOOKS = split_band(IQ)


def blurred(sigma):
    return lambda envelope: np.exp(gaussian_filter(np.log(np.maximum(envelope, 1e-3)), sigma))


def test_the_looks_have_independent_speckle():
    assert abs(LOOKS.likeness) < 0.05
    assert split_band(np.abs(IQ).astype(complex)).likeness > 0.6


def test_differences_of_error_are_those_against_the_truth():
    truth_db = 20 * np.log10(TRUTH[:: len(TRUTH) // len(LOOKS.scanned)])
    true, judged = [], []
    for sigma in (1, 2.5, 7):
        results_db = 20 * np.log10([blurred(sigma)(look) for look in LOOKS.envelopes])
        true.append((results_db - truth_db).var(axis=(1, 2)).mean())
        judged.append(LOOKS.judge(blurred(sigma)).over_best_blur_db2)
    np.testing.assert_allclose(np.diff(judged), np.diff(true), rtol=0.25, atol=0.3)


def test_no_blur_beats_the_best():
    assert LOOKS.judge(LOOKS.best_blurred).over_best_blur_db2 == pytest.approx(0, abs=1e-4)
    assert all(LOOKS.judge(blurred(sigma)).over_best_blur_db2 > -0.01 for sigma in (1, 2, 3))


def test_the_best_blur_is_found_however_wide():
    layers = 10 ** (6 * np.sin(ROWS / 9) / 20)
    down, across = split_band(simulate_iq(layers, Psf(2.0, 1.0), 0)).best_sigmas_px
    assert down <= 2
    assert across > 22


def test_rf_a_carrier_an_offset_and_a_gain_change_nothing():
    expected = LOOKS.judge(blurred(1)).over_best_blur_db2
    for signal in (
        IQ * np.exp(2j * np.pi * 0.45 * ROWS) * 1e-25,  # the band wraps round
        (IQ * np.exp(2j * np.pi * 0.25 * ROWS)).real * 1000 + 2048,
    ):
        found = split_band(signal).judge(lambda look: blurred(1)(look / look.mean()))
        assert found.over_best_blur_db2 == pytest.approx(expected, abs=0.4)


@pytest.mark.parametrize(("gain", "kind"), [(10, "bright"), (0.1, "dark")])
def test_invented_specks_are_denied(gain, kind):
    def spotted(envelope):
        result = np.ones_like(envelope)
        result[10:-10:15, 10:-10:15] = gain
        return result

    specks = LOOKS.judge(spotted).specks
    invented = 2 * LOOKS.scanned[10:-10:15, 10:-10:15].size
    assert getattr(specks, kind) == invented == specks.bright + specks.dark
    assert specks.denied == getattr(specks, f"{kind}_denied") > 0.65 * invented


def test_a_real_reflector_is_not_denied():
    wire = 60 * np.exp(-0.5 * ((ROWS - 240) / 2) ** 2 - 0.5 * (COLUMNS - 48) ** 2)
    specks = (
        split_band(simulate_iq(np.ones(ROWS.shape), Psf(2, 1), 1) + wire).judge(blurred(2)).specks
    )
    assert specks.bright - specks.bright_denied == 2


def test_zero_padding_is_left_out():
    padded = split_band(np.pad(IQ, ((0, 0), (20, 20))))
    assert padded.scanned.sum() == LOOKS.scanned.sum()
    assert padded.best_sigmas_px == LOOKS.best_sigmas_px
    found, expected = (each.judge(lambda look: look).over_best_blur_db2 for each in (padded, LOOKS))
    assert found == pytest.approx(expected, abs=0.3)
