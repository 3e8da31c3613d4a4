import os

import pytest
from PIL import Image
from pydicom import uid

from tests.readers.dicom.files import item, noise, write
from unspeckle._errors import ReadError
from unspeckle._readers import folder
from unspeckle._readers.folder import is_collection, list_clips
from unspeckle._readers.formats import dicom


def write_dicomdir(path, *file_ids):
    records = [item(DirectoryRecordType="PATIENT")]
    records += [item(DirectoryRecordType="IMAGE", ReferencedFileID=name) for name in file_ids]
    return write(
        path,
        SOPClassUID=uid.MediaStorageDirectoryStorage,
        DirectoryRecordSequence=records,
        PixelData=None,
    )


def names(root, collection):
    return [path.relative_to(root).as_posix() for path in list_clips(collection)]


def test_clips_are_found_by_content_in_natural_order(tmp_path):
    (tmp_path / "séries 2").mkdir()
    for name in ("IM10", "im2.txt", "IM1", "séries 2/1", ".hidden"):
        write(tmp_path / name)
    Image.fromarray(noise()[0]).save(tmp_path / "photo.dcm", "PNG")
    (tmp_path / "notes.dcm").write_text("not a picture")
    (tmp_path / "empty.png").touch()
    write(tmp_path / "report", SOPClassUID=uid.ComprehensiveSRStorage, PixelData=None)
    write_dicomdir(tmp_path / "DICOMDIR", "IM1")
    assert names(tmp_path, tmp_path) == ["IM1", "im2.txt", "IM10", "photo.dcm", "séries 2/1"]


def test_a_dicomdir_is_known_by_content(tmp_path):
    index = write_dicomdir(tmp_path / "index")
    assert is_collection(index)
    assert is_collection(tmp_path)
    assert not is_collection(write(tmp_path / "DICOMDIR"))
    assert not is_collection(tmp_path / "absent")
    with pytest.raises(ReadError, match="DICOMDIR"):
        dicom.read(index)


def test_a_dicomdir_keeps_its_order_whatever_case_the_disc_shows(tmp_path):
    (tmp_path / "images").mkdir()
    for name in ("images/b", "images/A;1", "unlisted"):
        write(tmp_path / name)
    index = write_dicomdir(tmp_path / "DICOMDIR", ["IMAGES", "B"], "GONE", ["IMAGES", "A"])
    assert names(tmp_path, index) == ["images/b", "images/A;1"]


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and pipes")
def test_nothing_outside_the_folder_is_listed(tmp_path):
    outside = write(tmp_path / "OUTSIDE")
    (disc := tmp_path / "disc").mkdir()
    write(disc / "INSIDE")
    (disc / "LINK").symlink_to(outside)
    (disc / "UP").symlink_to(tmp_path)
    (disc / "LOOP").symlink_to(disc / "LOOP")
    os.mkfifo(disc / "PIPE")
    escapes = [["..", "OUTSIDE"], "../OUTSIDE", str(outside), "LINK", ["UP", "OUTSIDE"]]
    index = write_dicomdir(disc / "DICOMDIR", *escapes, "PIPE", "LOOP", "INSIDE")
    assert names(disc, index) == names(disc, disc) == ["INSIDE"]


def test_empty_and_enormous_collections_are_refused(tmp_path, monkeypatch):
    with pytest.raises(ReadError, match="holds no picture"):
        list_clips(tmp_path)
    with pytest.raises(ReadError, match="none of the files"):
        list_clips(write_dicomdir(tmp_path / "DICOMDIR", "GONE"))
    monkeypatch.setattr(folder, "MOST_FILES", 1)
    write(tmp_path / "IM1")
    with pytest.raises(ReadError, match="smaller folder"):
        list_clips(tmp_path)


def test_recycle_bins_and_system_folders_are_left_out(tmp_path):
    folders = [
        "$RECYCLE.BIN/S-1-5",
        "System Volume Information",
        ".Trashes",
        "x/@eaDir",
        "#recycle",
    ]
    for name in (*folders, "recycled probes"):
        (tmp_path / name).mkdir(parents=True)
        write(tmp_path / name / "a.dcm")
    assert folder.files_in(tmp_path) == list_clips(tmp_path) == [tmp_path / "recycled probes/a.dcm"]
