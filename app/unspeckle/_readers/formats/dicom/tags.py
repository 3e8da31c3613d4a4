"""The header as lines for the information panel."""

import itertools
import re
from collections.abc import Iterator, MutableSequence

from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset
from pydicom.uid import UID

from unspeckle._imaging.clip import Tag
from unspeckle._runtime.quiet import quiet

_MOST_LINES = 10_000
_MOST_DEPTH = 16
_MOST_VALUES = 32
_MOST_CHARACTERS = 300

# A value counts as identifying unless it is known to be technical: free text can hold anything.
_TECHNICAL_GROUPS = {0x0002, 0x0008, 0x0018, 0x0020, 0x0028, 0x0054, 0x2050, 0x5200}
_TECHNICAL_VRS = {"AT", "CS", "DS", "FD", "FL", "IS", "SL", "SQ", "SS", "SV", "UL", "US", "UV"}
_TECHNICAL_TEXT = {
    "ImplementationVersionName",
    "Manufacturer",
    "ManufacturerModelName",
    "ProcessingFunction",
    "SoftwareVersions",
    "TransducerData",
}
_ABOUT_PEOPLE = re.compile("Patient|Physician|Operator|Person|Institution|Diagnos|Procedure")


def tags_of(dataset: Dataset) -> tuple[Tag, ...]:
    with quiet("pydicom"):
        lines = itertools.chain(_lines(dataset, 0, False), _lines(dataset.file_meta, 0, False))
        return tuple(itertools.islice(lines, _MOST_LINES))


def _lines(dataset: Dataset, depth: int, is_within_identifying: bool) -> Iterator[Tag]:
    for tag in sorted(dataset.keys()):
        if tag.group == 0xFFFE:
            continue
        key = f"({tag.group:04X},{tag.element:04X})"
        try:
            element = dataset[tag]
            name, value = _name(element, key), _shown(element)
        except Exception:  # pydicom raises many kinds for a malformed value
            yield Tag(key, "Unreadable element", "", depth=depth)
            continue
        identifying = is_within_identifying or _may_identify(element)
        yield Tag(key, name, value, identifying, depth)
        if element.VR == "SQ" and depth < _MOST_DEPTH:
            for number, item in enumerate(element.value, start=1):
                yield Tag("", f"Item {number}", "", identifying, depth + 1)
                yield from _lines(item, depth + 2, identifying)


def _name(element: DataElement, key: str) -> str:
    if element.name in ("", "Private tag data"):
        return f"{key} {'Private' if element.is_private else 'Unknown'}"
    return element.name


def _may_identify(element: DataElement) -> bool:
    if element.tag.group not in _TECHNICAL_GROUPS or _ABOUT_PEOPLE.search(element.keyword):
        return True
    if isinstance(element.value, UID):
        return element.value.name == element.value  # the standard's own UIDs have names
    return element.VR not in _TECHNICAL_VRS and element.keyword not in _TECHNICAL_TEXT


def _shown(element: DataElement) -> str:
    value = element.value
    if element.VR == "SQ":
        return "1 item" if len(value) == 1 else f"{len(value)} items"
    if isinstance(value, bytes):
        return f"{len(value):,} bytes"
    if isinstance(value, UID):
        text = value.name
    elif isinstance(value, MutableSequence):
        text = " \\ ".join(str(each) for each in value[:_MOST_VALUES])
        text += f" … ({len(value):,} values)" if len(value) > _MOST_VALUES else ""
    else:
        text = "" if value is None else str(value)
    text = " ".join("".join(c if c.isprintable() else " " for c in text[:2000]).split())
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"
