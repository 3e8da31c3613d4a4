"""Makers' layouts, and headers that are wrong in ways that would give a plausible picture."""

import gzip
import tracemalloc
import warnings

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid

import unspeckle
from tests.beamforming.scenes import assert_in_place
from tests.readers.dicom.files import noise, write
from tests.readers.signals.files import (
    echoes,
    for_scipy,
    metaimage,
    nrrd,
    opened,
    refusal,
    speckle,
    write_hdf5,
    written,
)
from tests.readers.signals.test_channel_layouts import SCENE, spherical, uff, verasonics
from tests.readers.volumes.files import ventricle, volumes_of
from unspeckle._readers.interpretation.signals import assembly, stored_array
from unspeckle._readers.legacy_options import as_released
from unspeckle._readers.options import ImportOptions, offers_in

VOLUME = ventricle()[0]


def saved(path, arrays):
    scipy.io.savemat(path, for_scipy(arrays))
    return path


@pytest.mark.parametrize("mode", ["BS100BW", "NS200BW"])
@pytest.mark.parametrize("is_first", [False, True])
def test_verasonics_doppler_ensemble_is_left_out(tmp_path, mode, is_first):
    workspace = verasonics(is_run=False)
    expected = opened(saved(tmp_path / "b_mode.mat", workspace))
    (buffer,), rows = workspace["RcvData"], 256 if mode == "BS100BW" else 512
    flow = np.random.default_rng(0).normal(size=(4 * rows, *buffer.shape[1:]))
    workspace["RcvData"] = [np.vstack([flow, buffer] if is_first else [buffer[:1536], flow])]
    workspace["TX"].append(workspace["TX"][0])
    receives, events = workspace["Receive"], []
    for frame in range(2):
        b_mode = workspace["Event"][1 + 3 * frame : 4 + 3 * frame]
        ensemble = []
        for pulse in range(4):
            number = pulse + (1 if is_first else 4)
            receives.append(receives[3 * frame] | {"sampleMode": mode, "acqNum": number})
            ensemble.append({"tx": 4, "rcv": len(receives), "seqControl": 1})
        events += ensemble + b_mode if is_first else b_mode + ensemble
    for receive in receives[: 6 * is_first]:
        receive["acqNum"] += 4
    clip = opened(saved(tmp_path / "both.mat", workspace | {"Event": events}))
    assert_array_equal(list(clip), list(expected))
    assert clip.frame_times_ms == pytest.approx((0, 10.8))
    assert "4 of the 7 acquisitions" in clip.warnings[0]


