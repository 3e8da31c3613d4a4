"""Saves the open clip's measurements as they change, and finds them when it is opened again."""

from collections.abc import Hashable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject, QTimer

from unspeckle._errors import ReadError
from unspeckle._gui.banner import Banner
from unspeckle._gui.files import io_queue
from unspeckle._gui.session import Session
from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.workspace import autosave, edits
from unspeckle._pipeline.workspace.autosave import AutosaveChange, AutosavedWork, SavedWork
from unspeckle._pipeline.workspace.workspace import Workspace

_DELAY_MS = 1000


class Autosave(QObject):
    """Autosaves the work on each clip whose fingerprint is in `fingerprints`.

    It writes changes and not whole states, since another viewer may have the same clip open.
    """

    def __init__(self, session: Session, banner: Banner) -> None:
        super().__init__(session)
        self._session, self._banner = session, banner
        self.fingerprints: WeakKeyDictionary[SourceClip, str] = WeakKeyDictionary()
        self._shown: dict[Path, AutosavedWork | None] = {}  # each clip's, as we last had it
        self._of_this_run: set[Path] = set()
        self._pending: dict[Path, list[AutosaveChange]] = {}  # which the disk may not have yet
        self._unwritten: set[Path] = set()
        self._noted: Hashable = None
        self._writing: Future[object] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self.flush)
        session.opened.connect(self._start_noting)

    @property
    def is_working(self) -> bool:
        """Whether the open clip's work will be there when it is opened again."""
        processor, writing = self._session.processor, self._writing
        has_failed = writing and writing.done() and writing.exception()
        if has_failed or self._session.workspace.reference:  # which only a workspace file keeps
            return False
        return processor is not None and processor.clip in self.fingerprints

    def find(self, workspace: Workspace) -> AutosavedWork | None:
        """The work last done at this workspace's source. For a worker thread."""
        place = autosave.autosave_path(workspace)
        changes, work = list(self._pending.get(place, ())), None
        with suppress(ReadError):
            work = autosave.read_autosave(place)
        return autosave.with_changes(work, changes)

    def last_shown(self, workspace: Workspace) -> AutosavedWork | None:
        return self._shown.get(autosave.autosave_path(workspace))

    def start_from(self, workspace: Workspace, work: AutosavedWork | None) -> None:
        """Record the saved work that the user has seen, and may therefore change or delete."""
        self._shown[autosave.autosave_path(workspace)] = work

    def snapshot(self) -> SavedWork:
        """Every clip's work as it is now, including the open clip's."""
        pending = {place: list(changes) for place, changes in self._pending.items() if changes}
        if work := self._as_work(self._session.workspace, None, False):
            place = autosave.autosave_path(work.workspace)
            pending.setdefault(place, []).append(AutosaveChange(self._shown.get(place), work))
        return SavedWork(pending)

    def is_of_this_run(self, workspace: Workspace) -> bool:
        return autosave.autosave_path(workspace) in self._of_this_run

    def note(self, name: Path | None, is_saved: bool, even_if_unchanged: bool = False) -> None:
        """Save the work if it has changed. Merely opening a clip overwrites nothing."""
        before, self._noted = self._noted, self._work(name, is_saved)
        if even_if_unchanged or before not in (None, self._noted):
            self.keep(self._session.workspace, name, is_saved)

    def keep(self, workspace: Workspace, name: Path | None, is_saved: bool) -> None:
        if work := self._as_work(workspace, name, is_saved):
            self._put(
                autosave.autosave_path(workspace), work if edits.is_marked(workspace) else None
            )

    def forget(self, workspace: Workspace) -> None:
        self._put(autosave.autosave_path(workspace), None)

    def forget_all(self) -> None:
        self._of_this_run.clear()
        self._shown.clear()
        self._pending.clear()
        self._unwritten.clear()
        self._banner.report_failure_of(io_queue.start(autosave.forget_all), "keeping")

    def flush(self) -> None:
        self._timer.stop()
        while self._unwritten:
            place = self._unwritten.pop()
            self._writing = io_queue.start(_write, place, self._pending[place])
            self._banner.report_failure_of(self._writing, "keeping")

    def _as_work(
        self, workspace: Workspace, name: Path | None, is_saved: bool
    ) -> AutosavedWork | None:
        processor = self._session.processor
        if not (processor and (fingerprint := self.fingerprints.get(processor.clip))):
            return None
        return AutosavedWork(
            workspace=workspace, fingerprint=fingerprint, name=name, is_saved=is_saved
        )

    def _put(self, place: Path, work: AutosavedWork | None) -> None:
        self._pending.setdefault(place, []).append(AutosaveChange(self._shown.get(place), work))
        self._shown[place] = work
        self._of_this_run.add(place)
        self._unwritten.add(place)
        if not self._timer.isActive():
            self._timer.start()

    def _start_noting(self) -> None:
        self._noted = None

    def _work(self, name: Path | None, is_saved: bool) -> Hashable:
        now = self._session.workspace
        if not edits.is_marked(now):
            return ()
        measuring = (now.tiles, now.line_width_px, now.domain)
        return (*edits.markings(now).values(), measuring, name, is_saved)


def saved_work_of(session: Session) -> SavedWork:
    keeper = session.findChild(Autosave)
    return keeper.snapshot() if keeper else SavedWork()


def _write(place: Path, pending: list[AutosaveChange]) -> None:
    """Write pending changes, to which the GUI thread may append. Those that fail stay pending."""
    changes = list(pending)
    autosave.save_changes(place, changes)
    del pending[: len(changes)]
