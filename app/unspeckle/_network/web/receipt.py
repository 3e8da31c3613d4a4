"""What the answer to a STOW-RS request says of one object (PS3.18 10.5.3)."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from unspeckle._network import statuses
from unspeckle._network.web.json_model import is_data_set, values_at

_FAILED, _REFERENCED, _OTHER_FAILURES = "00081198", "00081199", "0008119A"
_FAILURE_REASON, _WARNING_REASON, _INSTANCE = "00081197", "00081196", "00081155"
_ALREADY_STORED = (statuses.DUPLICATE, 45070)  # the second is Azure's


class Receipt(NamedTuple):
    """A store's outcome. With neither `is_stored` nor a `failure`, the object was not mentioned."""

    is_stored: bool = False
    failure: int | None = None
    warning: int | None = None


def read_receipt(answer: bytes, uid: str) -> Receipt:
    receipt = _data_set(answer)
    for item in (*values_at(receipt, _FAILED), *values_at(receipt, _OTHER_FAILURES)):
        if _uid_of(item) in ("", uid):
            reason = _code(item, _FAILURE_REASON) or statuses.FAILED
            return Receipt(True) if reason in _ALREADY_STORED else Receipt(failure=reason)
    for item in values_at(receipt, _REFERENCED):
        if _uid_of(item) == uid:
            return Receipt(True, warning=_code(item, _WARNING_REASON))
    return Receipt()


def _uid_of(item: Any) -> str:
    return "".join(map(str, values_at(item, _INSTANCE))).strip(" \0")


def _code(item: Any, tag: str) -> int | None:
    texts = (str(value).strip() for value in values_at(item, tag))
    return next((int(text) for text in texts if re.fullmatch(r"[0-9]{1,5}", text)), None)


def _data_set(answer: bytes) -> Any:
    """Parse the answer, which some servers send as XML though JSON was requested."""
    try:
        if b"NativeDicomModel" in answer and b"<!DOCTYPE" not in answer:
            return _from_xml(ElementTree.fromstring(answer.strip()))
        found = json.loads(answer)
    except (ValueError, RecursionError, ElementTree.ParseError):
        return None
    found = found[0] if isinstance(found, list) and len(found) == 1 else found
    return found if is_data_set(found) else None


def _from_xml(parent: ElementTree.Element) -> dict[str, Any]:
    def values(attribute: ElementTree.Element) -> Iterator[Any]:
        for child in attribute:
            yield _from_xml(child) if child.tag.endswith("Item") else child.text

    return {each.get("tag", ""): {"Value": list(values(each))} for each in parent}
