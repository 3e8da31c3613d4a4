"""The status line of the PACS dialogs."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from unspeckle._errors import sentence_for


class StatusLabel(QLabel):
    """A status line in plain text, since it quotes servers."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def say(self, text: str, role: str = "") -> None:
        self.setText(text)
        self.setProperty("role", role)
        self.style().polish(self)

    def report(self, error: Exception) -> None:
        self.say(sentence_for(error), "warning")
