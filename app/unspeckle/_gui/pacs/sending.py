"""Sending filtered clips back: which and where, a confirmation, then progress in the banner."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QCheckBox, QDialog, QFormLayout, QWidget

from unspeckle._errors import FileError, UnspeckleError, sentence_for
from unspeckle._gui.background import LatestTask, Task
from unspeckle._gui.banner import Banner
from unspeckle._gui.dialogs import contact_sheet
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.files.autosave import saved_work_of
from unspeckle._gui.pacs.server_box import ServerBox
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, column, label, row
from unspeckle._network.sending import SendResult
from unspeckle._network.server import Server
from unspeckle._pipeline.pacs.send_derived import (
    SendPlan,
    plan_send,
    send_back,
)
from unspeckle._runtime.each import STEPS_PER_FILE

_TOPIC = "sending"
_WIDTH_PX = 560
_MOST_NOTES = 3
_SCOPES = (
    ("This clip", "clip"),
    ("This study's clips in the list", "study"),
    ("Every clip in the list", "list"),
)


class SendDialog(QDialog):
    """Chooses what to send, and where. Once accepted, `confirmed` is what the user agreed to."""

    def __init__(self, session: Session, listed: Sequence[Path], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Send to archive")
        self._session, self._listed = session, list(listed)
        self.confirmed: tuple[Server, SendPlan] | None = None
        self._reading = LatestTask(self)
        self._reading.failed.connect(self._warn)
        self.servers = ServerBox()
        self.boxes_box = QCheckBox("Also put this clip's black boxes on others of the same layout")
        self.scope = ChoiceBox(lambda _scope: self._describe())
        is_listed = session.workspace.source.path in listed and len(listed) > 1
        self.scope.offer(_SCOPES if is_listed else _SCOPES[:1], "clip")
        self._contents, self.status = label(wraps=True), label(role="warning", wraps=True)
        self.send_button = plain_button("Send…", self._prepare)
        self.send_button.setDefault(True)
        form = QFormLayout()
        for caption, field in (("To", self.servers), ("Clips", self.scope), ("As", self._contents)):
            form.addRow(caption, field)
        form.addRow("", self.boxes_box)
        buttons = row(None, self.send_button, plain_button("Cancel", self.reject))
        self.setLayout(column(form, self.status, None, buttons, margin_px=12))
        self.setMinimumWidth(_WIDTH_PX)
        session.changed.connect(self._describe)
        self._describe()

    def done(self, result: int) -> None:
        self._reading.shutdown()
        super().done(result)

    def _describe(self) -> None:
        workspace = self._session.workspace
        settings = workspace.settings
        preset = f", {settings.preset.title()}" if settings.preset else ", as it is set now"
        lines = [f"The filtered picture alone ({settings.declaration.label}{preset})."]
        if workspace.trim:
            lines += [f"Frames {workspace.trim[0] + 1} to {workspace.trim[1] + 1} of this clip."]
        if self.scope.value != "clip":
            lines += ["Each has its own black boxes, trim, mask and calibration."]
        self.boxes_box.setVisible(self.scope.value != "clip" and bool(workspace.black_boxes))
        if self._session.patient_hidden:
            lines += ["The patient's details are not hidden in it, or in the confirmation."]
        self._contents.setText("\n".join(lines))

    def _prepare(self) -> None:
        processor, workspace = self._session.processor, self._session.workspace
        assert processor
        try:
            server = self.servers.chosen()
        except UnspeckleError as error:
            self._warn(error)
            return
        read = partial(
            plan_send,
            processor,
            workspace,
            self._listed,
            self.scope.value,
            saved_work_of(self._session),
            self.boxes_box.isVisible() and self.boxes_box.isChecked(),
        )
        self.status.clear()
        self._reading.start(lambda *_unused: read(), partial(self._confirm, server))

    def _confirm(self, server: Server, plan: SendPlan) -> None:
        names = [origin.patient for origin in plan.clips.values()]
        contents = contact_sheet.SheetContents(list(plan.clips), names, plan.opened, False)
        if not contact_sheet.confirm(self, plan.question(server), "Send", contents):
            return
        if self._session.processor and self._session.processor.clip is plan.processor.clip:
            self.confirmed = server, plan
            self.accept()
        else:
            self.status.setText("Another clip came on screen meanwhile, so nothing was sent.")

    def _warn(self, error: Exception) -> None:
        self.status.setText(sentence_for(error))


class SendController(QObject):
    def __init__(self, window: QWidget, session: Session, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._session, self._banner = window, session, banner
        self.dialog: SendDialog | None = None
        self._task: Task | None = None
        self._last_server = ""

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def offer(self, listed: Sequence[Path], searched_server: str) -> None:
        if self.is_busy:
            self._banner.say("Clips are still being sent. Wait for them, or cancel them.")
            return
        self.dialog = SendDialog(self._session, listed, self._window)
        self.dialog.servers.suggest(searched_server or self._last_server)
        self.dialog.finished.connect(self._start)
        self.dialog.open()

    def shutdown(self) -> None:
        if self.dialog:
            self.dialog.reject()
        if self._task:
            self._task.cancel()
            self._task.wait()

    def _start(self) -> None:
        dialog, self.dialog = self.dialog, None
        assert dialog
        dialog.deleteLater()
        if dialog.confirmed is None:
            return
        server, plan = dialog.confirmed
        self._last_server = dialog.servers.text
        task = self._task = Task(partial(send_back, server, plan), self)
        task.progressed.connect(lambda done, total: self._show_progress(server, done, total))
        task.succeeded.connect(lambda sent: self._report(sent, list(plan.clips)))
        task.failed.connect(lambda sentence: self._banner.say(sentence, "error", _TOPIC))
        for ending in (task.succeeded, task.failed, task.cancelled):
            ending.connect(self._finish)
        task.start()

    def _show_progress(self, server: Server, done: int, total: int) -> None:
        if self._task and not self._task.is_cancelled:
            count = total // STEPS_PER_FILE
            which = f"clip {min(done // STEPS_PER_FILE + 1, count)} of {count}, " * (count > 1)
            text = f"Filtering and sending to {server}: {which}{done / total:.0%}…"
            self._banner.say(text, topic=_TOPIC, answers={"Cancel": self._task.cancel})

    def _report(self, sent: SendResult, clips: list[Path]) -> None:
        def note(error: FileError) -> str:
            path = Path(error.path)
            name = f"Clip {clips.index(path) + 1}" if self._session.patient_hidden else path.name
            return str(FileError(name if len(clips) > 1 else "This clip", error.cause))

        notes = [note(error) for error in (*sent.failures, *sent.warnings)]
        lines = [sent.sentence(), *notes[:_MOST_NOTES]]
        lines += [f"And {len(notes) - _MOST_NOTES} more."] if notes[_MOST_NOTES:] else []
        if sent.stored and not sent.is_complete:
            lines += ["Sending again makes no duplicates."]
        is_plain = sent.is_complete and not notes
        self._banner.dismiss(_TOPIC)
        if is_plain:  # as news, which goes when another clip opens and could be meant
            self._banner.say(sent.sentence())
        else:
            self._banner.say(" ".join(lines), "warning", _TOPIC)

    def _finish(self) -> None:
        if self._task:
            self._task.deleteLater()
        self._task = None
