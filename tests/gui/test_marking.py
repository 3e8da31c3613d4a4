"""Calipers, the trim, black boxes, undo and the scales, in the real window."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.gui.user import LEFT
from tests.pipeline.export_clips import TISSUE, write_loop
from unspeckle._gui.canvas import scales
from unspeckle._gui.measuring.scores import scores
from unspeckle._imaging.grey import GreyMap
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._readers.options import ImportOptions


@pytest.fixture
def loop(user, tmp_path):
    user.open(write_loop(tmp_path / "loop.dcm"))
    return user


def measure(user, start=(40, 60), end=(90, 60)):
    user.settle()
    user.press("C")
    user.drag(start, end)


def test_a_caliper_is_on_its_own_frame_alone_and_the_list_goes_there(loop):
    loop.press("Right")
    bare = loop.seen(0)
    loop.press("Right")
    measure(loop)
    loop.press("Home")
    measure(loop, (40, 60), (40, 85))
    assert loop.readings == ["2: 5.0 mm"]
    loop.press("Right", "Del")
    loop.canvas.pointer = None
    assert loop.seen(0) == bare
    assert len(loop.workspace.calipers) == 2, "Delete took a caliper that was out of sight"
    loop.press("Ctrl+L")
    rows = loop.window.calipers.rows
    listed = [[rows.topLevelItem(r).text(c) for c in range(4)] for r in range(2)]
    assert listed == [["1", "0.000", "2", "5.0 mm"], ["3", "0.080", "1", "10.0 mm"]]
    QTest.mouseClick(rows.viewport(), LEFT, pos=rows.visualItemRect(rows.topLevelItem(1)).center())
    assert loop.settle().results[0].index == 2
    loop.drag((65, 60), (65, 70))
    assert [each.frame for each in loop.workspace.calipers] == [2, 0]


def test_a_caliper_begun_during_play_stops_the_loop_on_the_frame_that_was_seen(user):
    user.open(SAMPLE_LOOP, paused=False)
    user.wait(lambda: user.session.shown_frame > 2)
    user.press("C")
    start = user.at((200, 200))
    seen = user.session.shown_frame
    QTest.mousePress(user.canvas, LEFT, pos=start)
    QTest.qWait(120)
    QTest.mouseRelease(user.canvas, LEFT, pos=user.at((300, 300)))
    assert user.workspace.calipers[0].frame == user.settle().results[0].index == seen
    assert not user.session.playing


def test_undo_takes_back_one_drag_key_or_drawing_at_a_time(loop):
    slider, states = loop.window.side.method.smoothing.slider, []
    for act in (
        lambda: measure(loop),
        lambda: loop.slide(slider, 0.1, 0.2, 0.3),
        lambda: loop.slide(slider, 0.7, 0.8, 0.9),
        lambda: loop.press(","),
        lambda: loop.press("Ctrl+1"),
        lambda: loop.press("Right", "Shift+End", "Home"),
        lambda: loop.click("LPNDSF"),
    ):
        states.append(loop.workspace)
        act()
    assert set(loop.window.side.method.editors) >= {"mae", "shock_ratios"}
    assert states[4].settings.values["mae"] > states[3].settings.values["mae"]
    last = loop.workspace
    for state in reversed(states):
        loop.press("Ctrl+Z")
        assert loop.workspace == state
    assert not loop.session.can_undo
    loop.press(*["Ctrl+Y"] * len(states))
    assert loop.workspace == last


def test_undo_goes_to_the_frame_whose_caliper_it_takes(loop):
    measure(loop)
    loop.press("End", "Ctrl+Z")
    assert (loop.workspace.calipers, loop.workspace.frame) == ((), 0)


def test_a_trimmed_loop_plays_its_range_alone_and_says_so(loop):
    scrubber = loop.window.transport.scrubber
    before = (scrubber.width(), loop.canvas.size())
    assert not loop.window.transport.trimmed.isVisible()
    loop.press("Right", "Shift+Home", "Right", "Shift+End", "Right")
    loop.settle()
    assert (scrubber.width(), loop.canvas.size()) == before
    shown = []
    loop.session.scene_shown.connect(lambda: shown.append(loop.session.shown_frame))
    loop.press("Space")
    loop.wait(lambda: len(shown) > 8)
    assert set(shown) == {1, 2}
    loop.click("Trimmed to 2–3  ×")
    loop.wait(lambda: {0, 3} <= set(shown))


def test_a_black_box_covers_every_view_until_it_is_deleted(loop, tmp_path):
    assert not loop.window.badge.isVisible()
    loop.press("Ctrl+Shift+H")
    assert "can remain" in loop.news
    loop.click("Add a black box")
    loop.drag((30, 40), (70, 60))
    for keys in (["Right"], ["D"], ["D", "5"], ["1"]):
        loop.press(*keys)
        assert not any(pane.picture[41:60, 31:70].any() for pane in loop.settle().panes)
    loop.drag((50, 50), (50, 80))
    picture = loop.settle().panes[0].picture
    assert picture[41:60, 31:70].all() and not picture[71:90, 31:70].any()
    loop.open(write_loop(tmp_path / "next.dcm", seed=1))
    assert not loop.workspace.black_boxes
    loop.wait(lambda: "laid out like the last" in loop.news)
    loop.click("Use the same boxes")
    assert not loop.settle().panes[0].picture[71:90, 31:70].any()
    loop.click_picture((50, 80))
    loop.press("Del")
    assert loop.settle().panes[0].picture[TISSUE][5:-5, 5:-5].all()
    loop.leave()
    loop.start()
    assert loop.window.badge.isVisible()


def test_the_picture_stays_put_while_a_pair_is_drawn_and_scored(loop):
    loop.press("R")
    before = loop.canvas.slots()
    loop.drag((42, 57), (68, 83))
    loop.settle()
    assert loop.canvas.slots() == before
    loop.drag((90, 55), (120, 85))
    loop.press("T")
    assert "Contrast to noise" in scores(loop.settle(), 0, None)
    assert loop.canvas.slots() == before
    assert loop.workspace.line is None


def test_the_ruler_marks_true_depths_and_the_bar_follows_the_window(user, qtbot, tmp_path):
    envelope = np.full((81, 96), 0.01, np.complex64)
    envelope[20] = 1  # 10 mm + 20 steps of 0.5 mm
    np.save(tmp_path / "wire.npy", envelope)
    options = ImportOptions(geometry="linear", width_mm=30, depth_start_mm=10, depth_end_mm=50)
    with qtbot.waitSignal(user.session.opened, timeout=60_000):
        user.window.opening.open(tmp_path / "wire.npy", options)
    user.session.edit_view(zoom=1.3, grey=GreyMap(-35, -5))
    wire_row = user.settle().panes[0].picture.mean(axis=1).argmax()
    processor, viewport = user.session.processor, user.canvas.slots()[0].viewport
    marks = scales.depth_marks(processor, viewport, 30)
    assert marks[20] == pytest.approx(user.at((0, wire_row)).y(), abs=viewport.scale_y)
    assert scales.bar_levels(processor, user.workspace.view) == GreyMap(-35, -5)
    user.press("D")
    assert scales.bar_levels(processor, user.workspace.view) == GreyMap(-15, 15)
    user.open(SAMPLE_LOOP)
    assert scales.margins_px(user.session.processor, user.workspace.view, 20) == (0, 0, 0, 0)


def test_every_tab_stop_shows_that_it_has_the_focus(loop):
    measure(loop)
    loop.click("Advanced")
    loop.click("Display")
    loop.press("Ctrl+L", "Tab")
    stops = []
    while (stop := QApplication.focusWidget()) not in stops:
        stops.append(stop)
        focused = stop.grab().toImage()
        QTest.keyClick(stop, Qt.Key.Key_Tab)
        assert stop.grab().toImage() != focused, (stop, stop.accessibleName(), stop.toolTip())
    assert len(stops) > 15


def test_a_control_reached_with_tab_takes_space_and_the_arrows(loop):
    panel = loop.window.side.method
    panel.presets.buttons["medium"].setFocus()
    loop.press("Tab", "Space")
    assert (loop.workspace.settings.preset, loop.session.playing) == ("strong", False)
    while QApplication.focusWidget() is not panel.smoothing.slider:
        loop.press("Tab")
    loop.press("Left")
    assert (loop.workspace.settings.preset, loop.workspace.frame) == (None, 0)
    loop.press("Esc", "Right")
    assert loop.workspace.frame == 1
