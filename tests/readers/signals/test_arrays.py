"""Bare arrays, where everything is a stated guess or the user's choice."""

import numpy as np
import pytest

from tests.readers.signals.files import (
    LINES,
    ROWS,
    assert_envelope,
    assert_geometry,
    echoes,
    interleaved,
    opened,
    refusal,
    speckle,
    written,
)
from unspeckle._errors import SettingError
from unspeckle._imaging.projection import projection_for
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.options import ChoicesNeeded, ImportOptions


@pytest.fixture
def saved(tmp_path):
    def save(array):
        np.save(tmp_path / "scan.npy", array)
        return tmp_path / "scan.npy"

    return save


def test_a_bare_array_opens_with_its_guesses_stated_and_no_millimetres(saved):
    clip = opened(saved(speckle()))
    assert_envelope(clip, speckle())
    assert clip.acquisition.wants_review
    assert not projection_for(clip).calibration.has_millimetres
    assert "taken as depth, line" in clip.warnings[0]
    assert "--width-mm" in clip.warnings[1]


IQ = speckle(3)


@pytest.mark.parametrize(
    "array",
    [
        IQ,
        np.asfortranarray(IQ),
        IQ.astype(">c8"),
        IQ.transpose(1, 2, 0).copy(),
        IQ[:, None],
        np.stack([IQ.real, IQ.imag], -1).astype(np.int16),
        np.abs(IQ),
        20 * np.log10(np.abs(IQ) / 1e4),
    ],
    ids=[
        "frames first",
        "column-major",
        "big-endian",
        "frames last",
        "idle axis",
        "pairs",
        "envelope",
        "dB",
    ],
)
def test_usual_layouts_are_guessed(saved, array):
    assert_envelope(opened(saved(array)), IQ / 1e4 if array.real.max() < 0 else IQ)


def test_integer_iq_does_not_overflow(saved):
    pairs = np.full((16, 16, 2), -32768, np.int16)
    assert opened(saved(pairs), signal="iq").frame(0).max() == pytest.approx(32768 * 2**0.5)


def test_axes_flip_and_rate_are_the_users_to_choose(saved):
    path = saved(np.stack([IQ.real, IQ.imag]).transpose(0, 3, 1, 2))
    clip = opened(path, axes="iq,line,frame,depth", flip="both", frame_rate_hz=50, geometry="none")
    assert_envelope(clip, IQ[:, ::-1, ::-1])
    assert clip.frame_times_ms == (0, 20, 40)
    assert not clip.acquisition.wants_review


def test_sum_is_coherent(saved):
    assert_envelope(opened(saved(IQ), axes="sum,depth,line"), IQ.sum(axis=0))


@pytest.mark.parametrize(
    ("options", "lines", "radius_mm"),
    [
        ({"width_mm": 38}, (-19, 2), None),
        ({"angle_deg": np.degrees(0.76)}, (-0.38, 0.04), 0),
        ({"angle_deg": np.degrees(0.76), "radius_mm": 50}, (-0.38, 0.04), 50),
    ],
)
def test_geometry_from_options(saved, options, lines, radius_mm):
    clip = opened(saved(speckle()), depth_start_mm=10, depth_end_mm=57, **options)
    assert_geometry(clip, (10, 1), lines, radius_mm)


def test_depth_from_the_sampling_rate(saved):
    clip = opened(saved(speckle()), sampling_mhz=10, sound_speed_m_s=1500, width_mm=19)
    assert_geometry(clip, (0, 0.075), (-9.5, 1))


@pytest.mark.parametrize("options", [{"width_mm": 38}, {"depth_end_mm": 50}, {"angle_deg": 60}])
def test_half_a_geometry_gives_no_millimetres(saved, options):
    assert not projection_for(opened(saved(speckle()), **options)).calibration.has_millimetres


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"geometry": "sector"}, "--angle-deg"),
        ({"geometry": "curved", "angle_deg": 60}, "--radius-mm and --depth-end-mm"),
        ({"axes": "frame,depth,line"}, "--axes names 3 axes"),
        ({"signal": "iq"}, "I/Q needs complex samples"),
        ({"shape": "7,n"}, "do not fill --shape 7,n"),
        ({"decimation": 60}, "--decimation"),
    ],
)
def test_choices_that_do_not_fit_name_their_flags(saved, options, named):
    assert named in refusal(saved(np.abs(speckle())), ChoicesNeeded, **options)


def test_grey_levels_are_not_compressed_again(saved):
    grey = np.random.default_rng(0).integers(0, 256, (2, 40, 130), np.uint8)
    clip = opened(saved(grey))
    assert clip.domain == "display"
    assert clip.acquisition.geometry is None
    assert np.array_equal(np.stack(list(clip)), grey)
    fanned = opened(saved(grey), angle_deg=70, depth_end_mm=100)
    assert fanned.acquisition.geometry.radius_mm == 0
    assert np.array_equal(fanned.frame(1), grey[1])


