import numpy as np
import pytest

from tests.reference.delay_and_sum import delay_and_sum
from unspeckle._beamforming.analytic import ChannelSampling, Upsampler
from unspeckle._beamforming.delay_and_sum import DelayAndSum, Receiver
from unspeckle._beamforming.field import field_of
from unspeckle._beamforming.probe import even_positions_mm, probe_at
from unspeckle._beamforming.waves import fit_wave, plane_delays_s, spherical_delays_s


def random_case(seed):
    random = np.random.default_rng(seed)
    positions = even_positions_mm(int(random.integers(9, 40)), 0.3, random.choice([0, 25]))
    probe, sources = probe_at(positions), random.uniform((-3, 0, 8), (3, 0, 30), (2, 3))
    delays = [
        plane_delays_s(positions, random.uniform(-0.3, 0.3), 1540),
        spherical_delays_s(positions, -sources[0], False, 1540),
        spherical_delays_s(positions, sources[1] / 2, True, 1540),
    ]
    waves = [fit_wave(probe, 1540e3 * d + random.uniform(-9, 3), 0.3)[0] for d in delays]
    receiver = Receiver(
        probe=probe,
        field=field_of(probe, waves, 60, 0.3),
        f_number=random.choice([0, 1, 2.5]),
        wavelength_mm=0.3,
        samples_a_mm=4.0,
    )
    signals = random.normal(size=(3, len(positions), 200, 2)).astype("f4").view("c8")[..., 0]
    signals[..., [0, -3, -2, -1]] = 0
    x, z = random.uniform((-12, 1), (12, 35), (int(random.integers(1, 300)), 2)).T
    return receiver, waves, signals, x, z, sources


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_matches_plain_numpy(seed):
    receiver, waves, signals, x, z, _ = random_case(seed)
    for chosen in (slice(0, 1), slice(1, 2), slice(2, 3), slice(0, 3)):
        found = DelayAndSum(receiver, waves[chosen], x, z).sum(signals[chosen].__getitem__)
        expected = delay_and_sum(receiver, waves[chosen], signals[chosen], x, z)
        np.testing.assert_allclose(found, expected, atol=3e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_wave_is_recovered_from_its_delays(seed):
    _, (plane, diverging, focused), *_, sources = random_case(seed)
    assert (plane.kind, diverging.kind, focused.kind) == ("plane", "diverging", "focused")
    assert diverging.focus_mm == pytest.approx(-sources[0, ::2], abs=1e-3)
    assert focused.focus_mm == pytest.approx(sources[1, ::2] / 2, abs=1e-3)


@pytest.mark.parametrize("start_mm", [np.nan, np.inf, -1e30, 1e30])
def test_no_time_reads_outside_a_channel(start_mm):
    receiver, waves, signals, x, z, _ = random_case(0)
    summer = DelayAndSum(receiver, [waves[0]._replace(start_mm=start_mm)], x, z)
    assert not summer.sum(signals.__getitem__).any()


@pytest.mark.parametrize(
    ("rate_hz", "mixing_hz", "lag_s"),
    [(20e6, None, 0), (20e6 / 3, None, 0), (4e6, None, 0), (5e6, 5.2e6, 0), (5e6, 5e6, 50e-9)],
)
def test_upsampling_restores_the_true_carrier(rate_hz, mixing_hz, lag_s):
    def pulse(t):
        return np.exp(-(((t - 20e-6) / 1.5e-6) ** 2) + 2j * np.pi * 5.1e6 * t)

    def mixed(t):
        return pulse(t) * np.exp(-2j * np.pi * mixing_hz * t)

    t = np.arange(round(40e-6 * rate_hz)) / rate_hz
    samples = mixed(t).real + 1j * mixed(t + lag_s).imag if mixing_hz else pulse(t).real
    settings = {"rate_hz": rate_hz, "mixing_hz": mixing_hz, "quadrature_lag_s": lag_s}
    upsampler = Upsampler(ChannelSampling(samples=len(t), centre_hz=5e6, **settings))
    (signal,) = upsampler.analytic(samples[None])
    expected = pulse(np.arange(len(signal)) / upsampler.rate_hz)
    np.testing.assert_allclose(
        signal * np.sinc(5.1e6 / upsampler.rate_hz) ** 2, expected, atol=0.01
    )
