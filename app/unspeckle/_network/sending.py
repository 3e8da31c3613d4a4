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
from unspeckle._runtime.each import ProgressCallback, no_progress, run_each


@dataclass
class SendResult:
    """What became of `total` files. `stopped_by` is why the last of them were not tried."""

    server: Server
    total: int
    stored: int = 0
    failures: list[FileError] = field(default_factory=list)
    warnings: list[FileError] = field(default_factory=list)
    stopped_by: ArchiveError | Cancelled | None = None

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
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
) -> SendResult:
    """Send files. Each keeps its UID, so sending one again adds no copy."""
    with opened(server, is_cancelled) as archive:
        return send_each(
            server, paths, lambda path, _report: archive.store(OutgoingObject.of(path)), report
        )


def send_each(
    server: Server,
    paths: Sequence[Path],
    store: Callable[[Path, ProgressCallback], str],
    report: ProgressCallback,
) -> SendResult:
    """Call `store` on each file; it returns any warning. An unusable server ends the run."""
    sent = SendResult(server, len(paths))
    dropped_at: list[Path] = []  # the last file, if the server hung up at it

    def work(path: Path, report: ProgressCallback, _is_cancelled: IsCancelled) -> str:
        previous_drop = dropped_at.pop() if dropped_at else None
        try:
            return store(path, report)
        except RequestRefused as error:
            raise FileError(path, f"{error.server} refused it: {error.cause}") from error
        except (ArchiveError, Cancelled) as error:
            if isinstance(error, ConnectionLost) and not previous_drop:
                # Some servers hang up at a file that they cannot parse; the others may still go.
                dropped_at.append(path)
                cause = f"{error.server} dropped the connection before confirming it"
                raise FileError(path, cause) from error
            sent.stopped_by = error
            dropped_at.extend(filter(None, [previous_drop]))  # so that file was not the cause
            raise Cancelled from error

    outcomes = run_each(paths, work, report=report, is_cancelled=lambda: bool(sent.stopped_by))
    for path, outcome in outcomes.items():
        if not isinstance(outcome, FileError):
            sent.stored += 1
            sent.warnings += [FileError(path, f"{server} stored it, but {outcome}")] * bool(outcome)
        elif not (sent.stopped_by and path in dropped_at):
            sent.failures.append(FileError(path, outcome.cause))
    return sent
