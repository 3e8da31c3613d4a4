"""A source's values in a form that DICOM allows: repaired where that is safe, or else left out."""

import re

from pydicom import config
from pydicom.datadict import dictionary_VR
from pydicom.dataset import Dataset
from pydicom.valuerep import validate_value

from unspeckle._dicom_values import items_of, text_of, values_of

_LONGEST_TEXT = {"SH": 16, "LO": 64}
_CONTROL_CODES = re.compile(r"[\0-\x1f]")
_ZERO_IF_UNKNOWN = ("PatientSize", "PatientWeight", "HeartRate")


def valid_value(source: Dataset, keyword: str) -> str:
    values = values_of(source, keyword)
    return valid_text(keyword, values[0]) if values else ""


def valid_text(keyword: str, value: object) -> str:
    """Text that is valid for an attribute. Long text is cut, so this is not for identifiers."""
    if isinstance(value, bytes):
        return ""
    vr = dictionary_VR(keyword)
    text = _CONTROL_CODES.sub(" ", str(value)).strip()[: _LONGEST_TEXT.get(vr)]
    if vr in ("DA", "TM"):  # older scanners write 1995.07.25 and 08:30:17
        text = re.sub(r"[-./]" if vr == "DA" else ":", "", text)
    elif vr == "DS":
        text = text.replace(",", ".")
    elif vr == "CS":
        text = text.upper()
    if keyword in _ZERO_IF_UNKNOWN and not text.strip("0."):
        return ""
    return text if _fits(vr, text) else ""


def whole_identifier(source: Dataset, keyword: str) -> str:
    """An identifier unchanged, or nothing: a cut or repaired one could be someone else's."""
    values, text = values_of(source, keyword), text_of(source, keyword)
    if len(values) != 1 or isinstance(values[0], bytes) or _CONTROL_CODES.search(text):
        return ""
    was_misread = "\N{REPLACEMENT CHARACTER}" in text
    return text if _fits(dictionary_VR(keyword), text) and not was_misread else ""


def _fits(vr: str, text: str) -> bool:
    try:
        validate_value(vr, text, config.RAISE)
    except ValueError:
        return False
    return True


def code(value: str, meaning: str, scheme: str = "DCM") -> Dataset:
    item = Dataset()
    item.CodeValue, item.CodingSchemeDesignator, item.CodeMeaning = value, scheme, meaning
    return item


def codes_of(source: Dataset, keyword: str, modifiers: str = "") -> list[Dataset]:
    """A sequence's complete codes, built afresh so that nothing else nested in it comes along."""
    codes = []
    for item in items_of(source, keyword):
        value, scheme = (whole_identifier(item, k) for k in ("CodeValue", "CodingSchemeDesignator"))
        if value and scheme and (meaning := valid_value(item, "CodeMeaning")):
            codes.append(code(value, meaning, scheme))
            if modifiers and (nested := codes_of(item, modifiers)):
                setattr(codes[-1], modifiers, nested)
    return codes


def is_uid(text: str) -> bool:
    """Whether text is a UID that we may write. Leading zeros pass: archives use them."""
    return len(text) <= 64 and re.fullmatch(r"[12](\.[0-9]+)+", text) is not None
