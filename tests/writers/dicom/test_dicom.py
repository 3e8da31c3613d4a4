import itertools
import shutil
import subprocess
import tracemalloc

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from pydicom import uid

from tests.readers.dicom.files import item, noise, palette, region, write
from unspeckle._errors import ReadError, WriteError
from unspeckle._imaging.calibration import Calibration
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._readers.folder import list_clips
from unspeckle._readers.interpretation.display_frames import ALREADY_FILTERED
from unspeckle._readers.opening import open_clip
from unspeckle._version import VERSION
from unspeckle._writers.dicom import derived as writer
from unspeckle._writers.dicom import pixels

needs_dciodvfy = pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dicom3tools")
PANES = [region((0, 0, 32, 11), cm=(-0.02, 0.03)), region((0, 12, 31, 23), form=2, units=(4, 3))]


def derive(source, output=None, pictures=None, **choices):
    clip = open_clip(source)
    output = output or source.with_name("derived.dcm")
    defaults = {
        "frame_times_ms": clip.frame_times_ms,
        "calibration": clip.acquisition.calibration,
        "description": "LPND, mae 0.005",
        "sharpened": False,
    }
    writer.write_dicom(output, clip, clip if pictures is None else pictures, **defaults | choices)
    return output


def iod_errors(path):
    checked = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace")
    lines = checked.stderr.splitlines()
    assert {"USImage", "USMultiFrameImage"} & set(lines)
    return [line for line in lines if "Error" in line]


@pytest.fixture
def source(tmp_path):
    return tmp_path / "source"


@pytest.mark.parametrize("too_long", [False, True])
@pytest.mark.parametrize(("count", "samples"), [(1, 1), (3, 1), (1, 3), (3, 3)])
def test_pixels_read_back_exactly(source, monkeypatch, count, samples, too_long):
    if too_long:
        monkeypatch.setattr(pixels, "MOST_NATIVE_BYTES", 0)
    frames = noise(count, samples, shape=(5, 7))
    derived = derive(write(source, frames))
    dataset = pydicom.dcmread(derived)
    assert too_long or np.array_equal(dataset.pixel_array.reshape(frames.shape), frames)
    assert_array_equal(list(open_clip(derived)), frames)
    assert ("Multi-frame" in dataset.SOPClassUID.name) == (count > 1)
    assert (dataset.file_meta.TransferSyntaxUID == uid.JPEGLSLossless) == too_long
    assert not shutil.which("dciodvfy") or iod_errors(derived) == []


def test_it_joins_the_study_and_says_how_it_was_made(source):
    write(
        source, SeriesInstanceUID="1.2.3.9", BurnedInAnnotation="NO", ContrastBolusAgent="SonoVue"
    )
    dataset = pydicom.dcmread(derive(source, sharpened=True))
    assert (dataset.StudyInstanceUID, dataset.PatientName) == ("1.2.3.4", "Secret^Name")
    assert dataset.SeriesInstanceUID != "1.2.3.9"
    assert dataset.SOPInstanceUID != "1.2.3.4.5"
    assert dataset.SourceImageSequence[0].ReferencedSOPInstanceUID == "1.2.3.4.5"
    assert dataset.ImageType == ["DERIVED", "SECONDARY"]
    assert dataset.DerivationDescription == f"LPND, mae 0.005; Unspeckle {VERSION}"
    assert [code.CodeValue for code in dataset.DerivationCodeSequence] == ["113087", "113086"]
    assert dataset.ContrastBolusAgent == "SonoVue"
    assert "BurnedInAnnotation" not in dataset
    assert len(pydicom.dcmread(derive(source)).DerivationCodeSequence) == 1


def test_what_described_the_old_pixels_is_dropped(source):
    table = [np.arange(256, dtype="<u2").tobytes()] * 3
    write(source, **palette(table), WindowCenter=9, IconImageSequence=[item(Rows=1)])
    dataset = pydicom.dcmread(source)
    dataset.private_block(0x0009, "ACME", create=True).add_new(1, "LO", "private")
    dataset.save_as(source)
    derived = pydicom.dcmread(derive(source))
    assert derived.PhotometricInterpretation == "RGB"
    assert not [
        e
        for e in derived
        if e.is_private or any(w in e.name for w in ("Palette", "Window", "Icon"))
    ]


def test_lossy_history_is_never_reset(source):
    assert (
        pydicom.dcmread(derive(write(source, LossyImageCompression="01"))).LossyImageCompression
        == "01"
    )
    Image.fromarray(noise()[0]).save(source, "JPEG")
    assert pydicom.dcmread(derive(source)).LossyImageCompression == "01"


@pytest.mark.parametrize("times_ms", [[500, 533.5, 567], [0, 100 / 3, 250 / 3]])
def test_timing_reads_back(source, times_ms):
    clip = open_clip(derive(write(source), frame_times_ms=times_ms))
    assert clip.frame_times_ms == pytest.approx(np.subtract(times_ms, times_ms[0]))


def test_a_time_vector_too_long_for_its_vr_reads_back(source):
    times_ms = np.cumsum([0, *np.random.default_rng(0).uniform(20, 40, 6999)])
    pictures = itertools.repeat(np.zeros((2, 2), np.uint8), 7000)
    clip = open_clip(derive(write(source), pictures=pictures, frame_times_ms=times_ms))
    assert clip.frame_times_ms == pytest.approx(times_ms)


