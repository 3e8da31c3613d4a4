"""Simulated points, through the whole path from a file."""

import numpy as np
import pytest
import scipy.io

from tests.beamforming.scenes import BANDWIDTH, Scene, assert_in_place, from_first_firing, spot
from tests.readers.signals.files import opened, refusal
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._readers.options import ChoicesNeeded, offers_in

LINEAR = Scene()
PHASED = Scene(((0, 0.03), (-0.015, 0.035), (0.0203, 0.0411)), fc=2.7e6, fs=10.8e6, duration=76e-6)
CURVED = Scene(
    ((0, 0.02), (-0.012, 0.028), (0.0103, 0.0311)), 64, 0.5e-3, 0.04, 3.5e6, 14e6, duration=56e-6
)


@pytest.fixture
def saved(tmp_path):
    def save(scene, delays, start=0.0, is_iq=False, **param):
        delays = from_first_firing(np.atleast_2d(delays))
        signal = (scene.iq if is_iq else scene.rf)(delays, start).transpose(1, 2, 0)
        stated = {"fs": scene.fs, "fc": scene.fc, "c": scene.c, "pitch": scene.pitch, "t0": start}
        stated |= {"radius": scene.radius or np.inf, "Nelements": scene.elements, "TXdelay": delays}
        path = tmp_path / "scan.mat"
        scipy.io.savemat(path, {"IQ" if is_iq else "RF": signal, "param": stated | param})
        return path

    return save


def beams(scene, focus=0.016):
    if scene is LINEAR:
        return [scene.focused(x, focus, 0.004) for x in np.linspace(-0.006, 0.006, 41)]
    if scene is PHASED:
        angles = np.radians(np.linspace(-33, 33, 49))
        return [scene.focused(0.036 * np.sin(a), 0.036 * np.cos(a)) for a in angles]
    angles = np.linspace(-0.25, 0.25, 49)
    return [scene.focused(0.068 * np.sin(a), 0.068 * np.cos(a) - 0.04, 0.007) for a in angles]


SEQUENCES = {
    "linear, straight": (LINEAR, lambda s: s.plane(0)),
    "linear, steered left": (LINEAR, lambda s: s.plane(-12)),
    "linear, steered right": (LINEAR, lambda s: s.plane(12)),
    "linear, compounded": (LINEAR, lambda s: [s.plane(a) for a in (-16, -8, 0, 8, 16)]),
    "linear, diverging": (LINEAR, lambda s: s.diverging(0.002, -0.012)),
    "linear, focused": (LINEAR, beams),
    "linear, one wide focus": (LINEAR, lambda s: s.focused(0, 0.08)),
    "linear, single elements": (LINEAR, lambda s: np.where(np.eye(64)[::4], 0, np.nan)),
    "phased, diverging": (PHASED, lambda s: [s.diverging(x, -0.009) for x in (-0.003, 0, 0.003)]),
    "phased, plane": (PHASED, lambda s: [s.plane(a) for a in (-24, 0, 27)]),
    "phased, focused": (PHASED, beams),
    "curved, all at once": (CURVED, lambda s: np.zeros(64)),
    "curved, plane": (CURVED, lambda s: [s.plane(a) for a in (-8, 8)]),
    "curved, diverging": (CURVED, lambda s: s.diverging(0.004, -0.03)),
    "curved, focused": (CURVED, beams),
}


@pytest.mark.parametrize("name", SEQUENCES)
def test_points_land_where_they_are(saved, name):
    scene, delays = SEQUENCES[name]
    clip = opened(saved(scene, delays(scene)))
    assert (len(clip), clip.warnings, clip.acquisition.wants_review) == (1, (), False)
    assert_in_place(clip, scene, within_mm=0.1)


@pytest.mark.parametrize(
    ("fs", "is_iq"),
    [(50e6, False), (20e6 / 3, False), (4e6, False), (5e6, True), (20e6, True), (2.5e6, True)],
)
def test_any_sampling_with_a_late_start(saved, fs, is_iq):
    scene = LINEAR.but(fs=fs, duration=27e-6, bandwidth=min(0.6, fs / 5e6 / (2 if is_iq else 5)))
    delays = [scene.plane(a) for a in (-6, 0, 6)]
    clip = opened(saved(scene, delays, 9.93e-6, is_iq))
    assert_in_place(clip, scene)
    assert clip.acquisition.origin_mm[0] == pytest.approx(7.3, abs=0.4)


@pytest.mark.parametrize(("degrees", "f_number"), [(0, 1.5), (10, 1.5), (0, 3)])
def test_widths_are_those_of_theory(saved, degrees, f_number):
    """A plane wave leaves the focusing to a uniform aperture, whose sinc is 1.21 λ F wide."""
    clip = opened(saved(LINEAR, LINEAR.plane(degrees)), f_number=f_number)
    _, width_mm, length_mm = spot(clip, LINEAR.points[0])
    wavelength_mm = 1000 * LINEAR.c / LINEAR.fc
    assert width_mm == pytest.approx(1.21 * wavelength_mm * f_number, rel=0.15)
    assert length_mm == pytest.approx(0.441 * wavelength_mm / BANDWIDTH, rel=0.15)


def test_compounding_is_coherent_and_its_transmits_can_be_chosen(saved):
    path = saved(LINEAR, [LINEAR.plane(a) for a in np.linspace(-18, 18, 9)])
    one, all_nine = (spot(opened(path, transmits=t), LINEAR.points[0])[1] for t in (5, None))
    assert all_nine < 0.75 * one
    assert "goes beyond the 9" in refusal(path, ChoicesNeeded, transmits="8-10")


