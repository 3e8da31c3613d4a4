"""Shows that patient details are being hidden, and says what that cannot promise."""

from PySide6.QtWidgets import QMenu, QToolButton

from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.session import Session

_CAUTION = (
    "Names are hidden in tags and lists, and the writing found on the picture is blacked out. "
    "Some can remain, above all on the tissue, so look through the loop before you share it."
)


class PrivacyBadge(QToolButton):
    def __init__(self, session: Session, commands: Commands, banner: Banner) -> None:
        super().__init__()
        self._session, self._commands, self._banner = session, commands, banner
        self.setText("Patient details hidden: check the picture")
        self.setToolTip(f"<p>{_CAUTION}</p>")
        self.setProperty("role", "badge")
        self.setPopupMode(self.ToolButtonPopupMode.InstantPopup)
        menu = QMenu(self)
        names = ("black_box", "no_black_boxes", "uncover", "cover_again", "hide_patient")
        menu.addActions([commands[name] for name in names])
        self.setMenu(menu)
        self.hide()
        commands["hide_patient"].triggered.connect(self._caution)
        session.changed.connect(self._refresh)

    def _caution(self) -> None:
        if self._session.patient_hidden:
            tools = (self._commands[name] for name in ("black_box", "uncover"))
            self._banner.say(_CAUTION, "warning", "privacy", {t.text(): t.trigger for t in tools})

    def _refresh(self) -> None:
        self.setVisible(self._session.patient_hidden)
        if not self._session.patient_hidden:
            self._banner.dismiss("privacy")
