import numpy as np
import pytest

from tests.readers.signals.files import echoes, opened
from unspeckle._readers.interpretation.signals.demodulation import Detector, choose_detector


@pytest.mark.parametrize("carrier", [0.08, 0.125, 0.25, 0.4])
def test_rf_gives_the_true_envelope_on_a_coarser_grid(carrier):
    analytic = echoes(2048, 16, carrier)
    detector = choose_detector([analytic.real], is_rf=True, factor=None)
    found, true = detector.envelope(analytic.real + 500), np.abs(analytic[:: detector.factor])
    assert detector.factor == 8
    assert detector.centre == pytest.approx(carrier, abs=0.005)
    assert found.shape == true.shape
    assert np.abs(found - true)[10:-10].max() < 0.04 * true.mean()


def test_speckle_ends_up_a_few_samples_deep():
    rf = echoes(4096, 16, pulse_samples=4).real
    intensity = choose_detector([rf], is_rf=True, factor=None).envelope(rf) ** 2
    likeness = [
        np.corrcoef(intensity[lag:].ravel(), intensity[:-lag].ravel())[0, 1] for lag in (1, 3)
    ]
    assert likeness[0] > 0.3
    assert likeness[1] < 0.1


def test_a_tone_outside_the_band_does_not_alias_into_it():
    tone = np.cos(2 * np.pi * 0.375 * np.arange(2048))[:, None] * np.ones(4)
    assert Detector(is_rf=True, factor=4, centre=0.125).envelope(tone)[20:-20].max() < 1e-3


def test_a_near_echo_does_not_wrap_round_to_the_bottom():
    envelope = Detector(is_rf=True).envelope(echoes(1024, 2, wires=[2]).real)
    assert envelope[-20:].max() < 0.01 * envelope.max()


def test_a_wire_keeps_its_depth_in_millimetres(tmp_path):
    np.save(tmp_path / "rf.npy", echoes(2000, 16, wires=[401, 1603]).real)
    clip = opened(tmp_path / "rf.npy", signal="rf", sampling_mhz=38.5, width_mm=10)
    geometry, profile = clip.acquisition.geometry, clip.frame(0)[:, 3]
    assert clip.rows < 500
    depth_mm = geometry.depth_start_mm + geometry.depth_step_mm * np.arange(clip.rows)
    for wire_mm in (401 * 0.02, 1603 * 0.02):
        near = np.abs(depth_mm - wire_mm) < 1
        assert np.average(depth_mm[near], weights=profile[near]) == pytest.approx(
            wire_mm, abs=0.002
        )


def test_iq_is_decimated_only_when_long_and_clearly_oversampled():
    def factor(iq, wanted=None):
        return choose_detector([iq], is_rf=False, factor=wanted).factor

    assert factor(echoes(1000, 8, carrier=0)) == 1
    assert factor(echoes(2048, 8, carrier=0, pulse_samples=1.5)) == 1
    assert factor(echoes(2048, 8, carrier=0)) > 4
    assert factor(echoes(2048, 8, carrier=0), wanted=1) == 1


def test_iq_that_is_off_centre_is_decimated_about_its_own_band():
    iq = echoes(2048, 8, carrier=-0.2)
    detector = choose_detector([iq], is_rf=False, factor=4)
    np.testing.assert_allclose(detector.envelope(iq)[20:-20], np.abs(iq[::4])[20:-20], atol=2)


def test_silence():
    silence = np.zeros((2048, 4))
    assert not choose_detector([silence], is_rf=True, factor=None).envelope(silence).any()
