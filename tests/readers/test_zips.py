import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.readers.dicom.files import noise, write
from tests.readers.test_loops import AS_LOOP, FRAMES, pictures
from tests.readers.video.videos import number_on, numbered, write_video
from unspeckle._errors import ReadError
from unspeckle._readers.folder import is_collection, list_candidates, list_clips
from unspeckle._readers.io import limits, zips
from unspeckle._readers.opening import open_clip

LARGE = noise(8, shape=(600, 600))


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method, compresslevel=1) as archive:
        for name, file in files.items():
            archive.writestr(name, file.read_bytes())
    return path


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_lists_and_opens_like_a_folder(tmp_path, method):
    loop, video = write(tmp_path / "a", LARGE), write_video(tmp_path / "b.mp4", numbered(3))
    np.save(tmp_path / "c.npy", noise(1)[0] / 3)
    files = {"s/IM10": loop, "s/IM2": video, "t\\c.npy": tmp_path / "c.npy", "__MACOSX/s/x": loop}
    archive = zipped(tmp_path / "disc", files | {"../out": loop, "s/.hidden": loop}, method)
    before = sorted(tmp_path.rglob("*"))
    assert is_collection(archive)
    assert list_clips(archive) == [archive / name for name in ("s/IM2", "s/IM10", "t/c.npy")]
    clip = open_clip(archive / "s/IM10")
    assert_array_equal([clip.frame(index) for index in (7, 0, 4)], LARGE[[7, 0, 4]])
    assert list(map(number_on, open_clip(archive / "s/IM2"))) == [0, 1, 2]
    assert open_clip(archive / "t/c.npy").rows == 24
    assert "first of 3 clips" in open_clip(archive).warnings[-1]
    assert sorted(tmp_path.rglob("*")) == before
    with pytest.raises(ReadError, match="no such file in the zip"):
        open_clip(archive / "s/IM3")


def test_a_zip_of_pictures_is_a_loop_and_a_folder_lists_its_zips(tmp_path):
    (folder := tmp_path / "folder").mkdir()
    archive = zipped(folder / "a.zip", {f"x/{path.name}": path for path in pictures(tmp_path)})
    assert_array_equal(list(open_clip(archive, AS_LOOP)), FRAMES)
    assert list_clips(folder, as_loop=True) == [archive / "x/frame1.png"]


def test_a_numpy_archive_is_one_clip(tmp_path):
    np.savez(tmp_path / "a.npz", image=noise(1)[0])
    assert not is_collection(tmp_path / "a.npz")


@pytest.mark.parametrize("frames", [noise(), LARGE], ids=["small", "large"])
def test_a_changed_byte_is_noticed(tmp_path, frames):
    archive = zipped(tmp_path / "a.zip", {"a": write(tmp_path / "a", frames)}, zipfile.ZIP_STORED)
    data = bytearray(archive.read_bytes())
    data[-300] ^= 1
    archive.write_bytes(data)
    with pytest.raises(ReadError, match="checksum"):
        open_clip(list_clips(archive)[0]).frame(0)


def test_what_cannot_be_unpacked_is_refused_with_the_cause(tmp_path, monkeypatch):
    files = {"a": write(tmp_path / "a", LARGE[:1]), "b": write(tmp_path / "b")}
    data = bytearray(zipped(tmp_path / "whole.zip", files).read_bytes())
    (tmp_path / "cut.zip").write_bytes(data[:-60])
    for find in (data.index, data.rindex):
        data[find(b"PK\x01\x02") + 8] |= 1
    (tmp_path / "locked.zip").write_bytes(data)
    zipped(tmp_path / "other.zip", files, zipfile.ZIP_BZIP2)
    for name, cause in {"cut": "cut short", "locked": "password", "other": "method"}.items():
        with pytest.raises(ReadError, match=cause):
            list_clips(tmp_path / f"{name}.zip")
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(ReadError, match="over the limit"):
        open_clip(tmp_path / "whole.zip" / "a")
    monkeypatch.setattr(zips, "MOST_FILES", 1)
    with pytest.raises(ReadError, match="holds over 1 files"):
        list_clips(zipped(tmp_path / "many.zip", files))


def test_empty_and_unreadable_files_are_candidates_to_report(tmp_path):
    (folder := tmp_path / "study").mkdir()
    clip = write(folder / "IM1")
    for name in ("IM2", "1.2.840.77", "notes.txt", "LOCKFILE"):
        (folder / name).touch()
    with zipfile.ZipFile(folder / "z.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.write(clip, "IM3")
    assert list_clips(folder) == [clip]
    _, *others = list_candidates(folder)
    assert others == [folder / "1.2.840.77", folder / "IM2", folder / "z.zip/IM3"]
    for path, cause in zip(others, ("empty", "empty", "another method"), strict=True):
        with pytest.raises(ReadError, match=cause):
            open_clip(path)
