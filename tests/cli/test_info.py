import json

import numpy as np
import pytest

from tests.pipeline import export_clips as clips
from tests.readers.dicom import files
from tests.readers.signals.test_channel_layouts import PLANES, SCENE, picmus


def facts(unspeckle, *words):
    ending = unspeckle("info", "--json", *words)
    assert (ending.status, ending.err) == (0, "")
    return json.loads(ending.out)


def test_json_has_the_promised_keys(unspeckle, tmp_path):
    found = facts(unspeckle, clips.write_loop(tmp_path / "tall.dcm", cm=(0.02, 0.03)))
    assert (found["frames"], found["rows"], found["columns"]) == (4, *clips.SHAPE)
    assert found["frame_times_ms"] == clips.TIMES_MS
    assert found["pixel_spacing_mm"] == pytest.approx([0.3, 0.2])
    assert found["warnings"] == []


def test_nothing_is_invented_for_a_bare_file(unspeckle, tmp_path):
    path = files.write(tmp_path / "bare.dcm", FrameTime=None)
    assert facts(unspeckle, path)["pixel_spacing_mm"] is None
    text = unspeckle("info", path).out
    assert "(assumed)" in text
    assert "not calibrated" in text
    assert "Secret" not in text


def test_import_flags_set_the_scale_of_the_grid_and_of_the_picture(unspeckle):
    np.save("iq.npy", np.random.default_rng(0).normal(size=(101, 41, 2)) @ (1, 1j))
    depth = ("iq.npy", "--depth-end-mm", 10, "--decimation", 1)
    linear = facts(unspeckle, *depth, "--geometry", "linear", "--width-mm", 20)
    assert linear["pixel_spacing_mm"] == pytest.approx([0.1, 0.5])
    fan = facts(unspeckle, *depth, "--geometry", "sector", "--angle-deg", 60)
    assert fan["pixel_spacing_mm"] is None
    width_mm = fan["picture"]["pixel_spacing_mm"][1] * (fan["picture"]["columns"] - 1)
    assert width_mm == pytest.approx(10, rel=0.01)


def test_pitch_and_frequencies_are_shown_as_read(unspeckle, tmp_path):
    iq = np.ones((40, 30), complex)
    np.savez(tmp_path / "a.npz", iq=iq, pitch=3e-4, fc=5e6, fs=20e6)
    assert (
        "pitch 0.3 mm, centre frequency 5 MHz, sampled at 20 MHz" in unspeckle("info", "a.npz").out
    )
    found = facts(unspeckle, picmus(tmp_path / "a.h5", SCENE, SCENE.rf(PLANES, 3.1e-6)))
    names = ("pitch_mm", "centre_mhz", "sampling_mhz", "sound_speed_m_s")
    assert [found[name] for name in names] == pytest.approx([0.3, 5, 20, 1540], rel=0.05)
    assert facts(unspeckle, "loop.dcm")["pitch_mm"] is None
