"""Pairs masks with images by file and folder names, in linear time.

A mask goes to the image of the same name and place. A looser match needs evidence from the whole
data set, because a mask whose image is missing must never join another one.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePath
from typing import Literal, NamedTuple, TypeAlias

Words: TypeAlias = tuple[str, ...]
# For an image a_1: a_1_mask; a_1_mask_2 or a_1_mask_liver; a_1_liver_mask; mask_1;
# or just mask, in a folder with no other image.
_NameRule: TypeAlias = Literal[
    "whole", "before_marker", "class_suffix", "without_prefix", "only_image"
]

_MASK_WORDS = {"mask", "label", "labelmap", "gt", "groundtruth", "ground", "truth", "annotation"}
_MASK_WORDS |= {"seg", "segmentation", "lbl", "msk"}
_IMAGE_WORDS = {"image", "img", "imaging", "original", "scan", "volume", "vol"}
# These mark a mask only when they follow the whole name of a file beside it.
_TARGET_WORDS = {"tumor", "tumour", "lesion", "nodule", "roi", "other"}
_KNOWN_WORDS = _MASK_WORDS | _IMAGE_WORDS | _TARGET_WORDS
_SPLIT_WORDS = {"train", "training", "val", "valid", "validation", "test", "testing", "tr", "ts"}
_OUTPUT_WORDS = {"pred", "preds", "prediction", "predictions", "output", "outputs", "results"}
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
_FIRST_CHANNEL = "0000"  # as nnU-Net numbers an image's files


class MaskFile(NamedTuple):
    """A mask, with the structure that its path names as `title`, and any `assumption` to report."""

    path: PurePath
    title: str
    assumption: str = ""


@dataclass
class Pairing:
    masks_of: dict[PurePath, list[MaskFile]] = field(default_factory=dict)
    bare_images: list[PurePath] = field(default_factory=list)
    stray_masks: list[PurePath] = field(default_factory=list)
    ambiguous: dict[PurePath, list[PurePath]] = field(default_factory=dict)


def stem_of(path: PurePath) -> str:
    """The file's name without its suffix, which may have two parts."""
    return re.sub(r"(\.seg|\.seq)?\.[A-Za-z]\w{0,8}(\.gz)?$", "", path.name, flags=re.IGNORECASE)


@lru_cache(4096)
def _words(name: str) -> Words:
    lowered = (word.casefold() for word in _WORD.findall(name))
    return tuple(w.removesuffix("s") if w.removesuffix("s") in _KNOWN_WORDS else w for w in lowered)


def _name_words(path: PurePath) -> Words:
    return _words(stem_of(path)) + (("seg",) if ".seg." in path.name.lower() else ())


def _without_roles(words: Iterable[str]) -> Words:
    return tuple(word for word in words if word not in _MASK_WORDS and word not in _IMAGE_WORDS)


def _role_positions(words: Words) -> list[int]:
    return [at for at, word in enumerate(words) if not _without_roles([word])]


def _with_numbers_attached(words: Iterable[str]) -> Words:
    """("patient", "1", "visit", "2") becomes ("patient 1", "visit 2")."""
    joined: list[str] = []
    for word in words:
        if joined and word.isdecimal():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return tuple(joined)


def _pattern(words: Iterable[str]) -> Words:
    return tuple(re.sub(r"\d+", "#", word) for word in words)


def place_of(path: PurePath) -> Words:
    """The words of its folders, in order, without those that only say "image" or "mask"."""
    folders = (_with_numbers_attached(_without_roles(_words(part))) for part in path.parts[:-1])
    return tuple(word for folder in folders for word in folder)


def pair(files: list[PurePath], masks: list[PurePath] | None = None) -> Pairing:
    """Pair masks with images. Paths are relative to the data set, `masks` to their own folder."""
    has_folder_of_masks = masks is not None
    if masks is None:
        masks = _masks_among(files)
        marked = set(masks)
        files = [file for file in files if file not in marked]
    parsed = [_File(mask, _name_words(mask), place_of(mask)) for mask in masks]
    index = _ImageIndex(
        [_File(f, _name_words(f), place_of(f)) for f in files], parsed, has_folder_of_masks
    )
    candidates = {mask: list(index.matches(mask)) for mask in parsed}
    found = Pairing()
    for mask, matches in _conventional(candidates).items():
        images = list(dict.fromkeys(image for match in matches for image in match.images))
        if not images:
            found.stray_masks.append(mask.path)
        elif len(images) > 1:
            found.ambiguous[mask.path] = images
        else:
            own = MaskFile(mask.path, matches[0].title, matches[0].assumption)
            found.masks_of.setdefault(images[0], []).append(own)
    found.bare_images = [image for image in files if image not in found.masks_of]
    return found


