"""The real question boxes, which the other tests replace, and the list of shortcuts."""

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QFileDialog, QTextBrowser, QWidget

from unspeckle._gui.dialogs import questions


@pytest.fixture
def parent(qtbot):
    qtbot.addWidget(widget := QWidget())
    return widget


def answer_with(text):
    def click():
        box = QApplication.activeModalWidget()
        next(each for each in box.buttons() if each.text() == text).click() if text else box.close()

    QTimer.singleShot(0, click)


@pytest.mark.parametrize(
    ("clicked", "answer"), [("Save", "Save"), ("Discard", "Discard"), ("Cancel", None), ("", None)]
)
def test_only_a_clicked_answer_counts(parent, clicked, answer):
    answer_with(clicked)
    assert questions.ask(parent, "<b>Save</b> it?", "Save", "Discard") == answer


@pytest.mark.parametrize("clicked", ["Replace", "Cancel"])
def test_an_added_suffix_replaces_no_file_unasked(parent, tmp_path, monkeypatch, clicked):
    (table := tmp_path / "table.csv").touch()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "table"), ""))
    answer_with(clicked)
    chosen = questions.choose_new_file(parent, "Save", tmp_path / "new.csv", "Table")
    assert chosen == (table if clicked == "Replace" else None)


def test_f1_lists_every_command_that_has_a_shortcut(user):
    user.press("F1")
    listed = user.window.findChild(QTextBrowser).toPlainText()
    actions = [each for each in user.window.findChildren(QAction) if not each.shortcut().isEmpty()]
    assert len(actions) > 30
    assert [each.text() for each in actions if each.text() not in listed] == []
