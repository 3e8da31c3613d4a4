"""What a clinician sees and measures in the window, and what the window remembers."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, QRect
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QToolBar, QToolButton

from tests.pipeline.export_clips import measured_workspace, screens, write_loop
from tests.pipeline.made_clips import two_tone
from unspeckle._gui.app import FileOpenFilter
from unspeckle._gui.canvas.readings import placed_readings
from unspeckle._gui.measuring.scores import scores
from unspeckle._locations import SAMPLE_VOLUME
from unspeckle._pipeline.processing.settings import Settings


@pytest.fixture
def loop(user, tmp_path):
    user.open(write_loop(tmp_path / "IM1"))
    return user


def canvas_place(user):
    QApplication.processEvents()
    return QRect(user.canvas.mapTo(user.window, QPoint()), user.canvas.size())


def test_notices_show_one_at_a_time_and_neither_move_nor_cover_the_picture(loop):
    banner, before, answered = loop.window.banner, canvas_place(loop), []
    banner.say("First.", "warning", "one", {"Mend": lambda: answered.append("one")})
    banner.say("Second. " * 25, topic="two")
    assert canvas_place(loop) == before
    assert not banner.geometry().intersects(before)
    assert (banner.words.text()[:7], banner.more.text()) == ("Second.", "⚠ 1 more")
    loop.click("Mend")
    assert (answered, list(banner.messages)) == (["one"], ["two"])


def test_a_long_notice_covers_no_control_until_it_is_unfolded(loop):
    banner, text = loop.window.banner, "This notice goes on for many lines. " * 30
    banner.say(text, answers={"Mend": lambda: None})
    assert banner.geometry().top() >= loop.window.status.geometry().top()
    assert banner.words.text().endswith("…")
    assert banner.words.heightForWidth(banner.words.width()) <= banner.height()
    loop.click("Read all")
    QApplication.processEvents()
    assert banner.words.text() == text
    assert banner.words.heightForWidth(banner.words.width()) <= banner.height()
    banner.say("Short.")
    assert (banner.height(), banner.unfold.isVisible()) == (banner.usual_height_px, False)


def test_the_readout_under_the_cursor_is_whole_or_absent(loop):
    readout = loop.window.status.pointer
    for point, is_shown in (((-30, 20), False), ((40, 40), True)):
        loop.canvas.pointer = point
        loop.canvas.pointer_moved.emit()
        assert bool(readout.text()) == is_shown
    loop.window.banner.say("As wide as the window. " * 12)
    assert not readout.text()


def test_full_screen_sets_old_notices_aside(loop):
    banner = loop.window.banner
    banner.say("Old.", "warning", "old")
    loop.press("F11")
    assert not banner.isVisible()
    loop.press("F11")
    assert banner.isVisible()


def test_no_menu_is_long(user):
    for title in user.window.menuBar().actions():
        assert sum(not action.isSeparator() for action in title.menu().actions()) <= 20


def test_a_batch_starts_from_the_open_folder_unless_that_could_name_the_patient(user, tmp_path):
    (folder := tmp_path / "smith").mkdir()
    for name in ("IM1", "IM2"):
        write_loop(folder / name)
    user.open(folder)
    user.press("Ctrl+B")
    [dialog] = user.window.exporting.dialogs
    assert dialog.input_box.text() == str(folder)
    user.window.commands["hide_patient"].trigger()
    user.wait(lambda: not dialog.input_box.text())
    dialog.reject()


def test_the_patient_line_follows_the_clip_and_the_switch(loop, tmp_path):
    line, header = loop.window.patient, loop.session.processor.clip.acquisition.dicom_header
    assert header.PatientName.family_name in line.text()
    loop.press("Ctrl+Shift+H")
    np.save(tmp_path / "smith.npy", two_tone())
    loop.open(tmp_path / "smith.npy")
    assert line.text() == "Patient details hidden"
    loop.press("Ctrl+Shift+H")
    assert line.text() == "smith.npy"


def test_wide_clips_are_stacked_and_tall_ones_are_not(user, tmp_path):
    for name, repeats, is_stacked in (("wide", (1, 1, 3), True), ("tall", (1, 2, 1), False)):
        Image.fromarray(np.tile(screens(), repeats)[0]).save(tmp_path / f"{name}.png")
        user.open(tmp_path / f"{name}.png")
        first, second = (slot.frame for slot in user.canvas.slots())
        assert (first.left() == second.left()) == is_stacked


def test_full_screen_shows_pictures_alone_until_the_controls_are_asked_for(loop):
    loop.press("T", "F11")
    loop.wait(lambda: canvas_place(loop) == loop.window.rect())
    QTest.mouseMove(loop.canvas, loop.at((60, 60)))
    loop.click("Controls")
    assert loop.window.side.isVisible() and loop.window.transport.isVisible()
    loop.press("Shift+F11")
    assert not loop.window.side.isVisible()
    loop.press("Esc")
    assert loop.window.side.isVisible() and loop.window.tabs.isVisible()


def test_every_toolbar_button_has_a_label_and_fits_a_small_screen_with_a_volume_and_table(user):
    user.open(SAMPLE_VOLUME)
    user.window.resize(1280, 690)
    user.press("R")
    user.drag((20, 20), (30, 30))
    user.drag((20, 40), (30, 50))
    user.settle()
    assert user.window.tabs.rois.table.isVisible()
    assert user.window.size().toTuple() == (1280, 690)
    toolbar = user.window.findChild(QToolBar)
    assert toolbar.sizeHint().width() <= 1280
    assert all(made.text() for made in toolbar.findChildren(QToolButton) if made.isVisible())


def test_a_reading_sits_beside_its_caliper_and_off_the_tissue(loop):
    loop.press("C")
    loop.drag((95, 100), (135, 100))
    viewport = loop.canvas.slots()[0].viewport
    [placed] = placed_readings(loop.session, viewport, loop.canvas.fontMetrics())
    assert placed.text == "8.0 mm"
    assert placed.leader.length() < 90 and viewport.area.contains(placed.box)
    left, top = viewport.to_picture(placed.box.topLeft())
    assert left > 140 or top > 110


def test_a_traced_outline_reads_area_and_perimeter_on_its_frame_and_can_be_moved(loop):
    loop.click("Area")
    for corner in ((40, 50), (80, 50), (80, 80), (40, 80), (40, 50)):
        loop.click_picture(corner)
    assert not loop.workspace.rois and loop.canvas.tools.tool is None
    [reading] = loop.readings
    area, perimeter = (float(word) for word in reading.split() if word[0].isdigit())
    assert (area, perimeter) == pytest.approx((48, 28), rel=0.02)
    loop.drag((60, 50), (70, 60))
    assert loop.workspace.calipers[0].outline[0] == pytest.approx((50, 60), abs=0.5)
    assert loop.readings == [reading]
    loop.press("Right")
    loop.settle()
    assert loop.readings == []


def test_calibrating_by_hand_ends_the_warning_about_pixels_for_good(user, tmp_path):
    np.save(tmp_path / "bare.npy", two_tone()[0])
    user.open(tmp_path / "bare.npy")
    user.answers = [20.0]
    user.click("Calibrate…")
    user.drag((5, 70), (85, 70))
    assert "pixels" not in user.news + user.window.browser.information.warnings.text()
    user.press("Ctrl+Z")
    assert "lengths are in pixels" in user.news
    user.press("Ctrl+Y")
    user.leave()
    user.start()
    user.open(tmp_path / "bare.npy")
    assert user.workspace.corrections.spacing_mm and "pixels" not in user.news


def test_a_file_that_macos_hands_over_opens(user, qtbot, tmp_path):
    path = write_loop(tmp_path / "IM1")
    with qtbot.waitSignal(user.session.opened, timeout=60_000):
        assert FileOpenFilter(user.window).eventFilter(user.window, QFileOpenEvent(str(path)))
    assert user.workspace.source.path == path


def test_tiles_of_one_method_are_titled_by_their_settings_and_blind_ones_show_no_score(loop):
    light = Settings.of("lpnd", "light")
    tiles = (light, light.with_values(mae=0.0123), light.with_values(blend=0.5))
    loop.session.edit(tiles=tiles[:2], rois=measured_workspace(None).rois)
    loop.click("Grid")
    titles = [pane.title.removesuffix(" (processed)") for pane in loop.settle().panes[1:]]
    assert titles == ["LPND, Light", "LPND, MAE threshold 0.0123"]
    loop.session.edit(tiles=tiles[::2])
    assert loop.settle().panes[2].title == "LPND, Blend 0.5 (processed)"
    assert scores(loop.session.scene, 1, None)
    loop.press("T")
    loop.click("Blind choice")
    loop.press("T")
    assert not loop.window.tabs.isVisible()
    assert not any(scores(loop.settle(), tile, None) for tile in (None, 0, 1))
    loop.press("B")
    assert loop.window.tabs.isVisible()
