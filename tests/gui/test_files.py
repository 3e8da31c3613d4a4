import gc
import os
import shutil
import subprocess
import sys
import threading
import time
import weakref
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from tests.gui.user import PATIENCE_MS
from tests.pipeline.made_clips import clip_of, two_tone, workspace_of
from unspeckle._gui.canvas import captions
from unspeckle._gui.commands.help import shortcut_table
from unspeckle._gui.commands.menus import MENUS
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.dialog_folder import remember_place, working_folder
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.edits import is_marked, markings
from unspeckle._pipeline.workspace.file import load_workspace
from unspeckle._pipeline.workspace.preferences import load_preferences
from unspeckle._pipeline.workspace.presets import own_presets
from unspeckle._pipeline.workspace.stored import user_folder
from unspeckle._readers.options import ImportOptions


@pytest.fixture
def working(user, tmp_path):
    np.save(tmp_path / "loop.npy", two_tone(4))
    user.open(tmp_path / "loop.npy")
    user.press("Right", "R")
    user.drag((8, 10), (38, 70))
    return user


def test_a_file_that_cannot_be_used_gets_a_sentence_and_the_loop_plays_on(user, tmp_path):
    user.open(SAMPLE_LOOP, paused=False)
    name = "&amp;empty.dcm" if sys.platform == "win32" else "<b>empty.dcm"
    (tmp_path / name).touch()
    user.answers = [tmp_path / name]
    user.click("Open")
    user.wait(lambda: user.news == f"{name}: it is empty.")
    assert user.session.playing and user.session.processor.clip.path == SAMPLE_LOOP


def test_a_dropped_folder_becomes_a_list_whose_clips_keep_the_settings(user, tmp_path):
    for name in ("IM1", "IM2"):
        shutil.copy(SAMPLE_LOOP, tmp_path / name)
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(tmp_path)])
    user.window.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, dropped, Qt.NoButton, Qt.NoModifier))
    user.wait(lambda: user.workspace.source.path.name == "IM1")
    user.click("Strong")
    user.press("PgDown")
    user.wait(lambda: user.workspace.source.path.name == "IM2")
    assert user.workspace.settings.preset == "strong"
    assert user.window.browser.clips.isVisible()
    io_queue.finish()
    assert load_preferences().recent_files[0] == tmp_path / "IM2"


def test_the_samples_menu_offers_a_real_loop_with_its_stale_calibration_flagged(user):
    user.window.commands["sample_echo"].trigger()
    user.wait(lambda: user.session.playing)
    assert "pixels" in user.news
    assert "Not calibrated" in user.window.status.calibration.text()


def test_a_damaged_frame_is_marked_and_play_goes_on_past_it(user):
    user.session.open(ClipProcessor(clip_of(two_tone(4), damaged={1})), workspace_of())
    user.press("Right")
    assert "Frame 2 cannot be shown" in captions.placeholder(user.settle(), True)
    assert user.window.transport.scrubber.damaged == {1}
    user.press("Home", "Space")
    user.wait(lambda: user.session.scene.request.workspace.frame == 3)


def test_one_switch_hides_the_name_in_the_title_and_the_text_around_the_tissue(user):
    shown = user.open(SAMPLE_LOOP).panes[0].picture
    user.press("Ctrl+Shift+H")
    assert shown[:60, :150].any()
    assert not any(pane.picture[:60, :150].any() for pane in user.settle().panes)
    assert user.window.windowTitle() == "Unspeckle"
    io_queue.finish()
    assert load_preferences().patient_hidden


def save(user, path):
    user.answers = [path]
    user.press("Ctrl+S")
    user.wait(lambda: user.window.saving.path == path and not user.window.saving.has_unsaved_work)


def restart(user):
    user.window.close()
    user.wait(lambda: not user.window.isVisible())
    user.leave()
    user.start()


def test_changes_to_a_workspace_are_asked_about_and_reopen_exactly(working, tmp_path):
    save(working, tmp_path / "work.unspeckle")
    working.press("2", "Ctrl+=", "Ctrl+3")
    working.answers = [None]
    assert not working.window.close()
    working.answers = ["Save"]
    working.window.close()
    working.wait(lambda: not working.window.isVisible())
    before = working.workspace
    restart(working)
    assert not working.news
    working.open(tmp_path / "work.unspeckle", paused=False)
    assert (working.workspace, working.session.playing) == (before, False)
    assert working.window.close()


