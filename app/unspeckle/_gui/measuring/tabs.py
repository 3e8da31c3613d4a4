"""The tabs under the pictures, which turn to whatever has just been drawn."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QTabWidget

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
from unspeckle._gui.widgets import action_button

_NO_LIMIT_PX = 2**24 - 1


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
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.switch = commands.add_switch("measurements", "Measurements panel", self.reveal, "T")
        corner = action_button(self.switch, outlined=False)
        corner.setProperty("role", "section")
        self.setCornerWidget(corner)
        self.switch.setIconVisibleInMenu(False)
        self.open_height_px = 0
        self.tabBarClicked.connect(self._on_tab_clicked)
        tools.drawn.connect(self.turn_to)
        MaskLoader(self, session, commands, banner).loaded.connect(lambda: self.turn_to("polygon"))

    @property
    def is_open(self) -> bool:
        return self.switch.isChecked()

    def reveal(self, shown: bool) -> None:
        """Folded, only the tabs' names take room from the pictures."""
        folded_px = self.tabBar().sizeHint().height()
        was_open = self.maximumHeight() > folded_px
        if was_open and self.isVisible():
            self.open_height_px = self.height()
        self.switch.setChecked(shown)
        self.switch.setIcon(icon("unfolded" if shown else "raise"))
        self.tabBar().setProperty("folded", not shown)
        self.tabBar().style().polish(self.tabBar())
        if pages := self.profile.parentWidget():
            pages.setVisible(shown)
        self.setMaximumHeight(_NO_LIMIT_PX if shown else folded_px)
        splitter = self.parentWidget()
        if isinstance(splitter, QSplitter):
            height_px = self.open_height_px if shown else folded_px
            splitter.setSizes([max(sum(splitter.sizes()) - height_px, 1), height_px])

    def _on_tab_clicked(self, index: int) -> None:
        self.reveal(not self.is_open or index != self.currentIndex())

    def turn_to(self, tool: str) -> None:
        if tool in ("line", "ellipse", "ellipsoid", "rectangle", "polygon"):
            self.setCurrentWidget(self.profile if tool == "line" else self.rois)
            # The grid needs the room, and its tiles show their own CNR.
            if tool == "line" or self._session.workspace.view.mode != "grid":
                self.reveal(True)
