import csv
import shutil
import subprocess
import warnings

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from unspeckle._readers.formats import dicom


@pytest.fixture(scope="module")
def folder(shared_data):
    return shared_data / "dicom"


def test_every_file_opens_as_its_manifest_says_and_as_pydicom_decodes_it(folder):
    with (folder / "manifest.tsv").open() as manifest:
        rows = list(csv.DictReader(manifest, delimiter="\t"))
    compared = 0
    for row in rows:
        with dicom.read(folder / row["file"]) as clip:
            size = (len(clip), clip.rows, clip.columns)
            assert size == (int(row["frames"]), int(row["rows"]), int(row["cols"]))
            assert clip.acquisition.calibration.has_millimetres == (row["us_regions"] != "0")
            assert len(clip.acquisition.read_tags()) > 30
            last = clip.frame(-1).astype(int)
        if row["decodes"] == "yes" and "MONOCHROME2JPEG" not in _kind(row):
            assert_allclose(last, _last_frame_by_pydicom(clip.path), atol=1, err_msg=row["file"])
            compared += 1
    assert compared >= 17


def _kind(row):
    return row["photometric"] + row["transfer_syntax"].partition("(")[2]


def _last_frame_by_pydicom(path):
    with warnings.catch_warnings(action="ignore"):
        dataset = pydicom.dcmread(path)
        frame = pydicom.pixels.pixel_array(dataset, index=dataset.get("NumberOfFrames", 1) - 1)
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            return pydicom.pixels.apply_color_lut(frame, dataset) >> 8
    return frame


@pytest.mark.skipif(not shutil.which("dcmdjpeg"), reason="dcmtk is not installed")
def test_lossless_jpeg_matches_dcmtk(folder, tmp_path):
    path = folder / "philips_epiq7_aorta_jpeglossless.dcm"
    subprocess.run(["dcmdjpeg", path, tmp_path / "plain.dcm"], check=True)
    expected = pydicom.dcmread(tmp_path / "plain.dcm").pixel_array
    assert_array_equal(dicom.read(path).frame(0), expected)


def test_the_big_endian_palette_matches_the_little_endian_one(folder):
    big = dicom.read(folder / "philips_cx50_air_palette_bigendian.dcm")
    little = dicom.read(folder / "philips_cx50_air_palette_rle_notiming_2f.dcm")
    assert_array_equal(big.frame(0), little.frame(0))


def test_fragmented_jpeg_frames_match_their_uncompressed_twins(folder):
    jpeg = np.array(list(dicom.read(folder / "acuson_colour_jpeg_fragmented_nobot_8f.dcm")), int)
    plain = np.array(list(dicom.read(folder / "acuson_colour_rgb_implicit_8f.dcm")), int)
    assert np.abs(jpeg - plain).mean(axis=(1, 2, 3)).max() < 5