def test_each_clip_keeps_its_work_through_other_clips_and_a_restart_unasked(working, tmp_path):
    working.press("Esc", "Shift+Home", "C")
    working.drag((10, 10), (40, 50))
    marked = markings(working.workspace)
    working.open(SAMPLE_PHANTOM)
    assert not is_marked(working.workspace)
    working.open(tmp_path / "loop.npy")
    assert markings(working.workspace) == marked
    assert "kept" not in working.window.banner.messages
    restart(working)
    working.open(tmp_path / "loop.npy")
    assert markings(working.workspace) == marked
    working.click("Start afresh")
    assert not is_marked(working.workspace)
    restart(working)
    working.open(tmp_path / "loop.npy")
    assert not is_marked(working.workspace)
    assert not working.asked


def test_another_clip_under_the_same_name_gets_none_of_the_kept_work(working, tmp_path):
    working.open(SAMPLE_PHANTOM)
    np.save(tmp_path / "loop.npy", two_tone(4)[:, ::-1])
    working.open(tmp_path / "loop.npy")
    assert not is_marked(working.workspace)


def test_a_measured_clip_comes_back_as_it_was_imported(user, qtbot, tmp_path):
    np.save(tmp_path / "loop.npy", two_tone(2))
    options = ImportOptions(geometry="linear", width_mm=30, depth_end_mm=20)
    with qtbot.waitSignal(user.session.opened, timeout=PATIENCE_MS):
        user.window.opening.open(tmp_path / "loop.npy", options)
    user.settle()
    user.press("C")
    user.drag((10, 10), (40, 50))
    user.open(SAMPLE_PHANTOM)
    user.open(tmp_path / "loop.npy")
    assert (user.workspace.import_options, len(user.workspace.calipers)) == (options, 1)


def test_a_workspace_offers_the_unsaved_work_on_its_clip_that_it_would_replace(working, tmp_path):
    save(working, tmp_path / "work.unspeckle")
    working.press("C")
    working.drag((10, 10), (40, 50))
    working.open(SAMPLE_PHANTOM)
    working.open(tmp_path / "work.unspeckle")
    assert not working.workspace.calipers
    working.click("Show that work")
    assert len(working.workspace.calipers) == 1


def test_changes_that_were_given_up_stay_gone(working, tmp_path):
    save(working, tmp_path / "work.unspeckle")
    working.press("C")
    working.drag((10, 10), (40, 50))
    working.answers = ["Don't save"]
    restart(working)
    working.open(tmp_path / "loop.npy")
    assert (len(working.workspace.rois), working.workspace.calipers) == (1, ())
    assert working.window.saving.path is None, "Save must not write over a file that is not open"


def test_kept_work_can_be_forgotten(working, tmp_path):
    working.open(SAMPLE_PHANTOM)
    working.answers = ["Forget them"]
    working.window.commands["forget_kept"].trigger()
    restart(working)
    assert not list(user_folder().glob("kept/*"))


def test_work_that_cannot_be_kept_is_asked_about(working):
    io_queue.finish()
    shutil.rmtree(user_folder() / "kept", ignore_errors=True)
    (user_folder() / "kept").touch()
    working.press("C")
    working.drag((10, 10), (40, 50))
    working.wait(lambda: "keeping" in working.window.banner.messages)
    working.answers = [None]
    assert not working.window.close()


def test_a_clip_that_opens_behind_a_dialog_does_not_get_its_answer(working, tmp_path, monkeypatch):
    def answer_late(answer):
        return lambda *_question: (working.open(SAMPLE_PHANTOM), answer)[1]

    monkeypatch.setattr(questions, "choose_new_file", answer_late(tmp_path / "work.unspeckle"))
    monkeypatch.setattr(questions, "ask_millimetres", answer_late(20.0))
    working.window.saving.save_as()
    working.wait((tmp_path / "work.unspeckle").exists)
    assert load_workspace(tmp_path / "work.unspeckle").source.path == tmp_path / "loop.npy"
    assert working.window.saving.path is None
    working.open(tmp_path / "loop.npy")
    working.press("Shift+C")
    working.drag((5, 70), (85, 70))
    assert working.workspace.source.path == SAMPLE_PHANTOM
    assert working.workspace.corrections.spacing_mm is None


