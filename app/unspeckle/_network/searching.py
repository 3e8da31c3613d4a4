"""Finding studies, and a study's series."""

import datetime
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from unspeckle._errors import SettingError
from unspeckle._network.archive import FUZZY, Archive, Matches
from unspeckle._network.connecting import opened
from unspeckle._network.failures import RequestRefused, one_line
from unspeckle._network.matching import contradicts, name_matches, name_words
from unspeckle._network.objects import is_uid
from unspeckle._network.server import Server
from unspeckle._runtime.cancelling import IsCancelled, never

MOST_SERIES = 10_000
_MOST_CHECKED_STUDIES = 10_000
_LONGEST_TEXT = 200
_DATE = r"([0-9]{4})[-./]?([0-9]{2})[-./]?([0-9]{2})"
_STUDY_KEYS = (
    *("StudyInstanceUID", "PatientName", "PatientID", "PatientBirthDate", "StudyDate", "StudyTime"),
    *("AccessionNumber", "StudyDescription", "ModalitiesInStudy", "NumberOfStudyRelatedInstances"),
)
_SERIES_KEYS = (
    *("SeriesInstanceUID", "SeriesNumber", "Modality", "SeriesDescription"),
    "NumberOfSeriesRelatedInstances",
)


@dataclass(frozen=True, kw_only=True)
class Query:
    """A search as the user typed it. An empty field matches every study."""

    name: str = ""
    patient_id: str = ""
    accession: str = ""
    date: str = ""
    modality: str = ""
    study_uid: str = ""

    def keys(self) -> dict[str, str]:
        """The search keys, by DICOM keyword. Raises SettingError."""
        keys = {
            "PatientName": _name_pattern(self.name.strip()),
            "PatientID": self.patient_id.strip(),
            "AccessionNumber": self.accession.strip(),
            "StudyDate": _date_range(self.date.strip()),
            "ModalitiesInStudy": self.modality.strip().upper(),
            "StudyInstanceUID": self.study_uid and checked_uid(self.study_uid),
        }
        for text in keys.values():
            if "\\" in text or not text.isprintable() or len(text) > 64:
                raise SettingError("A search term is at most 64 characters, with no backslash.")
        return keys


class FoundStudy(NamedTuple):
    """A study, with the fields of `pacs find --json`. Dates and times are ISO 8601."""

    study_uid: str
    patient_name: str
    patient_id: str
    birth_date: str
    date: str
    time: str
    accession: str
    description: str
    modalities: tuple[str, ...]
    instances: int | None


class StudyList(NamedTuple):
    """Studies, newest first. If `is_unchecked`, the server ignored a key and some may not match."""

    studies: list[FoundStudy]
    is_complete: bool
    is_unchecked: bool


class FoundSeries(NamedTuple):
    series_uid: str
    number: int | None
    modality: str
    description: str
    instances: int | None

    @property
    def is_ultrasound(self) -> bool:
        return self.modality in ("US", "IVUS", "BDUS", "")


def checked_uid(text: str) -> str:
    if not is_uid(text.strip()):
        raise SettingError(f"{text!r} is not a UID, which is at most 64 digits and dots.")
    return text.strip()


def readable_name(name: str) -> str:
    """Family, Given Middle; and the same in each other script that it is given in."""
    spellings = []
    for group in name.split("="):
        family, _, others = group.partition("^")
        spellings.append(", ".join(filter(None, [family, " ".join(others.split("^")).strip()])))
    return " = ".join(filter(None, spellings))


def readable_date(text: str) -> str:
    found = re.fullmatch(_DATE, text)
    return "-".join(found.groups()) if found else text


def find_studies(
    server: Server, query: Query, most: int, is_cancelled: IsCancelled = never
) -> StudyList:
    keys, typed = dict.fromkeys(_STUDY_KEYS, "") | query.keys(), query.name.strip()
    results: list[StudyList] = []
    refusals: list[RequestRefused] = []
    with opened(server, is_cancelled) as archive:
        for name_keys, is_loose in _name_searches(typed, server.is_web):
            try:
                results.append(_checked_search(archive, keys | name_keys, typed, is_loose, most))
            except RequestRefused as refusal:
                # Only a refusal of the name's form leaves hope for another form.
                if getattr(refusal, "status", None) not in (400, 501):
                    raise
                refusals.append(refusal)
            if results and results[-1].studies:
                return results[-1]
    if not results:
        raise refusals[0]
    return StudyList([], all(each.is_complete for each in results), False)


def _name_searches(typed: str, is_web: bool) -> Iterator[tuple[dict[str, str], bool]]:
    """Ways to ask for a name, best first, and whether other names may come back too."""
    pattern = _name_pattern(typed)
    # A server may match names by case (PS3.4 C.2.2.2.1), and nobody knows how one was entered.
    for spelling in dict.fromkeys((pattern, pattern.upper(), pattern.title())):
        yield {"PatientName": spelling}, False
    without_accents = re.sub(r"[^A-Za-z0-9?.'-]+", "*", pattern)
    if without_accents != pattern and without_accents.strip("*?"):
        yield {"PatientName": without_accents}, True
    if is_web and (words := name_words(typed)):  # some, such as Azure, have no wildcards
        yield {"PatientName": " ".join(words), FUZZY: "true"}, True
        yield {"PatientName": re.sub(r"\s*,\s*|\s+", "^", typed)}, True


