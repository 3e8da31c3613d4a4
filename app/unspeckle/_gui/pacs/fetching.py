"""Downloads a study, whose first clip plays while the rest arrive."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

from unspeckle._errors import sentence_for
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.dialogs import questions
from unspeckle._gui.session import Session
from unspeckle._network.fetching import FetchResult, fetch
from unspeckle._network.server import Server
from unspeckle._pipeline.pacs.fetched import DiskQuota, study_folder
from unspeckle._pipeline.pacs.servers import load_archives
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

_TOPIC = "fetching"
_LISTING_APART_MS = 1000


class StudyDownload(QObject):
    first_arrived = Signal(Path)
    grown = Signal(Path)  # the folder of the clip on screen holds more now
    _arrived = Signal(object, Path)  # from any thread, with the fetch that it belongs to

    def __init__(self, window: QWidget, session: Session, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._session, self._banner = window, session, banner
        self._task = LatestTask(self)
        self._folder: Path | None = None
        self._current = object()
        self._has_opened = self._is_listed = False
        self._listing = QTimer(self, singleShot=True, interval=_LISTING_APART_MS)
        self._listing.timeout.connect(self._list)
        self._arrived.connect(self._take, Qt.ConnectionType.QueuedConnection)
        self._task.progressed.connect(self._show_progress)
        self._task.failed.connect(self._fail)
        session.opened.connect(self._list_once_open, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._task.is_busy

    @property
    def _is_on_screen(self) -> bool:
        return self._session.workspace.source.path.parent == self._folder

    def start(self, server: Server, study_uid: str, series_uids: Sequence[str]) -> bool:
        question = "Another study is still arriving. Stop it, and open this one?"
        if self.is_busy and not questions.ask(self._window, question, "Stop it"):
            return False
        self._server, self._wanted = server, (study_uid, series_uids)
        self._folder = study_folder(server.address, study_uid)
        self._has_opened = self._is_listed = False
        self._run()
        return True

    def shutdown(self) -> None:
        self._current = object()
        self._listing.stop()
        self._task.shutdown()

    def _run(self) -> None:
        assert self._folder
        server, folder, (study_uid, series_uids) = self._server, self._folder, self._wanted
        in_use = [self._session.workspace.source.path.parent]
        this = self._current = object()

        def work(report: ProgressCallback, is_cancelled: IsCancelled) -> FetchResult:
            return fetch(
                server,
                study_uid,
                folder,
                series_uids,
                arrived=lambda each: self._arrived.emit(this, each.path) if each.is_image else None,
                report=report,
                make_room=DiskQuota(folder, load_archives().fetched_limit_gb, in_use).make,
                is_cancelled=is_cancelled,
            )

        self._banner.dismiss(_TOPIC)
        self._show_progress(0, 0)
        self._task.start(work, self._succeed)

    def _take(self, this: object, path: Path) -> None:
        if this is self._current and not self._has_opened:
            self._has_opened = True
            self.first_arrived.emit(path)
        elif not self._listing.isActive():
            self._listing.start()

    def _list_once_open(self) -> None:
        if not self._is_on_screen and not self.is_busy:
            self._banner.dismiss(_TOPIC)  # or another study would seem to be the partial one
        elif not self._is_listed:
            self._list()

    def _list(self) -> None:
        """Refresh the clip list, unless the user has gone on to other clips."""
        if self._is_on_screen:
            self._is_listed = True
            self.grown.emit(self._folder)

    def _show_progress(self, done: int, total: int) -> None:
        count = f"{done} of {total}" if done < total else f"{done} so far"
        text = f"Fetching from {self._server}{f': {count}' if done else ''}…"
        self._banner.say(text, topic=_TOPIC, answers={"Cancel": self._cancel})

    def _cancel(self) -> None:
        self._task.cancel()
        if self._has_opened:
            self._stop("Cancelled, so this study is partial.")
        else:
            self._current = object()

    def _fail(self, error: Exception) -> None:
        self._stop(sentence_for(error))

    def _stop(self, sentence: str) -> None:
        say = partial(self._banner.say, sentence, topic=_TOPIC)
        if self._has_opened:
            say("warning", answers={"Fetch the rest": self._run})
        else:
            say("error", answers={"Try again": self._run})

    def _succeed(self, fetched: FetchResult) -> None:
        self._banner.dismiss(_TOPIC)
        self._list()
        if not self._has_opened:
            self._banner.say(f"{self._server} sent no picture.", "warning", _TOPIC)
        elif fetched.warning:
            self._banner.say(fetched.warning, "warning", _TOPIC)