def test_verasonics_half_apertures_on_shared_channels_are_one_transmit(tmp_path):
    workspace = verasonics(frames=(SCENE,), turns=2)
    expected = opened(saved(tmp_path / "whole.mat", workspace)).frame(0)
    by_element = workspace["RcvData"][0][:, workspace["Trans"]["Connector"][:, 0] - 1]
    workspace["RcvData"] = [np.vstack([by_element[:1536, :20], by_element[1536:, 20:]])]
    workspace["Trans"]["Connector"] = np.arange(40)[:, None] % 20 + 1
    for number, receive in enumerate(workspace["Receive"]):
        receive["Apod"] = 1.0 * (np.arange(40) // 20 == number // 3)
    clip = opened(saved(tmp_path / "halves.mat", workspace))
    assert_array_equal(list(clip), [expected])


@pytest.mark.parametrize("behind_m", [0, -0.001], ids=["current", "older"])
@pytest.mark.parametrize("has_delays", [False, True])
def test_uff_single_elements_of_a_curved_array(tmp_path, behind_m, has_delays):
    scene = SCENE.but(radius=0.012)
    x, z = scene.xz[1::4].T
    fired_s = np.where(z < behind_m, -1, 1) * np.hypot(x, z) / scene.c
    delays_s = fired_s * has_delays
    firing = np.where(np.eye(40)[1::4], (fired_s - delays_s)[:, None], np.nan)
    waves = list(map(spherical, x, z, delays_s))
    clip = opened(uff(tmp_path / "a.uff", scene, scene.rf(firing, 2e-6), waves))
    assert clip.warnings == ()
    assert_in_place(clip, scene, within_mm=0.1)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_philips_affiniti_volume(tmp_path, syntax):
    dataset = pydicom.dcmread(write(tmp_path / "a.dcm", VOLUME, syntax=syntax))
    dataset.private_block(0x200D, "Another", create=True).add_new(3, "DS", [9, 9, 9])
    block = dataset.private_block(0x200D, "Philips US Imaging DD 036", create=True)
    block.add_new(3, "LO", ["0.3", "0.2", "0.5"])
    dataset.save_as(tmp_path / "a.dcm")
    clip = opened(tmp_path / "a.dcm")
    assert clip.acquisition.volume.spacing_mm == (0.5, 0.2, 0.3)
    assert_array_equal(volumes_of(clip), [VOLUME])
    as_saved = as_released(tmp_path / "a.dcm", ImportOptions(), format_version=2)
    assert len(opened(tmp_path / "a.dcm", **as_saved.given())) == len(VOLUME)


def test_eigen_artemis_volume(tmp_path):
    maker = {"Manufacturer": "Eigen", "ManufacturerModelName": "Artemis"}
    clip = opened(write(tmp_path / "a.dcm", VOLUME, PixelAspectRatio=[250, 250], **maker))
    assert clip.acquisition.volume.spacing_mm == (0.25, 0.25, 0.25)


@pytest.mark.parametrize(("samples", "padding"), [(1, 1), (3, 1), (1, 3)])
def test_dicom_frames_that_are_each_padded(tmp_path, samples, padding):
    frames = noise(4, samples, shape=(25, 33))
    dataset = pydicom.dcmread(write(tmp_path / "a.dcm", frames))
    dataset.PixelData = b"".join(frame.tobytes() + bytes(padding) for frame in frames)
    dataset.save_as(tmp_path / "a.dcm")
    clip = opened(tmp_path / "a.dcm", colour_space="rgb", colour_layout="interleaved")
    assert_array_equal(list(clip), frames)
    assert "padding" in clip.warnings[0]


@pytest.mark.parametrize("axis", [3, 4])
def test_slicer_colour_sequence_times(tmp_path, axis):
    lines = [
        "space: left-posterior-superior",
        "space directions: none (0.2,0,0) (0,0.2,0) (0,0,1) none",
        "kinds: RGB-color domain domain domain list",
        f"axis {axis} index values:=0 0.1 0.2",
    ]
    clip = opened(written(tmp_path / "a.seq.nrrd", nrrd(noise(3, 3)[:, None], *lines)))
    assert clip.frame_times_ms == pytest.approx((0, 100, 200))
    with warnings.catch_warnings(action="ignore"):  # that the noise is no tissue
        unspeckle.open(clip.path).despeckle("gaussian").save(tmp_path / "b.seq.nrrd")
    assert b"axis 3 index values:=0 0.1 0.2\n" in (tmp_path / "b.seq.nrrd").read_bytes()


def assert_placed_as_by_itk(path):
    image, lattice = sitk.ReadImage(path), opened(path, third_axis="space").acquisition.lattice
    steps = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    assert_allclose(lattice.origin_mm, image.GetOrigin(), atol=1e-5)
    assert_allclose(lattice.vectors_mm[::-1], steps.T, atol=1e-5)


@pytest.mark.parametrize("centres", [[], ["centers: node cell node"]])
def test_nrrd_axis_mins_are_the_origin(tmp_path, centres):
    lines = ["NRRD0004", "type: uint8", "dimension: 3", "sizes: 28 36 20", "encoding: raw"]
    lines += ["spacings: -0.2 0.3 0.4", "axis mins: 1 2 3", *centres, "", ""]
    data = "\n".join(lines).encode() + VOLUME.tobytes()
    assert_placed_as_by_itk(written(tmp_path / "a.nrrd", data))


def nifti(path, voxels=VOLUME, **fields):
    image = nibabel.Nifti1Image(voxels.T, np.diag([0.2, 0.3, 0.4, 1]))
    nibabel.save(image, path)
    data = path.read_bytes()
    header = nibabel.Nifti1Header(data[:348])
    for name, value in fields.items():
        header[name] = value
    return written(path, header.binaryblock + data[348:])


@pytest.mark.parametrize("shear", [0, 0.001, 0.06])
def test_a_sheared_sform_gives_way_to_the_qform(tmp_path, shear):
    path = nifti(tmp_path / "a.nii", qform_code=1, sform_code=1, srow_x=[0.2, shear, 0, 5])
    assert_placed_as_by_itk(path)


def understated(folder, form, shape):
    """The volume under a header that gives `shape`."""
    if form.startswith("nii"):
        path = nifti(folder / "a.nii", dim=[3, *shape[::-1], 1, 1, 1, 1])
        return (
            written(folder / "a.nii.gz", gzip.compress(path.read_bytes())) if "gz" in form else path
        )
    whole = {
        "nrrd": nrrd(VOLUME),
        "nrrd.gz": nrrd(VOLUME, encoding="gzip"),
        "mha": metaimage(VOLUME),
        "mha.z": metaimage(VOLUME, compressed=True),
    }[form]
    right, wrong = (" ".join(map(str, each[::-1])).encode() for each in (VOLUME.shape, shape))
    return written(folder / "a", whole.replace(right, wrong, 1))


@pytest.mark.parametrize("form", ["nii", "nii.gz", "nrrd", "nrrd.gz", "mha", "mha.z"])
def test_headers_that_understate_the_size(tmp_path, form):
    assert "a size in the header is wrong" in refusal(understated(tmp_path, form, (20, 36, 27)))
    for third_axis in ("space", "time"):
        with opened(understated(tmp_path, form, (17, 36, 28)), third_axis=third_axis) as clip:
            assert any("20,160 bytes of pixels" in warning for warning in clip.warnings)


@pytest.mark.parametrize("fields", [{"scl_slope": 1e38}, {"scl_slope": 1, "scl_inter": -3e38}])
def test_nifti_scaling_that_overflows(tmp_path, fields):
    assert "scl_slope" in refusal(nifti(tmp_path / "a.nii", **fields))


def test_impossible_steps_and_origins_are_not_used(tmp_path):
    data = metaimage(VOLUME, ElementSpacing="1e38 0.2 1e308", Offset="1e300 0 0")
    clip = opened(written(tmp_path / "a.mha", data), third_axis="space")
    assert clip.acquisition.volume.spacing_mm == (None, 0.2, None)
    assert clip.acquisition.lattice.origin_mm == (0, 0, 0)
    assert "origin" in clip.warnings[0]


@pytest.mark.parametrize(
    "line", ["space directions: (0,4,0,0) (0,0,4,0) (0,0,0,4)", "space origin: (1,5,2,3)"]
)
def test_decimal_commas_in_every_vector(tmp_path, line):
    assert "comma" in refusal(written(tmp_path / "a.nrrd", nrrd(VOLUME, "space: RAS", line)))


@pytest.mark.parametrize("slices", [1, 20])
def test_a_list_first_sequence_is_not_held_whole_to_open_it(tmp_path, monkeypatch, slices):
    for module in (assembly, stored_array):
        monkeypatch.setattr(module, "QUICK_BYTES", 400_000)
    monkeypatch.setattr(stored_array, "_CHUNK_BYTES", 50_000)
    voxels = np.random.default_rng(0).integers(0, 255, (slices, 60, 50, 4000 // slices), np.uint8)
    lines = ("kinds: list domain domain domain", "spacings: nan 0.5 0.5 0.5")
    path = written(tmp_path / "a.seq.nrrd", nrrd(voxels, *lines))
    opened(path).close()  # so that imports are not counted
    tracemalloc.start()
    clip = opened(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < voxels.nbytes / 4
    for index in (0, 150, 1):
        assert_array_equal(clip.frame(index), voxels[slices // 2, ..., index])
        if slices > 1:
            assert_array_equal(clip.acquisition.volume.read(index), voxels[..., index])


@pytest.mark.parametrize(
    "beside", [{"n_elements": 48}, {"probe": {"N": 48}}, {"element_x": np.ones(48)}], ids=str
)
def test_one_line_for_each_element_may_be_channel_data(tmp_path, beside):
    path = saved(tmp_path / "a.mat", {"frame_rf": echoes(512, 48).real, **beside})
    assert "Beamform it" in [offer.button for offer in offers_in(*opened(path).warnings)]
    assert "channel data" not in " ".join(opened(path, signal="rf").warnings)
    other = saved(tmp_path / "b.mat", {"frame_rf": echoes(512, 47).real, **beside})
    assert "channel data" not in " ".join(opened(other).warnings)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_hdf5_that_h5py_has_open_too(tmp_path, mode):
    path = write_hdf5(tmp_path / "a.h5", {"iq": speckle()})
    with h5py.File(path, mode), opened(path) as clip:
        assert_allclose(clip.frame(0), abs(speckle()), rtol=1e-5)
    with opened(path), h5py.File(path, mode) as file:
        assert_array_equal(file["iq"], speckle())
