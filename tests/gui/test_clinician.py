import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.gui.user import cells
from tests.pipeline.export_clips import write_loop
from tests.pipeline.made_clips import BACKGROUND, TARGET, two_tone
from tests.readers.dicom.files import region
from unspeckle._filters.registry import METHODS
from unspeckle._gui.controls.number_slider import NumberSlider
from unspeckle._imaging.grey import GreyMap
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.analysis.marks import caliper_reading
from unspeckle._pipeline.analysis.profiles import line_length
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.presets import own_presets
from unspeckle._readers.options import ImportOptions


def test_a_loop_plays_on_opening_and_can_be_paused_stepped_and_scrubbed(user):
    user.open(SAMPLE_LOOP, paused=False)
    user.wait(lambda: user.session.scene.request.workspace.frame >= 3)
    user.press("Space")
    assert not user.session.playing
    user.press("Home", "Right", "Right", "Left")
    assert user.settle().results[0].index == 1
    assert user.window.transport.counter.text() == f"2 / {len(user.session.processor.clip)}"
    user.slide(user.window.transport.scrubber, 0.5, 1.0)
    assert user.settle().results[0].index == len(user.session.processor.clip) - 1


def test_without_repeat_a_loop_stops_at_its_end(user):
    user.open(SAMPLE_LOOP)
    user.window.commands["loop"].trigger()
    user.press("End", "Left", "Left", "]", "Space")
    user.wait(lambda: not user.session.playing)
    assert user.workspace.frame == len(user.session.processor.clip) - 1


def test_a_slider_dragged_fast_during_play_never_mixes_frames_or_settings(user):
    user.open(SAMPLE_LOOP, paused=False)
    scenes = []
    user.session.scene_shown.connect(lambda: scenes.append(user.session.scene))
    user.slide(user.window.side.method.smoothing.slider, *np.abs(np.sin(np.linspace(0, 7.85, 120))))
    final = user.workspace.settings
    assert final.values["mae"] == pytest.approx(final.control.slider_range[0], rel=0.1)
    user.wait(lambda: sum(s.results[0].settings == final for s in scenes if s.results) > 3)
    assert user.session.playing
    for scene in scenes:
        asked = scene.request.workspace
        assert all(
            (r.index, r.settings) == (asked.frame, asked.settings) for r in scene.results.values()
        )
        assert (scene.panes[1].picture is None) == (not scene.results)


def test_right_is_smoother_and_the_iterations_are_shown(user):
    user.open(SAMPLE_PHANTOM)
    user.window.tabs.reveal(True)
    user.window.tabs.setCurrentWidget(user.window.tabs.convergence)
    roughness = []
    for share in (0.1, 0.9):
        user.slide(user.window.side.method.smoothing.slider, share)
        result = user.settle().results[0]
        roughness.append(np.abs(np.diff(np.log(result.filtered))).mean())
    steps = [str(layer.iterations) for layer in result.convergence]
    assert roughness[1] < 0.5 * roughness[0]
    assert " / ".join(steps) in user.window.status.effort.text()
    assert [row["Iterations"] for row in cells(user.window.tabs.convergence.layers)] == steps


def test_every_method_gets_its_own_controls_which_fit_the_panel(user):
    panel = user.window.side.method
    panel.advanced.heading.click()
    panel.switches["fit_scale"].widget.click()
    for method in METHODS.values():
        user.choose_method(method.label)
        QApplication.processEvents()
        assert user.workspace.settings == Settings.of(method.name, "medium", fit_scale=True)
        assert panel.switches["fit_scale"].widget.isVisible() != method.fits_itself
        assert set(panel.editors) == {parameter.name for parameter in method.parameters}
        needed_px = user.window.side.widget().minimumSizeHint().width()
        assert needed_px <= user.window.side.viewport().width(), method.name
    assert user.window.minimumSizeHint().width() <= 1366


@pytest.mark.parametrize("mode", ["side_by_side", "wipe", "grid"])
def test_a_held_slider_leaves_nothing_stale_on_the_screen(user, tmp_path, mode):
    np.save(tmp_path / "a.npy", two_tone())
    user.open(tmp_path / "a.npy")
    user.session.edit(rois=(TARGET, BACKGROUND))
    user.session.edit_view(mode=mode)
    window, slider = user.window, user.window.side.method.smoothing.slider
    slider.setSliderDown(True)
    for position in (0, slider.maximum()):
        before = user.settle().measurements
        slider.setValue(position)
        user.wait(lambda before=before: user.session.scene.measurements != before)

    def on_screen():
        QApplication.processEvents()
        place = window.canvas.mapTo(window, QPoint()).toTuple()
        whole = window.screen().grabWindow(window.winId()).toImage()
        return whole.copy(*place, *window.canvas.size().toTuple())

    patched = on_screen()
    window.canvas.update()
    assert patched == on_screen()


def test_each_layer_has_a_ratio_slider_with_a_box_and_a_reset(user):
    panel = user.window.side.method
    user.choose_method("LPNDSF")
    user.type_into(panel.editors["layers"].widget.box, "5")
    sliders = panel.editors["shock_ratios"].widget.findChildren(NumberSlider)
    user.type_into(sliders[1].box, "2,5")
    assert user.workspace.settings.values["shock_ratios"] == (0.1, 2.5, 0.1, 0.1)
    sliders[1].reset.click()
    assert user.workspace.settings.values["shock_ratios"] == (0.1, 1, 0.1, 0.1)


