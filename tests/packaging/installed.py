"""Checks of an installed wheel or a bundle, from outside. Not part of the ordinary test run:

UNSPECKLE_PROGRAM=dist/unspeckle/unspeckle xvfb-run -a .venv/bin/pytest tests/packaging/installed.py
"""

import io
import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import h5py
import hdf5plugin
import imagecodecs
import numpy as np
import pytest
import scipy.io
from PIL import Image
from pydicom import uid

import unspeckle
from tests.pipeline import export_clips as clips
from tests.readers.dicom import files
from tests.readers.dicom.test_pixels import LOSSLESS
from tests.readers.video import videos
from unspeckle._pipeline.export.options import FORMATS
from unspeckle._pipeline.workspace.file import save_workspace

PROGRAM = Path(os.environ["UNSPECKLE_PROGRAM"]).resolve()
PATIENCE_S = 120


@pytest.fixture(autouse=True)
def outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PYTHONPATH", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


def run(*words, **environment):
    headless = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    ended = subprocess.run(
        [PROGRAM, *words], capture_output=True, text=True, env=headless | environment
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def write_every_kind_of_picture(folder):
    frames = clips.screens(count=2)
    for syntax, encode in (LOSSLESS | {uid.JPEGBaseline8Bit: imagecodecs.jpeg8_encode}).items():
        files.write(folder / syntax, frames, syntax=syntax, encoded=list(map(encode, frames)))
    for syntax in uid.UncompressedTransferSyntaxes:
        files.write(folder / syntax, frames, syntax=syntax)
    movie = videos.numbered(4)
    for syntax, codec, container in (
        (uid.MPEG2MPML, "mpeg2video", "mpeg2video"),
        (uid.MPEG4HP41, "libx264", "mp4"),
        (uid.HEVCMP51, "libx265", "hevc"),
    ):
        stream = videos.write_video(io.BytesIO(), movie, codec, {}, container=container).getvalue()
        files.write(folder / syntax, movie, syntax=syntax, encoded=[stream])
    videos.write_video(str(folder / "movie.mp4"), movie)
    videos.write_video(str(folder / "av1.mp4"), movie, "libsvtav1", {})
    for suffix in ("png", "jpg", "bmp"):
        Image.fromarray(frames[0]).save(folder / f"{suffix}.{suffix}")
    Image.fromarray(frames[0]).save(folder / "tif.tif", compression="tiff_lzw")


def test_every_compression_decodes_as_it_does_in_the_checkout(tmp_path):
    (folder := tmp_path / "in").mkdir()
    write_every_kind_of_picture(folder)
    run("filter", "in", "-o", "out", "--format", "npz")
    for source in folder.iterdir():
        name = source.name if source.name[0].isdigit() else source.stem
        with unspeckle.open(source) as clip, np.load(f"out/{name}.npz") as arrays:
            np.testing.assert_array_equal(arrays["original"], list(clip), err_msg=source.name)


def test_signal_files_are_filtered(tmp_path):
    iq = np.random.default_rng(0).normal(size=(200, 64, 2)) @ (1, 1j)
    np.save("a.npy", iq)
    scipy.io.savemat("b.mat", {"iq": iq}, do_compression=True)
    with h5py.File("c.h5", "w") as file:
        file.create_dataset("iq", data=iq, **hdf5plugin.Blosc())
    sector = ("--geometry", "sector", "--angle-deg", "60", "--depth-end-mm", "80")
    run("filter", "a.npy", "b.mat", "c.h5", "-o", "out", "--format", "npz", *sector)
    for name in "abc":
        with np.load(f"out/{name}.npz") as arrays:
            assert arrays["filtered_envelope"].std() < 0.8 * arrays["envelope"].std()


def test_every_format_is_exported_and_a_workspace_measured(tmp_path):
    workspace = clips.measured_workspace(clips.write_loop(tmp_path / "loop.dcm"))
    save_workspace(tmp_path / "work.unspeckle", workspace)
    for suffix in FORMATS:
        run("filter", "work.unspeckle", "-o", f"out{suffix}")
        assert Path(f"out{suffix}").stat().st_size > 1000
    assert json.loads(run("info", "out.dcm", "--json"))["frame_times_ms"] == clips.TIMES_MS
    run("measure", "work.unspeckle", "-o", "out.csv")
    assert "Cyst" in Path("out.csv").read_text("utf-8-sig")


def test_every_method_and_experiment_is_there():
    listing = run("methods")
    assert all(f"  {name} " in listing for name in unspeckle.METHODS)
    assert "ranking" in run("evaluate", "--help")
    # Of the experiments, this one needs the most of SciPy.
    run("evaluate", "--only", "borders", "--quick", "-o", "found")
    assert "LPND" in Path("found/borders.md").read_text("utf-8").upper()


def test_a_launch_from_another_folder_compiles_nothing(tmp_path, monkeypatch):
    source = clips.write_loop(tmp_path / "loop.dcm")
    run("filter", source, "-o", "first.png")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    log = run("filter", source, "-o", "second.png", NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log
    assert "data saved" not in log


def xdotool(*words):
    return subprocess.run(["xdotool", *words], capture_output=True, text=True).stdout.split()


def test_the_viewer_opens_its_sample_and_quits_cleanly():
    assert os.environ.get("DISPLAY"), "run this under xvfb-run"
    assert shutil.which("xdotool"), "xdotool is needed to find the window"
    with subprocess.Popen([PROGRAM], stderr=subprocess.PIPE, text=True) as viewer:
        try:
            deadline = time.monotonic() + PATIENCE_S
            while viewer.poll() is None and time.monotonic() < deadline:
                time.sleep(1)
                # The title names the sample once it is open.
                for window in xdotool("search", "--onlyvisible", "--name", "heart_loop"):
                    xdotool("windowfocus", "--sync", window, "key", "ctrl+q")
        finally:
            viewer.kill()
        complaints = viewer.stderr.read()
    assert viewer.returncode == 0, complaints
    assert "Traceback" not in complaints
    assert "Cannot open file" not in complaints, "an icon is missing"
