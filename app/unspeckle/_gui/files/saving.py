"""Saving the workspace, and making sure that unsaved work is not lost unasked."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.autosave import Autosave
from unspeckle._gui.files.dialog_folder import suggested_file
from unspeckle._gui.files.smoothing_memory import SmoothingMemory
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.file import WORKSPACE_SUFFIX, save_workspace, with_checksums
from unspeckle._pipeline.workspace.preferences import remember_file
from unspeckle._pipeline.workspace.workspace import Workspace


class SaveController(QObject):
    state_changed = Signal()

    def __init__(
        self, window: QWidget, session: Session, banner: Banner, has_given_settings: bool
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._banner = window, session, banner
        self.autosave = Autosave(session, banner)
        self.smoothing = SmoothingMemory(session, self.autosave, has_given_settings)
        self.path: Path | None = None
        self._saved: Workspace | None = None
        self._earlier_path: Path | None = None
        self._task = LatestTask(self)
        self._task.failed.connect(banner.report)
        session.changed.connect(self.keep)

    @property
    def has_unsaved_work(self) -> bool:
        """Whether there is work to save. That on live frames cannot be saved, so does not count."""
        now = self._session.workspace
        saved = (self._saved or Workspace(source=now.source)).using(self._session.own_methods)
        return self._session.has_file and self._work(now) != self._work(saved)

    def open(
        self,
        processor: ClipProcessor,
        workspace: Workspace,
        path: Path | None,
        saved: Workspace | None,
    ) -> None:
        """Show a clip. `saved` is what the workspace file at `path` holds.

        Without it, `path` is only suggested: a file that is not open is never written unasked.
        """
        self.path, self._saved, self._earlier_path = path if saved else None, saved, path
        self._session.open(processor, workspace)
        self.state_changed.emit()

    def keep(self, even_if_unchanged: bool = False) -> None:
        if self._session.is_sliding and not even_if_unchanged:
            return  # the end of the drag is a change too
        is_saved = self.path is not None and not self.has_unsaved_work
        self.autosave.note(self.path or self._earlier_path, is_saved, even_if_unchanged)

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        self._write(self.path, self._session.workspace, then) if self.path else self.save_as(then)

    def save_as(self, then: Callable[[], object] = lambda: None) -> None:
        session = self._session
        workspace = session.workspace  # now, since another clip may open behind the dialog
        named = None if session.patient_hidden else self.path or self._earlier_path
        suggestion = named or suggested_file(session, WORKSPACE_SUFFIX)
        if path := questions.choose_new_file(
            self._window, "Save workspace", suggestion, "Workspace"
        ):
            self._write(path, workspace, then)

    def before_leaving(self, then: Callable[[], object], always_asks: bool = False) -> bool:
        """Calls `then` once the work is safe or given up. False if the user has cancelled.

        Autosaved work needs no question, unless its workspace file is out of date.
        """
        if self._session.workspace.calipers and not self._session.has_file:
            question = "Discard the frozen clip and its calipers? Only what you exported is kept."
            if not questions.ask(self._window, question, "Discard them"):
                return False
        is_kept = self.autosave.is_working and not self.path and not always_asks
        if is_kept or not self.has_unsaved_work:
            then()
            return True
        workspace, path, saved = self._session.workspace, self.path, self._saved
        question = "Save your ROIs, measurements and settings as a workspace?"
        if path and not self._session.patient_hidden:
            question = f"Save your changes to {path.name}?"
        answer = questions.ask(self._window, question, "Save", "Don't save")
        if answer == "Save":
            self._write(path, workspace, then) if path else self.save_as(then)
        elif answer:
            self.autosave.keep(saved, path, True) if saved else self.autosave.forget(workspace)
            then()
        return answer is not None

    def _work(self, workspace: Workspace) -> Hashable:
        """A key for the unsaved work. Before a first save only drawings count, and not sliders."""
        reference = workspace.reference and workspace.reference.path
        if self._saved is None:
            return (*edits.markings(replace(workspace, line=None)).values(), reference)
        source = (workspace.source.path, workspace.import_options)
        measuring = (workspace.tiles, workspace.line_width_px, workspace.domain)
        return (*edits.markings(workspace).values(), reference, measuring, source)

    def _write(self, path: Path, workspace: Workspace, then: Callable[[], object]) -> None:
        def write(*_unused: object) -> Workspace:
            saved = with_checksums(workspace)
            save_workspace(path, saved)
            io_queue.start(remember_file, path)
            return saved

        def finish(saved: Workspace) -> None:
            now = self._session.workspace
            if (now.source, now.reference) == (workspace.source, workspace.reference):
                self.path, self._saved = path, saved
                self._session.set(replace(now, source=saved.source, reference=saved.reference))
                self.keep()
                self.state_changed.emit()
            then()

        self._task.start(write, finish)
