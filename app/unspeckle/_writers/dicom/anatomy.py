"""Which part of the body a derived object shows, and on which side."""

from pydicom.dataset import Dataset

from unspeckle._dicom_values import items_of
from unspeckle._writers.dicom.standard_terms import BODY_PARTS, standard_codes
from unspeckle._writers.dicom.values import codes_of, valid_value

_SIDES = ("L", "R")
_IMAGE_SIDES = (*_SIDES, "U", "B")  # unpaired, both
# Laterality is allowed only for a paired part (PS3.3 C.7.3.1); Image Laterality is for any.
_PAIRED_PARTS = {
    *("ADRENAL", "ANKLE", "ARM", "AXILLA", "BREAST", "CALF", "CAROTID", "ELBOW", "EXTREMITY"),
    *("EYE", "FINGER", "FOOT", "HAND", "HIP", "KIDNEY", "KNEE", "LEG", "LUNG", "ORBIT", "OVARY"),
    *("PAROTID", "SHOULDER", "TESTIS", "THIGH", "WRIST"),
}
_MODIFIERS = {
    "AnatomicRegionSequence": "AnatomicRegionModifierSequence",
    "PrimaryAnatomicStructureSequence": "PrimaryAnatomicStructureModifierSequence",
}


def add_anatomy(dataset: Dataset, source: Dataset, deidentify: bool = False) -> None:
    """Copy the anatomy. Free text may hold a name, so `deidentify` keeps only standard terms."""
    groups = items_of(source, "SharedFunctionalGroupsSequence")
    shared = next((each for g in groups for each in items_of(g, "FrameAnatomySequence")), Dataset())
    part = valid_value(source, "BodyPartExamined")
    if part := "" if deidentify and part not in BODY_PARTS else part:
        dataset.BodyPartExamined = part
    for keyword, modifiers in _MODIFIERS.items():
        codes = codes_of(source, keyword, modifiers) or codes_of(shared, keyword, modifiers)
        if codes := standard_codes(codes, modifiers) if deidentify else codes:
            setattr(dataset, keyword, codes[:1] if keyword == "AnatomicRegionSequence" else codes)

    side = _one_of(source, "Laterality", _SIDES)
    image_side = _one_of(source, "ImageLaterality", _IMAGE_SIDES)
    image_side = image_side or _one_of(shared, "FrameLaterality", _IMAGE_SIDES)
    is_unnamed = not part and "AnatomicRegionSequence" not in dataset
    if not image_side and (is_unnamed or part in _PAIRED_PARTS):
        dataset.Laterality = side
    else:
        dataset.ImageLaterality = image_side or side


def _one_of(source: Dataset, keyword: str, allowed: tuple[str, ...]) -> str:
    text = valid_value(source, keyword)
    text = {"LEFT": "L", "RIGHT": "R"}.get(text, text)
    return text if text in allowed else ""
