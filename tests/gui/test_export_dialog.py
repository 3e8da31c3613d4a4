import threading

import numpy as np
import pydicom
import pytest
from PIL import Image
from PySide6.QtCore import Qt

from tests.pipeline import export_clips as clips
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.export_dialog import ExportDialog
from unspeckle._gui.files import dialog_folder
from unspeckle._gui.session import Session
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.export.options import FORMATS
from unspeckle._pipeline.export.pictures import Painter
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._pipeline.workspace.workspace import Caliper

PATIENCE_MS = 120_000


@pytest.fixture
def session(tmp_path):
    workspace = clips.measured_workspace(clips.write_loop(tmp_path / "loop.dcm"))
    session = Session(workspace)
    session.open(open_processor(workspace), workspace)
    yield session
    session.shutdown()


@pytest.fixture
def dialog(qtbot, session, tmp_path, monkeypatch):
    monkeypatch.setattr(dialog_folder, "_folder", tmp_path)
    dialog = ExportDialog(session)
    qtbot.addWidget(dialog, before_close_func=ExportDialog.shutdown)
    dialog.show()
    qtbot.waitUntil(lambda: not dialog.preview.pixmap().isNull(), timeout=PATIENCE_MS)
    return dialog


@pytest.fixture
def held_midway(dialog, qtbot, monkeypatch):
    """An export that stands at its third frame until it is cancelled."""
    reached, paint = threading.Event(), Painter.picture

    def wait_for_cancel(painter, index, results):
        if index == 2:
            reached.set()
            dialog._task._cancelled.wait(PATIENCE_MS / 1000)
        return paint(painter, index, results)

    monkeypatch.setattr(Painter, "picture", wait_for_cancel)
    dialog.start_button.click()
    qtbot.waitUntil(lambda: reached.is_set() and dialog.progress.value() == 2, timeout=PATIENCE_MS)


def choose(dialog, suffix):
    box = dialog.choices.format_box
    box.setCurrentIndex(box.findData(suffix))


def export(qtbot, dialog):
    dialog.start_button.click()
    qtbot.waitUntil(lambda: not dialog.is_busy, timeout=PATIENCE_MS)
    return dialog.status.text()


@pytest.mark.parametrize("suffix", FORMATS)
def test_one_click_exports_each_format(qtbot, dialog, tmp_path, suffix):
    choose(dialog, suffix)
    assert export(qtbot, dialog).startswith(f"Saved loop_despeckled{suffix}.")
    assert (tmp_path / f"loop_despeckled{suffix}").stat().st_size > 1000
    assert dialog.width() <= 1280
    assert dialog.height() <= 660


def test_a_png_is_the_shown_frame_and_captioned_unless_unticked(qtbot, dialog, tmp_path):
    choose(dialog, ".png")
    export(qtbot, dialog)
    dialog.choices.measurements_box.click()
    dialog.choices.caption_box.click()
    dialog.path_box.setText("bare")
    export(qtbot, dialog)
    with Image.open(tmp_path / "loop_despeckled.png") as captioned:
        assert captioned.height > clips.SHAPE[0]
    processor, workspace = dialog._processor, dialog._workspace
    with Image.open(tmp_path / "bare.png") as bare:
        np.testing.assert_array_equal(
            bare, processor.picture(processor.result(1, workspace.settings))
        )


def test_a_typed_suffix_picks_the_format(qtbot, dialog):
    dialog.path_box.clear()
    qtbot.keyClicks(dialog.path_box, "stack.tiff")
    assert dialog.choices.format.suffix == ".tif"
    assert export(qtbot, dialog) == "Saved stack.tiff."


def test_choices_outlast_a_format_that_lacks_them(qtbot, dialog):
    choices = dialog.choices
    choices.black_out_box.click()
    qtbot.keyClick(choices.content_box, Qt.Key.Key_Down)
    choose(dialog, ".dcm")
    assert choices.options().deidentify
    assert not choices.options().comparison
    choose(dialog, ".mp4")
    assert (choices.options().black_out, choices.options().comparison) == (True, True)
    assert "pixels still need a look" in choices._caution.text()
    assert choices._caution.isVisible()


@pytest.mark.parametrize("answer", [None, "Replace"])
def test_an_existing_file_is_replaced_only_on_request(qtbot, dialog, tmp_path, monkeypatch, answer):
    monkeypatch.setattr(questions, "ask", lambda *_: answer)
    (tmp_path / "loop_despeckled.mp4").write_bytes(b"old")
    export(qtbot, dialog)
    assert ((tmp_path / "loop_despeckled.mp4").read_bytes() == b"old") == (answer is None)


@pytest.mark.parametrize(
    ("name", "words"),
    [("loop.dcm", "never overwritten"), ("absent/a.dcm", "does not exist"), (" ", "a name")],
)
def test_a_bad_destination_is_explained(qtbot, dialog, name, words):
    choose(dialog, ".dcm")
    dialog.path_box.setText(name)
    assert words in export(qtbot, dialog)
    assert dialog.start_button.isEnabled()


def test_cancelling_leaves_nothing(qtbot, dialog, held_midway, tmp_path):
    assert not dialog.isModal()
    assert not dialog.start_button.isEnabled()
    dialog.close_button.click()
    qtbot.waitUntil(lambda: not dialog.is_busy, timeout=PATIENCE_MS)
    assert dialog.status.text().startswith("Cancelled")
    assert [path.name for path in tmp_path.iterdir()] == ["loop.dcm"]


@pytest.mark.parametrize("answer", [None, "Stop"])
def test_closing_midway_asks_first(dialog, held_midway, tmp_path, monkeypatch, answer):
    monkeypatch.setattr(questions, "ask", lambda *_: answer)
    dialog.close()
    assert dialog.is_busy == dialog.isVisible() == (answer is None)
    dialog.shutdown()
    assert [path.name for path in tmp_path.iterdir()] == ["loop.dcm"]


