import logging
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydicom import examples, uid

from tests.readers.dicom.files import PIXEL_DATA_TAG, item, noise, region, write
from unspeckle._readers.formats import dicom
from unspeckle._readers.formats.dicom import regions
from unspeckle._readers.interpretation.display_frames import RATE_ASSUMED, UNCALIBRATED

FRAME_TIME, VECTOR = 0x00181063, 0x00181065


@pytest.fixture
def path(tmp_path):
    return tmp_path / "écho 1.DCM"


def opened(path, *items, **attributes):
    return dicom.read(write(path, SequenceOfUltrasoundRegions=list(items), **attributes))


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian]
)
@pytest.mark.parametrize("dropped", ["preamble", "magic", "meta"])
def test_files_without_a_preamble(path, syntax, dropped):
    data = write(path, syntax=syntax).read_bytes()
    start = {"preamble": 128, "magic": 132, "meta": 144 + int.from_bytes(data[140:144], "little")}
    path.write_bytes(data[start[dropped] :])
    assert dicom.recognises(path, path.read_bytes()[:512])
    assert_array_equal(list(dicom.read(path)), noise())


def test_other_binary_data_is_not_taken_for_dicom(path):
    small_numbers = np.random.default_rng(0).integers(-20, 20, (500, 256)).astype("<i2")
    headers = [np.array([kind, 4, 640, 480] * 32, "<i4") for kind in (2, 4, 8, 16)]
    for head in (*small_numbers, *headers, np.zeros(512), np.full(256, 8, "<u2")):
        assert not dicom.recognises(path, head.tobytes())


def test_a_dataset_outranks_the_syntax_declared_for_it(path):
    data = write(path).read_bytes()
    path.write_bytes(data.replace(b"1.2.840.10008.1.2.1\0", b"1.2.840.10008.1.2\0\0\0"))
    assert_array_equal(list(dicom.read(path)), noise())


@pytest.mark.parametrize("delimiter", [b"\xfe\xff\x0d\xe0", b"\xfe\xff\xdd\xe0"])
def test_stray_delimiters_hide_neither_pixels_nor_tags(path, delimiter):
    data = write(path).read_bytes()
    for tag in (b"\x28\0\x10\0US", PIXEL_DATA_TAG):
        data = data.replace(tag, delimiter + bytes(4) + tag)
    path.write_bytes(data)
    clip = dicom.read(path)
    assert_array_equal(list(clip), noise())
    assert {"Patient's Name", "Rows"} <= {tag.name for tag in clip.acquisition.read_tags()}


def test_malformed_values_reach_no_warning_log_or_terminal(path, caplog, capfd):
    write(path, SpecificCharacterSet="ISO-IR 100", StudyID="Secret" * 9, SeriesInstanceUID="Secret")
    path.write_bytes(path.read_bytes().replace(b"DS\x04\x0040.0", b"DS\x04\x00Secr"))
    caplog.clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        caplog.set_level(logging.DEBUG)
        clip = dicom.read(path)
        assert clip.acquisition.read_tags()
    assert RATE_ASSUMED in clip.warnings
    assert (caught, caplog.text, capfd.readouterr().err) == ([], "", "")


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"FrameTime": 31.5, "CineRate": 32}, [0, 31.5, 63]),
        ({"FrameTimeVector": [33, 50, 20]}, [0, 50, 70]),
        ({"FrameTimeVector": [50, 20]}, [0, 50, 70]),
        (
            {"FrameTimeVector": [0, 50, 20], "FrameTime": 9, "FrameIncrementPointer": VECTOR},
            [0, 50, 70],
        ),
        (
            {"FrameTimeVector": [0, 50, 20], "FrameTime": 9, "FrameIncrementPointer": FRAME_TIME},
            [0, 9, 18],
        ),
        (
            {"FrameTimeVector": [0, 0, 0], "FrameTime": 9, "FrameIncrementPointer": VECTOR},
            [0, 9, 18],
        ),
        ({"FrameTimeVector": [0, 20, 41, 60, 80, 99]}, [0, 20, 41]),
        ({"FrameTimeVector": [0, 33, 50, 67]}, [0, 33, 83]),
        ({"FrameTime": 0, "CineRate": 20, "RecommendedDisplayFrameRate": 10}, [0, 50, 100]),
        ({"FrameTime": -5, "RecommendedDisplayFrameRate": 10}, [0, 100, 200]),
        ({"ActualFrameDuration": 46}, [0, 46, 92]),
    ],
)
def test_timing(path, attributes, expected):
    clip = opened(path, **{"FrameTime": None} | attributes)
    assert clip.frame_times_ms == pytest.approx(expected)
    assert not clip.acquisition.rate_is_assumed


def test_timing_and_spacing_of_an_enhanced_object(path):
    stamps = [f"20240101120000.{ms:03d}" for ms in (100, 125, 175)]
    per_frame = [item(FrameContentSequence=[item(FrameAcquisitionDateTime=s)]) for s in stamps]
    clip = opened(
        path,
        FrameTime=None,
        PerFrameFunctionalGroupsSequence=per_frame,
        SharedFunctionalGroupsSequence=[
            item(PixelMeasuresSequence=[item(PixelSpacing=[0.2, 0.4])])
        ],
    )
    assert clip.frame_times_ms == pytest.approx([0, 25, 75])
    assert clip.acquisition.calibration.spacing_mm == (0.2, 0.4)


