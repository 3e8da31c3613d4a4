import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from tests.own_methods import MINE, installed_package, write_mine, write_model
from tests.pipeline.datasets.made_sets import cyst, save
from unspeckle._filters.plugins.code_files import method_in_file
from unspeckle._gui.canvas import captions
from unspeckle._gui.dialogs import questions
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.trial.contenders import contenders_from, with_loaded_methods
from unspeckle._pipeline.trial.file import load_trial, save_trial
from unspeckle._pipeline.trial.trial import new_trial
from unspeckle._runtime.abandoning import THREAD_NAME

DIM = "def dim(frame):\n    return frame * {}\n"


@pytest.fixture
def clips(user, tmp_path):
    paths = [save(tmp_path / "clips" / f"case{n}.png", cyst(n)[0]) for n in (1, 2)]
    user.open(paths[0])
    return paths


def run(user, command, *answers):
    user.answers += answers
    user.window.commands[command].trigger()
    user.wait(lambda: not user.window.side.own_methods.loading.is_busy)
    return user.settle()


def gain(user):
    result = user.settle().results[user.workspace.main]
    return round(float(result.filtered[result.mask].sum() / result.original[result.mask].sum()), 3)


def in_place_of_the_picture(user):
    return captions.placeholder(user.settle(), True, user.workspace.main)


def test_nothing_is_drawn_over_the_reason_why_a_pane_is_empty(user, clips, tmp_path):
    run(user, "add_own", write_mine(tmp_path, DIM.format("None")))
    before = [user.seen(pane) for pane in (0, 1)]
    user.press("C")
    user.drag((10, 10), (40, 40))
    assert [user.seen(pane) == before[pane] for pane in (0, 1)] == [False, True]


def test_a_failure_does_not_name_its_method_in_a_blind_choice(user, clips, tmp_path):
    run(user, "add_own", write_mine(tmp_path, DIM.format("None")))
    assert "dim" in in_place_of_the_picture(user)
    user.session.edit_view(blind=True)
    assert "dim" not in in_place_of_the_picture(user)


def test_an_edit_shows_after_a_reload_and_the_old_code_never_returns(user, clips, tmp_path):
    run(user, "add_own", write_mine(tmp_path, DIM.format(0.5)))
    assert gain(user) == 0.5
    user.type_into(user.window.side.method.smoothing.box, "0.5")  # the blend, for want of a slider
    assert gain(user) == 0.75
    write_mine(tmp_path, DIM.format(0.2))
    run(user, "reload_own")
    assert gain(user) == 0.6
    user.session.undo()
    assert gain(user) == 0.2
    write_mine(tmp_path, DIM.format("("))
    run(user, "reload_own")
    assert "SyntaxError" in user.news and "could not be reloaded" in in_place_of_the_picture(user)
    write_mine(tmp_path, DIM.format("None"))
    run(user, "reload_own")
    assert in_place_of_the_picture(user).startswith("The method dim failed (TypeError")
    user.choose_method("Gaussian blur")
    assert gain(user) == pytest.approx(1, abs=0.02)


def test_a_workspace_asks_for_its_method_and_gets_its_slider_back(user, clips, tmp_path):
    path, saved = write_mine(tmp_path), tmp_path / "work.unspeckle"
    run(user, "add_own", path)
    user.click("Strong")
    assert user.workspace.settings.values == {"sigma": 4}
    run(user, "save_as", saved)
    user.wait(saved.exists)
    user.leave()
    Path(f"{path}.ran").unlink()
    user.start()
    user.open(saved)
    assert "My blur needs mine.py:smooth" in user.news and not Path(f"{path}.ran").exists()
    assert "is not loaded" in in_place_of_the_picture(user)
    write_mine(tmp_path, MINE + "# edited")
    user.answers.append(path)
    user.click("Choose it")
    user.wait(lambda: user.settle().results)
    assert user.window.side.method.smoothing.box.value() == 4
    assert "My blur has changed" in user.news and "needs" not in user.news


