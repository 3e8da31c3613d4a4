"""The interface that DIMSE and DICOMweb archives share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol, TypeAlias

from unspeckle._network.intake import ObjectReceiver
from unspeckle._network.outgoing import OutgoingObject

Level: TypeAlias = Literal["STUDY", "SERIES", "IMAGE"]
FUZZY = "fuzzymatching"
UID_KEYWORDS = {
    "STUDY": "StudyInstanceUID",
    "SERIES": "SeriesInstanceUID",
    "IMAGE": "SOPInstanceUID",
}


class Matches(NamedTuple):
    """A search's results, each mapping keywords to text. The list may be incomplete."""

    records: list[dict[str, str]]
    is_complete: bool
    has_ignored_key: bool = False  # as the server reports


@dataclass(frozen=True)
class RetrieveSelection:
    """A study, one of its series, or some instances of that. `classes` are those known in it."""

    study_uid: str
    series_uid: str = ""
    instance_uids: tuple[str, ...] = ()
    classes: frozenset[str] = field(default_factory=frozenset)


Retrieve: TypeAlias = Callable[[RetrieveSelection, ObjectReceiver], None]


class Archive(Protocol):
    announces_totals: bool  # whether a retrieval says how many objects it is to bring

    def echo(self) -> None: ...

    def search(self, level: Level, keys: Mapping[str, str], most: int) -> Matches:
        """Search. Keys with no value are only returned; those of the levels above must be given.

        DICOMweb also takes FUZZY as a key.
        """

    def retrievals(self) -> Sequence[Retrieve]:
        """The ways to retrieve, best first."""

    def store(self, outgoing: OutgoingObject) -> str:
        """Store an object, and return the server's warning, if any."""

    def close(self) -> None: ...
