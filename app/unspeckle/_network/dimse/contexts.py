"""What we offer to receive in a C-GET, which must be said beforehand and in 128 contexts."""

from collections.abc import Collection

from unspeckle._network.objects import BIG_ENDIAN, EXPLICIT, IMPLICIT, is_uid

Context = tuple[str, tuple[str, ...]]  # a class, and the syntaxes of which the server picks one

_MOST_CONTEXTS = 127  # beside that of the request
_UNCOMPRESSED = (EXPLICIT, IMPLICIT)
# One context each, so that the server can send every object as it has it. The usual come first.
_USUAL = (
    *(f"1.2.840.10008.1.2.4.{number}" for number in (50, 70, 80, 90, 91)),
    "1.2.840.10008.1.2.5",
)
_RARE = (
    BIG_ENDIAN,
    *(f"1.2.840.10008.1.2.4.{number}" for number in (51, 57, 81, 201, 202, 203, 110, 111, 112)),
    *(f"1.2.840.10008.1.2.4.{number}" for number in range(100, 109)),
)


def _classes(*endings: str) -> tuple[str, ...]:
    return tuple(f"1.2.840.10008.5.1.4.1.1.{ending}" for ending in endings)


_ULTRASOUND = _classes("3.1", "6.1")
# Enhanced and retired ultrasound, and secondary captures.
_OTHER_PICTURES = _classes("6.2", "3", "6", "7", "7.2", "7.4")
# Reports, key objects, documents, presentation states, ECGs, raw data, CT and MR.
_THE_REST = _classes(
    *("88.11", "88.22", "88.33", "88.34", "88.59", "88.72", "104.1", "11.1", "11.2"),
    *("9.1.1", "9.1.2", "66", "2", "4"),
)


def storage_contexts(known_classes: Collection[str]) -> tuple[Context, ...]:
    """Contexts for the classes that the study lists, or else for those of an ultrasound study."""
    known = tuple(sorted(filter(is_uid, known_classes)))
    pictures = known or (*_ULTRASOUND, *_OTHER_PICTURES)
    contexts: list[Context] = [(kind, _UNCOMPRESSED) for kind in known or (*pictures, *_THE_REST)]
    contexts += [(kind, (syntax,)) for syntax in _USUAL for kind in pictures]
    contexts += [(kind, (syntax,)) for syntax in _RARE for kind in known or _ULTRASOUND]
    return tuple(contexts[:_MOST_CONTEXTS])
