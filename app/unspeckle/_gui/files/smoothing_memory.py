"""Notes the smoothing that the user chooses, for the next launch and for the open clip."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, QTimer

from unspeckle._gui.files import io_queue
from unspeckle._gui.files.autosave import Autosave
from unspeckle._gui.files.dialog_folder import is_sample
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace import smoothing
from unspeckle._pipeline.workspace.smoothing import ClipSmoothing
from unspeckle._pipeline.workspace.workspace import Workspace

_DELAY_MS = 1000


class SmoothingMemory(QObject):
    """Remembers the chosen smoothing. Opening a file or tuning a grid tile does not count.

    With `is_overridden`, the command line named a setting, which outranks those of earlier runs.
    """

    def __init__(self, session: Session, autosave: Autosave, is_overridden: bool) -> None:
        super().__init__(session)
        self._session, self._autosave, self.is_overridden = session, autosave, is_overridden
        self.at_launch = self._noted = session.workspace.settings
        self._of_this_run: dict[Path, ClipSmoothing] = {}
        self._unwritten: dict[Path, ClipSmoothing] = {}
        self._last: Settings | None = None
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self.flush)
        session.opened.connect(self._start_noting)
        session.changed.connect(self._note)

    def restored(self, workspace: Workspace, fingerprint: str) -> Workspace:
        """A fresh clip's workspace, with the setting that was chosen for that clip, if any."""
        path = smoothing.clip_smoothing_path(workspace)
        chosen = self._of_this_run.get(path)
        if chosen is None and not self.is_overridden:
            chosen = smoothing.load_clip_smoothing(path)
        if chosen is None or chosen.fingerprint != fingerprint or workspace.view.mode == "grid":
            return workspace
        settings = chosen.settings
        if settings.uniform_roi not in [roi.shape for roi in workspace.rois]:
            settings = replace(settings, uniform_roi=None)
        return workspace.with_settings(settings)

    def forget_clips(self) -> None:
        self._of_this_run.clear()
        self._unwritten.clear()

    def flush(self) -> None:
        self._timer.stop()
        if self._last:
            io_queue.start(smoothing.save_smoothing, self._last, self._unwritten)
            self._last, self._unwritten = None, {}

    def _start_noting(self) -> None:
        self._noted = self._session.workspace.settings

    def _note(self) -> None:
        session, workspace = self._session, self._session.workspace
        is_comparing = workspace.view.mode == "grid" or workspace.view.blind
        if session.is_sliding or is_comparing or workspace.settings == self._noted:
            return
        settings = self._noted = workspace.settings
        if settings.user_method:  # a user's own code runs only when they ask for it
            return
        self._last = settings
        fingerprint = session.processor and self._autosave.fingerprints.get(session.processor.clip)
        if fingerprint and not is_sample(workspace.source.path):
            path = smoothing.clip_smoothing_path(workspace)
            chosen = ClipSmoothing(settings=settings, fingerprint=fingerprint)
            self._of_this_run[path] = self._unwritten[path] = chosen
        self._timer.start()
