"""Volumes through the commands, read back by SimpleITK."""

import csv
import io
import json
from pathlib import Path

import av
import numpy as np
import pytest
import SimpleITK
from scipy.spatial.transform import Rotation

from tests.readers.dicom.files import ramps, write
from tests.readers.signals.files import metaimage, opened, written
from tests.readers.volumes.files import SPACING_MM, by_itk, enhanced, philips, ventricle, volumes_of
from unspeckle import despeckle
from unspeckle._imaging.volume import Cut
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import save_workspace
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace

BEATS = ventricle(3)
VOLUME = BEATS[0]
SUFFIXES = (".nii", ".nii.gz", ".nrrd", ".mha")
TILTED = Rotation.from_euler("xyz", (0.3, -0.5, 1.1)).as_matrix() * (1, 1, -1)
QUICK = ("--method", "gaussian")


def filtered(unspeckle, source, output, *words):
    ending = unspeckle("filter", source, "-o", output, *QUICK, *words)
    assert ending.status == 0, ending.err
    return SimpleITK.ReadImage(output)


def assert_lies_over(image, source):
    assert image.GetSize() == source.GetSize()
    for fact in ("GetSpacing", "GetOrigin", "GetDirection"):
        assert getattr(image, fact)() == pytest.approx(getattr(source, fact)(), abs=1e-5)


def test_info_counts_slices_apart_from_frames(unspeckle):
    facts = json.loads(unspeckle("info", philips(Path("a.dcm"), BEATS), "--json").out)
    assert [facts[key] for key in ("frames", "slices", "rows", "columns")] == [3, 20, 36, 28]
    assert (facts["slice_spacing_mm"], *facts["pixel_spacing_mm"]) == SPACING_MM
    assert "20, 1.2 mm apart" in unspeckle("info", "a.dcm").out
    volume, loop = json.loads(unspeckle("info", ".", "--json").out)
    assert volume == facts
    assert (loop["slices"], loop["slice_spacing_mm"], loop["origin_mm"]) == (1, None, None)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("source_suffix", SUFFIXES[1:])
def test_a_volume_lies_over_its_source(unspeckle, source_suffix, suffix):
    source = by_itk(f"in{source_suffix}", VOLUME, origin=(3, -40, 5.5), direction=TILTED)
    image = filtered(unspeckle, source, f"out{suffix}")
    assert_lies_over(image, SimpleITK.ReadImage(source))
    expected = despeckle(VOLUME, "gaussian", domain="display", spacing_mm=SPACING_MM)
    assert np.abs(SimpleITK.GetArrayFromImage(image) - expected).max() < 0.51
    assert not SimpleITK.GetArrayFromImage(image)[VOLUME == 0].any()
    assert opened(f"out{suffix}").acquisition.volume.spacing_mm == pytest.approx(SPACING_MM)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("step", [0.05, 1])
def test_four_dimensions_keep_their_timing_or_the_lack_of_it(unspeckle, suffix, step):
    direction = np.eye(4)
    direction[:3, :3] = TILTED
    source = by_itk("in.nii", BEATS, (0.8, 0.5, 1.2, step), (3, -40, 5.5, 0), direction)
    assert_lies_over(filtered(unspeckle, source, f"out{suffix}"), SimpleITK.ReadImage(source))
    again = opened(f"out{suffix}")
    assert again.frame_times_ms == pytest.approx(opened(source).frame_times_ms)
    assert again.acquisition.rate_is_assumed == (step == 1)


def test_a_slicer_sequence_stays_one(unspeckle):
    image = filtered(unspeckle, philips(Path("a.dcm"), BEATS), "out.seq.nrrd")
    assert (image.GetSpacing(), image.GetNumberOfComponentsPerPixel()) == ((0.8, 0.5, 1.2), 3)
    assert image.GetMetaData("axis 3 index values") == "0 0.04 0.08"
    assert_lies_over(filtered(unspeckle, "out.seq.nrrd", "again.nrrd"), image)
    assert opened("again.nrrd").frame_times_ms == pytest.approx((0, 40, 80))


