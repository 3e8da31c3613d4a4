"""Overlay planes, grey tables and the kinds of frame in an enhanced object."""

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.readers.dicom.files import COLUMNS, ROWS, item, noise, write
from unspeckle._errors import ReadError
from unspeckle._readers.formats import dicom

RAMP = np.arange(ROWS * COLUMNS, dtype=np.uint16).reshape(1, ROWS, COLUMNS) * 5


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.dcm"


def add_overlay(path, bits, origin=(1, 1), group=0x6000, **more):
    dataset = pydicom.dcmread(path)
    elements = {0x10: ("US", bits.shape[-2]), 0x11: ("US", bits.shape[-1])}
    elements |= {0x50: ("SS", list(origin)), 0x102: ("US", more.get("bit", 0))}
    if "bit" not in more:
        data = np.packbits(bits, bitorder="little").tobytes()[: more.get("cut")]
        elements[0x3000] = ("OW", data + bytes(len(data) % 2))
    if "first" in more:
        elements |= {0x15: ("IS", len(bits)), 0x51: ("US", more["first"])}
    for element, (vr, value) in elements.items():
        dataset.add_new((group, element), vr, value)
    dataset.save_as(path)
    return path


def test_planes_are_placed_joined_and_kept_out_of_the_frames(path):
    mark = noise(1, shape=(5, 7))[0] > 128
    add_overlay(add_overlay(write(path), mark, (3, 30)), mark, (0, -1), group=0x6004)
    expected = np.zeros((ROWS, COLUMNS), bool)
    expected[2:7, 29:], expected[:4, :5] = mark[:, :3], mark[1:, 2:]
    clip = dicom.read(path)
    assert_array_equal(list(clip), noise())
    assert_array_equal([clip.acquisition.read_overlay(index) for index in (0, 2)], [expected] * 2)


def test_an_overlay_of_several_frames_starts_where_it_says(path):
    marks = noise(2, shape=(5, 7)) > 128
    read = dicom.read(add_overlay(write(path, noise(4)), marks, first=2)).acquisition.read_overlay
    assert_array_equal([read(index)[:5, :7] for index in (1, 2)], marks)
    assert not (read(0) | read(3)).any()


def test_an_overlay_in_the_unused_bits(path):
    mark = noise(1) > 200
    write(path, RAMP | mark.astype(np.uint16) << 13, BitsStored=12)
    clip = dicom.read(add_overlay(path, mark, bit=13))
    assert_array_equal(clip.acquisition.read_overlay(0), mark[0])
    assert (np.diff(clip.frame(0).ravel().astype(int)) >= 0).all()


def test_a_damaged_overlay_is_reported_and_the_picture_opens(path):
    clip = dicom.read(add_overlay(write(path), noise(1)[0] > 128, cut=10))
    assert clip.acquisition.read_overlay is None
    assert any("overlay is damaged" in warning for warning in clip.warnings)


def table(entries, first=0, bits=16, vr="OW"):
    lut = item(LUTDescriptor=[len(entries), first, bits])
    words = np.asarray(entries, "<u2")
    lut.add_new("LUTData", vr, words.tobytes() if vr == "OW" else words.tolist())
    return [lut]


@pytest.mark.parametrize("vr", ["OW", "US"])
@pytest.mark.parametrize(("bits", "declared"), [(16, 16), (12, 12), (12, 16), (8, 8)])
def test_a_voi_table_comes_before_a_window(path, bits, declared, vr):
    curve = np.sqrt(np.linspace(0, 1, 2000))
    lut = table(np.rint(curve * (2**bits - 1)), 100, declared, vr)
    clip = dicom.read(write(path, RAMP, VOILUTSequence=lut, WindowCenter=9, WindowWidth=9))
    expected = 255 * curve[np.clip(RAMP[0].astype(int) - 100, 0, 1999)]
    assert_allclose(clip.frame(0), expected, atol=0.6)
    assert_allclose(clip.precise_frame(0), expected, atol=0.01 + 255 / 2**bits)


@pytest.mark.parametrize(
    ("function", "share"),
    [
        ("SIGMOID", lambda v: 1 / (1 + np.exp(-4 * (v - 1500) / 2000))),
        ("LINEAR_EXACT", lambda v: np.clip((v - 1500) / 2000 + 0.5, 0, 1)),
    ],
)
@pytest.mark.parametrize("photometric", ["MONOCHROME2", "MONOCHROME1"])
def test_window_functions_follow_the_rescale(path, photometric, function, share):
    window = {"WindowCenter": 1500, "WindowWidth": 2000, "VOILUTFunction": function}
    rescale = {"RescaleSlope": 2, "RescaleIntercept": -500}
    write(path, RAMP, PhotometricInterpretation=photometric, **window, **rescale)
    expected = 255 * share(2.0 * RAMP[0] - 500)
    expected = 255 - expected if photometric == "MONOCHROME1" else expected
    assert_allclose(dicom.read(path).precise_frame(0), expected, atol=0.01)


def test_a_modality_table_comes_before_the_window(path):
    lut = table(np.arange(4000)[::-1])
    write(path, RAMP, ModalityLUTSequence=lut, WindowCenter=2000, WindowWidth=4001)
    assert_allclose(dicom.read(path).frame(0), (3999 - RAMP[0]) / 4000 * 255, atol=0.6)


def enhanced(path, kinds, frames=None, **shared):
    groups = [
        item(
            ImageDataTypeSequence=[item(DataType=kind)],
            TemporalPositionSequence=[item(TemporalPositionTimeOffset=0.05 * (place // 2))],
        )
        for place, kind in enumerate(kinds)
    ]
    return write(
        path,
        noise(len(kinds)) if frames is None else frames,
        FrameTime=None,
        PerFrameFunctionalGroupsSequence=groups,
        SharedFunctionalGroupsSequence=[item(**shared)],
    )


def test_flow_frames_are_not_played_as_tissue(path):
    clip = dicom.read(enhanced(path, ["FLOW_VELOCITY", "TISSUE_INTENSITY"] * 3))
    assert_array_equal(list(clip), noise(6)[1::2])
    assert clip.frame_times_ms == pytest.approx((0, 50, 100))
    assert [clip.acquisition.origin_of(index)[1] for index in range(3)] == [2, 4, 6]
    assert any("left out (3 of them)" in warning for warning in clip.warnings)


def test_flow_alone_is_refused(path):
    with pytest.raises(ReadError, match="no frames of tissue"):
        dicom.read(enhanced(path, ["FLOW_POWER"] * 2))


def test_an_enhanced_objects_window_is_in_its_groups(path):
    window = [item(WindowCenter=512, WindowWidth=1024)]
    clip = dicom.read(enhanced(path, ["TISSUE_INTENSITY"], RAMP, FrameVOILUTSequence=window))
    assert_allclose(clip.frame(0), np.minimum(RAMP[0] / 1023, 1) * 255, atol=0.51)
