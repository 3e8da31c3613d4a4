"""Channel data in each layout, written to its own conventions of time, order and units."""

import numpy as np
import pytest
import scipy.io

from tests.beamforming.scenes import Scene, assert_in_place, from_first_firing
from tests.readers.signals.files import for_scipy, opened, refusal, write_hdf5, write_mat73
from unspeckle._pipeline.workspace.file import load_workspace, save_workspace
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.interpretation.signals import channel_data as description
from unspeckle._readers.options import ChoicesNeeded, ImportOptions

SCENE = Scene(((-0.002, 0.009), (0.0023, 0.0131)), elements=40, duration=25.6e-6)
MOVED = SCENE.but(points=((0.001, 0.011),))
CURVED = SCENE.but(radius=0.02)
DEGREES = np.array([-9.0, 2.0, 8.0])
PLANES = np.array([SCENE.plane(angle) for angle in DEGREES])
FIRED = from_first_firing(PLANES)
PARAM = {"fs": SCENE.fs, "fc": SCENE.fc, "pitch": SCENE.pitch, "Nelements": 40}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


@pytest.fixture(params=["v7", "v7.3"])
def mat(request, tmp_path):
    def save(**arrays):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.mat"
        if request.param == "v7.3":
            return write_mat73(path, arrays)
        scipy.io.savemat(path, for_scipy(arrays), do_compression=True)
        return path

    return save


def unasked(path, frames=1):
    clip = opened(path)
    assert (len(clip), clip.warnings, clip.acquisition.wants_review) == (frames, (), False)
    return clip


def picmus(path, scene, data, modulation_hz=0, **changes):
    fields = {
        "data/real": data.real.swapaxes(-1, -2),
        "data/imag": data.imag.swapaxes(-1, -2),
        "angles": np.radians(DEGREES),
        "probe_geometry": scene.xyz.T,
        "sampling_frequency": [scene.fs],
        "modulation_frequency": [modulation_hz],
        "initial_time": [3.1e-6],
        "sound_speed": [scene.c],
        "PRF": [300.0],
    }
    return write_hdf5(path, {f"US/US_DATASET0000/{k}": v for k, v in (fields | changes).items()})


def test_picmus_rf_whose_frequency_is_not_stored(path):
    assert_in_place(unasked(picmus(path, SCENE, SCENE.rf(PLANES, 3.1e-6))), SCENE)


def test_band_pass_rf_of_no_stated_frequency_is_doubted(path):
    scene = SCENE.but(fs=20e6 / 3, bandwidth=0.2)
    picmus(path, scene, scene.rf(PLANES, 3.1e-6))
    assert "band-pass sampled" in opened(path, sound_speed_m_s=1540).warnings[0]
    assert_in_place(opened(path, centre_mhz=5), scene)


def test_picmus_iq_of_two_frames(path):
    first, second = (scene.but(fs=5e6) for scene in (SCENE, MOVED))
    data = np.stack([scene.iq(PLANES, 3.1e-6) for scene in (first, second)])
    clip = unasked(picmus(path, first, data, 5e6), frames=2)
    assert_in_place(clip, second, frame=1)
    assert clip.frame_times_ms == pytest.approx((0, 10))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"angles": DEGREES}, "not radians"),
        ({"angles": [0.0, 0.1]}, "2 transmits, but has data for 3"),
        ({"probe_geometry": SCENE.xyz[:32].T}, "32 elements, but its data 40"),
        ({"probe_geometry": 1000 * SCENE.xyz.T}, "300 mm apart"),
        ({"probe_geometry": np.mgrid[:8, :5, :1].reshape(3, -1) * 3e-4}, "not in one row"),
    ],
)
def test_picmus_that_contradicts_itself(path, changes, cause):
    assert cause in refusal(picmus(path, SCENE, SCENE.rf(PLANES), **changes))


