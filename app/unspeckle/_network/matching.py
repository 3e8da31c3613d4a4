"""Checking a server's answers against a search, since servers ignore keys that they lack."""

import re
import unicodedata
from collections.abc import Mapping
from fnmatch import fnmatchcase


def contradicts(record: Mapping[str, str], keys: Mapping[str, str]) -> bool:
    """Whether a value that the record has fails its key. Names are left to `name_matches`."""
    return any(
        wanted and record[keyword] and not _value_matches(keyword, record[keyword], wanted)
        for keyword, wanted in keys.items()
        if keyword != "PatientName"
    )


def name_matches(name: str, typed: str) -> bool:
    """Whether a name fits the typed wildcards, or each word starts a part.

    Ignores case and accents.
    """
    name, typed = _folded(name), _folded(typed)
    if "*" in typed or "?" in typed:
        return any(_fits(spelling, typed) for spelling in (name, *name.split("=")))
    parts = name_words(name)
    return all(any(part.startswith(word) for part in parts) for word in name_words(typed))


def name_words(typed: str) -> list[str]:
    """The typed words that are known to start a part of the name."""
    words = (re.split(r"[*?]", word)[0] for word in re.split(r"[\s,^=-]+", typed))
    return [word for word in words if word]


def _value_matches(keyword: str, value: str, wanted: str) -> bool:
    if keyword == "StudyDate":
        first, mark, last = wanted.partition("-")
        return first <= re.sub(r"\D", "", value) <= ((last or "9") if mark else first)
    return any(_fits(each.strip().casefold(), wanted.casefold()) for each in value.split("\\"))


def _fits(text: str, pattern: str) -> bool:
    return fnmatchcase(text, pattern.replace("[", "[[]"))


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
