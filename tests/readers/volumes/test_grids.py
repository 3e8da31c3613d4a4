"""NIfTI, NRRD, MetaImage and bare arrays: volumes, loops, and telling the two apart."""

import gzip

import nibabel
import numpy as np
import pytest
from scipy.io import savemat

from tests.readers.signals.files import metaimage, nrrd, opened, refusal, written
from tests.readers.volumes.files import SPACING_MM, by_itk, ventricle, volumes_of
from unspeckle._imaging.projection import projection_for
from unspeckle._imaging.volume import deepens_through_slices
from unspeckle._readers.legacy_options import as_released
from unspeckle._readers.options import ImportOptions, offers_in

BEATS = ventricle(3)
VOLUME = BEATS[0]
SUFFIXES = (".nii", ".nii.gz", ".nrrd", ".mha")
# One slice under fresh speckle each time: a loop, in a sector that never changes.
LOOP = np.stack([each[10] for each in ventricle(14)])


def nifti(path, voxels, zooms, units=("mm", "unknown"), kind=nibabel.Nifti1Image):
    image = kind(voxels.T, None)
    image.header.set_zooms(zooms)
    image.header.set_xyzt_units(*units)
    image.to_filename(path)
    return path


def spacing_of(clip):
    return projection_for(clip).calibration.spacing_mm


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".hdr", ".mhd", ".nhdr"])
def test_what_itk_writes_is_a_volume_in_its_place(tmp_path, suffix):
    turned = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    clip = opened(by_itk(tmp_path / f"a{suffix}", VOLUME, origin=(3, -4, 5), direction=turned))
    found = clip.acquisition
    assert np.array_equal(volumes_of(clip), VOLUME[None])
    assert np.array_equal(clip.frame(0), VOLUME[10])
    assert found.volume.spacing_mm == pytest.approx(SPACING_MM)
    assert found.lattice.origin_mm == pytest.approx((3, -4, 5))
    assert np.allclose(found.lattice.vectors_mm, [(0, 0, 1.2), (-0.5, 0, 0), (0, 0.8, 0)])
    assert clip.warnings == ()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("step", "times_ms"), [(0.05, (0, 50, 100)), (1, None)])
def test_a_fourth_axis_is_time(tmp_path, suffix, step, times_ms):
    clip = opened(by_itk(tmp_path / f"a{suffix}", BEATS, (0.8, 0.5, 1.2, step)))
    assert np.array_equal(volumes_of(clip), BEATS)
    assert clip.acquisition.rate_is_assumed == (times_ms is None)
    assert times_ms is None or clip.frame_times_ms == pytest.approx(times_ms)


@pytest.mark.parametrize("time_axis", [0, 3])
def test_slicer_sequences_of_volumes(tmp_path, time_axis):
    kinds, directions = ["domain"] * 3, ["(-0.8,0,0)", "(0,-0.5,0)", "(0,0,1.2)"]
    kinds.insert(time_axis, "list")
    directions.insert(time_axis, "none")
    lines = (
        "space: right-anterior-superior",
        f"kinds: {' '.join(kinds)}",
        f"space directions: {' '.join(directions)}",
        "space origin: (1,2,3)",
        f"axis {time_axis} index values:=0.5 0.6 0.8",
    )
    stored = BEATS if time_axis else np.moveaxis(BEATS, 0, -1)
    clip = opened(written(tmp_path / "a.seq.nrrd", nrrd(stored, *lines, encoding="gzip")))
    assert np.array_equal(volumes_of(clip), BEATS)
    assert clip.frame_times_ms == pytest.approx((0, 100, 300))
    assert clip.acquisition.lattice.origin_mm == (-1, -2, 3)
    assert clip.acquisition.lattice.vectors_mm[2] == (0.8, 0, 0)


