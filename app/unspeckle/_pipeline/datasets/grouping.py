"""Guesses from their names which files are of one clip or patient, and which class each is in."""

import re
from collections import Counter, defaultdict
from pathlib import PurePath

from unspeckle._pipeline.datasets.pairing import place_of, stem_of

GROUPING = (
    "Files count as one if they are copies or workspaces of one file, if their paths name the same "
    "patient or subject, if they are numbered frames of one clip, or if their names begin with the "
    "same case number. Names cannot show that the rest are of different patients."
)

_PATIENT = re.compile(r"(?<![a-z])(?:patient|subject|sub|pat)[-_ ]?\d+", re.IGNORECASE)
_FRAME = re.compile(r"[-_ .]*(?<![a-z])(frame|slice|f)[-_ ]?\d+(_0000)?$", re.IGNORECASE)
_NUMBER = re.compile(r"([a-z]*)[-_ (]*\d+(?!\d|(d|ch)(?![a-z]))", re.IGNORECASE)  # not 2D or 4CH
_NOT_A_CLIP = {"fold", "dataset", "task", "part", "set", "class", "batch", "split"}
_CASE_WORDS = {"case", "video", "clip", "cine", "loop", "study", "exam"}
_MOST_FILES_OF_A_CASE = 8
_MOST_CLASSES = 12


def matched_part(pattern: re.Pattern[str], name: PurePath) -> str | None:
    """What the pattern's first group matches in the path, or else the whole match."""
    match = pattern.search(name.as_posix())
    return match and ((pattern.groups and match[1]) or match[0])


def groups_by_name(
    names: list[PurePath], workspaces: set[PurePath]
) -> tuple[dict[PurePath, str], list[str]]:
    """Each file's group, and notes on what was guessed."""
    groups = {
        name: group
        for name in names
        if (group := matched_part(_PATIENT, name) or (name not in workspaces and _clip_of(name)))
    }
    cases, doubtful = _by_case_number([name for name in names if name not in groups])
    notes = []
    if cases:
        first, second, *_ = next(iter(cases.values()))
        notes.append(
            f"Files that look like one case, such as {first} and {second}, count as one clip: "
            f"{sum(map(len, cases.values()))} files in {len(cases)}. --group overrides this."
        )
    if doubtful:
        notes.append(
            f"Many names begin alike, such as {doubtful[0]} and {doubtful[1]}, but count as "
            "separate clips. If they are of one patient, say so with --group."
        )
    groups |= {name: case for case, files in cases.items() for name in files}
    return {name: groups.get(name, name.as_posix()) for name in names}, notes


def _clip_of(name: PurePath) -> str | None:
    """The clip of a numbered frame."""
    stem = stem_of(name)
    clip = _FRAME.sub("", stem)
    if clip and not stem.isdecimal():
        return None if clip == stem else (name.parent / clip).as_posix()
    # Only a number: a frame, if its folder is numbered as a clip would be.
    place = " ".join(place_of(name)).split()
    is_clip = any(word.isdecimal() for word in place) and _NOT_A_CLIP.isdisjoint(place[-2:])
    return name.parent.as_posix() if is_clip or (place and not clip) else None


def _by_case_number(
    names: list[PurePath], depth: int = 0
) -> tuple[dict[str, list[PurePath]], list[PurePath]]:
    """Group files whose paths agree up to a number; also return groups too large to be one case.

    Where a number is shared too widely, as a year would be, the next one is tried.
    """
    sharing: dict[tuple[str, str], list[PurePath]] = defaultdict(list)
    for name in names:
        text = (name.parent / stem_of(name)).as_posix()
        numbers = [m for m in _NUMBER.finditer(text) if m[1].lower() not in _NOT_A_CLIP]
        if depth < len(numbers):
            sharing[text[: numbers[depth].end()], numbers[depth][1].lower()].append(name)
    cases: dict[str, list[PurePath]] = {}
    doubtful: list[PurePath] = []
    for (start, word), files in sharing.items():
        if len(files) < 2:
            continue
        is_serial = len({re.sub(r"\d+", "#", file.as_posix()) for file in files}) == 1
        is_few = len(files) <= _MOST_FILES_OF_A_CASE and (len(sharing) > 1 or not is_serial)
        if is_few or word in _CASE_WORDS:
            cases[start] = files
            continue
        within, doubtful_within = _by_case_number(files, depth + 1)
        cases |= within
        doubtful = doubtful or (files if len(sharing) > 1 else doubtful_within)
    return cases, doubtful


def classes_by_folder(groups: dict[PurePath, str]) -> dict[PurePath, str]:
    """The folders that sort the clips into a few kinds, as benign and malignant. May be empty."""
    places = {name: [word for word in place_of(name) if word.isalpha()] for name in groups}
    counts = Counter(word for place in places.values() for word in set(place))
    classes = {
        name: " ".join(word for word in place if counts[word] < len(places))
        for name, place in places.items()
    }
    count = len(set(classes.values()))
    is_a_split = 2 <= count <= _MOST_CLASSES and count < len(set(groups.values()))
    return classes if is_a_split else {}
