"""Each user's whole task, on a small screen and again on a large one, leaving nothing behind."""

import csv
import re
import threading
from collections import Counter

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication

from tests.pipeline.export_clips import NAME, write_loop
from tests.pipeline.made_clips import two_tone
from unspeckle._gui.controls.number_slider import NumberSlider
from unspeckle._gui.files import io_queue
from unspeckle._pipeline.processing.settings import default_settings
from unspeckle._pipeline.workspace.presets import own_presets
from unspeckle._readers.opening import open_clip

SCREENS = ((1280, 720), (1920, 1080))
TITLE_BAR_PX = 30


def save_table(user, path):
    user.answers = [path]
    user.window.commands["export_table"].trigger()
    user.wait(lambda: path.name in user.news)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def clinician(user, folder):
    """Sets the smoothing, measures two clips, and exports part of one without the name."""
    first, second = (write_loop(folder / "scans" / f"IM{n}", seed=n) for n in (1, 2))
    user.open(folder / "scans")
    user.press("Ctrl+3", ",")
    for start, end in (((40, 60), (90, 60)), ((40, 60), (40, 85))):
        user.press("Right", "C")
        user.settle()
        user.drag(start, end)
    for key, path in (("PgDown", second), ("PgUp", first)):
        user.press(key)
        user.wait(lambda path=path: user.workspace.source.path == path)
    assert (user.session.playing, user.workspace.frame) == (False, 2), "on the last caliper"
    user.press("Home", "Ctrl+L")
    rows = [row for row in save_table(user, folder / "lengths.csv") if row["Length"]]
    assert [row["Frame"] for row in rows] == ["2", "3"]
    assert [float(row["Length"]) for row in rows] == pytest.approx([10, 5], abs=0.15)
    user.press("Right", "Shift+Home", "Ctrl+Shift+H", "Shift+B")
    user.settle()
    user.drag((100, 40), (130, 60))
    user.press("Ctrl+E")
    dialog = user.window.exporting.dialogs[0]
    formats = dialog.choices.format_box
    formats.setCurrentIndex(formats.findData(".dcm"))
    dialog.path_box.setText(str(folder / "shared.dcm"))
    dialog.start_button.click()
    user.wait(lambda: not dialog.is_busy)
    assert dialog.status.text().startswith("Saved shared.dcm")
    with open_clip(folder / "shared.dcm") as clip:
        frames = np.array(list(clip))
    assert len(frames) == 3
    assert frames[:, 70:100, 30:130].all() and not frames[:, 42:59, 102:129].any()
    assert not frames[(..., *NAME)].any()
    dialog.close()
    user.come_back()
    user.press("Ctrl+Shift+H")


def sonographer(user, folder):
    """Compares three methods at equal smoothing, picks one blind, and finds a setting for it."""
    np.save(folder / "loop.npy", two_tone(3))
    user.open(folder / "loop.npy")
    user.click("Grid")
    user.settle()
    user.click("Match smoothing")
    user.drag((56, 8), (92, 72))
    user.wait(lambda: "Matched to" in user.news)
    matched = user.workspace.tiles
    user.click("Blind choice")
    user.settle()
    user.click_picture((20, 40), pane=3)
    favourite = user.workspace.settings
    user.click("Pick Method C")
    assert (user.workspace.tiles, user.workspace.settings) == (matched, favourite)
    user.press("1")
    user.answers = [folder.name]
    user.window.commands["find_setting"].trigger()
    while dialog := user.window.trials.dialog:
        user.wait(dialog.answers["right"].isEnabled)
        dialog.answers["right"].click()
    io_queue.finish()
    assert own_presets()[folder.name] == user.workspace.settings
    user.come_back()


def researcher(user, folder):
    """Tunes LPNDSF, measures, and gets the same numbers from the saved workspace."""
    np.save(folder / "loop.npy", two_tone(3))
    user.open(folder / "loop.npy")
    user.click("LPNDSF")
    user.click("Published")
    ratios = user.window.side.method.editors["shock_ratios"].widget.findChildren(NumberSlider)
    assert all(ratio.isVisible() for ratio in ratios)
    user.type_into(ratios[1].box, "2")
    user.click("ROI")
    user.drag((8, 10), (38, 70))
    user.drag((58, 10), (88, 70))
    user.press("L")
    user.drag((20, 40), (75, 40))
    plot = user.window.tabs.profile.plot
    user.wait(lambda: plot.currentWidget() is not plot.hint)
    rows = save_table(user, folder / "first.csv")
    before, after = (float(row["CNR"]) for row in rows if row["CNR"])
    assert after > before > 1
    assert any("shock_ratios=0.1,2,0.1" in row["Settings"] for row in rows)
    user.answers = [folder / "work.unspeckle"]
    user.press("Ctrl+S")
    user.wait(lambda: user.window.saving.path == folder / "work.unspeckle")
    user.open(write_loop(folder / "other.dcm"))
    user.press("Ctrl+1")
    user.open(folder / "work.unspeckle")
    assert save_table(user, folder / "again.csv") == rows


def objects_left(user):
    user.window.player.pause()
    user.settle()
    user.wait(lambda: not any(thread.name == "unspeckle-task" for thread in threading.enumerate()))
    user.qtbot.wait(150)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    found = {*QApplication.allWidgets(), *user.window.findChildren(QObject)}
    return Counter(type(each).__name__ for each in found)


@pytest.mark.parametrize("task", [clinician, sonographer, researcher])
def test_a_whole_task_fits_the_screen_and_leaks_no_widget_or_thread(user, tmp_path, task):
    threads_before, counts = set(threading.enumerate()), []
    for width, height in SCREENS:
        user.window.resize(width, height - TITLE_BAR_PX)
        user.session.edit(tiles=(default_settings(),), main=0)
        folder = tmp_path / str(width)
        folder.mkdir()
        task(user, folder)
        assert user.window.size().toTuple() == (width, height - TITLE_BAR_PX)
        user.session.edit(tiles=(default_settings(),), main=0)
        counts.append(objects_left(user))
    assert dict(counts[1] - counts[0]) == {}
    assert not [question for question in user.asked if "Save your" in question]
    user.answers = ["Don't save"]
    assert user.window.close()
    # The process's pools outlive a window, and number their threads.
    left = {thread.name for thread in set(threading.enumerate()) - threads_before}
    assert not [name for name in left if not re.search(r"_\d+$", name)]
    assert "unspeckle-live" not in {thread.name for thread in threading.enumerate()}
