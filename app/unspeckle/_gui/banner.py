"""Messages above the pictures, which never block the work."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Literal

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QLabel, QToolButton, QWidget

from unspeckle._errors import sentence_for
from unspeckle._gui.theme import icon
from unspeckle._gui.widgets import button, column, label, row


class Banner(QWidget):
    """One line a topic: a new message replaces the last on its topic."""

    _failed = Signal(object, str)  # from any thread

    def __init__(self) -> None:
        super().__init__()
        self._failed.connect(self.report, Qt.ConnectionType.QueuedConnection)
        self._layout = column(spacing_px=1)
        self._lines: dict[str, QFrame] = {}
        self._looks: dict[str, tuple[str, tuple[str, ...]]] = {}
        self.messages: dict[str, str] = {}
        self.setLayout(self._layout)

    def say(
        self,
        text: str,
        tone: Literal["notice", "warning", "error"] = "notice",
        topic: str = "news",
        answers: Mapping[str, Callable[[], object]] | None = None,
    ) -> None:
        look = (tone, tuple(answers or ()))
        if "Cancel" in look[1] and self._looks.get(topic) == look:
            # Progress changes only the words, so that its button survives a click.
            self.messages[topic] = text
            self._lines[topic].findChildren(QLabel)[0].setText(text)
            return
        self.dismiss(topic)
        self._looks[topic] = look
        words = label(text, wraps=True)
        words.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        words.setMinimumWidth(100)
        layout = row(words)
        layout.setStretch(0, 1)
        layout.setContentsMargins(10, 2, 4, 2)
        for answer, act in (answers or {}).items():
            layout.addWidget(button(answer, on_click=partial(self._answer, topic, act)))
        close = QToolButton()
        close.setIcon(icon("close"))
        close.setToolTip("Dismiss")
        close.clicked.connect(lambda: self.dismiss(topic))
        layout.addWidget(close)
        line = self._lines[topic] = QFrame()
        line.setProperty("role", tone)
        line.setLayout(layout)
        self.messages[topic] = text
        self._layout.addWidget(line)

    def report(self, error: Exception, topic: str = "news") -> None:
        self.say(sentence_for(error), "error", topic)

    def report_failure_of(self, job: Future[object], topic: str = "news") -> None:
        def tell(_job: object) -> None:
            if error := job.exception():
                self._failed.emit(error, topic)

        job.add_done_callback(tell)

    def dismiss(self, topic: str) -> None:
        if line := self._lines.pop(topic, None):
            del self.messages[topic], self._looks[topic]
            line.hide()
            line.deleteLater()

    def _answer(self, topic: str, act: Callable[[], object]) -> None:
        self.dismiss(topic)
        act()
