"""A copy of unsaved work, kept on disk so that a crash cannot take it."""

import secrets
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer

from unspeckle._errors import FileError
from unspeckle._gui.banner import Banner
from unspeckle._gui.browser.clip_list import ClipList
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.saving import SaveController
from unspeckle._gui.session import Session
from unspeckle._pipeline.workspace import stored
from unspeckle._pipeline.workspace.autosave import (
    AutosavedWork,
    autosave_path,
    read_autosave,
    write_autosave,
)
from unspeckle._pipeline.workspace.edits import markings
from unspeckle._pipeline.workspace.file import WORKSPACE_SUFFIX

_DELAY_MS = 1000


def _lock_for(path: Path) -> QLockFile:
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only once its process has gone
    return lock


class Recovery(QObject):
    """Keeps this window's recovery copy, locked so that a second window leaves it alone."""

    def __init__(
        self, session: Session, saving: SaveController, clips: ClipList, banner: Banner
    ) -> None:
        super().__init__(session)
        self._session, self._saving, self._banner = session, saving, banner
        self._clips = clips
        self._folder = stored.user_folder() / "recovery"
        self.path = self._folder / f"{secrets.token_hex(8)}{WORKSPACE_SUFFIX}"
        self._lock = _lock_for(self.path)
        self._writing: Future[object] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._keep)
        session.changed.connect(self._schedule)
        saving.state_changed.connect(self._schedule)

    def offer(self, recover: Callable[[Path], object]) -> None:
        """Offer the newest work that a window left behind, if there is any."""
        with suppress(OSError):
            copies = self._folder.glob(f"*{WORKSPACE_SUFFIX}")
            for path in sorted(copies, key=lambda copy: -copy.stat().st_mtime):
                lock = _lock_for(path)
                if lock.tryLock(0):
                    lock.unlock()
                    self._offer(path, recover)
                    return

    def adopt(self, path: Path) -> None:
        """Make a recovered copy this window's own, and list the clips that it was among."""
        with suppress(FileError):
            if collection := read_autosave(path).collection:
                self._clips.follow(collection)
        io_queue.start(self._take_over, path)

    def finish(self) -> None:
        self._timer.stop()
        io_queue.start(self._discard, self.path)
        io_queue.start(self._lock.unlock)

    def _offer(self, path: Path, recover: Callable[[Path], object]) -> None:
        self._banner.say(
            "Unspeckle closed unexpectedly with unsaved work.",
            topic="recovery",
            answers={
                "Recover it": lambda: recover(path),
                "Discard it": lambda: io_queue.start(self._discard_with_autosave, path),
            },
        )

    def _discard_with_autosave(self, path: Path) -> None:
        """Discard a recovery copy, and its clip's autosave unless that is later work."""
        with suppress(FileError):
            workspace = read_autosave(path).workspace
            kept = read_autosave(autosave_path(workspace))
            if markings(kept.workspace) == markings(workspace):
                write_autosave(autosave_path(workspace), None)
        self._discard(path)

    def _discard(self, path: Path) -> None:
        with suppress(OSError):
            path.unlink()

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _keep(self) -> None:
        if self._writing and not self._writing.done():
            self._timer.start()
        elif self._session.processor is None or not self._saving.has_unsaved_work:
            io_queue.start(self._discard, self.path)
        else:
            workspace = self._session.workspace
            listed = self._clips.collection if workspace.source.path in self._clips.paths else None
            work = AutosavedWork(workspace=workspace, name=self._saving.path, collection=listed)
            self._writing = io_queue.start(self._write, work)
            self._banner.report_failure_of(self._writing, "recovery")

    def _write(self, work: AutosavedWork) -> None:
        self._hold_lock()
        stored.save(self.path, "kept-work", work)

    def _take_over(self, path: Path) -> None:
        self._hold_lock()
        with suppress(OSError):
            path.replace(self.path)

    def _hold_lock(self) -> None:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not self._lock.isLocked():
            self._lock.tryLock(0)