def test_holding_the_key_shows_the_original_until_it_is_let_go(user):
    user.open(SAMPLE_LOOP)
    original, filtered = user.seen(0), user.seen(1)
    assert original != filtered
    QTest.keyPress(user.canvas, Qt.Key.Key_O)
    assert user.seen(1) == original
    QTest.keyRelease(user.canvas, Qt.Key.Key_O)
    assert user.seen(1) == filtered


def test_blend_removed_and_edges_change_the_filtered_pane(user):
    user.open(SAMPLE_LOOP)
    user.slide(user.window.side.method.blend.slider, 0.5, 0.0)
    assert user.seen(1) == user.seen(0)
    user.window.side.method.blend.reset.click()
    user.click("Removed")
    assert user.settle().panes[1].title.startswith("Removed by LPND")
    user.press("Shift+E")
    before, after = (pane.picture for pane in user.settle().panes)
    assert set(np.unique(before)) == {0, 255}
    assert 0 < after.sum() < before.sum()


def test_the_wipe_divider_is_dragged(user):
    user.open(SAMPLE_LOOP)
    user.click("Wipe")
    half = user.seen(0)
    user.drag((319.5, 240), (250, 240), (159.5, 240))
    assert user.workspace.view.wipe == pytest.approx(0.25, abs=0.01)
    assert user.seen(0) != half


def test_zoom_keeps_the_point_under_the_wheel_and_all_panes_follow(user):
    user.open(SAMPLE_LOOP)
    place = QPointF(user.at((200, 150), pane=1))
    keys, phase = Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(place, place, QPoint(), QPoint(0, 480), Qt.NoButton, keys, phase, False)
    QApplication.sendEvent(user.canvas, wheel)
    assert user.workspace.view.zoom > 2
    assert (user.at((200, 150), pane=1) - place.toPoint()).manhattanLength() <= 3
    user.drag((250, 200), (230, 190), pane=1)
    left, right = (slot.viewport for slot in user.canvas.slots())
    assert (left.centre, left.scale_x) == (right.centre, right.scale_x)


def test_gain_and_range_and_right_drag_set_one_window_for_both_panes(user):
    before = [pane.picture.mean() for pane in user.open(SAMPLE_PHANTOM).panes]
    user.click("Display")
    user.type_into(user.window.side.display.sliders["range"].box, "50")
    user.type_into(user.window.side.display.sliders["gain"].box, "30")
    assert user.workspace.view.grey == GreyMap(-80, -30)
    assert all(np.greater([pane.picture.mean() for pane in user.settle().panes], before))
    user.drag((200, 200), (300, 200), button=Qt.MouseButton.RightButton)
    assert user.window.side.display.sliders["range"].box.value() > 50


def test_own_presets_outlive_the_window(user):
    user.click("Strong")
    menu = user.window.side.method.own_presets.choices
    menu.aboutToShow.emit()
    user.answers = ["Liver & kidney"]
    menu.actions()[0].trigger()
    user.leave()
    user.start()
    menu = user.window.side.method.own_presets.choices
    menu.aboutToShow.emit()
    menu.actions()[-1].trigger()
    assert (
        user.workspace.settings == own_presets()["Liver & kidney"] == Settings.of("lpnd", "strong")
    )


def test_a_caliper_reads_pixels_until_the_picture_is_calibrated_by_hand(user, tmp_path):
    np.save(tmp_path / "bare.npy", two_tone()[0])
    user.open(tmp_path / "bare.npy")
    user.click("Caliper")
    user.drag((10, 10), (40, 50))
    caliper = user.workspace.calipers[0]
    assert line_length(user.session.processor, caliper) == (pytest.approx(50, abs=0.4), "px")
    assert "Not calibrated" in user.window.status.calibration.text()
    user.answers = [20.0]
    user.click("Calibrate…")
    user.drag((5, 70), (85, 70))
    assert line_length(user.session.processor, caliper) == (pytest.approx(12.5, abs=0.15), "mm")
    assert user.window.status.calibration.text() == "Calibrated by hand"


def test_an_m_mode_gives_depth_alone_and_cannot_set_the_scale(user, tmp_path):
    sweep = region((0, 112, 159, 119), cm=(0.004, 0.5), form=2, units=(4, 3))
    user.open(write_loop(tmp_path / "loop.dcm", other_regions=[sweep]))
    processor = user.session.processor
    assert (
        caliper_reading(processor, Line((30, 113), (90, 117)))
        == "240 ms, 20.0 mm in depth, slope 83.3 mm/s"
    )
    assert caliper_reading(processor, Line((30, 103), (30, 117))) == "14.0 px, no single scale here"
    user.press("Shift+C")
    user.drag((30, 115), (90, 115))
    assert "scale of its own" in user.news
    assert user.workspace.corrections.spacing_mm is None


def test_other_import_choices_keep_what_is_drawn_on_the_same_picture(user, qtbot, tmp_path):
    np.save(tmp_path / "bare.npy", two_tone(2))
    user.open(tmp_path / "bare.npy")
    user.session.edit(rois=(BACKGROUND,))
    with qtbot.waitSignal(user.session.opened):
        user.window.opening.open(tmp_path / "bare.npy", ImportOptions(frame_rate_hz=10))
    assert user.session.processor.clip.frame_times_ms == (0, 100)
    assert user.workspace.rois == (BACKGROUND,)


def test_full_screen_is_left_with_escape(user):
    user.press("F11")
    assert user.window.isFullScreen()
    user.press("Esc")
    assert not user.window.isFullScreen()
