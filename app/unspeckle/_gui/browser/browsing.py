"""The list of a folder's clips, the information panel, and the switch that hides the patient."""

from pathlib import Path

from PySide6.QtCore import QObject

from unspeckle._gui.banner import Banner
from unspeckle._gui.browser.clip_list import ClipList
from unspeckle._gui.browser.info_panel import InfoPanel
from unspeckle._gui.browser.loop_offer import LoopOffer
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.opening import OpenController
from unspeckle._gui.session import Session
from unspeckle._pipeline.workspace.preferences import update_preferences
from unspeckle._readers.options import ImportOptions

_INFORMATION_WIDTH_PX = 300


class BrowserController(QObject):
    def __init__(
        self, session: Session, opening: OpenController, commands: Commands, banner: Banner
    ) -> None:
        super().__init__(session)
        self._session, self._commands = session, commands
        self.clips, self.information = ClipList(), InfoPanel()
        self._loop_offer = LoopOffer(session, opening, banner)
        self.information.setFixedWidth(_INFORMATION_WIDTH_PX)
        self.information.hide()
        commands.add("previous_clip", "Previous clip", lambda: self.clips.step(-1), "PgUp")
        commands.add("next_clip", "Next clip", lambda: self.clips.step(1), "PgDown")
        commands.add_switch("information", "Information and tags", self.information.setVisible, "I")
        commands.add_switch(
            "hide_patient",
            "Hide patient details",
            self._switch_patient,
            "Ctrl+Shift+H",
            "Hide names in tags and file names, and black out the writing on the picture",
        )
        opening.collection_found.connect(self.clips.show_collection)
        opening.declined.connect(self._mark_current)
        self.clips.followed.connect(lambda: self._show_list(True))
        self.clips.chosen.connect(lambda path: self._choose(opening, path))
        self.clips.failed.connect(lambda sentence: banner.say(sentence, "error"))
        self.clips.find_work, self._boxes = opening.autosave.find, session.workspace.black_boxes
        session.changed.connect(self._follow_boxes)
        session.opened.connect(self._on_opened)
        session.changed.connect(
            lambda: self.information.set_corrections(session.workspace.corrections)
        )
        self._show_list(False)

    def shutdown(self) -> None:
        self.clips.shutdown()
        self._loop_offer.shutdown()

    def hide_patient(self, is_hidden: bool) -> None:
        self._commands["hide_patient"].setChecked(is_hidden)
        for part in (self.clips, self.information, self._session):
            part.set_patient_hidden(is_hidden)

    def _switch_patient(self, is_hidden: bool) -> None:
        self.hide_patient(is_hidden)
        io_queue.start(update_preferences, patient_hidden=is_hidden)

    def _choose(self, opening: OpenController, path: Path) -> None:
        self._show_list(True)
        opening.open(path, ImportOptions(as_loop=True) if self.clips.is_loop(path) else None)

    def _show_list(self, shown: bool) -> None:
        self.clips.setVisible(shown)
        for name in ("previous_clip", "next_clip"):
            self._commands[name].setEnabled(shown)

    def _on_opened(self) -> None:
        assert self._session.processor
        path = self._session.workspace.source.path
        self.information.show_clip(self._session.processor.clip)
        self._show_list(path in self.clips.paths)
        self._mark_current()

    def _follow_boxes(self) -> None:
        workspace = self._session.workspace
        if workspace.black_boxes != self._boxes:
            self._boxes = workspace.black_boxes
            self.clips.renew_preview(workspace.source.path, bool(workspace.import_options.as_loop))

    def _mark_current(self) -> None:
        workspace = self._session.workspace
        self.clips.set_current(workspace.source.path, bool(workspace.import_options.as_loop))
