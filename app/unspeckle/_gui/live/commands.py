"""File > Live, Freeze and Disconnect."""

from functools import partial

from PySide6.QtCore import QObject, QTimer
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from unspeckle._errors import UnspeckleError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.dialog_folder import working_folder
from unspeckle._gui.live.controller import LiveController
from unspeckle._gui.live.screen_picker import pick_screen_part
from unspeckle._gui.session import Session
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.live.file_source import FileSource
from unspeckle._pipeline.live.sources import listed_devices, source_named, without_secrets
from unspeckle._pipeline.workspace.preferences import load_preferences, update_preferences
from unspeckle._readers.options import ImportOptions

# These work on a clip, or on one frame that stays, so they freeze the picture first.
_NEED_A_CLIP = (
    "previous next first last caliper area losses load_masks rank find_setting trial "
    "export figure export_table export_loop export_profiles archive_send"
)
_MENU_FADE_MS = 300
_ADDRESS_QUESTION = (
    "An OpenIGTLink server, such as igtl://localhost:18944,\n"
    "a stream, such as rtsp://192.168.1.20/main,\n"
    "or a device with choices, such as device:NAME?size=1280x720&&rate=30"
)


class LiveCommands(QObject):
    def __init__(
        self,
        window: QWidget,
        session: Session,
        live: LiveController,
        commands: Commands,
        banner: Banner,
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._live = window, session, live
        self._commands, self._banner = commands, banner
        self._listing = LatestTask(self)
        self._listing.failed.connect(banner.report)
        # The screenshot waits until the menu has been painted over.
        self._menu_gone = QTimer(self, singleShot=True, interval=_MENU_FADE_MS)
        self._menu_gone.timeout.connect(partial(pick_screen_part, window, self.start))
        self.menu = QMenu("Live", window)
        self.menu.aboutToShow.connect(self._fill)
        commands["live"] = self.menu.menuAction()
        tip = "Freeze the picture, to scroll back, measure and export; or go live again (Space)"
        commands.add("freeze", "Freeze", self._toggle, tip=tip)
        commands.add("disconnect", "Disconnect", live.disconnect_source)
        commands.before_each.append(self._freeze_for)
        live.state_changed.connect(self._refresh)
        self._refresh()

    def start(self, text: str, options: ImportOptions | None = None) -> None:
        try:
            source = source_named(text, options)
        except UnspeckleError as error:
            self._banner.report(error)
            return
        self._live.start(source)
        text = str(source.path.absolute()) if isinstance(source, FileSource) else text
        io_queue.start(update_preferences, live_source=without_secrets(text))

    def _fill(self) -> None:
        menu, last = self.menu, load_preferences().live_source
        menu.clear()
        if last:
            name = "The last source" if self._session.patient_hidden else f"Again: {last}"
            menu.addAction(_menu_text(name), partial(self.start, last))
            menu.addSeparator()
        searching = menu.addAction("Looking for capture devices…")
        searching.setEnabled(False)
        self._listing.start(lambda *_unused: listed_devices(), partial(self._list, searching))
        menu.addAction("OpenIGTLink or stream address…", partial(self._ask_address, last))
        menu.addAction("Part of the screen…", lambda: self._menu_gone.start())
        menu.addSeparator()
        menu.addAction("Play a file as if live…", self._choose_file)
        menu.addAction("Play the sample as if live", partial(self.start, str(SAMPLE_LOOP)))

    def _list(self, placeholder: QAction, devices: dict[str, str]) -> None:
        for text, description in devices.items():
            action = QAction(_menu_text(description), self.menu)
            action.triggered.connect(lambda _checked=False, text=text: self.start(text))
            self.menu.insertAction(placeholder, action)
        placeholder.setText("No capture device was found")
        placeholder.setVisible(not devices)

    def _ask_address(self, last: str) -> None:
        is_address = "://" in last or last.startswith("device:")
        suggestion = last if is_address else "igtl://localhost:18944"
        if text := questions.ask_text(self._window, "Live source", _ADDRESS_QUESTION, suggestion):
            self.start(text)

    def _choose_file(self) -> None:
        folder = working_folder(self._session)
        if path := questions.choose_file(self._window, "Play as if live", folder):
            self.start(str(path))

    def _toggle(self) -> None:
        self._live.unfreeze() if self._live.is_frozen else self._live.freeze()

    def _freeze_for(self, name: str) -> None:
        if self._session.is_live and name in _NEED_A_CLIP.split():
            was_checked = self._commands[name].isChecked()
            self._live.freeze()
            self._commands[name].setChecked(was_checked)  # opening a clip turns the tools off

    def _refresh(self) -> None:
        """Update the commands. While a source is connected, Space is Freeze and not Play."""
        live, freeze, space = self._live, self._commands["freeze"], QKeySequence("Space")
        freeze.setText("Go live" if live.is_frozen and live.is_connected else "Freeze")
        freeze.setEnabled(live.is_connected and live.has_picture)
        self._commands["disconnect"].setEnabled(live.is_connected)
        freeze.setShortcuts([space] * live.is_connected)
        self._commands["play"].setShortcuts([space] * (not live.is_connected))


def _menu_text(text: str) -> str:
    return text.replace("&", "&&").replace("\t", " ")
