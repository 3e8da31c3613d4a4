"""Receives objects into a folder. Only those that are complete and were requested are kept."""

import hashlib
import secrets
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from unspeckle._dicom_values import integer_of, text_of
from unspeckle._errors import Cancelled, ReadError
from unspeckle._network.failures import ArchiveError
from unspeckle._network.objects import whole_object
from unspeckle._network.server import Server
from unspeckle._writers.atomic import replacing, write_error

_MOST_UNWANTED = 1000
_LARGEST_NUMBER = 999_999


class ReceivedObject(NamedTuple):
    path: Path
    uid: str
    study_uid: str
    series_uid: str
    is_image: bool


def _digest(text: str, digits: int) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:digits]


def _identified(path: Path, folder: Path) -> ReceivedObject:
    """Identify an object and name its file, to sort by number and with no server text."""
    with whole_object(path) as header:
        uid, study, series = (
            text_of(header.dataset, f"{level}InstanceUID") for level in ("SOP", "Study", "Series")
        )
        numbers = "-".join(
            f"{min(max(integer_of(header.dataset, keyword), 0), _LARGEST_NUMBER):04}"
            for keyword in ("SeriesNumber", "InstanceNumber")
        )
    if not uid:
        raise ReadError(path, "it has no UID")
    name = f"{numbers}-{_digest(study, 6)}{_digest(uid, 18)}.dcm"
    return ReceivedObject(folder / name, uid, study, series, header.pixels is not None)


class Spool:
    """The temporary file of an arriving object. `make_room` gets each change in its size."""

    def __init__(self, folder: Path, make_room: Callable[[int], None]) -> None:
        self._folder, self._make_room = folder, make_room
        self._size_bytes = 0
        # Its name depends on its content, so it takes this one for a moment.
        self._unnamed = folder / f".unspeckle-{secrets.token_hex(8)}.part"
        with ExitStack() as stack:
            self.path = stack.enter_context(replacing(self._unnamed))
            self._file = stack.enter_context(self.path.open("wb", buffering=0))
            self._stack = stack.pop_all()

    def write(self, data: bytes | memoryview) -> None:
        self._make_room(len(data))
        self._size_bytes += len(data)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise write_error(self._folder, error) from error

    def keep_as(self, path: Path) -> None:
        try:
            self._stack.close()
            self._unnamed.replace(path)
        except OSError as error:
            self._unnamed.unlink(missing_ok=True)
            raise write_error(path, error) from error

    def discard(self) -> None:
        self._make_room(-self._size_bytes)
        with suppress(Cancelled), self._stack:
            raise Cancelled


class ObjectReceiver:
    """Accepts objects from any thread. `arrived` and `announced` are called on any thread."""

    def __init__(
        self,
        server: Server,
        folder: Path,
        study_uid: str,
        series_uids: Collection[str],
        *,
        arrived: Callable[[ReceivedObject], None],
        announced: Callable[[int], None],
        make_room: Callable[[int], None],
    ) -> None:
        self._server, self._folder = server, folder
        self._study_uid, self._series_uids = study_uid, series_uids
        self._arrived, self.announce, self._make_room = arrived, announced, make_room
        self.have: dict[str, ReceivedObject] = {}
        self.accepted = self.repeats = self.broken = self.unrequested = 0
        self._seen: set[str] = set()
        self._spools: set[Spool] = set()
        self._lock = threading.Lock()
        self._disk = ThreadPoolExecutor(1, "unspeckle-intake")
        self._keeping: Future[None] | None = None

    @property
    def is_receiving(self) -> bool:
        return bool(self._spools)

    def find_earlier(self) -> None:
        """Take what an earlier fetch left, so that it need not come again."""
        for path in sorted(self._folder.glob(f"*-{_digest(self._study_uid, 6)}*.dcm")):
            with suppress(ReadError):
                found = _identified(path, self._folder)._replace(path=path)
                if self._is_wanted(found) and found.uid not in self.have:
                    self.have[found.uid] = found
                    self._arrived(found)

    def start_request(self) -> None:
        """Reset the counts: `accepted` are the valid objects, of which `repeats` came twice."""
        self.accepted = self.repeats = self.broken = self.unrequested = 0
        self._seen.clear()

    def begin(self) -> Spool:
        spool = Spool(self._folder, self._make_room)
        self._spools.add(spool)
        return spool

    def take(self, spool: Spool, claimed_uid: str | None = None) -> bool:
        """Whether the object that has now arrived is accepted."""
        with self._lock:
            try:
                arrival = _identified(spool.path, self._folder)
            except ReadError:
                arrival = None
            is_accepted = self._count(arrival, claimed_uid)
            self.settle()
            self._spools.remove(spool)
            if arrival and is_accepted and arrival.uid not in self.have:
                # The next one arrives while this one reaches the disk.
                self._keeping = self._disk.submit(self._keep, spool, arrival)
            else:
                spool.discard()
            if self.repeats + self.broken + self.unrequested > _MOST_UNWANTED:
                raise ArchiveError(self._server, "it keeps sending objects that cannot be used")
            return is_accepted

    def settle(self) -> None:
        """Wait until all that were accepted are in `have`."""
        if self._keeping:
            self._keeping.result()

    def close(self) -> None:
        self._disk.shutdown()
        while self._spools:
            self._spools.pop().discard()

    def _is_wanted(self, arrival: ReceivedObject) -> bool:
        is_in_series = not self._series_uids or arrival.series_uid in self._series_uids
        return arrival.study_uid == self._study_uid and is_in_series

    def _count(self, arrival: ReceivedObject | None, claimed_uid: str | None) -> bool:
        if arrival and not self._is_wanted(arrival):
            self.unrequested += 1
        elif arrival is None or claimed_uid not in (None, arrival.uid):
            self.broken += 1
        else:
            self.accepted += 1
            self.repeats += arrival.uid in self._seen
            self._seen.add(arrival.uid)
            return True
        return False

    def _keep(self, spool: Spool, arrival: ReceivedObject) -> None:
        spool.keep_as(arrival.path)
        self.have[arrival.uid] = arrival
        self._arrived(arrival)