def test_an_assumed_rate_is_announced_for_loops_only(path):
    loop = opened(path, FrameTime=None)
    assert loop.acquisition.rate_is_assumed
    assert RATE_ASSUMED in loop.warnings
    assert RATE_ASSUMED not in opened(path, frames=noise(1), FrameTime=None).warnings


def test_each_pane_has_its_own_millimetres(path):
    clip = opened(
        path,
        region(form=0, data=0, units=(0, 0), cm=(1, 1)),
        region((0, 0, 15, 11), cm=(-0.02, 0.02)),
        region((16, 0, 32, 11), cm=(0.05, 0.05), data=2),
        region((0, 12, 31, 24), form=2, units=(4, 3)),
        region((3, 3, 3, 9), cm=(0.4, 0.4)),
        region((0, 0, 2, 9), form=1, data=13, cm=(0.4, 0.4)),
    )
    calibration = clip.acquisition.calibration
    assert [r.kind for r in calibration.regions] == ["other", "tissue", "flow", "m_mode", "other"]
    assert calibration.length_mm((1, 5), (11, 5)) == pytest.approx(2)
    assert calibration.length_mm((21, 5), (31, 5)) == pytest.approx(5)
    assert calibration.length_mm((1, 5), (21, 5)) is None
    assert calibration.length_mm((1, 15), (11, 15)) is None
    assert clip.warnings == ()


def test_pixel_aspect_comes_from_regions_and_then_from_its_tag(path):
    calibrated = opened(path, region(cm=(0.05, 0.04)), PixelAspectRatio=[1, 1])
    assert calibrated.acquisition.calibration.spacing_mm == pytest.approx((0.4, 0.5))
    assert calibrated.acquisition.calibration.pixel_aspect == pytest.approx(0.8)
    assert opened(path, PixelAspectRatio=[4, 3]).acquisition.calibration.pixel_aspect == 4 / 3
    assert opened(path, PixelAspectRatio=[4, 0]).acquisition.calibration.pixel_aspect == 1


@pytest.mark.parametrize(
    ("items", "pixel_spacing", "warning"),
    [
        ([], None, UNCALIBRATED),
        ([], [1, 1], UNCALIBRATED),
        ([region(cm=(0, 0.02))], None, UNCALIBRATED),
        ([region(cm=(1, 1))], None, UNCALIBRATED),
        ([region(cm=(float("nan"), 0.02))], None, UNCALIBRATED),
        ([region(form=3, data=3, units=(4, 7))], [0.2, 0.2], regions.TRACE_ONLY),
        ([region((0, 0, 63, 47))], [0.2, 0.2], regions.STALE),
        ([region((0, 0, 20, 20)), region((0, 30, 31, 40), form=4, data=10)], None, regions.STALE),
    ],
)
def test_no_millimetres_without_a_calibration_that_fits(path, items, pixel_spacing, warning):
    clip = opened(path, *items, PixelSpacing=pixel_spacing)
    assert not clip.acquisition.calibration.has_millimetres
    assert clip.warnings == (warning,)


@pytest.mark.parametrize("name", ["ybr_color", "palette_color"])
def test_pydicoms_resized_examples_are_measured_in_pixels(name):
    clip = dicom.read(examples.get_path(name))
    assert not clip.acquisition.calibration.has_millimetres
    assert regions.STALE in clip.warnings


def test_doubtful_millimetres_come_with_a_warning(path):
    assert opened(path, PixelSpacing=[0.2, 0.2]).warnings == (regions.FROM_PIXEL_SPACING,)
    assert opened(path, region(), PixelSpacing=[0.4, 0.4]).warnings == (regions.SPACINGS_DISAGREE,)
    deep = opened(path, region((0, 0, 31, 200), cm=(0.3, 0.3)), frames=noise(shape=(201, 32)))
    assert "60 cm deep" in deep.warnings[0]


def test_whatever_could_name_a_patient_is_marked(path):
    clip = opened(
        path,
        region(),
        Manufacturer="Acme",
        PatientAge="044Y",
        PatientSex="F",
        PatientWeight=77,
        StudyDate="20240131",
        InstitutionName="Secret",
        DeviceSerialNumber="Secret",
        ImageComments="Secret",
        RequestAttributesSequence=[item(Manufacturer="Secret")],
    )
    tags = clip.acquisition.read_tags()
    shown = {tag.value for tag in tags if not tag.identifying}
    assert not shown & {"Secret", "Secret^Name", "044Y", "F", "77.0", "20240131", "1.2.3.4.5"}
    assert {"Acme", "US", "0.02", "Ultrasound Multi-frame Image Storage"} <= shown
    assert next(tag for tag in tags if tag.name == "Physical Delta X").depth == 2