def open_another(session, tmp_path):
    other = clips.plain_workspace(clips.write_loop(tmp_path / "other.dcm", seed=1))
    session.open(open_processor(other), other)


def test_it_exports_the_clip_and_settings_now_on_screen(qtbot, dialog, session, tmp_path):
    choose(dialog, ".npz")
    dialog.path_box.setText("Mrs Smith.npz")
    open_another(session, tmp_path)
    assert dialog.preview.pixmap().isNull(), "the last patient's picture is gone at once"
    session.set_settings(Settings.of("gaussian"))
    session.edit(trim=(1, 2), black_boxes=(Shape("rectangle", ((0, 0), (99, 12))),))
    assert dialog.frames_box.currentText() == "2 to 3 of 4, as trimmed"
    assert export(qtbot, dialog) == "Saved other_despeckled.npz."
    expected = clips.screens(seed=1)[1:3]
    expected[:, :13, :100] = 0
    with np.load(tmp_path / "other_despeckled.npz") as arrays:
        np.testing.assert_array_equal(arrays["original"], expected)
        assert "gaussian" in arrays["metadata"].item()


def test_a_report_names_the_patient_and_says_so_unless_they_are_hidden(
    qtbot, dialog, session, tmp_path
):
    choose(dialog, ".html")
    assert "names the patient" in dialog.choices._privacy.text()
    export(qtbot, dialog)
    assert "Secret, Name" in (tmp_path / "loop_despeckled.html").read_text("utf-8")
    session.set_patient_hidden(True)
    dialog.path_box.setText(str(tmp_path / "hidden.html"))
    export(qtbot, dialog)
    assert "Secret" not in (tmp_path / "hidden.html").read_text("utf-8")


def test_the_clips_likeliest_formats_have_buttons(dialog):
    buttons = [made for made in dialog.choices.format_buttons.values() if made.isVisible()]
    assert [b.text() for b in buttons] == ["Video (MP4)", "Picture (PNG)", "DICOM", "Report (PDF)"]
    buttons[2].click()
    assert dialog.path_box.text().endswith(".dcm")
    assert [made.isChecked() for made in buttons] == [False, False, True, False]


def test_a_videos_readings_stay_on_every_frame_unless_unticked(dialog, session):
    session.edit(rois=(), line=None, calipers=(Caliper((40, 60), (90, 60), frame=1),))

    def green_pixels(index):
        painter = Painter.of(session.processor, session.workspace, dialog._options())
        results = {0: session.processor.result(index, session.workspace.settings)}
        picture = np.atleast_3d(painter.picture(index, results)).astype(int)
        return np.sum(np.ptp(picture, axis=2) > 100)

    assert green_pixels(0) > 20 and green_pixels(1) > 50
    dialog.choices.measurements_box.click()
    assert green_pixels(0) == green_pixels(1) == 0


def test_a_still_is_the_frame_now_on_screen(qtbot, dialog, session, tmp_path):
    choose(dialog, ".png")
    dialog.choices.measurements_box.click()
    dialog.choices.caption_box.click()
    session.set_frame(3)
    qtbot.waitUntil(lambda: session.is_up_to_date, timeout=PATIENCE_MS)
    assert dialog.frames_box.currentText() == "Frame 4 alone"
    export(qtbot, dialog)
    with Image.open(tmp_path / "loop_despeckled.png") as image:
        np.testing.assert_array_equal(image, session.scene.panes[-1].picture)


def test_hiding_the_patient_meanwhile_hides_them_in_the_file(qtbot, dialog, session, tmp_path):
    choose(dialog, ".dcm")
    session.set_patient_hidden(True)
    assert dialog.preview.pixmap().isNull()
    assert not dialog.choices.black_out_box.isEnabled()
    assert export(qtbot, dialog) == "Saved clip_despeckled.dcm."
    path = tmp_path / "clip_despeckled.dcm"
    assert b"Secret" not in path.read_bytes()
    assert pydicom.dcmread(path).file_meta.TransferSyntaxUID == pydicom.uid.JPEGLSLossless
    assert not open_processor(clips.plain_workspace(path)).frame(0)[clips.NAME].any()
    open_another(session, tmp_path)
    assert dialog.path_box.text().endswith("clip2_despeckled.dcm")
    session.set_patient_hidden(False)
    assert not dialog.choices.options().deidentify


def test_a_clip_that_opens_during_the_question_is_not_written(
    qtbot, dialog, session, tmp_path, monkeypatch
):
    monkeypatch.setattr(questions, "ask", lambda *_: open_another(session, tmp_path) or "Replace")
    (tmp_path / "loop_despeckled.mp4").write_bytes(b"old")
    assert "nothing was written" in export(qtbot, dialog)
    assert (tmp_path / "loop_despeckled.mp4").read_bytes() == b"old"


def test_a_running_export_keeps_its_clip_and_then_catches_up(
    qtbot, dialog, held_midway, session, tmp_path
):
    open_another(session, tmp_path)
    assert dialog.path_box.text().endswith("loop_despeckled.mp4")
    dialog.close_button.click()
    qtbot.waitUntil(lambda: not dialog.is_busy, timeout=PATIENCE_MS)
    assert dialog.path_box.text().endswith("other_despeckled.mp4")


def test_a_blind_choice_is_not_spoilt(dialog, session):
    session.edit_view(blind=True)
    assert not dialog.start_button.isEnabled()
    assert not dialog.preview.isVisible()
    session.edit_view(blind=False)
    assert dialog.start_button.isEnabled()
