"""A collection's clips by patient and study, under names that a person can read."""

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from unspeckle._readers.identity import Identity, identity_of, readable_name
from unspeckle._readers.io.failures import printable
from unspeckle._readers.loops import Loop, grouped

# IM0001, I_000031, H2AB3C4D, a UID or a checksum
_SCANNERS_NAME = re.compile(
    r"((?i:image|[a-z]{0,3})[-_]?\d+|(?=.*\d)[A-Z\d]{8}|(\w{2,4}\.)?\d+(\.\d+){3,}|[\da-f-]{24,})"
    r"(?i:\.dcm|\.dicom)?(;1)?"
)


class EntryLabels(NamedTuple):
    """An entry's text. `patient` and `study` are heading lines, which only a group's first has."""

    name: str
    patient: tuple[str, ...] = ()
    study: tuple[str, ...] = ()


class CatalogueEntry(NamedTuple):
    path: Path
    is_loop: bool  # of many files, of which `path` is the first
    plain: EntryLabels
    hidden: EntryLabels


def catalogue_of(
    files: Sequence[Path], root: Path, loops: Sequence[Loop] = ()
) -> list[CatalogueEntry]:
    """Group files by patient, or by folder if they name none. Each of `loops` is one entry."""
    firsts, later = {loop.files[0] for loop in loops}, {f for loop in loops for f in loop.files[1:]}
    found = {file: identity_of(file) for file in files if file not in later}

    def owner(file: Path) -> Hashable:
        identity = found[file]
        if not identity.is_dicom:
            return file.parent
        return identity.patient if any(identity.patient) else identity.study_uid

    owners = grouped(found, owner)
    entries: list[CatalogueEntry] = []
    hidden: tuple[str, ...]
    patients, folders = itertools.count(1), itertools.count(1)
    for owned in owners:
        first = found[owned[0]]
        if first.is_dicom:
            heading, hidden = _patient_lines(first), (f"Patient {next(patients)}",)
        elif len(owners) > 1:
            heading, hidden = (_folder_name(owned[0], root),), (f"Folder {next(folders)}",)
        else:
            heading = hidden = ()
        for file, study, hidden_study in _by_study(owned, found):
            is_loop = file in firsts
            plain = EntryLabels(_name(file, found[file], is_loop), heading, study)
            anonymous = EntryLabels(f"Clip {len(entries) + 1}", hidden, hidden_study)
            entries.append(CatalogueEntry(file, is_loop, plain, anonymous))
            heading = hidden = ()
    return entries


def _by_study(
    files: list[Path], found: dict[Path, Identity]
) -> Iterator[tuple[Path, tuple[str, ...], tuple[str, ...]]]:
    """Each file in the order taken, with its heading if it opens a study: plain, then hidden."""

    def began(study: list[Path]) -> tuple[date, float]:
        return found[study[0]].study_date or date.max, found[study[0]].study_time_s or 0

    def taken(file: Path) -> tuple[int, int]:
        return found[file].series_number or 0, found[file].instance_number or 0

    studies = sorted(grouped(files, lambda file: found[file].study_uid), key=began)
    for number, study in enumerate(studies, start=1):
        first, *rest = sorted(study, key=taken)
        hidden = (f"Study {number}",) if found[first].is_dicom else ()
        yield first, _study_lines(found[first]) or hidden, hidden
        yield from ((file, (), ()) for file in rest)


def _patient_lines(identity: Identity) -> tuple[str, ...]:
    name, patient_id, _ = identity.patient
    lines = [readable_name(name) or "No name", *[f"ID {patient_id}"] * bool(patient_id)]
    return tuple(map(printable, lines))


def _study_lines(identity: Identity) -> tuple[str, ...]:
    day = identity.study_date
    when = f"{day.isoformat()} {_clock(identity.study_time_s)}" if day else ""
    return tuple(filter(None, map(printable, (when, identity.study_description))))


def _name(file: Path, identity: Identity, is_loop: bool) -> str:
    """A file's display name. A name that a person chose is kept."""
    if not identity.is_dicom or not _SCANNERS_NAME.fullmatch(file.name):
        return file.name
    number = identity.series_number if is_loop else identity.instance_number
    described = printable(identity.description)
    if number is None:
        return described or file.name
    if described:
        return f"{number} · {described}"
    numbered = f"{'Series' if is_loop else 'Image'} {number}"
    return f"{numbered} · {_clock(identity.time_s)}".removesuffix(" · ")


def _clock(time_s: float | None) -> str:
    return "" if time_s is None else "{:02.0f}:{:02.0f}".format(*divmod(time_s // 60, 60))


def _folder_name(file: Path, root: Path) -> str:
    return root.name if file.parent == root else file.parent.relative_to(root).as_posix()
