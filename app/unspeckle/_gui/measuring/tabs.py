"""The tabs under the pictures, which open at whatever has just been drawn."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QTabWidget, QToolButton

from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.tools import Tools
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.measuring.convergence_panel import ConvergencePanel
from unspeckle._gui.measuring.loop_panel import LoopPanel
from unspeckle._gui.measuring.masks import MaskLoader
from unspeckle._gui.measuring.profile_panel import ProfilePanel
from unspeckle._gui.measuring.roi_panel import RoiPanel
from unspeckle._gui.session import Session
from unspeckle._gui.theme import icon


class MeasuringTabs(QTabWidget):
    def __init__(self, session: Session, tools: Tools, commands: Commands, banner: Banner) -> None:
        super().__init__()
        self._session = session
        self.profile = ProfilePanel(session, commands)
        self.rois = RoiPanel(session, commands, banner)
        self.loop = LoopPanel(session, commands)
        self.convergence = ConvergencePanel(session)
        self.addTab(self.profile, "Profile")
        self.addTab(self.rois, "ROIs")
        self.addTab(self.loop, "Over the loop")
        self.addTab(self.convergence, "Convergence")
        self.setUsesScrollButtons(False)
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.switch = commands.add_switch(
            "measurements", "Measurements", self.reveal, "T", "Tables and plots of what is drawn"
        )
        close = QToolButton()
        close.setIcon(icon("close"))
        close.setToolTip("Close (T)")
        close.clicked.connect(lambda: self.reveal(False))
        self.setCornerWidget(close)
        self.open_height_px = 0
        self._was_open: dict[str, bool] = {}  # before each state that closes the panel
        session.changed.connect(self._follow_blind_choice)
        tools.drawn.connect(self.turn_to)
        MaskLoader(self, session, commands, banner).loaded.connect(lambda: self.turn_to("polygon"))

    @property
    def is_open(self) -> bool:
        return self.switch.isChecked()

    def reveal(self, shown: bool) -> None:
        shown = shown and "blind" not in self._was_open
        if self.isVisible():
            self.open_height_px = self.height()
        self.switch.setChecked(shown)
        self.setVisible(shown)
        splitter = self.parentWidget()
        if shown and isinstance(splitter, QSplitter):
            rest_px = max(sum(splitter.sizes()) - self.open_height_px, 1)
            splitter.setSizes([rest_px, self.open_height_px])

    def set_full_screen(self, is_full: bool) -> None:
        self._close_during("full screen", is_full)

    def _follow_blind_choice(self) -> None:
        """Close the panel during a blind choice, since the numbers would reveal the methods."""
        self._close_during("blind", self._session.workspace.view.blind)
        self.switch.setEnabled("blind" not in self._was_open)

    def _close_during(self, state: str, is_on: bool) -> None:
        if is_on and state not in self._was_open:
            self._was_open[state] = self.is_open
            self.reveal(False)
        elif not is_on and state in self._was_open:
            self.reveal(self._was_open.pop(state))

    def turn_to(self, tool: str) -> None:
        if tool in ("line", "ellipse", "ellipsoid", "rectangle", "polygon"):
            self.setCurrentWidget(self.profile if tool == "line" else self.rois)
            # The grid needs the room, and its tiles show their own CNR.
            if tool == "line" or self._session.workspace.view.mode != "grid":
                self.reveal(True)
