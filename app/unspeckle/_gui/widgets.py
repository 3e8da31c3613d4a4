"""Small widgets that several panels share."""

from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QAction, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from unspeckle._gui.theme import icon

Part = QWidget | QLayout | None  # None is a stretch


def label(text: str = "", role: str = "", wraps: bool = False) -> QLabel:
    """Always plain text, since names of files and ROIs end up in labels."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wraps)
    made.setProperty("role", role)
    return made


def button(text: str, tip: str = "", on_click: Callable[[], object] | None = None) -> QToolButton:
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    made.setProperty("outlined", True)
    made.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
    if on_click:
        made.clicked.connect(lambda: on_click())
    return made


def action_button(action: QAction, outlined: bool = True) -> QToolButton:
    made = button("") if outlined else QToolButton()
    if outlined:
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
    made.setDefaultAction(action)
    return made


def _filled(layout: QBoxLayout, parts: Iterable[Part], margin_px: int, spacing_px: int) -> None:
    layout.setContentsMargins(*[margin_px] * 4)
    layout.setSpacing(spacing_px)
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)


def row(*parts: Part, margin_px: int = 0, spacing_px: int = 6) -> QHBoxLayout:
    layout = QHBoxLayout()
    _filled(layout, parts, margin_px, spacing_px)
    return layout


def column(*parts: Part, margin_px: int = 0, spacing_px: int = 6) -> QVBoxLayout:
    layout = QVBoxLayout()
    _filled(layout, parts, margin_px, spacing_px)
    return layout


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


class ChoiceBox(QComboBox):
    """A combo box of (text, value) that calls `on_pick` for the user's choices only."""

    def __init__(self, on_pick: Callable[[Any], object], tip: str = "") -> None:
        super().__init__()
        self._items: list[tuple[str, Any]] = []
        self.setToolTip(tip)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.activated.connect(lambda index: on_pick(self._items[index][1]))

    @property
    def value(self) -> Any:
        return self._items[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def offer(self, items: Iterable[tuple[str, Any]], current: Any) -> None:
        items = list(items)
        with QSignalBlocker(self):
            if [text for text, _ in items] != [text for text, _ in self._items]:
                self.clear()
                self.addItems([text for text, _ in items])
            self._items = items
            values = [value for _, value in items]
            self.setCurrentIndex(values.index(current) if current in values else 0)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the panel must not change a setting on the way


class Section(QWidget):
    """A heading that folds its content away."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self.heading = QToolButton()
        self.heading.setText(title)
        self.heading.setCheckable(True)
        self.heading.setProperty("role", "section")
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._content = content
        self.setLayout(column(self.heading, content, spacing_px=2))
        self.heading.toggled.connect(self._unfold)
        self._unfold(False)

    def _unfold(self, shown: bool) -> None:
        self.heading.setIcon(icon("unfolded" if shown else "folded"))
        self._content.setVisible(shown)