@pytest.mark.parametrize(
    ("voxels", "signal"),
    [
        (VOLUME * np.uint16(16), "display"),
        (VOLUME / np.float32(255), "display"),
        (VOLUME * np.int16(4) - np.int16(1000), "display"),
        (np.where(VOLUME, np.exp(VOLUME / 50), np.nan), "envelope"),
        ((VOLUME / np.float32(255) - 1) * 60, "db"),
    ],
    ids=["12 bits", "0 to 1", "signed", "envelope with holes", "dB"],
)
def test_values_keep_their_type_and_range(unspeckle, voxels, signal):
    source = by_itk("in.mha", voxels)
    unspeckle("filter", source, "-o", "same.nrrd", "--blend", "0", "--signal", signal, *QUICK)
    [same] = volumes_of(opened("same.nrrd"))
    assert same.dtype == voxels.dtype
    assert np.allclose(same, voxels, rtol=1e-5, atol=1e-4, equal_nan=True)
    smooth = SimpleITK.GetArrayFromImage(filtered(unspeckle, source, "out.mha", "--signal", signal))
    assert np.array_equal(smooth[VOLUME == 0], voxels[VOLUME == 0], equal_nan=True)
    inside, before = smooth[VOLUME > 0], voxels[VOLUME > 0]
    assert before.min() <= inside.min() < inside.max() <= before.max()
    assert inside.std() < 0.95 * before.std()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_loop_keeps_its_scale_and_times(unspeckle, suffix):
    clip, image = opened("loop.dcm"), filtered(unspeckle, "loop.dcm", f"out{suffix}")
    unspeckle("filter", "loop.dcm", "-o", "out.npz", *QUICK)
    pixels = np.load("out.npz")["filtered"]
    assert np.array_equal(SimpleITK.GetArrayFromImage(image).squeeze(), pixels)
    assert image.GetSpacing()[1::-1] == pytest.approx(clip.acquisition.calibration.spacing_mm)
    assert image.GetSpacing()[-1] == pytest.approx(clip.frame_times_ms[-1] / (len(clip) - 1) / 1000)
    again = opened(f"out{suffix}")
    assert np.array_equal(list(again), pixels)
    assert again.frame_times_ms == pytest.approx(clip.frame_times_ms)
    assert any("filtered this file before" in warning for warning in again.warnings)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_loop_with_a_volumes_header_lies_over_its_source_and_stays_a_loop(unspeckle, suffix):
    source = by_itk("in.nii.gz", VOLUME, (0.3, 0.3, 1), (3, 4, 5))
    image = filtered(unspeckle, source, f"out{suffix}", "--third-axis", "time")
    assert_lies_over(image, SimpleITK.ReadImage(source))
    assert len(opened(f"out{suffix}")) == 20
    assert opened(f"out{suffix}").acquisition.rate_is_assumed


def test_a_flipped_picture_is_put_back_in_its_place(unspeckle):
    fields = {"ElementSpacing": "0.2 0.3", "Offset": "5 7", "UltrasoundImageOrientation": "UN"}
    source = written(Path("in.mha"), metaimage(VOLUME[10], **fields))
    image = filtered(unspeckle, source, "out.nrrd", "--blend", "0")
    back = SimpleITK.Resample(image, SimpleITK.ReadImage(source))
    assert np.abs(SimpleITK.GetArrayFromImage(back) - VOLUME[10].astype(int)).max() <= 1


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_colour_loops_and_fans_are_written_as_they_are_shown(unspeckle, suffix):
    colour = write(Path("colour.dcm"), ramps(4))
    image = filtered(unspeckle, colour, f"colour{suffix}", "--blend", "0")
    assert np.array_equal(SimpleITK.GetArrayFromImage(image).squeeze(), ramps(4))
    assert np.array_equal(list(opened(f"colour{suffix}")), ramps(4))
    np.save("fan.npy", np.exp(VOLUME[10] / 50))
    fan = ("--geometry", "sector", "--angle-deg", 60, "--depth-end-mm", 50, "--signal", "envelope")
    image = filtered(unspeckle, "fan.npy", f"fan{suffix}", *fan)
    assert np.multiply(image.GetSize(), image.GetSpacing()) == pytest.approx((50, 50), abs=0.3)


