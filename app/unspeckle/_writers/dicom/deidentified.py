"""The patient and study of an object de-identified by the basic profile of PS3.15, annex E.

A derived object is built afresh, so all that the profile removes, nested or private, is never
copied. This adds what it empties or replaces.
"""

from pydicom import uid
from pydicom.dataset import Dataset

from unspeckle._dicom_values import text_of
from unspeckle._writers.dicom.inherited import PRESENT_EVEN_IF_EMPTY
from unspeckle._writers.dicom.values import code
from unspeckle._writers.pseudonyms import Pseudonyms

# An ID alone may be a scanner's default, which many patients share.
_PATIENT = ("PatientID", "IssuerOfPatientID", "PatientName", "PatientBirthDate")
_METHOD = [
    "Unspeckle: basic profile of PS3.15, with Clean Descriptors",
    "Pixels not verified: look for burned-in text before sharing",
]


def add_pseudonyms(
    dataset: Dataset, source: Dataset, pseudonyms: Pseudonyms, processing: str
) -> None:
    """Add the pseudonyms. A series' clips stay one series if their `processing` is the same."""
    for keyword in (*PRESENT_EVEN_IF_EMPTY, "ContentDate", "ContentTime"):
        setattr(dataset, keyword, "")
    study = text_of(source, "StudyInstanceUID") or uid.generate_uid(prefix=None)
    dataset.StudyInstanceUID = pseudonyms.uid(study)
    if series := text_of(source, "SeriesInstanceUID"):
        dataset.SeriesInstanceUID = pseudonyms.uid(study, series, processing)
    for reference in dataset.get("SourceImageSequence", ()):
        reference.ReferencedSOPInstanceUID = pseudonyms.uid(reference.ReferencedSOPInstanceUID)
    patient = [text_of(source, keyword).rstrip("^") for keyword in _PATIENT]
    dataset.PatientID = pseudonyms.name(*patient if any(patient) else [study]).upper()
    dataset.PatientName = f"Anonymous^{dataset.PatientID}"
    dataset.PatientIdentityRemoved = "YES"
    dataset.DeidentificationMethod = _METHOD
    dataset.DeidentificationMethodCodeSequence = [
        code("113100", "Basic Application Confidentiality Profile"),
        # The basic profile removes the series and derivation descriptions; we write our own.
        code("113105", "Clean Descriptors Option"),
    ]
    dataset.LongitudinalTemporalInformationModified = "REMOVED"
