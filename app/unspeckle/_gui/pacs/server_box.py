"""Where a saved server is chosen, or an address typed."""

from contextlib import suppress

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QWidget

from unspeckle._errors import FileError, SettingError
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.pacs.servers_dialog import ServersDialog
from unspeckle._gui.widgets import row
from unspeckle._network.server import Server, is_address
from unspeckle._pipeline.pacs.servers import load_archives


class ServerBox(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.box = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.box.setAccessibleName("Server")
        self.box.setCompleter(None)  # type: ignore[arg-type]
        if typing := self.box.lineEdit():
            typing.setPlaceholderText("TITLE@host:port, a DICOMweb URL, or a saved server")
        self.dialog: ServersDialog | None = None
        layout = row(self.box, plain_button("Servers…", self._edit))
        layout.setStretch(0, 1)
        self.setLayout(layout)

    @property
    def text(self) -> str:
        return self.box.currentText().strip()

    def chosen(self) -> Server:
        """The chosen server. Raises SettingError, or ReadError if the saved servers are damaged."""
        if not self.text:
            raise SettingError("Type a server's address, or add one under Servers.")
        return Server.at(self.text) if is_address(self.text) else load_archives().named(self.text)

    def suggest(self, text: str) -> None:
        names = []
        with suppress(FileError):  # which `chosen` and the dialog report
            names = [server.name for server in load_archives().servers]
        if names != [self.box.itemText(index) for index in range(self.box.count())]:
            self.box.clear()
            self.box.addItems(names)
        if text:
            self.box.setCurrentText(text)

    def showEvent(self, event: QShowEvent) -> None:
        self.suggest(self.text)

    def _edit(self) -> None:
        dialog = self.dialog = ServersDialog(self.text, self.window())

        def finish() -> None:
            self.dialog = None
            self.suggest(dialog.current.name if dialog.current else "")
            dialog.deleteLater()

        dialog.finished.connect(finish)
        dialog.open()