@pytest.mark.parametrize(
    ("voxels", "fields", "axis", "is_guess"),
    [
        (VOLUME, {"ElementSpacing": "0.5 0.5 0.5", "Kinds": "domain domain list"}, "space", False),
        (VOLUME, {"ElementSpacing": "0.3 0.3 1", "Seq_Frame0000_ImageStatus": "OK"}, "space", None),
        (ventricle(pyramid=False)[0], {"ElementSpacing": "0.5 0.5 1"}, "space", None),
        (LOOP, {"ElementSpacing": "0.308 0.308 1"}, "time", True),
        (LOOP, {"ElementSpacing": "0.308 0.154 1.54"}, "time", True),
        (LOOP[:4], {"ElementSpacing": "0.1 0.04 0.1"}, "time", True),
        (LOOP, {"ElementSpacing": "1 1 1"}, "time", True),
        (VOLUME, {f"Seq_Frame{n:04d}_Timestamp": n / 8 for n in range(20)}, "time", False),
    ],
)
def test_all_the_evidence_decides_and_the_user_overrules_it(
    tmp_path, voxels, fields, axis, is_guess
):
    path = written(tmp_path / "a.mha", metaimage(voxels, **fields))
    clip, other = opened(path), {"time": "space", "space": "time"}[axis]
    assert clip.acquisition.third_axis == axis
    offers = [(offer.name, offer.value) for offer in offers_in(*clip.warnings)]
    assert is_guess is None or offers == [("third_axis", other)] * is_guess
    as_loop, as_volume = (opened(path, third_axis=each) for each in ("time", "space"))
    assert np.array_equal(list(as_loop), voxels)
    assert np.array_equal(volumes_of(as_volume)[0], voxels)
    assert not offers_in(*as_loop.warnings, *as_volume.warnings)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_units_and_a_loop_on_its_fourth_axis(tmp_path, kind):
    zooms, units = (300, 200, 1, 40), ("micron", "msec")
    clip = opened(nifti(tmp_path / "a.nii.gz", LOOP[:, None], zooms, units, kind))
    assert np.array_equal(list(clip), LOOP)
    assert spacing_of(clip) == pytest.approx((0.2, 0.3))
    assert clip.frame_times_ms[1] == pytest.approx(40)
    assert clip.warnings == ()


def test_nifti_values_are_rescaled_and_may_be_big_endian(tmp_path):
    header = nibabel.Nifti1Header(endianness=">")
    header.set_data_dtype(">i2")
    image = nibabel.Nifti1Image(VOLUME.T * 0.37, np.diag([0.8, 0.5, 1.2, 1]), header)
    image.to_filename(tmp_path / "a.nii")
    assert np.allclose(volumes_of(opened(tmp_path / "a.nii"))[0], VOLUME * 0.37, atol=0.01)


@pytest.mark.parametrize(
    ("lines", "spacing_mm", "step_ms"),
    [
        (
            ("kinds: space space time", "spacings: 0.3 0.2 100", 'units: "mm" "mm" "ms"'),
            (0.2, 0.3),
            100,
        ),
        (("spacings: 0.03 0.02 0.04", 'units: "cm" "cm" "seconds"'), (0.2, 0.3), 40),
        (("spacings: 0.3 0.2 nan", "Type:=B-mode", "sizes:=1 1"), (0.2, 0.3), None),
        (("space directions: (300,0) (0,200) none", 'space units: "um" "um"'), (0.2, 0.3), None),
        (
            ("space directions: (3,0,0) (0,2,0) (0,0,0.02)", 'space units: "mm" "mm" "s"'),
            (2, 3),
            20,
        ),
        (("axis mins: 0 0 0", "axis maxs: 14 9 700", 'units: "mm" "mm" "ms"'), (0.25, 0.5), 50),
    ],
)
def test_nrrd_units_axes_and_timing(tmp_path, lines, spacing_mm, step_ms):
    clip = opened(written(tmp_path / "a.nrrd", nrrd(LOOP, *lines)))
    assert np.array_equal(list(clip), LOOP)
    assert spacing_of(clip) == pytest.approx(spacing_mm)
    assert clip.acquisition.rate_is_assumed == (step_ms is None)
    assert step_ms is None or clip.frame_times_ms[1] == pytest.approx(step_ms)


def test_an_axis_with_no_direction_is_frames_wherever_it_is(tmp_path):
    data = nrrd(np.moveaxis(LOOP, 0, -1), "space directions: none (0.3,0) (0,0.2)")
    assert np.array_equal(list(opened(written(tmp_path / "a.nrrd", data))), LOOP)


