"""Pictures of more than 8 bits, and holes, from file to file."""

import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.pipeline import export_clips as clips
from tests.pipeline.export.test_export import run
from tests.readers.dicom import files
from unspeckle._imaging.grey import GreyMap
from unspeckle._readers.interpretation.display_frames import ALREADY_FILTERED
from unspeckle._readers.opening import open_clip


def deep_screens(white, dtype, offset=0):
    eight = clips.screens(count=2)
    fine = np.random.default_rng(0).random(eight.shape) * (eight % 255 > 0)
    return ((eight + fine) * (white / 255) + offset).astype(dtype)


def write(path, frames):
    if path.suffix == ".dcm":
        files.write(path, frames, BitsStored=12)
    elif path.suffix == ".png":
        Image.fromarray(frames[0]).save(path)
    else:
        tifffile.imwrite(path, frames, photometric="rgb" if frames.ndim == 4 else "minisblack")
    return clips.plain_workspace(path)


def exported(workspace, folder, **choices):
    for name in ("out.tif", "out.npz"):
        run(workspace, folder / name, **choices)
    with np.load(folder / "out.npz") as arrays:
        original, filtered = arrays["original"], arrays["filtered"]
    assert_array_equal(tifffile.imread(folder / "out.tif"), filtered.squeeze(), strict=True)
    return original, filtered


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("12.tif", deep_screens(4095, np.uint16)),
        ("12.dcm", deep_screens(4095, np.uint16)),
        ("16.png", deep_screens(65535, np.uint16)[:1]),
        ("signed.tif", deep_screens(4000, np.int16, -1000)),
        ("float.tif", deep_screens(1, np.float32)),
        ("colour.tif", np.repeat(deep_screens(65535, np.uint16)[..., None], 3, axis=-1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_files_own_values_come_out(tmp_path, name, frames):
    original, filtered = exported(write(tmp_path / name, frames), tmp_path)
    assert_allclose(original, frames, rtol=1e-6, strict=True)
    assert_allclose(filtered[0][clips.NAME], frames[0][clips.NAME], rtol=1e-6, strict=True)
    before, after = (each[0, 90:108, 80:135].astype(float) for each in (frames, filtered))
    assert after.std() < 0.7 * before.std()
    assert abs(after.mean() - before.mean()) < 0.2 * before.std()
    assert len(np.unique(filtered[0][clips.TISSUE])) > 3 * 256
    with open_clip(tmp_path / "out.tif") as clip:
        assert len(clip) == len(frames)
        assert ALREADY_FILTERED in clip.warnings


def test_a_grey_window_is_stated_and_clips_nothing(tmp_path):
    frames = deep_screens(4095, np.uint16)
    workspace = write(tmp_path / "12.tif", frames).with_view(grey=GreyMap(51, 102))
    assert_array_equal(exported(workspace, tmp_path)[0], frames)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff, np.load(tmp_path / "out.npz") as arrays:
        assert_allclose([tiff.imagej_metadata[end] for end in ("min", "max")], [819, 1638])
        assert_allclose(json.loads(arrays["metadata"].item())["black_and_white"], [819, 1638])


def test_holes_in_a_picture_stay_holes(tmp_path):
    frames = deep_screens(1, np.float32)
    frames[:, 92:100, 100:110] = np.nan
    original, filtered = exported(write(tmp_path / "holes.tif", frames), tmp_path)
    assert_array_equal(np.isnan(original), np.isnan(frames))
    assert_array_equal(np.isnan(filtered), np.isnan(frames))
    assert np.nanmean(filtered[:, 91:101, 99:111]) > 0.9 * frames[:, 90:108, 112:135].mean()


def test_holes_in_an_envelope_stay_holes(tmp_path):
    envelope = np.random.default_rng(0).rayleigh(size=(96, 128)).astype(np.float32)
    envelope[30:50, 40:70] = np.nan
    np.save(tmp_path / "holes.npy", envelope)
    _, filtered = exported(clips.plain_workspace(tmp_path / "holes.npy"), tmp_path)
    with np.load(tmp_path / "out.npz") as arrays:
        assert_array_equal(np.nan_to_num(arrays["filtered_envelope"][0]) == 0, np.isnan(envelope))
    assert_array_equal(filtered[0] == 0, np.isnan(envelope))
