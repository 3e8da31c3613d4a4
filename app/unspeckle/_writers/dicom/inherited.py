"""The patient, study and dates of a derived object: an allow-list of the source's attributes."""

import re
import uuid
from datetime import datetime, timedelta, timezone

from pydicom.datadict import dictionary_description
from pydicom.dataset import Dataset

from unspeckle._dicom_values import text_of, values_of
from unspeckle._writers.dicom.values import (
    codes_of,
    is_uid,
    valid_text,
    valid_value,
    whole_identifier,
)

PRESENT_EVEN_IF_EMPTY = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
)
_COPIED_IF_PRESENT = (
    *("IssuerOfPatientID", "PatientAge", "PatientSize", "PatientWeight", "StudyDescription"),
    *("AcquisitionDate", "AcquisitionTime", "AcquisitionDateTime"),
    *("ContrastBolusAgent", "ContrastBolusRoute", "ContrastBolusVolume"),
    *("ContrastBolusStartTime", "ContrastBolusStopTime", "ContrastBolusTotalDose"),
    *("HeartRate", "PatientIdentityRemoved", "LongitudinalTemporalInformationModified"),
)
_IDENTIFIERS = ("PatientName", "PatientID", "IssuerOfPatientID", "StudyID", "AccessionNumber")
_ENUMERATED = {
    "PatientSex": ("M", "F", "O"),
    "PatientIdentityRemoved": ("YES", "NO"),
    "LongitudinalTemporalInformationModified": ("UNMODIFIED", "MODIFIED", "REMOVED"),
}
_ENCODINGS = {
    "100": "latin_1",
    "101": "iso8859_2",
    "109": "iso8859_3",
    "110": "iso8859_4",
    "126": "iso8859_7",
    "127": "iso8859_6",
    "138": "iso8859_8",
    "144": "iso8859_5",
    "148": "iso8859_9",
    "192": "utf_8",
}
_UNICODE = "ISO_IR 192"


def add_patient_and_study(dataset: Dataset, source: Dataset) -> list[str]:
    """Copy the patient and study.

    Returns warnings, which name attributes and never their values.
    """
    lost = []
    for keyword in (*PRESENT_EVEN_IF_EMPTY, *_COPIED_IF_PRESENT):
        is_identifier = keyword in _IDENTIFIERS
        value = (whole_identifier if is_identifier else valid_value)(source, keyword)
        value = value if value in _ENUMERATED.get(keyword, [value]) else ""
        if value or keyword in PRESENT_EVEN_IF_EMPTY:
            setattr(dataset, keyword, value)
        if is_identifier and not value and text_of(source, keyword):
            lost.append(dictionary_description(keyword))
    if any(element.keyword.startswith("ContrastBolus") for element in dataset):
        dataset.setdefault("ContrastBolusAgent", "")
    _add_earlier_deidentification(dataset, source)
    _add_creation_time(dataset, source)

    warnings = [
        f"The source's {name} is too long or not valid in DICOM, so the export leaves it empty."
        for name in lost
    ]
    original = text_of(source, "StudyInstanceUID")
    dataset.StudyInstanceUID = original if is_uid(original) else _substitute(original)
    if original and not is_uid(original):
        warnings.append(
            "The source's Study Instance UID is not valid, so an archive will file the export as "
            "a separate study."
        )
    return warnings


def _substitute(illegal_uid: str) -> str:
    """A valid UID for an invalid one: always the same, so that a study's exports stay together."""
    made = uuid.uuid5(uuid.NAMESPACE_OID, illegal_uid) if illegal_uid else uuid.uuid4()
    return f"2.25.{made.int}"


def _add_earlier_deidentification(dataset: Dataset, source: Dataset) -> None:
    keyword = "DeidentificationMethod"
    methods = [text for value in values_of(source, keyword) if (text := valid_text(keyword, value))]
    if codes := codes_of(source, "DeidentificationMethodCodeSequence"):
        dataset.DeidentificationMethodCodeSequence = codes
    elif dataset.get("PatientIdentityRemoved") == "YES":
        methods = methods or ["Not stated by the source"]
    if methods:
        dataset.DeidentificationMethod = methods


def _add_creation_time(dataset: Dataset, source: Dataset) -> None:
    """Add the creation time in the source's time zone, which applies to the whole object."""
    zone = None
    offset = re.fullmatch(
        r"([+-])(0\d|1[0-4]):?([0-5]\d)", text_of(source, "TimezoneOffsetFromUTC")
    )
    if offset:
        sign, hours, minutes = offset.groups()
        zone = timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    now = datetime.now(zone)
    if zone:
        dataset.TimezoneOffsetFromUTC = f"{now:%z}"
    if dataset.get("LongitudinalTemporalInformationModified") in ("MODIFIED", "REMOVED"):
        # A true date would reveal the shift of the others.
        dataset.ContentDate = dataset.ContentTime = ""
        return
    dataset.SeriesDate = dataset.ContentDate = dataset.InstanceCreationDate = f"{now:%Y%m%d}"
    dataset.SeriesTime = dataset.ContentTime = dataset.InstanceCreationTime = f"{now:%H%M%S}"


def choose_character_set(dataset: Dataset, source: Dataset) -> None:
    """Keep the source's set, spelt correctly, if it can hold the text; otherwise use Unicode."""
    text = "".join(str(e.value) for e in dataset.iterall() if e.VR in ("PN", "LO", "SH", "ST"))
    named = re.fullmatch(r"ISO.IR.(\d+)", text_of(source, "SpecificCharacterSet").upper())
    number = named[1] if named and named[1] in _ENCODINGS else None
    try:
        text.encode(_ENCODINGS[number] if number else "ascii")
    except UnicodeEncodeError:
        dataset.SpecificCharacterSet = _UNICODE
    else:
        if number:
            dataset.SpecificCharacterSet = f"ISO_IR {number}"