def test_dicom_and_reports_take_a_volume_too(unspeckle):
    source = enhanced(Path("a.dcm"), BEATS[:1])
    assert unspeckle("filter", source, "-o", "out.dcm", "--blend", "0", *QUICK).status == 0
    assert np.array_equal(list(opened("out.dcm")), VOLUME)
    assert opened("out.dcm").acquisition.calibration.spacing_mm == pytest.approx(SPACING_MM[1:])
    assert unspeckle("filter", source, "-o", "out.html", *QUICK).status == 0
    assert "plane A, slice 11 of 20" in Path("out.html").read_text()


def test_formats_of_pictures_get_the_slices(unspeckle):
    still, moving = by_itk("in.mha", VOLUME), philips(Path("a.dcm"), BEATS)
    ending = unspeckle("filter", still, "-o", "out.npz", "--method", "median")
    assert "slice by slice" in ending.err
    assert np.array_equal(np.load("out.npz")["original"], VOLUME)
    assert "slice 7 of 20" in unspeckle("filter", still, "-o", "a.png", "--frame", 7, *QUICK).out
    assert "Only plane A, slice 11" in unspeckle("filter", moving, "-o", "b.npz", *QUICK).err
    assert np.array_equal(np.load("b.npz")["original"], BEATS[:, 10])
    unspeckle("filter", moving, "-o", "sweep.mp4", "--sweep", "--frame", 2, *QUICK)
    with av.open("sweep.mp4") as video:
        assert len(list(video.decode(video=0))) == 20
    assert unspeckle("filter", "loop.dcm", "-o", "c.mp4", "--sweep").refused(1, "not a volume")


def test_a_black_box_goes_through_every_slice(unspeckle):
    image = filtered(unspeckle, by_itk("in.mha", VOLUME), "out.mha", "--black-box", "10,20,14,25")
    voxels = SimpleITK.GetArrayFromImage(image)
    assert not voxels[:, 20:26, 10:15].any()
    assert voxels[10, 26, 10:15].all()


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".seq.nrrd"])
def test_a_batch_resumes_and_notices_a_truncated_output(unspeckle, suffix):
    Path("in").mkdir()
    by_itk("in/heart.nii.gz", VOLUME)
    words = ("filter", "in", "-o", "out/", "--format", suffix[1:], *QUICK)
    assert "1 written" in unspeckle(*words).out
    assert "1 already done" in unspeckle(*words).out
    output = Path(f"out/heart{suffix}")
    output.write_bytes(output.read_bytes()[:-50])
    assert "cut short" in unspeckle(*words).err


def test_ellipsoids_are_measured_in_the_volume(unspeckle):
    source = Path(by_itk("in.mha", VOLUME))
    shapes = [Shape("ellipse", ((7, top), (13, top + 7)), (10.2, 17.2), "B") for top in (16, 27)]
    rois = (Roi("Cavity", shapes[0], "Wall"), Roi("Wall", shapes[1]))
    workspace = Workspace(source=LinkedFile(source), rois=rois, tiles=(Settings.of("gaussian"),))
    save_workspace(Path("a.unspeckle"), workspace.with_view(cut=Cut(plane="B")))
    assert unspeckle("measure", "a.unspeckle", "-o", "out.csv").status == 0
    rows = list(csv.DictReader(io.StringIO(Path("out.csv").read_text("utf-8-sig"))))
    z, y, x = np.indices(VOLUME.shape)
    across = ((z - 10) / 3) ** 2 + ((x - 13.7) / 3.5) ** 2
    masks = [(across + ((y - top - 3.5) / 3.5) ** 2 <= 1) & (VOLUME > 0) for top in (16, 27)]
    smooth = despeckle(VOLUME, "gaussian", domain="display", spacing_mm=SPACING_MM)
    for row, voxels in zip(rows, (VOLUME, smooth), strict=False):
        target, background = (voxels[mask].astype(float) for mask in masks)
        cnr = abs(target.mean() - background.mean()) / np.hypot(target.std(), background.std())
        assert float(row["CNR"]) == pytest.approx(cnr, rel=1e-3)
        assert float(row["Area"]) == pytest.approx(target.size * np.prod(SPACING_MM))
        assert (row["Area unit"], row["Shape"]) == ("mm³", "ellipsoid")