def test_a_closed_panel_stays_closed_and_dialogs_start_where_the_last_ended(working, tmp_path):
    working.press("Esc")
    assert working.window.tabs.is_open
    save(working, tmp_path / "work.unspeckle")
    (tmp_path / "results").mkdir()
    remember_place(tmp_path / "results" / "table.csv")
    working.press("T")
    restart(working)
    working.open(tmp_path / "work.unspeckle")
    assert not working.window.tabs.is_open
    assert working_folder(working.session) == tmp_path / "results"


def test_an_open_panel_comes_back_only_with_something_to_show(working, tmp_path):
    working.press("Esc")
    save(working, tmp_path / "work.unspeckle")
    restart(working)
    assert not working.window.tabs.is_open
    working.open(tmp_path / "work.unspeckle")
    assert working.window.tabs.is_open


def test_discarding_an_old_crashs_work_leaves_later_work_on_its_clip(working, tmp_path):
    copy = working.window.recovery.path
    working.wait(copy.exists)
    shutil.copy(copy, copy.with_stem("left behind"))
    working.press("C")
    working.drag((10, 10), (40, 50))
    restart(working)
    working.click("Discard it")
    io_queue.finish()
    working.open(tmp_path / "loop.npy")
    assert len(working.workspace.calipers) == 1


def test_recovered_work_keeps_its_name(working, tmp_path):
    save(working, tmp_path / "work.unspeckle")
    working.press("C")
    working.drag((10, 10), (40, 50))
    copy = working.window.recovery.path
    working.wait(lambda: copy.exists() and b"work.unspeckle" in copy.read_bytes())
    shutil.copy(copy, copy.with_stem("left behind"))
    working.leave()
    working.start()
    working.click("Recover it")
    working.wait(lambda: working.workspace.calipers)
    assert working.window.windowTitle() == "• work.unspeckle – Unspeckle"


def test_a_moved_source_is_located(working, tmp_path):
    save(working, tmp_path / "work.unspeckle")
    working.open(SAMPLE_LOOP)
    moved = (tmp_path / "loop.npy").rename(tmp_path / "moved.npy")
    working.window.opening.open(tmp_path / "work.unspeckle")
    working.wait(lambda: "loop.npy: the workspace needs this file" in working.news)
    working.answers = [moved]
    working.click("Locate…")
    working.wait(lambda: working.workspace.source.path == moved)
    assert len(working.workspace.rois) == 1
    assert working.window.saving.has_unsaved_work


def run_viewer_with(script):
    """Runs the real start-up and shut-down in a process of its own, with `script` once it shows."""
    program = f"""
import os, sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from unspeckle._gui.app import run_viewer
from unspeckle._pipeline.workspace.workspace import Caliper
from unspeckle._pipeline.processing.settings import Settings

def act():
    windows = [w for w in app.topLevelWidgets() if hasattr(w, "session")]
    if windows and windows[0].session.scene:
        window, session = windows[0], windows[0].session
        {script}

app = QApplication([])
timer = QTimer(interval=20, timeout=act)
timer.start()
sys.exit(run_viewer(None, None, Settings.of("lpnd", iterations=400)))
"""
    return subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        timeout=PATIENCE_MS / 1000,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "QT_LOGGING_RULES": "*.warning=false"},
    )


def test_closing_in_the_middle_of_filtering_exits_with_status_0():
    finished = run_viewer_with("print(session.playing); timer.stop(); window.close()")
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "True\n", "")


def test_work_is_recovered_after_a_crash(user):
    crash = "window.recovery.path.exists() and os._exit(9)"
    assert (
        run_viewer_with(f"session.edit(calipers=(Caliper((1, 2), (30, 4)),)); {crash}").returncode
        == 9
    )
    user.leave()
    user.start()
    user.click("Recover it")
    user.wait(lambda: user.session.processor)
    assert user.workspace.calipers[0].end == (30, 4)
    assert user.window.saving.has_unsaved_work


