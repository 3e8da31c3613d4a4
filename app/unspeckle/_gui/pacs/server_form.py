"""The fields of one server. Only those of its protocol show."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QFormLayout, QHBoxLayout, QLineEdit, QSpinBox, QWidget

from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.widgets import ChoiceBox, label, row
from unspeckle._network.server import LONGEST_TIMEOUT_S, Login, Server, is_url

_RETRIEVALS = (("C-GET, or else C-MOVE", "auto"), ("C-GET", "get"), ("C-MOVE", "move"))
_LOGINS = (("None", "none"), ("User name and password", "basic"), ("Token", "bearer"))
_DEFAULTS = Server(address="TITLE@host:104")


class ServerForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name = QLineEdit(placeholderText="Such as Cardiology")
        self.address = QLineEdit(placeholderText="TITLE@host:port, or https://host/dicom-web")
        self.own_title = QLineEdit(maxLength=16)
        self.own_title.setToolTip("The AE title that the archive knows us by")
        self.retrieve = ChoiceBox(lambda _way: self._show_relevant())
        self.own_port = QSpinBox(minimum=1, maximum=65535)
        self.own_port.setToolTip("Where a C-MOVE arrives")
        self.tls = QCheckBox("Encrypt (TLS)")
        self.login = ChoiceBox(lambda _login: self._show_relevant())
        self.user = QLineEdit()
        self.secret = QLineEdit(echoMode=QLineEdit.EchoMode.Password)
        self._exposed = label("Over http:// it travels unencrypted.", "warning")
        self.ca_file = QLineEdit(placeholderText="The system's authorities")
        self.certificate_file = QLineEdit(placeholderText="None")
        self.timeout = QSpinBox(minimum=1, maximum=LONGEST_TIMEOUT_S, suffix=" s of silence")
        self._files = [
            self._with_browse(self.ca_file, "The certificate to trust, as PEM"),
            self._with_browse(self.certificate_file, "Our certificate with its key, as PEM"),
        ]
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        for caption, field in (
            ("Name", self.name),
            ("Address", self.address),
            ("Our title", self.own_title),
            ("Fetch by", self.retrieve),
            ("Our port", self.own_port),
            ("", self.tls),
            ("Login", self.login),
            ("User name", self.user),
            ("Password", self.secret),
            ("", self._exposed),
            ("Trust", self._files[0]),
            ("Our certificate", self._files[1]),
            ("Give up after", self.timeout),
        ):
            self._rows.addRow(caption, field)
        self.address.textChanged.connect(self._show_relevant)
        self.tls.toggled.connect(self._show_relevant)
        self.show_server(None)

    def show_server(self, saved: Server | None) -> None:
        server = saved or _DEFAULTS
        self.name.setText(server.name)
        self.own_title.setText(server.own_title)
        self.retrieve.offer(_RETRIEVALS, server.retrieve)
        self.own_port.setValue(server.own_port)
        self.tls.setChecked(server.tls)
        self.login.offer(_LOGINS, server.login)
        self.user.setText(server.user)
        self.secret.clear()
        self.secret.setPlaceholderText("Unchanged" if server.login != "none" else "")
        self.ca_file.setText(str(server.ca_file or ""))
        self.certificate_file.setText(str(server.certificate_file or ""))
        self.timeout.setValue(round(server.timeout_s))
        self.address.setText(saved.address if saved else "")
        self._show_relevant()

    def server(self) -> Server:
        """The server as entered. Raises SettingError."""
        address = self.address.text().strip()
        login: Login = self.login.value if is_url(address) else "none"
        ca_file, certificate_file = (
            Path(box.text().strip()).expanduser().absolute() if box.text().strip() else None
            for box in (self.ca_file, self.certificate_file)
        )
        return Server(
            name=self.name.text().strip(),
            address=address,
            timeout_s=float(self.timeout.value()),
            ca_file=ca_file,
            certificate_file=certificate_file,
            tls=self.tls.isChecked() and not is_url(address),
            own_title=self.own_title.text().strip(),
            own_port=self.own_port.value(),
            retrieve=self.retrieve.value,
            login=login,
            user=self.user.text().strip() if login == "basic" else "",
        )

    def _with_browse(self, box: QLineEdit, title: str) -> QHBoxLayout:
        def browse() -> None:
            if path := questions.choose_file(self, title, Path.home()):
                box.setText(str(path))

        box.setToolTip(title)
        return row(box, plain_button("Browse…", browse))

    def _show_relevant(self) -> None:
        address = self.address.text().strip().lower()
        is_web = is_url(address)
        is_encrypted = address.startswith("https") if is_web else self.tls.isChecked()
        signs_in = is_web and self.login.value != "none"
        for field, is_shown in (
            *((each, not is_web) for each in (self.own_title, self.retrieve, self.tls)),
            (self.own_port, not is_web and self.retrieve.value != "get"),
            (self.login, is_web),
            (self.user, signs_in and self.login.value == "basic"),
            (self.secret, signs_in),
            (self._exposed, signs_in and not is_encrypted),
            *((each, is_encrypted) for each in self._files),
        ):
            self._rows.setRowVisible(field, is_shown)
        caption = self._rows.labelForField(self.secret)
        caption.setProperty("text", "Token" if self.login.value == "bearer" else "Password")