def test_results_are_a_tile_that_follows_the_clip(user, clips, tmp_path, monkeypatch):
    for number, share in ((1, 0.5), (2, 0.25)):
        (tmp_path / "Matlab").mkdir(exist_ok=True)
        np.save(tmp_path / "Matlab" / f"case{number}.npy", cyst(number)[0] * share)
    monkeypatch.setattr(questions, "choose_folder", lambda *_: tmp_path / "Matlab")
    scene = run(user, "add_results", "A folder")
    assert [pane.title for pane in scene.panes[1:]] == ["LPND (processed)", "Matlab (processed)"]
    assert gain(user) == 0.5 and captions.time_taken(scene, 1) == ""
    user.open(clips[1])
    assert gain(user) == 0.25
    user.open(save(tmp_path / "another patient" / "case1.png", cyst(3)[0]))
    assert "no result for this clip" in in_place_of_the_picture(user) and 0 in user.settle().results


def test_a_model_without_metadata_asks_what_it_takes(user, clips, tmp_path):
    def answer():
        if (dialog := QApplication.activeModalWidget()) is not None:
            dialog.range.setText("0, 1")
            dialog.accept()

    timer = QTimer(interval=20, timeout=answer)
    timer.start()
    run(user, "add_own", write_model(tmp_path / "net.onnx"))
    timer.stop()
    result = user.settle().results[0]
    assert result.filtered[result.mask] == pytest.approx(
        result.original[result.mask] ** 2 / 255, abs=1e-3
    )


def test_installed_methods_are_listed_and_a_broken_one_is_named(user, tmp_path):
    user.leave()
    with installed_package(tmp_path, "dim = lab_methods:dim\nlost = absent:run", MINE):
        user.start()
        user.wait(lambda: "lost of lab 1.2" in user.news)
        user.open(save(tmp_path / "a.png", cyst()[0]))
        user.choose_method("dim")
        assert gain(user) == 0.5


def test_a_trial_resumes_only_on_the_code_that_it_began_with(tmp_path):
    method = method_in_file(write_mine(tmp_path), "dim")
    contenders = contenders_from([Settings.of(method)], {}, [method])[:2]
    trial = new_trial(tmp_path, [tmp_path / "a.png"], contenders)
    save_trial(tmp_path / "trial.json", trial)
    stored = load_trial(tmp_path / "trial.json")
    assert with_loaded_methods(stored, [method]) == trial
    edited = method_in_file(write_mine(tmp_path, DIM.format(2)), "dim")
    for loaded, words in (([], "is not loaded"), ([edited], "has changed")):
        with pytest.raises(ValueError, match=words):
            with_loaded_methods(stored, loaded)


def test_the_figure_holds_the_methods_on_screen(user, clips, tmp_path):
    user.window.commands["figure"].trigger()
    [dialog] = user.window.exporting.dialogs
    user.choose_method("Gaussian blur")
    user.pick(dialog.kind, "SVG")
    user.answers.append(tmp_path / "figure.svg")
    dialog.start_button.click()
    user.wait(lambda: not dialog.is_busy)
    assert "Gaussian blur (processed)" in (tmp_path / "figure.svg").read_text("utf-8")
    assert dialog.status.text().startswith("Saved figure.svg.")


STUCK = """
import pathlib, time

def stuck(frame):
    pathlib.Path(__file__ + ".began").touch()
    while pathlib.Path(__file__).exists():
        time.sleep(0.01)
    return frame
"""


@pytest.mark.parametrize("ending", ["", "stuck(None)"], ids=["filtering", "loading"])
def test_code_that_never_returns_leaves_the_window_usable_and_closable(
    user, clips, tmp_path, ending
):
    path = write_mine(tmp_path, STUCK + ending)
    rescue = threading.Timer(60, path.unlink)  # so that a fault fails, and does not hang
    rescue.start()
    try:
        user.answers.append(path)
        user.window.commands["add_own"].trigger()
        user.wait(Path(f"{path}.began").exists)
        user.choose_method("Gaussian blur")
        assert gain(user) == pytest.approx(1, abs=0.02)
        if not ending:
            user.choose_method("stuck")
        user.leave()
        assert path.exists()
    finally:
        rescue.cancel()
        path.unlink(missing_ok=True)
        for thread in threading.enumerate():
            if thread is rescue or thread.name == THREAD_NAME:
                thread.join()
