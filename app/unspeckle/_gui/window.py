"""The main window: it creates, lays out and connects the parts."""

from pathlib import Path

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QSplitter

from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.browser.browsing import BrowserController
from unspeckle._gui.canvas.losses_bar import LossesBar
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.commands.file_commands import add_file_commands, recent_menu
from unspeckle._gui.commands.help import add_help_commands
from unspeckle._gui.commands.measure_commands import MeasureCommands
from unspeckle._gui.commands.menus import build_menus, build_toolbar
from unspeckle._gui.commands.view_commands import add_view_commands
from unspeckle._gui.controls.caliper_list import CaliperList
from unspeckle._gui.controls.patient_line import PatientLine
from unspeckle._gui.controls.privacy_badge import PrivacyBadge
from unspeckle._gui.controls.side_panel import SidePanel
from unspeckle._gui.controls.status_bar import StatusBar
from unspeckle._gui.controls.transport import Transport
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.rank_dialog import add_rank_command
from unspeckle._gui.files import dialog_folder, io_queue
from unspeckle._gui.files.exporting import ExportController
from unspeckle._gui.files.opening import OpenController
from unspeckle._gui.files.recovery import Recovery
from unspeckle._gui.files.saving import SaveController
from unspeckle._gui.full_screen import FullScreenBar
from unspeckle._gui.internal_errors import InternalErrorNotices
from unspeckle._gui.keyboard import TabFocusFilter
from unspeckle._gui.live.commands import LiveCommands
from unspeckle._gui.live.controller import LiveController
from unspeckle._gui.live.status import LiveBar
from unspeckle._gui.measuring.tabs import MeasuringTabs
from unspeckle._gui.pacs.commands import PacsCommands
from unspeckle._gui.player import Player
from unspeckle._gui.session import Session
from unspeckle._gui.trial.trials import Trials
from unspeckle._gui.volume.side_planes import PictureArea
from unspeckle._gui.volume.view import VolumeView
from unspeckle._gui.widgets import column, holding, row
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.preferences import load_preferences, update_preferences
from unspeckle._pipeline.workspace.smoothing import starting_settings
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace

_NOTHING_OPEN = "Drop an ultrasound file or folder here, or choose Open or Samples."
_NARROWEST_TABS_PX = 600  # or a long line in a panel would push the window off a small screen