def test_a_stuck_disk_holds_up_no_command_and_loses_nothing(user, tmp_path, monkeypatch):
    disk_is_free, gui_thread_waited = threading.Event(), []

    def sync(_descriptor):
        gui_thread_waited.append(threading.current_thread() is threading.main_thread())
        gui_thread_waited[-1] or disk_is_free.wait()

    monkeypatch.setattr(os, "fsync", sync)
    menu, user.answers = user.window.side.method.own_presets.choices, ["Liver"]
    try:
        user.open(Path(shutil.copy(SAMPLE_LOOP, tmp_path)))
        user.press("Ctrl+Shift+H", "C")
        user.drag((100, 100), (200, 200))
        menu.aboutToShow.emit()
        menu.actions()[0].trigger()
    finally:
        disk_is_free.set()
    user.wait(user.window.recovery.path.exists)
    io_queue.finish()
    assert set(gui_thread_waited) == {False}
    assert load_preferences().patient_hidden
    assert load_preferences().recent_files == (tmp_path / SAMPLE_LOOP.name,)
    assert list(own_presets()) == ["Liver"]


def test_a_preset_that_is_still_being_written_is_not_replaced_unasked(user):
    menu, user.answers = user.window.side.method.own_presets.choices, ["Liver", "Liver", None]
    menu.aboutToShow.emit()
    io_queue.start(time.sleep, 0.3)
    menu.actions()[0].trigger()
    user.session.set_settings(user.workspace.settings.with_method("lpnd", "strong"))
    menu.actions()[0].trigger()
    io_queue.finish()
    assert own_presets()["Liver"].preset == "medium"


def test_work_that_cannot_be_kept_for_recovery_says_so(working):
    io_queue.finish()
    folder = working.window.recovery.path.parent
    shutil.rmtree(folder, ignore_errors=True)
    folder.touch()
    working.press("C")
    working.drag((100, 100), (200, 200))
    working.wait(lambda: "its folder is a file" in working.news)


def test_a_second_window_leaves_the_first_ones_work_alone(working):
    working.wait(working.window.recovery.path.exists)
    first = working.window
    working.start()
    assert not working.news
    first.shutdown()
    first.deleteLater()
    assert not first.recovery.path.exists()


def test_every_command_is_in_a_menu_and_no_two_share_a_key(user):
    commands = user.window.commands
    assert set(commands) - set(" ".join(MENUS.values()).split()) == {"escape", "finish_outline"}
    keys = [key.toString() for action in commands.values() for key in action.shortcuts()]
    assert len(keys) == len(set(keys))
    assert ("Space", "Play or pause") in shortcut_table(commands)["Play"]


def test_every_panel_at_once_fits_a_small_screen(user):
    user.open(SAMPLE_LOOP.parent)
    user.press("I", "T", "H")
    plot = user.window.tabs.profile.plot
    user.wait(lambda: plot.currentWidget() is not plot.hint)
    assert user.window.browser.clips.isVisible()
    assert user.window.browser.information.isVisible()
    assert user.window.minimumSizeHint().width() <= 1366
    assert user.window.minimumSizeHint().height() <= 700


def test_the_window_names_import_choices_as_its_dialog_does(user, tmp_path):
    np.save(tmp_path / "bare.npy", np.random.default_rng(0).rayleigh(size=(80, 96)))
    user.open(tmp_path / "bare.npy")
    assert "Width" in user.news
    assert "--" not in user.news


def test_a_replaced_clip_is_freed_without_the_garbage_collector(user):
    """The viewer keeps the collector away from old objects, so a cycle would leak each clip."""
    user.open(SAMPLE_LOOP)
    user.press("H", "Right")
    user.settle()
    held = [weakref.ref(user.session.processor), weakref.ref(user.session.processor.frame(1))]
    gc.disable()
    try:
        user.open(SAMPLE_PHANTOM)
        user.wait(lambda: not any(each() is not None for each in held))
    finally:
        gc.enable()
