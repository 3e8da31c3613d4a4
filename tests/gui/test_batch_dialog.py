import numpy as np
import pytest

from tests.pipeline import export_clips as clips
from unspeckle._gui.dialogs.batch_dialog import BatchDialog
from unspeckle._gui.files import dialog_folder
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.settings import Settings


@pytest.fixture
def dialog(qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(dialog_folder, "_folder", tmp_path)
    session = Session(clips.plain_workspace(tmp_path))
    dialog = BatchDialog(session)
    session.set_settings(Settings.of("lee", window=9))  # after it has opened
    qtbot.addWidget(dialog, before_close_func=BatchDialog.shutdown)
    dialog.show()
    yield dialog
    session.shutdown()


def start(qtbot, dialog):
    dialog.start_button.click()
    qtbot.waitUntil(lambda: not dialog.is_busy, timeout=120_000)
    return dialog.status.text()


def test_a_folder_is_filtered_and_its_bad_file_listed(qtbot, dialog, tmp_path):
    clips.write_loop(tmp_path / "clinic" / "a.dcm")
    (tmp_path / "clinic" / "bad.dcm").write_text("junk")
    dialog.input_box.setText(f'"{tmp_path / "clinic"}"')
    assert start(qtbot, dialog) == "1 written, 1 failed."
    assert dialog.notes.isVisible()
    assert "bad.dcm" in dialog.notes.toPlainText()
    assert b"window=9" in (tmp_path / "clinic" / "despeckled" / "a.mp4").read_bytes()
    assert start(qtbot, dialog) == "0 written, 1 already done, 1 failed."
    dialog.overwrite_box.click()
    assert start(qtbot, dialog) == "1 written, 1 failed."


def test_unusable_folders_are_explained(qtbot, dialog, tmp_path):
    assert start(qtbot, dialog) == "Choose a folder to filter."
    dialog.input_box.setText(str(tmp_path))
    assert start(qtbot, dialog) == "0 written, 1 failed."
    assert not dialog.folder_button.isVisible()
    dialog.output_box.setText(str(tmp_path))
    assert "is an input" in start(qtbot, dialog)


def test_the_trim_follows_the_window_only_if_asked(qtbot, dialog, tmp_path):
    clips.write_loop(tmp_path / "clinic" / "a.dcm")
    dialog.input_box.setText(str(tmp_path / "clinic"))
    dialog.choices.format_box.setCurrentIndex(dialog.choices.format_box.findData(".npz"))
    assert not dialog.trim_box.isVisible()
    dialog.session.edit(trim=(2, 9))
    assert dialog.trim_box.text() == "Trim every loop to frames 3 to 10"
    assert "window=9" in dialog.method.text() and not dialog.trim_box.isChecked()
    dialog.trim_box.click()
    assert start(qtbot, dialog) == "1 written."
    with np.load(tmp_path / "clinic" / "despeckled" / "a.npz") as arrays:
        assert len(arrays["filtered"]) == 2