def uff(path, scene, data, waves, geometry=True, **more):
    """`data` is (wave, time, channel), and each wave (wavefront, distance, azimuth, delay)."""
    data = data.swapaxes(-1, -2).squeeze()
    fields = (
        {"data/real": data.real, "data/imag": data.imag}
        if data.dtype.kind == "c"
        else {"data": data}
    )
    fields |= {"sampling_frequency": scene.fs, "sound_speed": scene.c, "initial_time": 2e-6}
    fields |= {"modulation_frequency": 0.0, "probe/N": 40, "probe/pitch": scene.pitch, **more}
    if geometry:
        fields["probe/geometry"] = np.pad(scene.xyz, ((0, 0), (0, 4))).T
    classes = {"": "channel_data", "/probe": "linear_array", "/sequence": "wave"}
    for number, wave in enumerate(waves, 1):
        name = "sequence" if len(waves) == 1 else f"sequence/sequence_{number:04d}"
        keys = ("wavefront", "source/distance", "source/azimuth", "delay")
        fields |= {f"{name}/{key}": [[value]] for key, value in zip(keys, wave, strict=True)}
        classes |= {f"/{name}": "wave", f"/{name}/source": "point"}
    attributes = {f"raw{name}@class": f"uff.{kind}" for name, kind in classes.items()}
    return write_hdf5(path, {f"raw/{key}": value for key, value in fields.items()}, attributes)


def spherical(x, z, delay=0.0):
    return 1, np.hypot(x, z), np.arctan2(x, z), delay


def test_uff_plane_waves_each_with_its_own_delay(path):
    delays = PLANES.min(axis=1)
    scene = SCENE.but(fs=6e6)
    waves = [
        (k, d, a, t)
        for k, d, a, t in zip(
            (0, 1, 0), (0, np.inf, np.inf), np.radians(DEGREES), delays, strict=True
        )
    ]
    data = scene.iq(PLANES, 2e-6 + delays)
    assert_in_place(unasked(uff(path, scene, data, waves, modulation_frequency=5e6)), scene)


@pytest.mark.parametrize("form", ["rf", "analytic"])
def test_uff_one_diverging_wave_from_a_curved_array(path, form):
    data = getattr(CURVED, form)(CURVED.diverging(0.001, -0.015), 2e-6)
    waves = [spherical(0.001, -0.015)]
    path = uff(path, CURVED, data, waves, geometry=False, **{"probe/radius": 0.02})
    assert_in_place(unasked(path), CURVED)


@pytest.mark.parametrize("is_sector", [False, True])
def test_uff_focused_beams(path, is_sector):
    foci = [(x, np.sqrt(0.011**2 - is_sector * x**2)) for x in np.linspace(-0.0035, 0.0035, 25)]
    delays = [SCENE.focused(*focus, np.inf if is_sector else 0.003) for focus in foci]
    clip = unasked(uff(path, SCENE, SCENE.rf(delays, 2e-6), [spherical(*f) for f in foci]))
    assert_in_place(clip, SCENE)
    assert (clip.frame(0)[0, 0] == 0) == is_sector


def test_uff_synthetic_aperture(path):
    waves = [spherical(x, 0, abs(x) / SCENE.c) for x in SCENE.xz[::4, 0]]
    data = SCENE.rf(np.where(np.eye(40)[::4], 0, np.nan), 2e-6)
    assert_in_place(unasked(uff(path, SCENE, data, waves)), SCENE)


def zea(path, data, starts, track="tracks/track_0/", probe="probe/", **changes):
    channels = np.stack([data.real, data.imag][: 1 + (data.dtype.kind == "c")], -1)
    scan = {"t0_delays": FIRED, "tx_apodizations": np.ones_like(FIRED), "initial_times": starts}
    scan |= {"polar_angles": np.radians(DEGREES), "focus_distances": np.full(3, np.inf)}
    scan |= {"sampling_frequency": SCENE.fs, "center_frequency": 5e6, "demodulation_frequency": 5e6}
    scan |= {"sound_speed": 1540.0, "time_to_next_transmit": np.full((len(data), 3), 1e-3)}
    datasets = {f"{track}scan/{key}": value for key, value in (scan | changes).items()}
    datasets |= {f"{track}data/raw_data": channels, f"{probe}probe_geometry": SCENE.xyz}
    return write_hdf5(path, datasets)


STARTS = np.array([1.03e-6, 2.4e-6, 0.0])


@pytest.mark.parametrize("form", ["rf", "iq"])
@pytest.mark.parametrize("layout", [{}, {"track": "", "probe": "scan/"}], ids=["new", "old"])
def test_zea(path, form, layout):
    data = np.stack([getattr(scene, form)(FIRED, STARTS) for scene in (SCENE, MOVED)])
    clip = unasked(zea(path, data, STARTS, **layout), frames=2)
    assert_in_place(clip, SCENE)
    assert_in_place(clip, MOVED, frame=1)
    assert clip.frame_times_ms == pytest.approx((0, 3))


