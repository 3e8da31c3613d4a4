"""A sonographer's blind choices, in a window of 1280 x 720."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QDialog, QLabel

from tests.pipeline.export_clips import write_loop
from unspeckle._gui.files import io_queue
from unspeckle._pipeline.trial.file import saved_trials
from unspeckle._pipeline.trial.finder import ladder
from unspeckle._pipeline.workspace.presets import own_presets

KEYS = (Qt.Key.Key_Left, Qt.Key.Key_Right)


@pytest.fixture
def sonographer(user):
    user.window.resize(1280, 720)
    return user


def roughness(image):
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)
    return np.square(np.diff(pixels[..., 0].astype(float))).mean()


def choose_by_eye(user, pick):
    """With the arrow keys, knowing nothing but the pixels."""
    dialog = user.window.trials.dialog
    user.wait(lambda: dialog.answers["left"].isEnabled())
    user.activate(dialog)
    QTest.keyClick(dialog, KEYS[pick(list(map(roughness, dialog.view.images)))])


def words_in(dialog):
    parts = [*dialog.findChildren(QLabel), *dialog.findChildren(QAbstractButton)]
    return " ".join(f"{part.text()} {part.toolTip()}" for part in parts) + dialog.windowTitle()


def test_a_trial_is_stopped_continued_after_a_restart_and_counted(sonographer, tmp_path):
    user = sonographer
    for number in range(6):
        write_loop(tmp_path / "clips" / f"=clip{number}.dcm", seed=number)
    user.window.commands["trial"].trigger()
    user.type_into(user.window.trials.dialog.folder, str(tmp_path / "clips"))
    user.wait(lambda: hasattr(user.window.trials.dialog, "view"))
    dialog = user.window.trials.dialog
    assert dialog.width() <= 1280 and dialog.height() <= 720
    for pick in (np.argmin, np.argmin, np.argmax):
        choose_by_eye(user, pick)
    assert not any(word in words_in(dialog) for word in ("LPND", "Original", "clip0"))
    QTest.keyClick(dialog, Qt.Key.Key_Backspace)
    user.click("Stop for now")
    assert "kept at 2 of 6" in user.news
    user.wait(lambda: not user.window.findChildren(QDialog))

    user.leave()
    user.start()
    user.window.commands["trial"].trigger()
    user.wait(lambda: user.window.trials.dialog.earlier.count())
    user.click("Continue")
    for _ in range(4):
        choose_by_eye(user, np.argmin)
    row = user.window.trials.dialog.table.topLevelItem(0)
    cells = [row.text(column) for column in range(7)]
    assert cells == [
        "LPND, unfitted Medium",
        "Original",
        "6",
        "0",
        "0",
        "100% (54% to 100%)",
        "Preferred",
    ]
    user.answers = [tmp_path / "choices.csv"]
    user.click("Every choice as CSV…")
    user.wait((tmp_path / "choices.csv").exists)
    rows = list(csv.DictReader((tmp_path / "choices.csv").read_text("utf-8-sig").splitlines()))
    assert sorted(row["clip"] for row in rows) == [f"'=clip{number}.dcm" for number in range(6)]
    assert {(row["preferred"], row["after_seeing_results"]) for row in rows} == {
        ("LPND, unfitted Medium", "0")
    }


def test_a_clip_that_cannot_be_shown_is_named_and_not_counted(sonographer, tmp_path):
    write_loop(tmp_path / "broken.dcm", damaged=range(4))
    sonographer.window.commands["trial"].trigger()
    sonographer.type_into(sonographer.window.trials.dialog.folder, str(tmp_path))
    sonographer.wait(lambda: hasattr(sonographer.window.trials.dialog, "table"))
    assert "0 of 1 choices" in words_in(sonographer.window.trials.dialog)
    assert "broken.dcm" in sonographer.window.trials.dialog.notes.text()


def test_a_skipped_clip_is_not_counted_or_shown_again(sonographer, tmp_path):
    user = sonographer
    for number in range(2):
        write_loop(tmp_path / f"clip{number}.dcm", seed=number)
    user.window.commands["trial"].trigger()
    user.type_into(user.window.trials.dialog.folder, str(tmp_path))
    user.wait(lambda: hasattr(user.window.trials.dialog, "view"))
    dialog = user.window.trials.dialog
    dialog.skip_button.click()
    dialog.back_button.click()
    assert dialog.trial.open_rounds == [0, 1]
    dialog.skip_button.click()
    choose_by_eye(user, np.argmin)
    row = user.window.trials.dialog.table.topLevelItem(0)
    assert [row.text(column) for column in (2, 3, 4)] == ["1", "0", "0"]
    assert user.window.trials.dialog.notes.text() == "Clips skipped: 1."
    io_queue.finish()
    [saved] = saved_trials()[0].values()
    assert (saved.answered, saved.open_rounds) == (1, [])


def test_find_my_setting_ends_in_a_preset(sonographer, tmp_path):
    user = sonographer
    user.open(write_loop(tmp_path / "loop.dcm"))
    start = user.workspace.settings
    user.window.commands["find_setting"].trigger()
    user.answers = ["Strong", "Apical"]
    assert "LPND" not in words_in(user.window.trials.dialog)
    for _ in range(5):
        choose_by_eye(user, np.argmin)
    assert user.window.trials.dialog is None
    io_queue.finish()
    assert own_presets() == {"Apical": ladder(start)[-1]} == {"Apical": user.workspace.settings}


def test_find_my_setting_changes_nothing_if_no_difference_was_seen(sonographer, tmp_path):
    user = sonographer
    user.open(write_loop(tmp_path / "loop.dcm"))
    start = user.workspace.settings
    user.window.commands["find_setting"].trigger()
    while dialog := user.window.trials.dialog:
        user.wait(dialog.answers["same"].isEnabled)
        dialog.answers["same"].click()
    assert "no difference" in user.news
    assert (user.workspace.settings, own_presets()) == (start, {})