class MainWindow(QMainWindow):
    def __init__(self, settings: Settings | None = None) -> None:
        super().__init__()
        empty = Workspace(source=LinkedFile(Path()), tiles=(settings or starting_settings(),))
        session = self.session = Session(empty.with_view(scanner_look=True), self)
        commands = self.commands = Commands(self)
        banner = self.banner = Banner(self)
        InternalErrorNotices(banner)
        canvas = self.canvas = Canvas(session)
        self.player = Player(session)
        self.saving = SaveController(self, session, banner, settings is not None)
        self.opening = OpenController(self, session, self.saving, banner)
        self.exporting = ExportController(self, session, commands, banner)
        self.browser = BrowserController(session, self.opening, commands, banner)
        clips = self.browser.clips
        self.recovery = Recovery(session, self.saving, clips, banner)
        self.pacs = PacsCommands(self, session, self.opening, clips, commands, banner)
        self.trials = Trials(self, session, self.player, commands, banner)
        self.transport = Transport(session, self.player, commands)
        self.live = LiveController(session, canvas, self.saving, banner)
        self.live_commands = LiveCommands(self, session, self.live, commands, banner)
        self.live_bar = LiveBar(session, self.live, canvas, self.transport, commands, banner)
        self.side = SidePanel(session, canvas.tools, commands, banner)
        MeasureCommands(commands, session, canvas, banner)
        self.tabs = MeasuringTabs(session, canvas.tools, commands, banner)
        self.calipers = CaliperList(session, self.player, self.tabs, commands)
        self.volume = VolumeView(session, canvas, commands, self.opening)
        self.status = StatusBar(session, canvas, banner, self.tabs.switch)
        self.losses = LossesBar(session, canvas)
        self.patient = PatientLine(session)
        self.badge = PrivacyBadge(session, commands, banner)
        self.status.insertPermanentWidget(2, self.badge)
        self.status.insertPermanentWidget(2, self.transport.trimmed)
        self._tab_focus = TabFocusFilter(self)
        add_view_commands(commands, session, canvas, self.side.compare.show_grid)
        add_file_commands(self, commands, session, self.opening, self.saving)
        add_rank_command(self, commands, session, banner)
        add_help_commands(self, commands)
        self.full_screen = FullScreenBar(self, canvas, commands)
        commands.add("escape", "Stop drawing", self._escape, "Esc")
        self._may_close = False
        self._lay_out()
        self._connect()
        self._restore_layout()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        files = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if files:
            dialog_folder.remember_place(Path(files[0]))
            self.opening.open(Path(files[0]))

    def focusNextPrevChild(self, is_next: bool) -> bool:
        has_moved = super().focusNextPrevChild(is_next)
        self._tab_focus.follow(self.focusWidget())
        return has_moved

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close:
            question = "An export is still under way. Stop it and quit?"
            is_busy = self.exporting.is_busy or self.pacs.is_busy
            if not is_busy or questions.ask(self, question, "Stop and quit"):
                self.saving.before_leaving(self._allow_close)
        event.setAccepted(self._may_close)
        if self._may_close and self.isVisible():
            self._remember_layout()
            self.hide()  # at once, even if a kernel is still compiling
            self.shutdown()

    def shutdown(self) -> None:
        """Stop all background work, and wait for it."""
        self.live.shutdown()
        self.player.pause()
        self.saving.autosave.flush()  # first, since a kernel that is compiling can take a while
        self.saving.smoothing.flush()
        self.exporting.shutdown()
        self.pacs.shutdown()
        self.trials.shutdown()
        self.browser.shutdown()
        tasks = self.findChildren(LatestTask)
        for task in tasks:
            task.cancel()
        self.session.shutdown()
        for task in tasks:
            task.shutdown()
        self.recovery.finish()
        io_queue.finish()

    def _allow_close(self) -> None:
        self._may_close = True
        self.close()  # for when a save finished later; Qt ignores it during the close event

    def _lay_out(self) -> None:
        self._splitter = QSplitter(Qt.Orientation.Vertical)
        below = holding(
            column(self.losses, self.volume.bar, self.transport, self.live_bar, spacing_px=0)
        )
        pictures = column(
            self.patient, PictureArea(self.canvas, self.volume.planes), below, spacing_px=0
        )
        pictures.setStretch(1, 1)
        beside = holding(row(self.browser.clips, self.browser.information, spacing_px=0))
        above = row(beside, pictures, spacing_px=0)
        above.setStretch(1, 1)
        self._splitter.addWidget(holding(above))
        self._splitter.addWidget(self.tabs)
        self.tabs.setMinimumWidth(_NARROWEST_TABS_PX)
        self._splitter.setStretchFactor(0, 1)
        self._splitter.setChildrenCollapsible(False)
        across = row(self._splitter, self.side, spacing_px=0)
        across.setStretch(0, 1)
        self.setCentralWidget(holding(across))
        self.setStatusBar(self.status)
        build_menus(self, self.commands, recent_menu(self, self.session, self.opening))
        toolbar = build_toolbar(self, self.commands, self.canvas)
        bars = (self.menuBar(), toolbar, self.patient, self.status)
        self.full_screen.controls = (*bars, beside, below, self.side)
        self.volume.refresh()
        self.setAcceptDrops(True)
        self.canvas.set_empty_text("Opening…")
        self.canvas.setFocus()

    def _connect(self) -> None:
        self.opening.clip_opened.connect(self._play_unless_measured)
        self.opening.recovered.connect(self.recovery.adopt)
        self.opening.failed.connect(lambda: self.canvas.set_empty_text(_NOTHING_OPEN))
        self.browser.clips.failed.connect(lambda: self.canvas.set_empty_text(_NOTHING_OPEN))
        self.live.state_changed.connect(
            lambda: self.canvas.set_empty_text("" if self.session.processor else _NOTHING_OPEN)
        )
        self.opening.calibration_wanted.connect(lambda: self.canvas.tools.choose("calibrate"))
        self.session.opened.connect(self._turn_to_saved_measurements)
        self.tabs.switch.toggled.connect(self._remember_panel)
        self.commands["full_screen"].toggled.connect(self.tabs.set_full_screen)
        self.commands["full_screen"].toggled.connect(self.banner.set_aside)
        self.session.listed_collection = lambda: self.browser.clips.collection
        self.session.changed.connect(self._show_title)
        self.saving.state_changed.connect(self._show_title)
        self.recovery.offer(lambda path: self.opening.open_workspace(path, is_recovery=True))
        self._show_title()

    def _play_unless_measured(self) -> None:
        """Start playing, unless the clip reopens with calipers: then wait on their frame."""
        frames = [each.frame for each in self.session.workspace.calipers if each.frame is not None]
        if frames:
            self.player.go_to(frames[-1])
        else:
            self.player.play()

    def _turn_to_saved_measurements(self) -> None:
        """A panel left open at the last exit comes back once there are ROIs or a line to show."""
        workspace = self.session.workspace
        if not self.tabs.is_open and (workspace.rois or workspace.line):
            self.tabs.setCurrentWidget(self.tabs.rois if workspace.rois else self.tabs.profile)
            self.tabs.reveal(self._wants_panel)

    def _remember_panel(self, is_open: bool) -> None:
        if self.isVisible() and not self.commands["full_screen"].isChecked():
            self._wants_panel = is_open
            io_queue.start(update_preferences, measurements_shown=is_open)

    def _show_title(self) -> None:
        if self.session.is_sliding:
            return  # the end of the drag is a change too
        title = "Unspeckle"
        if self.session.processor and not self.session.patient_hidden:
            path = self.saving.path or self.session.workspace.source.path
            name = "From the archive" if dialog_folder.is_fetched(path) else path.name
            title = f"{name.replace('[*]', '[*][*]')} – {title}"
        self.setWindowTitle(f"{'• ' if self.saving.has_unsaved_work else ''}{title}")

    def _escape(self) -> None:
        if self.canvas.tools.tool:
            self.canvas.tools.choose(None)
        elif self.isFullScreen():
            self.full_screen.set_full(False)
        else:
            self.session.select(None)
            self.banner.dismiss("news")
            self.canvas.setFocus()

    def _restore_layout(self) -> None:
        preferences = load_preferences()
        geometry = QByteArray.fromBase64(preferences.window_geometry.encode("ascii", "ignore"))
        if not self.restoreGeometry(geometry):
            room = self.screen().availableSize()
            self.resize(min(room.width(), 1600), min(room.height() - 30, 960))
        height_px = min(max(preferences.measurements_height_px, 100), self.height() // 2)
        self.tabs.open_height_px = height_px
        self.tabs.reveal(False)
        self._wants_panel = preferences.measurements_shown
        dialog_folder.start_dialogs_in(preferences.folder)
        self.browser.hide_patient(preferences.patient_hidden)

    def _remember_layout(self) -> None:
        if self.isFullScreen():
            return
        io_queue.start(
            update_preferences,
            window_geometry=bytes(self.saveGeometry().toBase64().data()).decode(),
            measurements_height_px=self.tabs.height()
            if self.tabs.is_open
            else self.tabs.open_height_px,
        )
