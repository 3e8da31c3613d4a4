"""The smoothing and the clip list, through other clips, restarts and crashes."""

import shutil

import pytest
from PySide6.QtWidgets import QMenu

from tests.gui.test_files import save
from tests.pipeline.export_clips import write_loop
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.presets import delete_preset, save_preset
from unspeckle._pipeline.workspace.stored import user_folder

LIGHT, STRONG = Settings.of("lpnd", "light"), Settings.of("lpnd", "strong")


@pytest.fixture
def clips(tmp_path):
    return [write_loop(tmp_path / "scans" / f"IM{n}", seed=n) for n in (1, 2, 3)]


def relaunch(user, settings=None):
    user.leave()
    user.start(settings)
    return user.workspace.settings


def opened_with(user, path):
    user.open(path)
    return user.workspace.settings


def test_the_last_setting_and_each_clips_own_come_back(user, clips):
    user.open(clips[0])
    user.click("Light")
    assert opened_with(user, clips[1]) == LIGHT, "carried over, but not chosen there"
    user.open(clips[2])
    user.click("Strong")
    assert relaunch(user) == STRONG
    assert opened_with(user, clips[1]) == STRONG
    assert opened_with(user, clips[0]) == LIGHT
    assert "smoothing that you chose" in user.news
    assert relaunch(user) == STRONG, "opening a clip is no choice"
    write_loop(clips[0], seed=9)
    assert opened_with(user, clips[0]) == STRONG, "another clip under the same name"


def test_a_workspace_and_the_command_line_outrank_what_is_remembered(user, clips, tmp_path):
    user.open(clips[0])
    user.click("Light")
    save(user, tmp_path / "work.unspeckle")
    user.click("Strong")
    relaunch(user)
    assert opened_with(user, tmp_path / "work.unspeckle") == LIGHT
    given = Settings.of("gaussian")
    relaunch(user, given)
    assert opened_with(user, clips[0]) == given


def test_a_preset_can_be_the_default_until_it_is_deleted(user):
    save_preset("Liver", LIGHT)
    menu = user.window.side.method.own_presets.choices
    menu.aboutToShow.emit()
    [starts] = [each for each in menu.findChildren(QMenu) if each.title() == "Start with"]
    starts.actions()[-1].trigger()
    user.click("Strong")
    assert relaunch(user) == LIGHT
    delete_preset("Liver")
    assert relaunch(user) == STRONG


def test_a_damaged_memory_costs_nothing_else(user):
    user.press("Ctrl+Shift+H")
    relaunch(user)
    (user_folder() / "smoothing.json").write_text("{")
    assert relaunch(user).preset == "medium"
    assert user.session.patient_hidden


def test_recovery_brings_back_the_clip_list(user, clips):
    user.open(clips[0].parent)
    user.press("PgDown")
    user.wait(lambda: user.workspace.source.path == clips[1])
    user.settle()
    user.press("C")
    user.drag((40, 60), (90, 60))
    copy = user.window.recovery.path
    user.wait(copy.exists)
    shutil.copy(copy, copy.with_stem("left behind"))
    relaunch(user, LIGHT)
    user.click("Recover it")
    user.wait(user.window.browser.clips.isVisible)
    assert (user.workspace.source.path, len(user.workspace.calipers)) == (clips[1], 1)
    user.press("PgDown")
    user.wait(lambda: user.workspace.source.path == clips[2])
