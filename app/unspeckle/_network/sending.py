"""Storing files in an archive."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from unspeckle._errors import Cancelled, FileError, ReadError
from unspeckle._network.connecting import opened
from unspeckle._network.failures import ArchiveError, ConnectionLost, RequestRefused
from unspeckle._network.outgoing import OutgoingObject
from unspeckle._network.server import Server
from unspeckle._readers.formats.dicom.signature import HEAD_BYTES, dataset_offset
from unspeckle._runtime.cancelling import IsCancelled, never


@dataclass
class SendResult:
    """What became of `total` files. `stopped_by` is why the last of them were not tried."""

    server: Server
    total: int
    stored: int = 0
    failures: list[FileError] = field(default_factory=list)
    warnings: list[FileError] = field(default_factory=list)
    stopped_by: ArchiveError | Cancelled | None = None
    _has_just_dropped: bool = False

    @property
    def is_complete(self) -> bool:
        return self.stored == self.total

    @property
    def shortfall(self) -> str:
        partial = f"the transfer is partial, with {self.stored} of {self.total} files stored"
        return partial if self.stored else "nothing was stored"

    def sentence(self) -> str:
        files = f"{self.total} file{'s' * (self.total != 1)}"
        if self.is_complete:
            return f"{self.server} stored {files}."
        if isinstance(self.stopped_by, Cancelled):
            return f"Cancelled; {self.server} had confirmed {self.stored} of {files}."
        if self.stopped_by:
            cause = (
                f"{self.stopped_by.cause}; {self.shortfall}"
                if self.stored
                else self.stopped_by.cause
            )
            return f"{self.server}: {cause}."
        return f"{self.server}: {self.shortfall}."

    def store(self, source: Path, attempt: Callable[[], str]) -> bool:
        """Note how one file fares, and say whether to go on."""
        follows_drop, self._has_just_dropped = self._has_just_dropped, False
        try:
            if warning := attempt():
                self.warnings.append(FileError(source, f"{self.server} stored it, but {warning}"))
            self.stored += 1
        except RequestRefused as error:
            self.failures.append(FileError(source, f"{error.server} refused it: {error.cause}"))
        except FileError as error:
            self.failures.append(FileError(source, error.cause))
        except (ArchiveError, Cancelled) as error:
            if isinstance(error, ConnectionLost) and not follows_drop:
                # As some do at a file that they cannot parse, which must not hold up the others.
                self._has_just_dropped = True
                self.failures.append(
                    FileError(source, f"{error.server} dropped the line before confirming it")
                )
            else:
                self.stopped_by = error
                if follows_drop:  # so that file was not the cause
                    self.failures.pop()
        return self.stopped_by is None


def files_among(paths: Sequence[Path]) -> list[Path]:
    """Files as they are given, and a folder's DICOM files at any depth."""
    files = []
    for path in paths:
        inside = sorted(path.rglob("*")) if os.path.isdir(path) else None  # noqa: PTH112
        found = [path] if inside is None else [f for f in inside if _is_object(f, path)]
        if not found:
            raise ReadError(path, "it holds no DICOM file")
        files += found
    return list(dict.fromkeys(files))


def _is_object(file: Path, folder: Path) -> bool:
    is_hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    if is_hidden or file.name.upper() == "DICOMDIR" or not file.is_file():
        return False
    try:
        with file.open("rb") as opened_file:
            head = opened_file.read(HEAD_BYTES)
    except OSError:
        return True  # so that it is reported
    return file.suffix.lower() == ".dcm" or dataset_offset(head) is not None


def send(
    server: Server,
    paths: Sequence[Path],
    report: Callable[[int, int], None] = lambda _done, _total: None,
    is_cancelled: IsCancelled = never,
) -> SendResult:
    """Each keeps its UID, so the archive takes one that is sent again for the same object."""
    sent = SendResult(server, len(paths))
    with opened(server, is_cancelled) as archive:
        for done, path in enumerate(paths):
            report(done, len(paths))
            if not sent.store(path, lambda: archive.store(OutgoingObject.of(path))):  # noqa: B023
                break
    return sent
