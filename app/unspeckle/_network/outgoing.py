"""A file to be sent: as it is if the server takes that, and otherwise uncompressed."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from unspeckle._dicom_values import text_of
from unspeckle._errors import ReadError
from unspeckle._network.objects import (
    BIG_ENDIAN,
    EXPLICIT,
    IMPLICIT,
    is_uid,
    whole_object,
)
from unspeckle._network.transcoding import data_set_start, transcode
from unspeckle._readers.formats.dicom.header import Header
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.files import FileBytes
from unspeckle._writers.atomic import write_error


@dataclass(frozen=True)
class OutgoingObject:
    """An object to send. `changes` are applied to its header on the way, by keyword."""

    path: Path
    sop_class: str
    uid: str
    syntax: str
    study_uid: str
    series_uid: str
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path, **changes: Any) -> "OutgoingObject":
        with whole_object(path) as header:
            sop_class, uid = (text_of(header.dataset, f"SOP{k}UID") for k in ("Class", "Instance"))
            if not (is_uid(sop_class) and is_uid(uid)):
                raise DamagedData(
                    "it has no valid SOP class or instance UID, which an archive needs"
                )
            study, series = (
                text_of(header.dataset, f"{k}InstanceUID") for k in ("Study", "Series")
            )
            if not study:
                raise DamagedData("it names no study, so an archive could not file it")
            syntax = EXPLICIT if changes else _true_syntax(header)
        uid, series = changes.get("SOPInstanceUID", uid), changes.get("SeriesInstanceUID", series)
        return cls(path, sop_class, uid, syntax, study, series, changes)

    @property
    def syntaxes(self) -> tuple[str, ...]:
        """The transfer syntaxes that it can be sent in, best first."""
        return tuple(dict.fromkeys((self.syntax, EXPLICIT, IMPLICIT)))

    @contextmanager
    def data_set(self, syntax: str) -> Iterator[tuple[IO[bytes], int]]:
        """A file at the start of the data set, and the bytes that follow."""
        is_as_it_is = syntax == self.syntax and not self.changes
        with self._opened() if is_as_it_is else tempfile.TemporaryFile() as file:
            if not is_as_it_is:
                self._convert(file, syntax == IMPLICIT)
            start = file.tell()
            size_bytes = file.seek(0, 2) - start
            file.seek(start)
            yield file, size_bytes

    def _opened(self) -> IO[bytes]:
        with closing(FileBytes(self.path)) as source:
            start = data_set_start(source)
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise ReadError(self.path, f"it cannot be opened ({error.strerror})") from error
        file.seek(start)
        return file

    def _convert(self, file: IO[bytes], is_implicit: bool) -> None:
        with whole_object(self.path) as header:
            try:
                transcode(self.path, header, self.changes, is_implicit, file)
                file.seek(0)
            except OSError as error:
                raise write_error(Path(tempfile.gettempdir()), error) from error


def _true_syntax(header: Header) -> str:
    """The encoding of the bytes themselves, since old files often state none or the wrong one."""
    if is_uid(header.syntax) and header.syntax not in (IMPLICIT, EXPLICIT, BIG_ENDIAN):
        return header.syntax
    if header.byte_order == ">":
        return BIG_ENDIAN
    return IMPLICIT if header.dataset.original_encoding[0] else EXPLICIT
