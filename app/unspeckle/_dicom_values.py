"""Values from a pydicom Dataset that may be malformed, for the reader and the writer."""

import logging
import math
import threading
import warnings
from collections.abc import Iterator, MutableSequence
from contextlib import contextmanager
from typing import Any

_ONE_AT_A_TIME = threading.RLock()  # the warning filters belong to the whole process


@contextmanager
def quiet_pydicom() -> Iterator[None]:
    """Hold back pydicom's warnings and log lines, which quote the values that it dislikes.

    pydicom converts an element when it is first looked at, so every look needs this.
    """
    thread = threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger = logging.getLogger("pydicom")
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        logger.addFilter(is_from_elsewhere)
        try:
            yield
        finally:
            logger.removeFilter(is_from_elsewhere)


def values_of(dataset: Any, keyword: str) -> list[Any]:
    """An attribute's values; none if it is absent, empty or cannot be parsed."""
    try:
        value = dataset.get(keyword)
    except Exception:  # pydicom raises many kinds for a malformed value
        return []
    if isinstance(value, MutableSequence):
        return list(value)
    return [] if value is None or value in ("", b"") else [value]


def items_of(dataset: Any, keyword: str) -> list[Any]:
    return [item for item in values_of(dataset, keyword) if hasattr(item, "get_item")]


def text_of(dataset: Any, keyword: str) -> str:
    return "\\".join(str(value).strip(" \0") for value in values_of(dataset, keyword))


def numbers_of(dataset: Any, keyword: str) -> list[float]:
    """An attribute's values if all are finite numbers, and otherwise none."""
    try:
        numbers = [float(value) for value in values_of(dataset, keyword)]
    except (TypeError, ValueError):
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def number_of(dataset: Any, keyword: str, default: float = 0.0) -> float:
    return next(iter(numbers_of(dataset, keyword)), default)


def integer_of(dataset: Any, keyword: str, default: int = 0) -> int:
    return int(number_of(dataset, keyword, default))
