"""The line above the pictures that names the patient."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QLabel, QSizePolicy

from unspeckle._gui.session import Session
from unspeckle._readers.identity import patient_line
from unspeckle._readers.io.failures import printable

_MARGIN_PX = 8


class PatientLine(QLabel):
    """Shows the patient's name, or the file's if it names nobody."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._of_clip = session, ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", "patient")
        self.setAccessibleName("Patient, study date and series")
        self.setIndent(_MARGIN_PX)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(self.fontMetrics().height() + 6)
        session.opened.connect(self._read)
        session.changed.connect(self._refresh)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._refresh()

    def _read(self) -> None:
        assert self._session.processor
        clip = self._session.processor.clip
        self._of_clip = patient_line(clip) or printable(clip.path.name)

    def _refresh(self) -> None:
        text = "Patient details hidden" if self._session.patient_hidden else self._of_clip
        room_px = self.width() - 2 * _MARGIN_PX
        self.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room_px))
