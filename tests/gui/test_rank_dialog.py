import threading

import pytest

from unspeckle._gui.dialogs import questions, rank_dialog
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._pipeline.analysis.ranking import candidates


@pytest.fixture(autouse=True)
def _few_methods(monkeypatch):
    monkeypatch.setattr(
        rank_dialog, "candidates", lambda _methods: candidates(["lpnd", "gaussian"])
    )


def opened(user):
    user.open(SAMPLE_PHANTOM)
    user.window.commands["rank"].trigger()
    return user.window.findChild(rank_dialog.RankDialog)


def test_the_winner_can_be_used_and_the_table_saved(user, monkeypatch, tmp_path):
    dialog = opened(user)
    user.wait(lambda: dialog.ranking is not None)
    best = dialog.ranking.entries[0]
    assert dialog.table.topLevelItemCount() == 2
    assert best.label in dialog.status.text()
    dialog.every_preset.click()
    assert [dialog.table.topLevelItem(i).entry for i in range(8)] == list(dialog.ranking.entries)
    dialog.use_button.click()
    assert user.workspace.settings == best.settings

    monkeypatch.setattr(questions, "choose_new_file", lambda *_: tmp_path / "ranking.csv")
    dialog.save_button.click()
    user.wait(lambda: dialog.status.text().endswith("Saved."))
    assert len((tmp_path / "ranking.csv").read_text("utf-8").splitlines()) == 9

    user.open(SAMPLE_LOOP)
    assert not dialog.isVisible()
    assert dialog.ranking is None
    user.window.commands["rank"].trigger()
    assert "holds no phase" in user.news
    assert not dialog.isVisible()


def test_it_works_off_the_gui_thread_and_can_be_cancelled(user, monkeypatch):
    may_go_on, threads, split = threading.Event(), [], rank_dialog.frame_to_rank

    def held(*arguments):
        threads.append(threading.current_thread())
        may_go_on.wait(30)
        return split(*arguments)

    monkeypatch.setattr(rank_dialog, "frame_to_rank", held)
    dialog = opened(user)
    user.wait(lambda: bool(threads))
    assert threads != [threading.main_thread()]
    assert dialog.progress.isVisible()
    dialog.close_button.click()
    may_go_on.set()
    assert (dialog.status.text(), dialog.is_busy, dialog.isVisible()) == ("Cancelled.", False, True)

    dialog.top.setValue(99)
    dialog.start_button.click()
    user.wait(lambda: "too few echoes" in dialog.status.text())
    assert dialog.ranking is None
    assert SAMPLE_PHANTOM.name not in dialog.status.text()