def test_zea_with_a_waveform_and_part_of_the_array_receiving(path):
    time_s = np.arange(400) / 250e6 - 0.6e-6
    waveform = np.exp(-((time_s / 0.2e-6) ** 2)) * np.sin(2 * np.pi * 5e6 * time_s)
    heard = np.array([np.arange(start, start + 32)[::-1] for start in (0, 4, 8)])
    data = np.take_along_axis(SCENE.rf(FIRED + 0.6e-6, STARTS), heard[:, None], axis=2)
    more = {"waveforms_two_way": [waveform] * 3, "rx_aperture_indices": heard}
    assert_in_place(unasked(zea(path, data[None], STARTS, **more)), SCENE)


def test_zea_whose_delays_and_angles_disagree(path):
    path = zea(path, SCENE.rf(FIRED, STARTS)[None], STARTS, t0_delays=0 * FIRED)
    assert "steer it by 0.0°, not the stated -9.0°" in refusal(path)


def test_a_large_frame_is_read_a_transmit_at_a_time(path, monkeypatch):
    zea(path, SCENE.rf(FIRED, STARTS)[None], STARTS)
    whole = opened(path).frame(0)
    monkeypatch.setattr(description, "_MOST_FRAME_BYTES", 0)
    monkeypatch.setattr(description, "in_memory_array", None)
    np.testing.assert_array_equal(opened(path).frame(0), whole)


def test_must_frames_of_one_transmit(mat):
    data = np.dstack([scene.rf(FIRED[0])[0] for scene in (SCENE, MOVED)])
    clip = unasked(mat(RF=data, param=PARAM | {"TXdelay": FIRED[0], "PRF": 500}), frames=2)
    assert_in_place(clip, MOVED, frame=1)
    assert clip.frame_times_ms == pytest.approx((0, 2))


def test_must_cells_of_unequal_lengths(mat):
    cells = [rf[: len(rf) - 9 * n] for n, rf in enumerate(SCENE.rf(FIRED))]
    path = mat(RF=cells, txdel=list(FIRED), param=PARAM | {"TXdelay": FIRED[-1]})
    assert_in_place(unasked(path), SCENE)


def test_must_iq_beside_a_struct_for_each_transmit(mat):
    param = [
        {"fs": SCENE.fs, "fc": SCENE.fc, "pitch": SCENE.pitch, "TXdelay": row} for row in FIRED
    ]
    assert_in_place(unasked(mat(IQ_data=SCENE.iq(FIRED).transpose(1, 2, 0), param=param)), SCENE)


def test_what_must_has_beamformed_is_not_beamformed_again(mat):
    grid = {"x": np.linspace(-0.01, 0.01, 40), "z": np.linspace(0.001, 0.02, 512)}
    clip = opened(mat(IQ=SCENE.iq(FIRED[0])[0], param=PARAM | {"TXdelay": FIRED[0]}, **grid))
    assert (clip.rows, clip.columns) == (512, 40)


def test_only_what_is_missing_is_asked_for(mat):
    path = mat(RF=SCENE.rf(FIRED).transpose(1, 2, 0), param={"Nelements": 40, "fs": SCENE.fs})
    assert refusal(path, ChoicesNeeded).endswith("needs --pitch-mm and --transmit-angles-deg")
    assert_in_place(opened(path, pitch_mm=0.3, transmit_angles_deg=DEGREES), SCENE)
    assert opened(path, signal="rf", decimation=1).columns == 40


def test_a_bare_array_and_a_workspace_that_remembers_its_options(tmp_path):
    delays = from_first_firing(SCENE.diverging(0, -0.01))
    np.save(tmp_path / "scan.npy", SCENE.rf(delays, 4e-6)[0].T)
    given = {"signal": "channels", "sampling_mhz": 20, "pitch_mm": 0.3, "transmit_angles_deg": 0}
    given |= {"focus_mm": -10, "start_time_us": 4, "f_number": 1, "transmits": [1]}
    assert_in_place(opened(tmp_path / "scan.npy", **given), SCENE)
    options = ImportOptions(**given, sound_speed_m_s=1500)
    saved = Workspace(source=LinkedFile(tmp_path / "scan.npy"), import_options=options)
    save_workspace(tmp_path / "scan.json", saved)
    assert load_workspace(tmp_path / "scan.json").import_options == options


