"""Opening clips, folders and workspaces in the background. A failure leaves the open clip open."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from unspeckle._arrays import Array
from unspeckle._errors import FileError, Option, ReadError, SettingError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.dialog_folder import working_folder
from unspeckle._gui.files.presenter import ClipPresenter, OpenedClip
from unspeckle._gui.files.saving import SaveController
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.clip_processor import processor_for
from unspeckle._pipeline.workspace.autosave import AutosavedWork, read_autosave
from unspeckle._pipeline.workspace.file import (
    BrokenLinkError,
    is_workspace,
    load_workspace,
    open_processor,
    open_reference,
    relinked,
    within_its_clip,
)
from unspeckle._pipeline.workspace.preferences import remember_file
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.folder import is_collection
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ChoicesNeeded, ImportOptions, in_words, offers_in

_QUICK_MS = 400  # an opening that takes longer says so


class OpenController(QObject):
    clip_opened = Signal()  # as opposed to a workspace, which opens paused on its own frame
    collection_found = Signal(Path)
    recovered = Signal(Path)
    failed = Signal()
    declined = Signal()  # the user would rather stay with unsaved work
    calibration_wanted = Signal()

    def __init__(
        self, window: QWidget, session: Session, saving: SaveController, banner: Banner
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._banner = window, session, banner
        self.autosave = saving.autosave
        self._presenter = ClipPresenter(session, saving, banner)
        self._presenter.shown.connect(self._announce)
        self._presenter.clip_shown.connect(self.clip_opened)
        self._presenter.declined.connect(self.declined)
        self._on_failure: Callable[[Exception], object] = banner.report
        self._task = LatestTask(self)
        self._task.failed.connect(self._fail)
        self._slow = QTimer(self, singleShot=True, interval=_QUICK_MS)
        self._slow.timeout.connect(self._say_opening)
        self._announced: tuple[str, ...] = ()
        session.changed.connect(self._follow_calibration)

    def open(self, path: Path, options: ImportOptions | None = None) -> None:
        path = path.absolute()
        if is_workspace(path):
            self.open_workspace(path)
            return
        chosen = options or ImportOptions()

        def read(choices: ImportOptions) -> OpenedClip:
            processor = processor_for(open_clip(path, choices))
            frame = processor.first_good_frame
            source = LinkedFile(processor.clip.path)  # of a loop of files, the first
            fresh = Workspace(source=source, import_options=choices, frame=frame)
            return OpenedClip.of(processor, fresh, self.autosave.find(fresh))

        def work() -> OpenedClip | None:
            if is_collection(path) and not chosen.as_loop:
                return None
            kept = self.autosave.find(Workspace(source=LinkedFile(path), import_options=chosen))
            if kept and options is None and kept.workspace.import_options.given():
                with suppress(ReadError):  # as it was imported when it was measured
                    if (opened := read(kept.workspace.import_options)).kept:
                        return opened
            return read(chosen)

        def failed(error: Exception) -> None:
            offers = self._offers(path, chosen, str(error))
            if isinstance(error, ChoicesNeeded) and offers:
                offers["Import choices…"] = partial(self.ask_import_choices, path, chosen)
            self._report(error, offers)
            if isinstance(error, ChoicesNeeded) and not offers:
                self.ask_import_choices(path, chosen)

        def show(opened: OpenedClip | None) -> None:
            self._presenter.show_clip(opened) if opened else self.collection_found.emit(path)

        self._start(work, show, failed)

    def open_workspace(
        self, path: Path, is_recovery: bool = False, moved: dict[Path, Path] | None = None
    ) -> None:
        """Open a workspace. `moved` maps files that it names to where they are now."""
        moves = moved or {}

        def work() -> tuple[OpenedClip, Path | None, Workspace | None]:
            work = (
                read_autosave(path)
                if is_recovery
                else AutosavedWork(workspace=load_workspace(path))
            )
            name, saved = (work.name, None) if is_recovery else (path, work.workspace)
            if is_recovery and name:
                with suppress(ReadError):
                    saved = load_workspace(name)
            workspace = (
                within_its_clip(relinked(work.workspace, moves)) if moves else work.workspace
            )
            kept = self.autosave.find(workspace)
            return OpenedClip.of(open_processor(workspace), workspace, kept), name, saved

        def finish() -> None:
            self.recovered.emit(path) if is_recovery else io_queue.start(remember_file, path)

        show = partial(self._presenter.show_workspace, then=finish)

        def locate(missing: Path) -> None:
            named = next((old for old, new in moves.items() if new == missing), missing)
            start = working_folder(self._session)
            if found := questions.choose_file(self._window, f"Locate {named.name}", start):
                self.open_workspace(path, is_recovery, moves | {named: found})

        def failed(error: Exception) -> None:
            if isinstance(error, BrokenLinkError):
                self._report(error, {"Locate…": partial(locate, Path(error.path))})
            else:
                self._report(error)

        self._start(work, lambda found: show(*found), failed)

    def ask_import_choices(self, path: Path, options: ImportOptions) -> None:
        from unspeckle._gui.dialogs.import_dialog import ImportDialog

        dialog = ImportDialog(path, options, self._window)
        if dialog.exec():
            self._banner.dismiss("news")
            self.open(path, dialog.options())
        dialog.deleteLater()

    def review_import_choices(self) -> None:
        workspace = self._session.workspace
        self.ask_import_choices(workspace.source.path, workspace.import_options)

    def choose_reference(self) -> None:
        session, processor = self._session, self._session.processor
        title = "Choose the same scene without speckle"
        if processor and (
            path := questions.choose_file(self._window, title, working_folder(session))
        ):

            def compare(frames: Callable[[int], Array]) -> None:
                if session.processor and session.processor.clip is processor.clip:
                    session.set_reference(frames, LinkedFile(path))

            self._start(partial(open_reference, processor, path), compare, self._report)

    def _start(
        self,
        work: Callable[[], object],
        on_success: Callable[..., object],
        on_failure: Callable[[Exception], object],
    ) -> None:
        def succeed(outcome: object) -> None:
            self._finish()
            self._banner.dismiss("news")
            on_success(outcome)

        self._on_failure = on_failure
        self._slow.start()
        self._task.start(lambda *_unused: work(), succeed)

    def _say_opening(self) -> None:
        if self._session.processor:
            self._banner.say("Opening…", topic="opening")

    def _finish(self) -> None:
        self._slow.stop()
        self._banner.dismiss("opening")

    def _fail(self, error: Exception) -> None:
        self._finish()
        self.failed.emit()
        self._on_failure(error)

    def _report(
        self, error: Exception, answers: dict[str, Callable[[], object]] | None = None
    ) -> None:
        if isinstance(error, FileError):
            name = "The file" if self._session.patient_hidden else Path(error.path).name
            sentence = str(FileError(name, in_words(error.cause)))
            self._banner.say(sentence, "error", answers=answers)
        else:
            self._banner.report(error)

    def _follow_calibration(self) -> None:
        """Hide the warnings about scale once the user calibrates, and restore them on undo."""
        processor = self._session.processor
        if (
            processor
            and processor.corrections.remaining(processor.clip.warnings) != self._announced
        ):
            self._announce()

    def _announce(self) -> None:
        """Show what the reader had to assume or could not trust."""
        self._banner.dismiss("clip")
        processor = self._session.processor
        assert processor
        workspace = self._session.workspace
        warnings = self._announced = workspace.corrections.remaining(processor.clip.warnings)
        answers = self._offers(workspace.source.path, workspace.import_options, *warnings)
        if processor.clip.acquisition.wants_review:
            answers["Import choices…"] = self.review_import_choices
        if not (processor.calibration.has_millimetres or processor.clip.acquisition.volume):
            answers["Calibrate…"] = self.calibration_wanted.emit
        if warnings:
            self._banner.say(" ".join(map(in_words, warnings)), "warning", "clip", answers)

    def _offers(
        self, path: Path, options: ImportOptions, *sentences: str
    ) -> dict[str, Callable[[], object]]:
        """Buttons for the other ways of reading the file that these warnings offer."""

        def take(offer: Option) -> None:
            try:
                self.open(path, options.taking(offer))
            except SettingError as error:
                self._banner.say(in_words(str(error)), "error")

        return {offer.button: partial(take, offer) for offer in offers_in(*sentences)}
