"""Values from a pydicom Dataset that may be malformed, for the reader and the writer."""

import math
from collections.abc import MutableSequence
from typing import Any

from unspeckle._runtime.quiet import quiet

IMPLEMENTATION_UID = "2.25.218473018590471269153307412866534090217"
ITEM_TAG, SEQUENCE_END_TAG = b"\xfe\xff\x00\xe0", b"\xfe\xff\xdd\xe0"
CENTIMETRES, SECONDS = 3, 4  # the units of an ultrasound region

# A multi-frame object must state a frame time, so an export says in words that it was assumed.
RATE_ASSUMED_NOTE = "frame rate assumed"


def values_of(dataset: Any, keyword: str | int) -> list[Any]:
    """An attribute's values, by keyword or tag; none if it is absent, empty or cannot be parsed."""
    try:
        with quiet("pydicom"):  # it parses a value, and complains of it, on first use
            value = dataset[keyword].value if isinstance(keyword, int) else dataset.get(keyword)
    except Exception:  # pydicom raises many kinds for a malformed value
        return []
    if isinstance(value, MutableSequence):
        return list(value)
    return [] if value is None or value in ("", b"") else [value]


def items_of(dataset: Any, keyword: str) -> list[Any]:
    return [item for item in values_of(dataset, keyword) if hasattr(item, "get_item")]


def text_of(dataset: Any, keyword: str) -> str:
    return "\\".join(str(value).strip(" \0") for value in values_of(dataset, keyword))


def numbers_of(dataset: Any, keyword: str | int) -> list[float]:
    """An attribute's values if all are finite numbers, and otherwise none."""
    values = values_of(dataset, keyword)
    if values and isinstance(values[0], bytes):  # text too long for its VR is stored as unknown
        values = values[0].rstrip(b" \0").split(b"\\")
    try:
        numbers = [number for value in values for number in _parsed(value)]
    except (TypeError, ValueError):
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _parsed(value: Any) -> list[float]:
    """Parse numbers, whether a comma is a decimal separator (0,21) or lies between them."""
    text = value.decode("ascii") if isinstance(value, bytes) else value
    if not isinstance(text, str) or "," not in text:
        return [float(value)]
    if all("." in part for part in text.split(",")):
        return [float(part) for part in text.split(",")]
    return [float(text.replace(",", ".").strip(" \0"))]


def number_of(dataset: Any, keyword: str | int, default: float = 0.0) -> float:
    return next(iter(numbers_of(dataset, keyword)), default)


def integer_of(dataset: Any, keyword: str | int, default: int = 0) -> int:
    return int(number_of(dataset, keyword, default))


def region_bounds(region: Any) -> tuple[int, int, int, int]:
    """An ultrasound region's left, top, right and bottom."""
    left, top, right, bottom = (
        integer_of(region, f"RegionLocation{end}") for end in ("MinX0", "MinY0", "MaxX1", "MaxY1")
    )
    # A box that starts just off the picture has its negative bound stored as unsigned.
    left, top = (0 if bound >= 2**31 else max(bound, 0) for bound in (left, top))
    return left, top, right, bottom