def _checked_search(
    archive: Archive, keys: dict[str, str], typed_name: str, is_loose: bool, most: int
) -> StudyList:
    """Leaves out the studies that do not match, whatever the server says."""
    wanted = {keyword: value for keyword, value in keys.items() if value and keyword != FUZZY}

    def is_match(record: dict[str, str], matches: Matches) -> bool:
        name, is_doubtful = record["PatientName"], matches.has_ignored_key
        if name and (is_loose or is_doubtful) and not name_matches(name, typed_name):
            return False
        if contradicts(record, wanted):
            return False
        if "ModalitiesInStudy" in wanted and (is_doubtful or not record["ModalitiesInStudy"]):
            record["ModalitiesInStudy"] = (
                _modalities(archive, record) or record["ModalitiesInStudy"]
            )
        return not contradicts(record, wanted)

    for limit in (most, max(most, _MOST_CHECKED_STUDIES)):
        matches = archive.search("STUDY", keys, limit)
        kept = [record for record in matches.records if is_match(record, matches)]
        if matches.is_complete or len(matches.records) < limit or len(kept) == limit:
            break
    studies = sorted(map(_study, kept), key=lambda s: (s.date, s.time), reverse=True)
    is_unchecked = matches.has_ignored_key and not all(r[key] for r in kept for key in wanted)
    return StudyList(studies[:most], matches.is_complete and len(kept) <= most, is_unchecked)


def _modalities(archive: Archive, study: Mapping[str, str]) -> str:
    """A study's modalities, from its series, where every server must give them."""
    keys = {"StudyInstanceUID": study["StudyInstanceUID"], "SeriesInstanceUID": "", "Modality": ""}
    with suppress(RequestRefused):
        series = archive.search("SERIES", keys, MOST_SERIES)
        if series.is_complete:
            return "\\".join(sorted({each["Modality"] for each in series.records} - {""}))
    return ""


def find_series(
    server: Server, study_uid: str, is_cancelled: IsCancelled = never
) -> tuple[list[FoundSeries], bool]:
    """A study's series in the order of their numbers, and whether the list is complete."""
    keys = dict.fromkeys(_SERIES_KEYS, "") | {"StudyInstanceUID": checked_uid(study_uid)}
    with opened(server, is_cancelled) as archive:
        matches = archive.search("SERIES", keys, MOST_SERIES)
    return sorted(map(_series, matches.records), key=lambda s: s.number or 0), matches.is_complete


def count_in(record: Mapping[str, str], keyword: str) -> int | None:
    text = record.get(keyword, "")
    return int(text) if re.fullmatch(r"[0-9]{1,12}", text) else None


def _study(record: Mapping[str, str]) -> FoundStudy:
    text = {keyword: one_line(record.get(keyword, ""), _LONGEST_TEXT) for keyword in _STUDY_KEYS}
    clock = re.match(r"([0-9]{2}):?([0-9]{2})", text["StudyTime"])
    return FoundStudy(
        study_uid=text["StudyInstanceUID"],
        patient_name=text["PatientName"],
        patient_id=text["PatientID"],
        birth_date=readable_date(text["PatientBirthDate"]),
        date=readable_date(text["StudyDate"]),
        time=":".join(clock.groups()) if clock else "",
        accession=text["AccessionNumber"],
        description=text["StudyDescription"],
        modalities=tuple(filter(None, text["ModalitiesInStudy"].split("\\"))),
        instances=count_in(record, "NumberOfStudyRelatedInstances"),
    )


def _series(record: Mapping[str, str]) -> FoundSeries:
    return FoundSeries(
        series_uid=record["SeriesInstanceUID"],
        number=count_in(record, "SeriesNumber"),
        modality=one_line(record.get("Modality", "")).upper(),
        description=one_line(record.get("SeriesDescription", ""), _LONGEST_TEXT),
        instances=count_in(record, "NumberOfSeriesRelatedInstances"),
    )


def _name_pattern(name: str) -> str:
    """A pattern in which each word starts a part of the name, unless the user typed wildcards."""
    if not name or "*" in name or "?" in name:
        return name
    return "*".join(re.split(r"[,\s]+", name.rstrip(","))) + "*"


def _date_range(text: str) -> str:
    """A DICOM range from one date, or two of which either may be left out. The year comes first."""
    if not text:
        return ""
    found = re.fullmatch(rf"(?:{_DATE})?(\s*(?:\.\.|-|–|to)\s*)?(?:{_DATE})?", text)
    if found:
        first, mark, last = found.groups()[:3], found[4], found.groups()[4:]
        try:
            days = [f"{datetime.date(*map(int, d)):%Y%m%d}" if d[0] else "" for d in (first, last)]
        except ValueError:
            days = ["", ""]
        if mark and any(days) and days[0] <= (days[1] or days[0]):
            return "-".join(days)
        if not mark and days[0] and not days[1]:
            return days[0]
    raise SettingError(
        f"{text!r} is not a date like 2024-03-31, or a range like 2024-03-01..2024-03-31."
    )