def verasonics(mode="NS200BW", units="mm", frames=(SCENE, MOVED), turns=1, is_run=True):
    """Elements are wired out of order, TX is fired backwards, and the buffer has wrapped round."""
    wavelength_mm, near, lens, peak = 0.308, 4, 1.9, 1.7
    scale = 1 if units == "mm" else 1 / wavelength_mm
    wiring = np.random.default_rng(0).permutation(48)[:40]
    kept = {"NS200BW": [1], "BS100BW": [1, 1, 0, 0], "BS50BW": [1, 1, 0, 0, 0, 0, 0, 0]}[mode]
    is_kept = np.resize(kept, 512).astype(bool)
    rows, shots = int(is_kept.sum()), 3 * turns
    buffer = np.zeros((shots * rows + 64, 48, len(frames)))
    receives, events = [], [{"tx": 0, "rcv": 0, "seqControl": 0}]
    for frame, scene in enumerate(frames[::-1]):
        scene = scene.but(bandwidth=0.25) if mode == "BS50BW" else scene
        rf = scene.rf(FIRED + (2 * lens + peak) / 5e6, 2 * near / 5e6)[::-1, is_kept]
        buffer[: shots * rows, wiring, frame] = np.tile(rf.reshape(-1, 40), (turns, 1))
        for shot in range(shots):
            receive = {"startDepth": near, "endDepth": near + 60, "sampleMode": mode, "mode": 0}
            receive |= {"bufnum": 1, "framenum": frame + 1, "acqNum": shot + 1}
            if is_run:
                receive |= {"startSample": shot * rows + 1, "endSample": (shot + 1) * rows}
                receive |= {"decimSampleRate": 20, "quadDecim": 512 // rows, "demodFrequency": 5}
            receives.append(receive)
            control = np.array([2, 3]) if shot == shots - 1 else 1
            events.append({"tx": 3 - shot % 3, "rcv": len(receives), "seqControl": control})
    controls = [("timeToNextAcq", 200), ("transferToHost", 0), ("timeToNextAcq", 9600)]
    return {
        "RcvData": [buffer],
        "Trans": {
            "frequency": 5,
            "units": units,
            "ElementPos": np.pad(1000 * scale * SCENE.xyz, ((0, 0), (0, 2))),
            "Connector": wiring[:, None] + 1,
            "lensCorrection": lens * wavelength_mm * scale,
        },
        "TW": {"peak": peak},
        "TX": [{"waveform": 1, "Delay": 5e6 * row, "Apod": np.ones(40)} for row in FIRED],
        "Receive": receives,
        "Event": events,
        "SeqControl": [{"command": name, "argument": value} for name, value in controls],
        "Resource": {"Parameters": {"speedOfSound": 1540}, "RcvBuffer": {"lastFrame": 1}},
    }


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "BS100BW", "units": "wavelengths"}, {"mode": "BS50BW"}, {"is_run": False}],
    ids=str,
)
def test_verasonics(mat, settings):
    clip = unasked(mat(**verasonics(**settings)), frames=2)
    assert_in_place(clip, SCENE)
    assert_in_place(clip, MOVED, frame=1)
    assert clip.frame_times_ms == pytest.approx((0, 10))


def test_verasonics_sequence_that_repeats_within_a_frame(mat):
    clip = unasked(mat(**verasonics(frames=(SCENE,), turns=3)), frames=3)
    assert_in_place(clip, SCENE, frame=2)
    assert clip.frame_times_ms == pytest.approx((0, 0.6, 1.2))


def test_verasonics_multiplexer(mat):
    saved = verasonics(frames=(SCENE,))
    wiring = saved["Trans"].pop("Connector")
    saved["Trans"]["HVMux"] = {
        "Aperture": np.hstack([wiring * 0, wiring * (np.arange(40) > 1)[:, None]])
    }
    for transmit in saved["TX"]:
        transmit |= {"aperture": 2, "Delay": transmit["Delay"][2:], "Apod": np.ones(38)}
    for receive in saved["Receive"]:
        receive["aperture"] = 2
    assert_in_place(unasked(mat(**saved)), SCENE)


def test_verasonics_buffers_that_do_not_match_their_description(mat):
    saved = verasonics(frames=(SCENE,))
    (buffer,) = saved["RcvData"]
    assert "run to row 1,536" in refusal(mat(**saved | {"RcvData": [buffer[:1000]]}))
    assert "but RcvData has 32" in refusal(mat(**saved | {"RcvData": [buffer[:, :32]]}))
    del saved["Receive"]
    assert "without the Trans and Receive" in refusal(mat(**saved))