def counterparts(images: list[PurePath], others: list[PurePath]) -> dict[PurePath, PurePath]:
    """Each image's one file among `others`, such as its truth. Ambiguous ones are left out."""
    found = {}
    for image, files in pair(images, others).masks_of.items():
        namesakes = [file for file in files if _name_words(file.path) == _name_words(image)]
        if len(chosen := namesakes or files) == 1:
            found[image] = chosen[0].path
    return found


def _masks_among(files: list[PurePath]) -> list[PurePath]:
    names = {file: _name_words(file) for file in files}
    folders = {file: file.parts[:-1] for file in files}
    present = {(folders[file], name) for file, name in names.items()}

    def has_mask_name(file: PurePath) -> bool:
        return any(
            word in _MASK_WORDS
            or (word in _TARGET_WORDS and (folders[file], names[file][:at]) in present)
            for at, word in enumerate(names[file])
        )

    def with_parents(paths: Iterable[Words]) -> set[Words]:
        return {path[:end] for path in set(paths) for end in range(1, len(path) + 1)}

    named = set(filter(has_mask_name, files))
    # A folder such as Dataset_with_GT holds the images too, and shows it by marking one or other.
    has_named = with_parents(folders[file] for file in named)
    has_plain = with_parents(folders[file] for file in files if file not in named)
    roles = {folder: set(_words(folder[-1])) for folder in has_named | has_plain}
    mixed = {folder for folder in has_named & has_plain if roles[folder] - _MASK_WORDS}
    mixed |= with_parents(folder[:-1] for folder, words in roles.items() if words & _IMAGE_WORDS)
    of_masks = {f for f, words in roles.items() if words & _MASK_WORDS and f not in mixed}
    return [f for f in files if f in named or not of_masks.isdisjoint(with_parents([folders[f]]))]


class _File(NamedTuple):
    path: PurePath
    words: Words
    place: Words


class _Match(NamedTuple):
    rule: _NameRule
    is_same_place: bool
    images: list[PurePath]
    title: str

    @property
    def assumption(self) -> str:
        if self.rule == "class_suffix":
            return f"The “{self.title}” in its name was taken for a structure."
        if self.rule == "without_prefix":
            return "It was paired with an image whose name has another first word."
        if self.rule == "only_image":
            return "It was paired with the only image in its folder."
        return ""


class _ImageIndex:
    """Finds the images that a mask could belong to."""

    def __init__(self, images: list[_File], masks: list[_File], has_folder_of_masks: bool) -> None:
        self._name_words = {word for image in images for word in image.words}
        # A folder that sorts images, such as visit2, is not the name of a structure.
        self._image_folders = {w for image in images for w in _pattern(image.place)} | _SPLIT_WORDS
        kept = {word for mask in masks for word in _pattern(mask.place)} | _OUTPUT_WORDS
        first_words: dict[Words, set[Words]] = defaultdict(set)
        for image in images:
            first_words[image.place].add(_without_roles(image.words)[:1])
        self._in_folder: dict[PurePath, list[PurePath]] = defaultdict(list)
        for image in images:
            self._in_folder[image.path.parent].append(image.path)
        self._has_folder_of_masks = has_folder_of_masks
        self._name_forms = Counter(_pattern(image.words) for image in images)
        # By place, name and whether the image lies in further folders.
        self._images: dict[tuple[Words, Words, bool], list[_File]] = defaultdict(list)
        for image in images:
            name = _without_roles(image.words)
            names = [name, name[:-1]] if name[-1:] == (_FIRST_CHANNEL,) else [name]
            if len(name) > 1 and name[0].isalpha() and len(first_words[image.place]) == 1:
                names.append(("", *name[1:]))
            for place, dropped in _shortened(image.place, kept):
                for each in names:
                    if each or place or not dropped:
                        self._images[place, each, bool(dropped)].append(image)

    def matches(self, mask: _File) -> Iterator[_Match]:
        places = [(p, dropped, False) for p, dropped in _shortened(mask.place, self._image_folders)]
        for rule, name, suffix in self._names_of_image(mask.words):
            for place, dropped, is_deeper in (*places, (mask.place, (), True)):
                if images := _closest(mask, self._images.get((place, name, is_deeper), [])):
                    title = " ".join((*dropped, *_structure_in(suffix)))
                    yield _Match(rule, not (dropped or is_deeper), images, title)
                    break
        beside = self._in_folder.get(mask.path.parent, [])
        if len(beside) == 1 and _MASK_WORDS.issuperset(mask.words):
            # Named as other images are, unlike a preview that is left where an image is missing.
            is_usual = (
                2 * self._name_forms[_pattern(_name_words(beside[0]))] > self._name_forms.total()
            )
            if is_usual and not self._has_folder_of_masks:
                yield _Match("only_image", True, beside, "")

    def _names_of_image(self, words: Words) -> Iterator[tuple[_NameRule, Words, Words]]:
        """Each name that a mask's image could have, with the rest of the mask's name."""
        name = _without_roles(words)
        yield "whole", name, ()
        lengths = {len(name)}
        for at in reversed(range(1, len(words))):
            is_marker = words[at] in _MASK_WORDS or words[at] in _TARGET_WORDS
            if is_marker and (length := len(_without_roles(words[:at]))) not in lengths:
                lengths.add(length)
                yield "before_marker", name[:length], name[length:]
        for length in reversed(range(len(name))):
            if not name[length].isalpha() or name[length] in self._name_words:
                break
            if length not in lengths:
                yield "class_suffix", name[:length], name[length:]
        yield "without_prefix", ("", *name), ()


