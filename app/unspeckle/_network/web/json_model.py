"""Reading the DICOM JSON model (PS3.18 annex F), whatever a server has put in it."""

import re
from typing import Any

from pydicom.datadict import tag_for_keyword


def is_data_set(value: Any) -> bool:
    return isinstance(value, dict) and all(re.fullmatch(r"[0-9A-Fa-f]{8}", key) for key in value)


def values_at(data_set: Any, tag: str) -> list[Any]:
    element = data_set.get(tag) or data_set.get(tag.lower()) if isinstance(data_set, dict) else None
    values = element.get("Value") if isinstance(element, dict) else None
    return [value for value in values if value is not None] if isinstance(values, list) else []


def text_at(data_set: Any, keyword: str) -> str:
    """An attribute's text, as DIMSE would give it."""
    texts = []
    for value in values_at(data_set, f"{tag_for_keyword(keyword):08X}"):
        if isinstance(value, dict):
            groups = (value.get(group) for group in ("Alphabetic", "Ideographic", "Phonetic"))
            value = "=".join(str(group or "") for group in groups).rstrip("=")
        texts.append(str(value).strip(" \0"))
    return "\\".join(texts)
