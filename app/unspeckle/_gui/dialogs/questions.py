"""Short questions to the user, in plain text."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from unspeckle._gui.files.dialog_folder import remember_place

CANCEL = "Cancel"


def ask(parent: QWidget, question: str, *answers: str) -> str | None:
    """Ask a question. Returns the answer, of which the first is the default; None if cancelled."""
    box = QMessageBox(QMessageBox.Icon.Question, "Unspeckle", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    roles = (QMessageBox.ButtonRole.AcceptRole, QMessageBox.ButtonRole.DestructiveRole)
    buttons = [box.addButton(answer, roles[number > 0]) for number, answer in enumerate(answers)]
    box.addButton(CANCEL, QMessageBox.ButtonRole.RejectRole)
    box.setDefaultButton(buttons[0])
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next((a for a, made in zip(answers, buttons, strict=True) if made is clicked), None)


def ask_text(parent: QWidget, title: str, question: str, suggestion: str = "") -> str | None:
    text, accepted = QInputDialog.getText(parent, title, question, text=suggestion)
    return text.strip() if accepted else None


def ask_millimetres(parent: QWidget, title: str, question: str) -> float | None:
    value, accepted = QInputDialog.getDouble(parent, title, question, 10.0, 0.01, 2000.0, 2)
    return value if accepted else None


def choose_file(parent: QWidget, title: str, start: Path, kinds: str = "") -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(start), kinds)
    return _chosen(name)


def choose_folder(parent: QWidget, title: str, start: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(start))
    return _chosen(name)


def choose_new_file(parent: QWidget, title: str, suggestion: Path, kind: str) -> Path | None:
    """A path with the suggestion's suffix. Nothing is overwritten without a question."""
    name, _ = QFileDialog.getSaveFileName(
        parent, title, str(suggestion), f"{kind} (*{suggestion.suffix})"
    )
    if not _chosen(name):
        return None
    if name.lower().endswith(suggestion.suffix):
        return Path(name)
    path = Path(name + suggestion.suffix)  # which the file dialog has not asked about
    if path.exists() and not ask(parent, f"{path.name} already exists. Replace it?", "Replace"):
        return None
    return path


def _chosen(name: str) -> Path | None:
    if name:
        remember_place(Path(name))
    return Path(name) if name else None