def test_the_users_speed_of_sound_puts_points_back(saved):
    slow = LINEAR.but(c=1470.0)
    path = saved(slow, LINEAR.diverging(0.001, -0.015), c=1540)
    assert spot(opened(path), slow.points[0])[0] > 0.4
    assert_in_place(opened(path, sound_speed_m_s=1470), slow)


@pytest.mark.parametrize("scene", [PHASED, CURVED])
def test_a_fan_is_empty_outside_and_can_be_had_on_its_own_lines(saved, scene):
    path = saved(scene, scene.diverging(0, -0.01 if scene is PHASED else -0.04))
    processor = ClipProcessor(opened(path))
    tissue = processor.source(0).mask
    assert 0.3 < tissue.mean() < 0.9
    assert not processor.frame(0)[~tissue].any()
    fanned = opened(path, geometry="sector")
    assert fanned.acquisition.geometry.radius_mm == pytest.approx(1000 * (scene.radius or 0))
    assert_in_place(fanned, scene, within_mm=0.1)


def test_the_field_can_be_chosen(saved):
    options = {"depth_start_mm": 10, "depth_end_mm": 23, "width_mm": 10, "spacing_mm": "0.05,0.1"}
    clip = opened(saved(LINEAR, LINEAR.plane(0)), **options)
    assert (clip.rows, clip.columns) == (261, 101)
    assert clip.acquisition.origin_mm == pytest.approx((10, -5))
    assert_in_place(clip, LINEAR)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"Nelements": 128}, "128 elements, but its data 64 channels"),
        ({"TXdelay": np.zeros((3, 48))}, "delays for 48 elements"),
        ({"TXdelay": np.zeros((2, 64))}, "2 transmits, but has data for 3"),
        ({"TXdelay": np.tile(np.arange(64.0), (3, 1))}, "longer than sound takes"),
        ({"TXdelay": np.full((3, 64), np.nan)}, "no usable delays"),
        ({"TXdelay": np.random.default_rng(0).random((3, 64)) * 2e-6}, "fit no plane"),
        ({"pitch": 0.3}, "300 mm apart"),
        ({"pitch": -3e-4}, "cannot lie -0.3 mm apart"),
        ({"radius": 0.002}, "on a radius of 2 mm"),
        ({"fs": 20}, "sampling rate of 2e-05 MHz"),
        ({"fs": 10e6}, "cannot have kept a pulse"),
        ({"fs": 200e6}, "not the stated 5"),
        ({"fc": 5}, "centre frequency"),
        ({"c": 1.54}, "sound speed of 1.54"),
        ({"t0": 9.95}, "m deep"),
        ({"t0": -1e-3}, "ends before any echo"),
        ({"pitch": 0.6e-3}, "do not come to a focus"),
        ({"pitch": 0.2e-3}, "do not come to a focus"),
        ({"t0": 40e-6}, "do not come to a focus"),
    ],
)
def test_contradictions_are_refused(saved, wrong, cause):
    assert cause in refusal(saved(LINEAR, [LINEAR.plane(a) for a in (-4, 0, 4)], **wrong))


def test_steering_the_wrong_way_is_refused_and_can_be_overruled(saved):
    points = np.random.default_rng(1).uniform((-0.009, 0.005), (0.009, 0.025), (150, 2))
    scene = LINEAR.but(points=tuple(map(tuple, points)))
    delays = from_first_firing(np.array([scene.plane(a) for a in (-3, 0, 3)]))
    assert opened(saved(scene, delays)).warnings == ()
    path = saved(scene, delays, TXdelay=delays[:, ::-1])
    cause = refusal(path)
    assert "steered the other way" in cause
    (anyway,) = offers_in(cause)
    assert "may be wrong" in opened(path, **{anyway.name: anyway.value}).warnings[0]


def test_a_level_mirror_and_noise_are_no_evidence_against_a_geometry(saved, tmp_path):
    mirror = LINEAR.but(points=tuple((x, 0.015) for x in np.arange(-0.012, 0.012, 1.5e-4)))
    path = saved(mirror, mirror.plane(0))
    assert opened(path).warnings == ()
    stored = scipy.io.loadmat(path)
    noise = np.random.default_rng(0).normal(size=stored["RF"].shape)
    scipy.io.savemat(tmp_path / "noise.mat", {"RF": noise, "param": stored["param"]})
    assert opened(tmp_path / "noise.mat").warnings == ()


def test_the_disk_is_its_publishers_picture(shared_data):
    from scipy.ndimage import map_coordinates

    clip = opened(shared_data / "iq" / "must_disk_CHANNEL_DATA.mat")
    published = scipy.io.loadmat(shared_data / "iq" / "must_disk_bmode.mat")["I"]
    assert (len(clip), clip.warnings, clip.frame_times_ms[1]) == (32, (), pytest.approx(0.1))
    points_mm = np.mgrid[10:35:251j, -12.5:12.5:251j]
    origin_mm = np.reshape(clip.acquisition.origin_mm, (2, 1, 1))
    for index in (0, 31):
        at = (points_mm - origin_mm) / clip.acquisition.geometry.line_step
        envelope = map_coordinates(clip.frame(index), at, order=1)
        decibels = np.maximum(20 * np.log10(envelope / envelope.max()), -30)
        assert np.corrcoef(decibels.ravel(), published[..., index].ravel())[0, 1] > 0.87
