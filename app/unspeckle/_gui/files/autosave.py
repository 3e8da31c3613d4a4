"""Keeps the open clip's measurements as they change, and finds them when it is opened again."""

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
from unspeckle._pipeline.workspace.autosave import AutosavedWork
from unspeckle._pipeline.workspace.workspace import Workspace

_DELAY_MS = 1000


class Autosave(QObject):
    """Only a clip whose fingerprint is in `fingerprints` is kept."""

    def __init__(self, session: Session, banner: Banner) -> None:
        super().__init__(session)
        self._session, self._banner = session, banner
        self.fingerprints: WeakKeyDictionary[SourceClip, str] = WeakKeyDictionary()
        self._of_this_run: dict[Path, AutosavedWork | None] = {}  # which the disk may not have yet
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
        if place in self._of_this_run:
            return self._of_this_run[place]
        with suppress(ReadError):
            return autosave.read_autosave(place)
        return None

    def is_of_this_run(self, workspace: Workspace) -> bool:
        return autosave.autosave_path(workspace) in self._of_this_run

    def note(self, name: Path | None, is_saved: bool, even_if_unchanged: bool = False) -> None:
        """Merely opening a clip replaces nothing that was kept for it."""
        before, self._noted = self._noted, self._work(name, is_saved)
        if even_if_unchanged or before not in (None, self._noted):
            self.keep(self._session.workspace, name, is_saved)

    def keep(self, workspace: Workspace, name: Path | None, is_saved: bool) -> None:
        processor = self._session.processor
        if processor and (fingerprint := self.fingerprints.get(processor.clip)):
            work = AutosavedWork(
                workspace=workspace, fingerprint=fingerprint, name=name, is_saved=is_saved
            )
            self._put(
                autosave.autosave_path(workspace), work if edits.is_marked(workspace) else None
            )

    def forget(self, workspace: Workspace) -> None:
        self._put(autosave.autosave_path(workspace), None)

    def forget_all(self) -> None:
        self._of_this_run.clear()
        self._unwritten.clear()
        self._banner.report_failure_of(io_queue.start(autosave.forget_all), "keeping")

    def flush(self) -> None:
        self._timer.stop()
        while self._unwritten:
            place = self._unwritten.pop()
            self._writing = io_queue.start(autosave.write_autosave, place, self._of_this_run[place])
            self._banner.report_failure_of(self._writing, "keeping")

    def _put(self, place: Path, work: AutosavedWork | None) -> None:
        self._of_this_run[place] = work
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