def test_colour_pictures(saved):
    colour = np.random.default_rng(0).integers(0, 256, (40, 50, 3), np.uint8)
    clip = opened(saved(colour))
    assert clip.acquisition.is_colour
    assert np.array_equal(clip.frame(0), colour)


LAYERED = np.abs(echoes(400, 40, pulse_samples=2)) * np.repeat([1, 4, 0.3, 2], 100)[:, None]


@pytest.mark.parametrize(
    ("array", "kind"),
    [
        (LAYERED, "linear envelope"),
        (np.abs(echoes(400, 40)), "linear envelope"),
        (np.where(np.arange(400) % 100 < 10, 0.1, 1.5)[:, None] * np.ones(40), "linear envelope"),
        (300 * np.log(LAYERED / LAYERED.min()), "log-compressed"),
        (echoes(400, 40).real, "RF"),
        ((echoes(400, 40).real + 2048).astype(np.uint16), "RF"),
        (20 * np.log10(LAYERED / LAYERED.max()), "decibels"),
    ],
)
def test_the_kind_of_a_real_signal_is_guessed_aloud(saved, array, kind):
    assert any(f"samples are taken as {kind}" in line for line in opened(saved(array)).warnings)


def test_values_that_are_not_finite_become_holes(saved):
    iq = speckle()
    iq[3, 4], iq[5, 6] = np.nan, np.inf
    clip = opened(saved(iq))
    assert_envelope(clip, np.where(np.isfinite(iq), iq, np.nan))
    assert any("not finite" in line for line in clip.warnings)


@pytest.mark.parametrize("signal", ["rf", "iq"])
def test_a_hole_does_not_dim_the_echoes_beside_it(saved, signal):
    whole = echoes(512, 64)
    whole = whole.real + 500 if signal == "rf" else whole
    holed = whole.copy()
    holed[200:300] = np.nan
    expected, found = (
        opened(saved(lines), signal=signal, decimation=4).frame(0) for lines in (whole, holed)
    )
    assert np.array_equal(np.flatnonzero(np.isnan(found).any(axis=1)), np.arange(50, 75))
    for row in (48, 49, 75, 76):
        assert found[row].mean() == pytest.approx(expected[row].mean(), rel=0.04)


def test_a_hole_stays_one_through_filter_and_scan_conversion(saved):
    envelope = np.random.default_rng(0).uniform(0.9, 1, (96, 64))
    envelope[30:60, 20:40] = np.nan
    study = ClipProcessor(opened(saved(envelope), signal="envelope", angle_deg=60, depth_end_mm=90))
    result = study.result(0, Settings.of("gaussian"))
    assert np.array_equal(np.isnan(result.filtered), np.isnan(envelope))
    picture = study.picture(result)[study.projection.inside]
    assert np.mean(picture == 0) == pytest.approx(20 / 63 * (60**2 - 30**2) / 95**2, rel=0.05)
    assert picture[picture > 0].min() > 245


def test_no_echo_in_decibels_is_not_a_hole(saved):
    decibels = 20 * np.log10(np.abs(speckle())) - 80
    decibels[1, 1], decibels[2, 2] = -np.inf, np.nan
    frame = opened(saved(decibels)).frame(0)
    assert frame[1, 1] == 0
    assert np.isnan(frame[2, 2])


