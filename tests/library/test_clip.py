"""Arrays as clips, complex I/Q, and clips in other processes."""

import hashlib
import multiprocessing
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unspeckle
from tests.readers.dicom.files import noise, write
from tests.readers.signals.files import echoes, speckle, write_hdf5
from tests.readers.signals.test_channel_layouts import PLANES, SCENE, picmus
from tests.readers.video.videos import numbered, write_video

ENVELOPE = abs(speckle(3))
SCALE = {"signal": "envelope", "spacing_mm": (0.2, 0.3)}


@pytest.mark.parametrize(
    ("array", "choices"),
    [
        (ENVELOPE, SCALE),
        (np.asfortranarray(speckle(3).T), {}),
        (noise(1, 3)[0], {}),
        (ENVELOPE, {"spacing_mm": (0.5, 0.2, 0.3)}),
    ],
)
def test_an_array_opens_as_its_npy_file_does(tmp_path, array, choices):
    np.save(tmp_path / "a.npy", array)
    saved, given = (unspeckle.open(each, **choices) for each in (tmp_path / "a.npy", array))
    assert_array_equal(list(given), list(saved))
    for name in ("warnings", "spacing_mm", "slices", "domain"):
        assert getattr(given, name) == getattr(saved, name)


def test_an_array_is_copied_measured_and_exported(tmp_path):
    array = ENVELOPE.copy()
    np.save(tmp_path / "a.npy", array)
    result = unspeckle.open(array, **SCALE).despeckle("gaussian")
    array[:] = 0
    assert_array_equal(result.clip.frame(2), ENVELOPE[2].astype(np.float32))
    table = result.with_line((2, 2), (9, 9)).table(0)
    checksum = hashlib.sha256((tmp_path / "a.npy").read_bytes()).hexdigest()
    assert any(checksum in column.tolist() for column in table.values())
    result.save(tmp_path / "out.npz")
    assert_allclose(np.load(tmp_path / "out.npz")["filtered"][1], result.picture(1))
    with pytest.raises(unspeckle.WriteError, match="save the array first"):
        result.save(tmp_path / "a.unspeckle")


def test_masked_values_are_holes():
    masked = np.ma.masked_greater(ENVELOPE[0], 2)
    assert_array_equal(np.isnan(unspeckle.open(masked, **SCALE).frame(0)), masked.mask)


@pytest.mark.parametrize("value", [None, [[1, 2], [3]], np.ones((9, 9), bool)])
def test_what_is_no_array_of_numbers(value):
    with pytest.raises(unspeckle.SettingError, match="a path or an array"):
        unspeckle.open(value)


def test_iq_is_the_files_own():
    assert_allclose(unspeckle.open(speckle(3), flip="lines").iq(-1), speckle(3)[2, :, ::-1], 1e-6)
    assert_allclose(unspeckle.open(speckle(3), spacing_mm=(1, 1, 1)).iq(), speckle(3), 1e-6)
    with pytest.raises(unspeckle.ReadError, match="no phase"):
        unspeckle.open(ENVELOPE, **SCALE).iq()
    with pytest.raises(unspeckle.ReadError, match="no channel data"):
        unspeckle.open(speckle()).iq(beamformed=False)


@pytest.mark.parametrize("decimation", [1, 3])
def test_rf_is_demodulated_on_the_frames_grid(decimation):
    clip = unspeckle.open(echoes(1024, 32).real, signal="rf", decimation=decimation)
    iq = clip.iq()
    assert iq.dtype == np.complex64
    assert_allclose(abs(iq), clip.frame(0), rtol=1e-4, atol=1e-5)
    assert abs(np.angle(np.vdot(iq[:-1], iq[1:]))) < 0.1  # the carrier is 0.79 radians a sample


def test_channel_data_before_and_after_beamforming(tmp_path):
    path = picmus(tmp_path / "a.h5", SCENE, SCENE.rf(PLANES, 3.1e-6))
    with unspeckle.open(path, centre_mhz=5) as clip:
        assert_allclose(abs(clip.iq()), clip.frame(0), rtol=1e-5)
        expected = SCENE.iq(PLANES, 3.1e-6)
        assert_allclose(clip.iq(beamformed=False), expected, atol=0.02 * abs(expected).max())


def source(folder, kind):
    if kind == "dicom":
        return write(folder / "a.dcm", noise(12, shape=(100, 100)))
    if kind == "video":
        return write_video(folder / "a.mp4", numbered(12))
    return write_hdf5(folder / "a.h5", {"iq": speckle(12)}) if kind == "hdf5" else speckle(12)


def check_in_child(clip, result, frames, filtered):
    for index in np.random.default_rng().integers(len(clip), size=100):
        assert_array_equal(clip.frame(index), frames[index])
    assert_array_equal(list(result), filtered)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("kind", ["dicom", "video", "hdf5", "array"])
def test_a_clip_opened_before_a_fork(tmp_path, kind):
    with unspeckle.open(source(tmp_path, kind)) as clip:
        result = clip.despeckle("gaussian", whole_picture=True)
        arguments = (clip, result, list(clip), list(result))
        fork = multiprocessing.get_context("fork")
        children = [fork.Process(target=check_in_child, args=arguments, daemon=True) for _ in "ab"]
        for child in children:
            child.start()
        check_in_child(*arguments)
        for child in children:
            child.join(120)
    assert [child.exitcode for child in children] == [0, 0]


def test_clips_and_results_are_pickled_for_another_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clips = [unspeckle.open(source(Path(), kind)) for kind in ("dicom", "array")]
    clips[0].despeckle("gaussian", "strong").save("a.unspeckle")
    results = [clips[1].despeckle("gaussian"), unspeckle.open("a.unspeckle").despeckle()]
    results[0] = results[0].with_rois({"A": ENVELOPE[0] > 1})
    code = (
        "import os, pickle, sys; os.chdir('..'); each = pickle.load(sys.stdin.buffer); "
        "pickle.dump([one.frame(5) for one in each], sys.stdout.buffer)"
    )
    sent = pickle.dumps(clips + results)
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    for frame, own in zip(pickle.loads(done.stdout), clips + results, strict=True):
        assert_array_equal(frame, own.frame(5))


def test_a_pickled_clip_never_shows_another_file_of_its_name(tmp_path):
    with unspeckle.open(write(tmp_path / "a.dcm", noise(3))) as clip:
        sent = pickle.dumps(clip)
    write(tmp_path / "a.dcm", noise(3), PatientName="Another^Patient^Entirely")
    with pytest.raises(unspeckle.ReadError, match="has changed"):
        pickle.loads(sent).frame(0)


def test_metrics_need_no_import_and_an_open_hdf5_file_does_not_crash_the_exit(tmp_path):
    code = (
        "import ctypes, sys, unspeckle; unspeckle.metrics.cnr; "
        "ctypes.pythonapi.Py_IncRef(ctypes.py_object(unspeckle.open(sys.argv[1])))"
    )
    command = [sys.executable, "-c", code, source(tmp_path, "hdf5")]
    assert subprocess.run(command, check=False).returncode == 0


def test_8_bit_values_are_doubted_as_an_envelope():
    with pytest.warns(UserWarning, match='8-bit.*domain="display"'):
        unspeckle.despeckle(noise()[0], "gaussian")