@pytest.mark.parametrize(
    ("unit", "spacing_mm"), [("cm", (3, 2)), ("um", (3e-4, 2e-4)), ("?", (0.3, 0.2))]
)
def test_metaimage_distance_units(tmp_path, unit, spacing_mm):
    data = metaimage(LOOP[0], ElementSpacing="0.2 0.3", DistanceUnits=unit)
    assert spacing_of(opened(written(tmp_path / "a.mha", data))) == pytest.approx(spacing_mm)


def test_finer_columns_do_not_turn_a_picture_except_for_an_old_workspace(tmp_path):
    path = written(tmp_path / "a.mha", metaimage(LOOP[0] * np.int16(9), ElementSpacing="0.1 0.3"))
    assert (opened(path).rows, opened(path).columns) == LOOP.shape[1:]
    turned = opened(path, **as_released(path, ImportOptions(), 1).given())
    assert (turned.columns, turned.rows) == LOOP.shape[1:]
    assert spacing_of(turned)


def test_arrays_are_volumes_once_their_spacing_is_given(tmp_path):
    np.save(tmp_path / "a.npy", BEATS)
    np.save(tmp_path / "fortran.npy", np.asfortranarray(BEATS))
    savemat(tmp_path / "a.mat", {"v": BEATS.transpose(2, 3, 1, 0)})
    np.savez(tmp_path / "a.npz", v=BEATS, spacing_mm=SPACING_MM)
    savemat(tmp_path / "b.mat", {"v": BEATS.transpose(2, 3, 1, 0), "voxel_size": (0.5, 0.8, 1.2)})
    clips = [opened(tmp_path / n, spacing_mm=SPACING_MM) for n in ("a.npy", "fortran.npy", "a.mat")]
    for clip in (*clips, opened(tmp_path / "a.npz"), opened(tmp_path / "b.mat")):
        assert np.array_equal(volumes_of(clip), BEATS)
        assert clip.acquisition.volume.spacing_mm == pytest.approx(SPACING_MM)
    assert opened(tmp_path / "a.npy").acquisition.volume is None
    unscaled = opened(tmp_path / "a.npy", third_axis="space")
    assert spacing_of(unscaled) is None
    assert any("size is not known" in warning for warning in unscaled.warnings)


def test_a_volume_of_iq_becomes_its_envelope(tmp_path):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(VOLUME.shape))
    np.save(tmp_path / "a.npy", VOLUME * phases)
    clip = opened(tmp_path / "a.npy", spacing_mm=SPACING_MM, decimation=1)
    assert clip.domain == "envelope"
    assert np.allclose(volumes_of(clip)[0], VOLUME, atol=1e-3)


def test_decimal_commas_in_directions_are_refused(tmp_path):
    data = nrrd(VOLUME, "space directions: (1,0,0) (0,0,5,0) (0,0,1)")
    assert "not a comma" in refusal(written(tmp_path / "a.nrrd", data))


def test_one_picture_cannot_be_a_volume(tmp_path):
    np.save(tmp_path / "a.npy", LOOP[0])
    assert "cannot be a volume" in refusal(tmp_path / "a.npy", third_axis="space")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("voxels", [VOLUME, BEATS], ids=["3-D", "4-D"])
def test_a_truncated_or_damaged_volume_is_refused(tmp_path, suffix, voxels):
    path = by_itk(tmp_path / f"a{suffix}", voxels, (0.8, 0.5, 1.2, 0.1)[: voxels.ndim])
    data = path.read_bytes()
    for length in (len(data) - 40, len(data) // 2, 200):
        assert "cut short" in refusal(written(path, data[:length]))
    if suffix != ".nii":
        assert "damaged" in refusal(written(path, data[:-900] + bytes(30) + data[-870:]))


def test_a_volume_past_the_limit_is_refused_unread(tmp_path):
    header = metaimage(VOLUME[:0], DimSize="600 600 600", ElementSpacing="0.5 0.5 0.5")
    with (tmp_path / "a.mha").open("wb") as file:
        file.write(header)
        file.truncate(len(header) + 600**3)
    assert "exceeds the limit of 134,217,728 voxels" in refusal(tmp_path / "a.mha")


def test_other_gzip_files_are_not_taken_for_nifti(tmp_path):
    assert "unpack it first" in refusal(written(tmp_path / "a.gz", gzip.compress(bytes(999))))


def test_depth_is_found_along_rows_or_slices():
    assert not deepens_through_slices(VOLUME)
    assert deepens_through_slices(VOLUME.swapaxes(0, 1))