@pytest.mark.parametrize("geometry", [{}, {"angle_deg": 60, "depth_end_mm": 90}])
def test_deep_grey_levels_keep_their_depth(saved, geometry):
    levels = np.random.default_rng(0).integers(0, 4096, (48, 40), np.uint16)
    clip = opened(saved(levels), signal="display", **geometry)
    assert clip.frame(0).dtype == np.uint8
    np.testing.assert_allclose(clip.precise_frame(0), levels / levels.max() * 255, atol=1e-3)
    assert opened(saved(levels // 16 * 1.0), signal="display").acquisition.deep is None


def test_samples_with_their_phase_are_kept_at_the_full_rate(saved):
    rf = echoes(512, 16).real
    clip = opened(saved(rf), signal="rf", decimation=4, flip="depth")
    np.testing.assert_array_equal(clip.acquisition.read_signal(0), rf[::-1])
    assert opened(saved(np.abs(rf)), signal="envelope").acquisition.read_signal is None


def test_a_spacing_gives_a_scale_but_no_origin(saved):
    clip = opened(saved(speckle()), spacing_mm=(0.5, 2))
    assert_geometry(clip, (0, 0.5), (-19, 2))
    assert clip.acquisition.origin_mm is None
    placed = opened(saved(speckle()), spacing_mm="0.5x2", depth_start_mm=4)
    assert placed.acquisition.origin_mm == pytest.approx((4, -19))


def test_a_sound_speed_alone_is_wrong_usage(saved):
    with pytest.raises(SettingError, match="only for channel data, or with --sampling-mhz"):
        opened(saved(speckle()), sound_speed_m_s=1500)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_amplitudes_beyond_float32_are_brought_into_range(saved, scale):
    clip = opened(saved(speckle() * scale))
    np.testing.assert_allclose(clip.frame(0), np.abs(speckle()) / 1e4, rtol=1e-5)
    assert any("multiplied by" in line for line in clip.warnings)


def test_frames_are_the_callers_to_change(saved):
    clip = opened(saved(np.full((20, 20), 7, np.uint8)))
    clip.frame(0)[:] = 0
    assert clip.frame(0).min() == 7


def test_pickles_are_never_loaded(saved):
    assert "pickled" in refusal(saved(np.array([{"a": 1}] * 400).reshape(20, 20)))


@pytest.mark.parametrize("array", [np.float32(1), np.ones(10), np.ones((0, 20, 20))])
def test_arrays_that_are_not_images(saved, array):
    assert "holds no image" in refusal(saved(array))


def tissue_lines(rows=200, lines=60):
    """I/Q whose brightness changes with depth, alike from line to line, as in tissue."""
    gain = np.exp(np.random.default_rng(1).normal(0, 0.7, rows // 4)).repeat(4)
    return np.round(speckle(rows=rows, lines=lines) * gain[:, None] / 4)


def test_a_flat_vector_finds_its_lines_or_asks(saved):
    clip = opened(saved(tissue_lines().T.ravel()))
    assert_envelope(clip, tissue_lines())
    assert "60 lines of 200" in clip.warnings[0]
    noise = speckle(rows=200, lines=60)
    assert "--shape" in refusal(saved(noise.T.ravel()), ChoicesNeeded)
    assert_envelope(opened(saved(noise.T.ravel()), shape=(60, 200)), noise)


def test_headerless_samples(tmp_path):
    path = written(tmp_path / "scan.bin", b"\xff" * 13 + interleaved(IQ).astype(">i2").tobytes())
    assert "--sample-type and --shape" in refusal(path, ChoicesNeeded)
    assert "whole number of int16" in refusal(path, ChoicesNeeded, sample_type="int16")
    options = {"sample_type": "int16", "byte_order": "big", "offset_bytes": 13}
    assert_envelope(opened(path, shape=f"n,{LINES},{ROWS},2", **options), IQ)


def test_headerless_iq_finds_its_lines(tmp_path):
    path = written(tmp_path / "scan.iq", interleaved(tissue_lines()).tobytes())
    assert_envelope(opened(path, sample_type="int16", signal="iq"), tissue_lines())


def test_headerless_i_and_q_in_two_files(tmp_path):
    by_line = IQ.swapaxes(1, 2)
    path = written(tmp_path / "a_IQreal.bin", by_line.real.astype("<i4").tobytes())
    written(tmp_path / "a_IQimag.bin", by_line.imag.astype("<i4").tobytes())
    assert_envelope(opened(path, sample_type="int32", shape=(-1, LINES, ROWS)), IQ)


@pytest.mark.parametrize(
    "options",
    [
        {"signal": "sonar"},
        {"axes": "depth,depth"},
        {"axes": "depth,line,time"},
        {"shape": "n,n"},
        {"shape": "0,4"},
        {"width_mm": -1},
        {"width_mm": float("nan")},
        {"width_mm": "wide"},
        {"decimation": 1.5},
        {"decimation": True},
        {"variable": 3},
        {"depth_start_mm": 9, "depth_end_mm": 5},
        {"depth_end_mm": 5, "sampling_mhz": 40},
        {"spacing_mm": "0.2"},
        {"spacing_mm": (0.2, 0.3), "width_mm": 38},
        {"as_loop": "yes"},
        {"transmits": "0-3"},
        {"transmits": "5-3"},
        {"transmit_angles_deg": "-5:5:1"},
        {"transmit_angles_deg": [0, 95]},
    ],
)
def test_invalid_options(saved, options):
    with pytest.raises(SettingError):
        opened(saved(speckle()), **options)


def test_options_are_kept_as_plain_values():
    options = ImportOptions(
        axes=["Line", "depth"], shape="4 x -1", width_mm=np.float32(3), signal="RF"
    )
    assert options.given() == {"signal": "rf", "axes": "line,depth", "shape": "4,n", "width_mm": 3}
    assert type(options.width_mm) is float
    assert ImportOptions(**options.given()) == options