def _shortened(place: Words, kept: set[str]) -> Iterator[tuple[Words, Words]]:
    """The place, then the place less each run of words that are not `kept`, with that run."""
    yield place, ()
    can_go = [word not in kept for word in _pattern(place)]
    for length in range(1, len(place) + 1):
        for start in reversed(range(len(place) - length + 1)):
            if all(can_go[start : start + length]):
                yield place[:start] + place[start + length :], place[start : start + length]


def _closest(mask: _File, images: list[_File]) -> list[PurePath]:
    """Of images with one name, prefer those in the mask's own folder, then those of its format."""
    role = _IMAGE_WORDS.intersection(mask.words)  # scan_1_mask is not the mask of volume_1
    images = [i for i in images if role <= set(i.words) or _IMAGE_WORDS.isdisjoint(i.words)]
    paths = [image.path for image in images]
    if len(paths) < 2 or len({image.place for image in images}) > 1:
        return paths
    distances = [(p.parent != mask.path.parent, p.suffix != mask.path.suffix) for p in paths]
    least = min(distances)
    return [path for path, distance in zip(paths, distances, strict=True) if distance == least]


def _structure_in(suffix: Words) -> Words:
    """The structure that a suffix names.

    In mask_1 a number counts parts; in class2 it names one.
    """
    words = tuple(word for word in suffix if not word.isdecimal())
    return words if _TARGET_WORDS.issuperset(words) else _with_numbers_attached(suffix)


def _conventional(candidates: dict[_File, list[_Match]]) -> dict[_File, list[_Match]]:
    """Keep the matches that follow the convention of the masks that are named and filed alike."""
    folders = {mask: _pattern(mask.place) for mask in candidates}
    beside = {folders[m] for m, found in candidates.items() if any(f.is_same_place for f in found)}
    candidates = {
        mask: [match for match in found if match.is_same_place or folders[mask] not in beside]
        for mask, found in candidates.items()
    }
    # How many masks follow each rule: by folder, and by folder and form of name.
    in_folder: dict[Words, Counter[str]] = defaultdict(Counter)
    alike: dict[tuple[Words, Words], Counter[str]] = defaultdict(Counter)
    titles = Counter(match.title for found in candidates.values() for match in found)
    for mask, found in candidates.items():
        rules = {match.rule for match in found}
        in_folder[folders[mask]].update(rules)
        alike[folders[mask], _pattern(mask.words)].update(rules)
    aligned = {  # named as a_mask_2 is beside a_image_2
        (folders[mask], _pattern(mask.words))
        for mask, found in candidates.items()
        for match in found
        if match.rule == "whole"
        and _role_positions(_name_words(match.images[0])) == _role_positions(mask.words) != []
    }

    def is_firm(mask: _File, match: _Match) -> bool:
        folder, own = in_folder[folders[mask]], alike[folders[mask], _pattern(mask.words)]
        if (folders[mask], _pattern(mask.words)) in aligned:
            return match.rule == "whole"
        if match.rule in ("whole", "before_marker"):
            return own[match.rule] >= max(own["whole"], own["before_marker"])
        if own["whole"] or own["before_marker"]:
            return False
        if match.rule == "only_image":
            return True
        if match.rule == "class_suffix":
            return not folder["whole"] or titles[match.title] > 1
        has_marker_first = not _MASK_WORDS.isdisjoint(mask.words[:1])
        return not folder["whole"] and (has_marker_first or folder[match.rule] > 1)

    return {m: [match for match in found if is_firm(m, match)] for m, found in candidates.items()}
