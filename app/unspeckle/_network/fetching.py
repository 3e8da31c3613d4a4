"""Downloads a study into a folder, and reports how much is missing and why."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from unspeckle._errors import FileError, WriteError
from unspeckle._network.archive import Archive, Retrieve, RetrieveSelection
from unspeckle._network.connecting import opened
from unspeckle._network.failures import (
    ArchiveError,
    ConnectionLost,
    RequestRefused,
    RequestUnsupported,
)
from unspeckle._network.intake import ObjectReceiver, ReceivedObject
from unspeckle._network.searching import MOST_SERIES, checked_uid, count_in
from unspeckle._network.server import Server
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, no_progress
from unspeckle._writers.atomic import write_error

_MOST_INSTANCES = 100_000
_INSTANCES_A_REQUEST = 100
_STUDY_COUNT, _SERIES_COUNT = "NumberOfStudyRelatedInstances", "NumberOfSeriesRelatedInstances"


class FetchResult(NamedTuple):
    paths: list[Path]
    already_here: int
    warning: str


def fetch(
    server: Server,
    study_uid: str,
    folder: Path,
    series_uids: Sequence[str] = (),
    *,
    arrived: Callable[[ReceivedObject], None] = lambda _arrival: None,
    report: ProgressCallback = no_progress,
    make_room: Callable[[int], None] = lambda _size_bytes: None,
    is_cancelled: IsCancelled = never,
) -> FetchResult:
    """Download a study. Raises ArchiveError or WriteError if any is missing; what arrived is kept.

    The callbacks run on any thread. A total of 0 is unknown.
    """
    study_uid = checked_uid(study_uid)
    series_uids = list(dict.fromkeys(map(checked_uid, series_uids)))
    parts: list[_Retrieval] = []

    def expected() -> int:
        return sum(part.expected for part in parts)

    def tell(arrival: ReceivedObject) -> None:
        arrived(arrival)
        report(len(intake.have), expected())

    intake: ObjectReceiver = ObjectReceiver(
        server,
        folder,
        study_uid,
        series_uids,
        arrived=tell,
        announced=lambda total: parts[-1].announce(total),
        make_room=make_room,
    )
    try:
        with _created_folder(folder), closing(intake), opened(server, is_cancelled) as archive:
            intake.find_earlier()
            already_here = len(intake.have)
            refusals = []
            for series_uid in series_uids or [""]:
                parts.append(
                    _Retrieval(server, archive, intake, RetrieveSelection(study_uid, series_uid))
                )
                try:
                    parts[-1].complete()
                except RequestRefused as refusal:
                    refusals.append(refusal)
            if refusals:
                raise refusals[0]
    except (ArchiveError, FileError) as error:
        if not intake.have:
            raise
        here = len(intake.have)
        is_known = expected() > here and len(parts) >= len(series_uids)
        share = f"{here} of {expected()} objects" if is_known else objects(here)
        cause = f"{error.cause}; the transfer is partial, with {share} kept, so try again"
        if isinstance(error, FileError):
            raise WriteError(error.path, cause) from error
        raise ArchiveError(server, cause) from error
    warning = f"{server} also sent objects that were not asked for, and they were refused."
    paths = sorted(arrival.path for arrival in intake.have.values())
    return FetchResult(
        paths, already_here, warning if any(p.had_unrequested for p in parts) else ""
    )


def objects(count: int) -> str:
    return f"{count} object{'s' * (count != 1)}"


@contextmanager
def _created_folder(folder: Path) -> Iterator[None]:
    """Create a folder, and remove it again if it stays empty."""
    try:
        new = list(takewhile(lambda each: not each.exists(), (folder, *folder.parents)))
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise WriteError(folder, "it is a file, where a folder is needed") from error
    except OSError as error:
        raise write_error(folder, error) from error
    try:
        yield
    finally:
        with suppress(OSError):
            for each in new:
                each.rmdir()


class _Retrieval:
    """The retrieval of a study or series: first whole, then any missing instances by UID."""

    def __init__(
        self, server: Server, archive: Archive, intake: ObjectReceiver, whole: RetrieveSelection
    ) -> None:
        self._server, self._archive, self._intake, self._whole = server, archive, intake, whole
        self._listed: dict[str, tuple[str, str]] = {}  # each instance's series and class
        self._was_listed = self._is_list_complete = False
        self._came_whole = self._has_delivered = self._had_repeats = False
        self._announced = self._whole_total = self._counted = 0
        self._causes: list[RequestRefused] = []
        self.had_unrequested = False

    @property
    def expected(self) -> int:
        return max(len(self._listed), self._counted, self._whole_total or self._announced)

    def announce(self, total: int) -> None:
        self._announced = total

    def complete(self) -> None:
        if self._count() or not self._archive.announces_totals:
            self._list()
        for retrieve in self._archive.retrievals():
            steps = (self._retrieve_all, self._retrieve_missing)
            try:
                for step in steps[::-1] if self._is_list_complete and self._count() else steps:
                    step(retrieve)
                    if self._is_done():
                        return
            except RequestUnsupported as cause:
                self._causes.append(cause)
            if self._intake.broken:  # it would be as broken by any other way
                break
        told = [cause for cause in self._causes if not isinstance(cause, RequestUnsupported)]
        offered = ", and ".join(dict.fromkeys(cause.cause for cause in self._causes))
        raise (
            told[0]
            if told
            else RequestRefused(self._server, offered or "it sent less than it lists")
        )

    def _is_done(self) -> bool:
        """Whether all is here that the server lists or counts, whatever it said while sending."""
        if self._came_whole:
            with suppress(ArchiveError):
                self._list()
        if self._missing() or self._count() < self._counted:
            return False
        # An object that came twice may have taken the place of another.
        is_confirmed = self._came_whole and (self._counted > 0 or not self._had_repeats)
        return self._is_list_complete or is_confirmed

    def _count(self) -> int:
        series = self._whole.series_uid
        return sum(series in ("", each.series_uid) for each in self._intake.have.values())

    def _missing(self) -> list[str]:
        return [uid for uid in self._listed if uid not in self._intake.have]

    def _retrieve_all(self, retrieve: Retrieve) -> None:
        if self._is_list_complete and self._has_delivered:
            return
        intake, whole = self._intake, self._whole
        self._came_whole = self._ask(retrieve, whole) and intake.accepted > 0
        self._whole_total = self._announced - intake.unrequested - intake.repeats
        self._had_repeats = intake.repeats > 0
        self._is_list_complete &= self._whole_total <= len(self._listed)
        if not (self._announced or self._listed or self._has_delivered) and self._is_absent():
            kind = "series" if whole.series_uid else "study"
            uid = whole.series_uid or whole.study_uid
            raise RequestRefused(self._server, f"it holds no {kind} {uid}")
        if not self._came_whole and not self._causes:
            self._causes.append(RequestRefused(self._server, "it sent nothing"))

    def _retrieve_missing(self, retrieve: Retrieve) -> None:
        self._list()
        by_series: dict[str, list[str]] = {}
        for uid in self._missing():
            by_series.setdefault(self._listed[uid][0], []).append(uid)
        for series_uid, uids in by_series.items():
            for start in range(0, len(uids), _INSTANCES_A_REQUEST):
                some = tuple(uids[start : start + _INSTANCES_A_REQUEST])
                classes = frozenset(filter(None, (self._listed[uid][1] for uid in some)))
                self._ask(
                    retrieve, RetrieveSelection(self._whole.study_uid, series_uid, some, classes)
                )

    def _ask(self, retrieve: Retrieve, selection: RetrieveSelection) -> bool:
        """Request a selection, and return whether all came that the server meant to send."""
        intake, refusal = self._intake, None
        intake.start_request()
        self._announced = 0
        try:
            retrieve(selection, intake)
        except RequestUnsupported:
            raise
        except RequestRefused as error:
            refusal = error
        intake.settle()
        self._has_delivered |= bool(intake.accepted or intake.broken)
        self.had_unrequested |= bool(intake.unrequested)
        if intake.broken:
            refusal = RequestRefused(
                self._server, f"{objects(intake.broken)} from it arrived broken"
            )
        elif intake.unrequested:
            refusal = RequestRefused(self._server, "it sent objects that were not asked for")
        elif not refusal and intake.accepted < self._announced:
            refusal = RequestRefused(self._server, "it sent less than it announced")
        if refusal:
            self._causes.append(refusal)
        return refusal is None

    def _is_absent(self) -> bool:
        keys = {"StudyInstanceUID": self._whole.study_uid}
        keys |= {"SeriesInstanceUID": self._whole.series_uid} if self._whole.series_uid else {}
        try:
            return not self._archive.search("SERIES" if len(keys) > 1 else "STUDY", keys, 1).records
        except (RequestRefused, ConnectionLost):
            return False

    def _list(self) -> None:
        """List the instances, if the server can. A list that may be short is only a lower bound."""
        if self._was_listed:
            return
        self._was_listed = True
        with suppress(RequestRefused, ConnectionLost):
            is_complete = self._list_instances()
            self._is_list_complete = is_complete and len(self._listed) >= max(self._whole_total, 1)
        if not (self._counted or self._whole.series_uid):
            keys = {"StudyInstanceUID": self._whole.study_uid, _STUDY_COUNT: ""}
            with suppress(RequestRefused, ConnectionLost):
                for record in self._archive.search("STUDY", keys, 1).records:
                    if record["StudyInstanceUID"] == self._whole.study_uid:
                        self._counted = count_in(record, _STUDY_COUNT) or 0
            self._is_list_complete &= len(self._listed) >= self._counted

    def _list_instances(self) -> bool:
        """List the instances, and return whether the list is complete."""
        above = {"StudyInstanceUID": self._whole.study_uid}
        keys = above | {"SeriesInstanceUID": self._whole.series_uid, _SERIES_COUNT: ""}
        series = self._archive.search("SERIES", keys, MOST_SERIES)
        counts = {
            record["SeriesInstanceUID"]: count_in(record, _SERIES_COUNT) or 0
            for record in series.records
            if self._whole.series_uid in ("", record["SeriesInstanceUID"])
        }
        self._counted, is_complete = sum(counts.values()), series.is_complete
        for uid, count in counts.items():
            keys = above | {"SeriesInstanceUID": uid, "SOPInstanceUID": "", "SOPClassUID": ""}
            found = self._archive.search("IMAGE", keys, _MOST_INSTANCES)
            is_complete &= found.is_complete and len(found.records) >= max(count, 1)
            self._listed |= {r["SOPInstanceUID"]: (uid, r["SOPClassUID"]) for r in found.records}
        return is_complete
