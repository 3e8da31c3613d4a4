import gzip
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest
from pydicom import examples

from tests.readers.signals.files import (
    assert_envelope,
    metaimage,
    opened,
    refusal,
    speckle,
    tar,
    write_hdf5,
    written,
)
from unspeckle._errors import ReadError
from unspeckle._readers.io import limits
from unspeckle._readers.io.failures import explained
from unspeckle._readers.registry import is_readable

NOISE = np.random.default_rng(0).bytes(5000)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("empty.dcm", b"", "it is empty"),
        ("notes.mat", b"Dear colleague,\nthe scans follow.\n", "text, not an image"),
        ("report.dcm", b"%PDF-1.7\n" + NOISE, "a PDF document"),
        ("scan.npy", NOISE, "despite its name it is not NumPy"),
        ("scan", NOISE, "not DICOM, a picture, a video or any known signal format"),
        ("scan.nrrd.gz", gzip.compress(NOISE), "gzip, so unpack it first"),
        ("study.tar", tar({"a.txt": b"a"}), "neither NumPy nor Clarius"),
        ("scan.h5", b"\x89HDF\r\n\x1a\n" + NOISE, "HDF5 file that is cut short or damaged"),
        ("scan.mat", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_images(tmp_path, name, data, cause):
    assert cause in refusal(written(tmp_path / name, data))


def test_paths_that_are_not_files(tmp_path):
    assert refusal(tmp_path / "gone.dcm") == "there is no such file"
    assert refusal(tmp_path) == "it is a folder, not a file"
    under_a_file = "no such file" if os.name == "nt" else "cannot be read"
    assert under_a_file in refusal(written(tmp_path / "a", b"a") / "b")
    assert not is_readable(tmp_path)


def test_a_decoder_that_does_not_load_is_not_called_damage(tmp_path):
    with pytest.raises(ReadError, match="decoder cannot be loaded"), explained(tmp_path):
        raise ImportError("DLL load failed")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_refused_without_waiting_on_it(tmp_path):
    os.mkfifo(tmp_path / "scan.raw")
    assert "pipe" in refusal(tmp_path / "scan.raw")
    header = written(tmp_path / "scan.mhd", metaimage(np.ones((9, 9), "u1"), "scan.raw"))
    assert "missing" in refusal(header)


@pytest.mark.parametrize("name", ["Écho cœur 1.NPY", "scan.dcm", "scan.png", "no suffix"])
def test_content_decides_and_not_the_name(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        np.save(file, speckle())
    assert is_readable(tmp_path / name)
    assert_envelope(opened(str(tmp_path / name)), speckle())


def test_dicom_imports_no_other_reader():
    code = (
        "import sys; from unspeckle._readers.opening import open_clip; "
        "open_clip(sys.argv[1]).frame(0); "
        "print(*{'h5py', 'av', 'scipy.io', 'scipy.ndimage', 'scipy.signal', "
        "'unspeckle._readers.formats.arrays', "
        "'unspeckle._readers.interpretation.volumes'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, str(examples.get_path("rgb_color"))]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == ""


def test_options_that_do_not_apply_are_reported():
    assert "were not used" in opened(examples.get_path("rgb_color"), width_mm=30).warnings[-1]


def test_a_large_loop_is_read_a_frame_at_a_time(tmp_path):
    path = tmp_path / "loop.npy"
    np.lib.format.open_memmap(path, "w+", np.complex64, (2000, 128, 64))
    tracemalloc.start()
    with opened(path) as clip:
        assert clip.frame(1999).shape == (128, 64)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < path.stat().st_size / 20


def test_limits_apply_to_compressed_members(tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "scan.npz", iq=np.zeros((500, 500), complex))
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 10**6)
    assert "would unpack to" in refusal(tmp_path / "scan.npz")


def test_a_member_that_promises_more_than_it_holds(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "scan.npz", "w") as archive,
        archive.open("iq.npy", "w") as file,
    ):
        header = {"descr": "<c16", "fortran_order": False, "shape": (50_000, 50_000)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "promises 40,000,000,128 bytes" in refusal(tmp_path / "scan.npz")


def test_too_many_frames(tmp_path):
    np.save(tmp_path / "scan.npy", np.zeros((100_001, 2, 2), np.uint8))
    assert "100,001 frames exceed" in refusal(tmp_path / "scan.npy", axes="frame,depth,line")


@pytest.mark.parametrize("name", ["scan.npy", "scan.h5"])
def test_a_closed_clip_says_so(tmp_path, name):
    np.save(tmp_path / "scan.npy", speckle(9))
    write_hdf5(tmp_path / "scan.h5", {"iq": speckle(9)})
    with opened(tmp_path / name) as clip:
        pass
    with pytest.raises(ReadError, match="has been closed"):
        clip.frame(2)


def test_a_file_that_shrinks_while_open(tmp_path):
    np.save(tmp_path / "scan.npy", speckle(9))
    clip = opened(tmp_path / "scan.npy")
    os.truncate(clip.path, 1000)
    with pytest.raises(ReadError, match="frame 7 is damaged"):
        clip.frame(6)
