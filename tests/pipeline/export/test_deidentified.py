import shutil

import pydicom
import pytest

from tests.pipeline import export_clips as clips
from tests.readers.dicom.files import item, write
from tests.writers.dicom.test_dicom import iod_errors
from unspeckle._errors import ReadError
from unspeckle._pipeline.export.batch import run_batch
from unspeckle._pipeline.export.options import FORMATS, ExportOptions
from unspeckle._pipeline.export.pseudonym_key import users_pseudonyms
from unspeckle._pipeline.workspace.stored import user_folder
from unspeckle._readers.opening import open_clip

OPTIONS = ExportOptions(format=FORMATS[".dcm"], deidentify=True)
SECRETS = {"DA": "19610203", "DT": "19610203", "TM": "131313", "UI": "1.2.666.1", "AS": "066Y"}
SECRETS |= dict.fromkeys(("PN", "LO", "SH", "ST", "LT", "UT", "UC", "AE"), "SECRET")


def write_clip(path, **attributes):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write(path, clips.screens(count=2), **attributes)


def exported(inputs, folder):
    summary = run_batch(inputs, folder, clips.plain_request, OPTIONS)
    assert not summary.failures
    return summary.written


def test_no_text_date_or_uid_of_the_source_is_left(tmp_path):
    """Every attribute of the dictionary that could hold one does, at the top and nested."""
    secrets = {
        keyword: SECRETS[vr]
        for tag, (vr, _, _, _, keyword) in pydicom.datadict.DicomDictionary.items()
        if vr in SECRETS and keyword and 8 <= tag >> 16 < 0x6000 and keyword != "SOPClassUID"
    }
    part = item(
        **secrets | {"CodeValue": "1", "CodingSchemeDesignator": "SCT", "CodeMeaning": "Arm"}
    )
    part.private_block(0x0009, "SECRET", create=True).add_new(1, "LO", "SECRET")
    nested = {"AnatomicRegionSequence": [part], "RequestAttributesSequence": [part]}
    source = write_clip(
        tmp_path / "SECRET.dcm", PatientSex="F", PatientWeight=66, **secrets, **nested
    )
    dataset = pydicom.dcmread(source)
    dataset.private_block(0x0011, "SECRET", create=True).add_new(1, "SQ", [part])
    for element, vr, value in ((0x10, "US", 8), (0x11, "US", 8), (0x3000, "OW", b"SECRET!!")):
        dataset.add_new((0x6000, element), vr, value)
    dataset.save_as(source)

    [output] = exported([source], tmp_path / "out")
    derived = pydicom.dcmread(output)
    header = output.read_bytes()[: -len(derived.PixelData)]
    assert [secret for secret in SECRETS.values() if secret.encode() in header] == []
    assert "SECRET" not in output.name
    assert not [e for e in derived.iterall() if e.is_private or (e.VR in "DA TM DT" and e.value)]
    assert (derived.PatientSex, derived.get("PatientWeight")) == ("", None)
    assert derived.PatientIdentityRemoved == "YES"
    assert [c.CodeValue for c in derived.DeidentificationMethodCodeSequence] == ["113100", "113105"]
    assert "Pixels not verified" in derived.DeidentificationMethod[1]
    assert "BurnedInAnnotation" not in derived
    assert not open_clip(output).frame(0)[clips.NAME].any()
    assert not shutil.which("dciodvfy") or iod_errors(output) == []


def test_a_study_stays_together_across_runs_and_apart_from_others(tmp_path, monkeypatch):
    def identity(name, study, series, patient="Secret^Name"):
        source = write_clip(
            tmp_path / name,
            PatientID="1",
            PatientName=patient,
            StudyInstanceUID=study,
            SeriesInstanceUID=series,
        )
        derived = pydicom.dcmread(*exported([source], tmp_path / "out"))
        keywords = ("PatientID", "StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID")
        return [derived[keyword].value for keyword in keywords]

    def shared(*others):
        return [a == b for a, b in zip(first, identity(*others), strict=True)]

    first = identity("a", "1.1", "1.1.1")
    assert shared("b", "1.1", "1.1.1") == [True, True, True, False]
    assert shared("c", "1.1", "1.1.2") == [True, True, False, False]
    assert shared("d", "1.2", "1.2.1") == [True, False, False, False]
    assert not any(shared("e", "1.3", "1.3.1", "Other^Name"))
    monkeypatch.setenv("UNSPECKLE_HOME", str(tmp_path / "another user"))
    assert not any(shared("f", "1.1", "1.1.1"))


@pytest.mark.parametrize(("part", "kept"), [("SECRET", None), ("LIVER", "LIVER")])
def test_anatomy_and_loss_are_kept_only_in_the_standards_words(tmp_path, part, kept):
    def coded(value, scheme, **more):
        return item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning="SECRET", **more)

    sides = [coded("SECRET", "99SECRET"), coded("G-A101", "SRT")]
    source = write_clip(
        tmp_path / "a.dcm",
        BodyPartExamined=part,
        AnatomicRegionSequence=[coded("64033007", "SCT", AnatomicRegionModifierSequence=sides)],
        PrimaryAnatomicStructureSequence=[coded("19610203", "SCT")],
        LossyImageCompression="01",
        LossyImageCompressionMethod="ISO_10918_1" if kept else "SECRET",
        LossyImageCompressionRatio=5,
    )
    derived = pydicom.dcmread(*exported([source], tmp_path / "out"))
    assert "SECRET" not in str(derived) and "19610203" not in str(derived)
    [region] = derived.AnatomicRegionSequence
    [side] = region.AnatomicRegionModifierSequence
    assert (region.CodeMeaning, side.CodeMeaning) == ("Kidney", "Left")
    assert derived.get("BodyPartExamined") == kept
    assert ("LossyImageCompressionMethod" in derived) == bool(kept)


def test_two_patients_files_of_one_name_never_share_an_output(tmp_path):
    sources = [write_clip(tmp_path / name / "IM1", PatientID=name) for name in ("P1", "P2")]
    apart = [exported([source], tmp_path / "out")[0] for source in sources]
    assert apart[0] != apart[1]
    assert run_batch(sources[::-1], tmp_path / "out", clips.plain_request, OPTIONS).skipped == [
        *reversed(apart)
    ]


def test_a_damaged_key_is_not_silently_replaced():
    users_pseudonyms()
    [path] = user_folder().iterdir()
    path.write_text(path.read_text().replace('"key": "', '"key": "x'))
    with pytest.raises(ReadError, match="key is damaged"):
        users_pseudonyms()