@pytest.mark.parametrize(
    "attributes",
    [
        {"SequenceOfUltrasoundRegions": PANES},
        {"SequenceOfUltrasoundRegions": [region(cm=(1, 1))]},
        {"PixelSpacing": [0.2, 0.3]},
        {"PixelAspectRatio": [4, 3], "FrameTime": None},
    ],
)
def test_calibration_and_its_doubts_read_back(source, attributes):
    before = open_clip(write(source, **attributes))
    after = open_clip(derive(source))
    assert after.acquisition.calibration.spacing_mm == before.acquisition.calibration.spacing_mm
    assert after.acquisition.calibration.pixel_aspect == pytest.approx(
        before.acquisition.calibration.pixel_aspect
    )
    assert set(after.warnings) == {*before.warnings, ALREADY_FILTERED}
    assert not shutil.which("dciodvfy") or iod_errors(after.path) == []


def test_a_trace_keeps_its_time_scale(source):
    derived = pydicom.dcmread(derive(write(source, SequenceOfUltrasoundRegions=PANES)))
    scan, trace = derived.SequenceOfUltrasoundRegions
    assert scan.RegionLocationMaxX1 == 31
    assert (trace.RegionSpatialFormat, trace.PhysicalUnitsXDirection, trace.PhysicalDeltaX) == (
        2,
        4,
        0.02,
    )


def test_stale_regions_are_not_passed_on_but_a_hand_calibration_is(source):
    write(source, SequenceOfUltrasoundRegions=[region((0, 0, 600, 400))], PixelSpacing=[0.2, 0.2])
    assert not {"SequenceOfUltrasoundRegions", "PixelSpacing"} & set(
        pydicom.dcmread(derive(source)).dir()
    )
    derived = derive(source, calibration=Calibration.uniform((24, 32), (0.5, 0.25)))
    assert open_clip(derived).acquisition.calibration.spacing_mm == pytest.approx((0.5, 0.25))


@pytest.mark.parametrize(
    ("character_set", "name", "description", "expected"),
    [
        ("ISO-IR 100", "Müller^Zoë", "plain", "ISO_IR 100"),
        ("ISO_IR 100", "Müller^Zoë", "σ = 2", "ISO_IR 192"),
        ("ISO_IR 144", "Иванов^Пётр", "plain", "ISO_IR 144"),
        (["", "ISO 2022 IR 87"], "Yamada^Tarou=山田^太郎", "plain", "ISO_IR 192"),
    ],
)
def test_names_survive_in_any_script(source, character_set, name, description, expected):
    write(source, SpecificCharacterSet=character_set, PatientName=name)
    dataset = pydicom.dcmread(derive(source, description=description))
    assert (dataset.SpecificCharacterSet, dataset.PatientName) == (expected, name)
    assert dataset.DerivationDescription.startswith(description)


@needs_dciodvfy
def test_a_sources_invalid_values_are_mended_or_left_out(source):
    write(
        source,
        StudyDate="1995.07.25",
        StudyTime="08:30:17",
        PatientBirthDate="unknown",
        PatientSex="male",
        PatientAge="44",
        PatientWeight=0,
        StudyID="x" * 40,
        StudyInstanceUID="999.999.1",
        SOPInstanceUID="999.999.2",
    )
    derived = derive(source, description="long " * 400)
    assert iod_errors(derived) == []
    first, second = pydicom.dcmread(derived), pydicom.dcmread(derive(source))
    assert (first.StudyDate, first.StudyTime) == ("19950725", "083017")
    assert first.StudyInstanceUID == second.StudyInstanceUID


@pytest.mark.parametrize("pictures", [[], noise(2), noise(4), [*noise(2), noise()[0, :5]]])
def test_pictures_that_depart_from_the_header_are_refused(source, pictures):
    with pytest.raises(WriteError):
        derive(write(source), pictures=pictures)


def test_memory_does_not_grow_with_the_loop(source):
    write(source)
    pictures = (np.full((500, 500), index, np.uint8) for index in range(100))
    tracemalloc.start()
    derived = derive(source, pictures=pictures, frame_times_ms=range(100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < derived.stat().st_size / 5


@needs_dciodvfy
@pytest.mark.parametrize("kind", ["dicom", "iq"])
def test_every_real_file_gives_a_valid_object(shared_data, tmp_path, kind):
    written = 0
    for path in list_clips(shared_data / kind):
        try:
            study = ClipProcessor(open_clip(path))
        except ReadError:
            continue
        count = min(len(study.clip), 3)
        pictures = [study.original_picture(index) for index in range(count)]
        writer.write_dicom(
            output := tmp_path / "derived.dcm",
            study.clip,
            pictures,
            frame_times_ms=study.clip.frame_times_ms[:count],
            calibration=study.calibration,
            description="none",
            sharpened=True,
        )
        assert iod_errors(output) == [], path.name
        with open_clip(output) as derived:
            assert_array_equal(list(derived), pictures)
            spacing_mm = derived.acquisition.calibration.spacing_mm
        assert spacing_mm == pytest.approx(study.calibration.spacing_mm), path.name
        written += 1
    assert written >= (21 if kind == "dicom" else 3)
