"""The column of controls beside the pictures."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea

from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.tools import Tools
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.controls.compare_panel import ComparePanel
from unspeckle._gui.controls.display_panel import DisplayPanel, EdgePanel
from unspeckle._gui.controls.method_panel import MethodPanel
from unspeckle._gui.files.own_methods import OwnMethods
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import Section, column, holding


class SidePanel(QScrollArea):
    def __init__(self, session: Session, tools: Tools, commands: Commands, banner: Banner) -> None:
        super().__init__()
        self.compare = ComparePanel(session, tools, commands, banner)
        self.own_methods = OwnMethods(self, session, commands, banner)
        self.method = MethodPanel(session, commands, banner)
        self.edges = EdgePanel(session)
        self.display = DisplayPanel(session)
        self.display_section = Section("Display", self.display)
        parts = (self.compare, self.edges, self.method, self.display_section, None)
        self.setWidget(holding(column(*parts, margin_px=10, spacing_px=10)))
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 39))
        session.changed.connect(lambda: self.method.setHidden(session.workspace.view.blind))
