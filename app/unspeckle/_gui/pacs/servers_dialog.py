"""Add, test and name servers; and see or empty the folder of fetched studies."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QDialog, QListWidget, QSpinBox, QWidget

from unspeckle._errors import SettingError, UnspeckleError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.pacs.server_form import ServerForm
from unspeckle._gui.pacs.status import StatusLabel
from unspeckle._gui.widgets import column, label, row
from unspeckle._network.connecting import echo
from unspeckle._network.keys import trying
from unspeckle._network.server import Server, is_address
from unspeckle._pipeline.pacs import fetched, servers
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

_SIZE_PX = (720, 440)
_NAMES_WIDTH_PX = 170
_NO_KEY_STORE = (
    "Saved, but this computer has no key store, so the password or token lasts only until you quit."
)


class ServersDialog(QDialog):
    """Edits the saved servers. `current` is the one that the form shows, if any."""

    def __init__(self, chosen: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Servers")
        self.current: Server | None = None
        self._saved: tuple[Server, ...] = ()
        self._testing, self._saving, self._downloads_task = (LatestTask(self) for _ in range(3))
        self.names, self.form, self.status = QListWidget(), ServerForm(), StatusLabel()
        self.names.setAccessibleName("Saved servers")
        self.names.setFixedWidth(_NAMES_WIDTH_PX)
        self._remove_button = plain_button("Remove", self._remove)
        self.used = label()
        self.limit = QSpinBox(minimum=1, maximum=servers.LARGEST_FETCHED_GB, suffix=" GB")
        self.limit.setAccessibleName("Most space for fetched studies")
        self.limit.setToolTip("Beyond this, the studies that were opened longest ago are deleted")
        self.limit.setKeyboardTracking(False)
        save = plain_button("Save", self._save)
        save.setDefault(True)
        left = column(self.names, row(plain_button("New", self._new), self._remove_button))
        testing = row(None, plain_button("Test", self._test), save)
        across = row(left, column(self.form, testing, self.status, None), spacing_px=12)
        across.setStretch(1, 1)
        emptying, closing = plain_button("Empty", self._empty), plain_button("Close", self.reject)
        below = row(self.used, self.limit, emptying, None, closing)
        self.setLayout(column(across, below, margin_px=12, spacing_px=12))
        self.resize(*_SIZE_PX)
        for task in (self._testing, self._saving, self._downloads_task):
            task.failed.connect(self.status.report)
        self._list(chosen)
        if is_address(chosen):
            self._new()
            self.form.address.setText(chosen)
        self.names.currentRowChanged.connect(self._show)
        self.limit.valueChanged.connect(
            lambda gb: self._update_downloads(partial(servers.save_fetched_limit, gb))
        )
        self._update_downloads(lambda: None)
        self.form.name.setFocus()

    def reject(self) -> None:
        if self.isVisible() and self._has_unsaved_changes():
            answer = questions.ask(self, "This server is not saved. Save it?", "Save", "Discard")
            if answer == "Save":
                self._save(then=self.accept)
            if answer != "Discard":
                return
        super().reject()

    def done(self, result: int) -> None:
        for task in (self._testing, self._saving, self._downloads_task):
            task.shutdown()
        super().done(result)

    def _has_unsaved_changes(self) -> bool:
        try:
            return self.form.server() != self.current or bool(self.form.secret.text())
        except SettingError:
            return bool(self.form.address.text().strip())

    def _list(self, chosen: str) -> None:
        try:
            archives = servers.load_archives()
        except UnspeckleError as error:
            archives = servers.Archives()
            self.status.report(error)
        self._saved = archives.servers
        names = [server.name for server in self._saved]
        place = names.index(chosen) if chosen in names else min(len(names) - 1, 0)
        with QSignalBlocker(self.names), QSignalBlocker(self.limit):
            self.names.clear()
            self.names.addItems(names)
            self.names.setCurrentRow(place)
            self.limit.setValue(round(archives.fetched_limit_gb))
        self._show(place)

    def _show(self, place: int) -> None:
        if self._testing.is_busy or self.names.hasFocus():
            self._testing.cancel()
            self.status.clear()
        self.current = self._saved[place] if place >= 0 else None
        self.form.show_server(self.current)
        self._remove_button.setEnabled(self.current is not None)

    def _new(self) -> None:
        self.names.setCurrentRow(-1)
        self._show(-1)
        self.form.name.setFocus()

    def _with_form(self, act: Callable[[Server, str], None]) -> None:
        try:
            server = self.form.server()
        except SettingError as error:
            self.status.report(error)
        else:
            act(server, self.form.secret.text() if server.login != "none" else "")

    def _test(self) -> None:
        def start(server: Server, secret: str) -> None:
            def work(_report: ProgressCallback, is_cancelled: IsCancelled) -> None:
                with trying(secret):
                    echo(server, is_cancelled)

            self.status.say(f"Calling {server}…")
            self._testing.start(work, lambda _none: self.status.say(f"{server} answers."))

        self._with_form(start)

    def _save(self, *_unused: object, then: Callable[[], object] = lambda: None) -> None:
        def start(server: Server, secret: str) -> None:
            def finish(is_kept: bool) -> None:
                self._list(server.name)
                self.status.say(*(("Saved.",) if is_kept else (_NO_KEY_STORE, "warning")))
                if is_kept:
                    then()

            self._store(partial(servers.save_server, self.current, server, secret), finish)

        self._with_form(start)

    def _remove(self) -> None:
        server = self.current
        if server and questions.ask(self, f'Remove the server "{server.name}"?', "Remove"):
            self._store(partial(servers.save_server, server, None), lambda _kept: self._list(""))

    def _store(self, change: Callable[[], bool], finish: Callable[[Any], None]) -> None:
        if not self._saving.is_busy:
            self.status.clear()
            self._saving.start(lambda *_unused: change(), finish)

    def _empty(self) -> None:
        question = "Delete the fetched studies from this computer? The archives keep theirs."
        if questions.ask(self, question, "Delete"):
            self._update_downloads(fetched.empty_fetched)

    def _update_downloads(self, action: Callable[[], object]) -> None:
        def work(*_unused: object) -> int:
            action()
            return fetched.fetched_bytes()

        def show(size_bytes: int) -> None:
            size_mb = size_bytes / 1e6
            size = f"{size_mb / 1000:.1f} GB" if size_mb >= 1000 else f"{size_mb:.3g} MB"
            self.used.setText(f"Fetched studies take {size} of")

        self._downloads_task.start(work, show)
