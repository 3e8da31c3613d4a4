"""The tabs under the pictures, which turn to whatever has just been drawn."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTabWidget

from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.tools import Tools
from unspeckle._gui.commands import Commands
from unspeckle._gui.measuring.convergence_panel import ConvergencePanel
from unspeckle._gui.measuring.loop_panel import LoopPanel
from unspeckle._gui.measuring.profile_panel import ProfilePanel
from unspeckle._gui.measuring.roi_panel import RoiPanel
from unspeckle._gui.session import Session


class MeasuringTabs(QTabWidget):
    def __init__(self, session: Session, tools: Tools, commands: Commands, banner: Banner) -> None:
        super().__init__()
        self.profile = ProfilePanel(session, commands)
        self.rois = RoiPanel(session, commands, banner)
        self.loop = LoopPanel(session, commands)
        self.convergence = ConvergencePanel(session)
        self.addTab(self.profile, "Profile")
        self.addTab(self.rois, "ROIs")
        self.addTab(self.loop, "Over the loop")
        self.addTab(self.convergence, "Convergence")
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.switch = commands.add_switch(
            "measurements", "Measurements panel", self.setVisible, "T"
        )
        self.switch.setChecked(True)
        tools.drawn.connect(self._turn_to)

    def reveal(self, shown: bool) -> None:
        self.switch.setChecked(shown)
        self.setVisible(shown)

    def _turn_to(self, tool: str) -> None:
        if tool in ("line", "ellipse", "rectangle", "polygon"):
            self.setCurrentWidget(self.profile if tool == "line" else self.rois)
            self.reveal(True)
