import numpy as np
import pytest
from PIL import Image

import unspeckle
from unspeckle._cli.main import main
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import save_workspace
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._simulate.speckle import Psf, simulate_envelope

ROW, COLUMN = 90, 150
BLUR = Settings.of("gaussian", "strong")


@pytest.fixture
def dotted(tmp_path):
    envelope = simulate_envelope(np.ones((200, 240)), Psf(1, 1), 0)
    envelope[ROW, COLUMN] = 12
    np.save(tmp_path / "dot.npy", envelope)
    return tmp_path / "dot.npy"


def test_an_erased_spot_is_ringed_and_a_click_compares_it_close_up(user, dotted):
    user.session.set_settings(BLUR)
    user.open(dotted)
    user.press("4")
    unmarked, bar = user.seen(0), user.window.losses
    assert not bar.isVisible()
    user.press("Shift+D")
    original, filtered = user.settle().panes
    (ring,) = filtered.rings
    assert ring.centre == (COLUMN, ROW)
    assert original.rings == filtered.rings
    assert filtered.caption.endswith("1 erased, 0 added")
    assert "no guarantee" in bar.text.text()
    assert user.seen(0) != unmarked

    user.click_picture((20, 20))
    assert user.workspace.view.zoom == 1
    user.click_picture(ring.centre)
    view = user.workspace.view
    assert (view.mode, view.centre) == ("side_by_side", ring.centre)
    assert view.zoom > 3
    assert bar.text.text().startswith("Ring 1 of 1: a bright spot")
    user.click("Whole picture")
    assert (user.workspace.view.mode, user.workspace.view.zoom) == ("single", 1)
    user.click("Next ring")
    assert user.workspace.view.centre == ring.centre

    user.session.set_settings(BLUR.with_values(sigma=0.3))
    assert user.settle().panes[1].rings == ()
    assert bar.text.text().startswith("No erased or added spot")


def test_a_playing_loop_never_claims_to_have_been_checked(user):
    user.open(SAMPLE_LOOP, paused=False)
    user.press("Shift+D")
    assert not user.session.playing
    assert user.settle().panes[1].rings is not None
    user.window.player.play()
    user.wait(lambda: user.session.scene.request.playing)
    assert user.session.scene.panes[1].rings is None
    assert user.window.losses.text.text().startswith("Pause")


def test_the_command_draws_the_rings_only_when_asked(dotted, tmp_path):
    def orange_pixels(view):
        words = [dotted, "-o", tmp_path / f"{view}.png", "--view", view, "--preset", "strong"]
        assert main(["filter", *map(str, words), "--method", "gaussian"]) == 0
        picture = np.array(Image.open(tmp_path / f"{view}.png").convert("RGB"))
        return (picture == (0xF0, 0x70, 0x20)).all(axis=-1).sum()

    assert orange_pixels("losses") > 20
    assert orange_pixels("side-by-side") == 0


def test_new_work_has_the_scanner_look_and_it_changes_no_number(user, tmp_path):
    user.open(SAMPLE_PHANTOM)
    user.session.edit(rois=(Roi("A", Shape("rectangle", ((200, 200), (260, 260)))),))
    with_look = user.settle()
    user.window.commands["scanner_look"].trigger()
    plain = user.settle()
    assert plain.measurements
    assert repr(plain.measurements) == repr(with_look.measurements)
    with unspeckle.open(SAMPLE_PHANTOM) as clip:
        np.testing.assert_array_equal(plain.panes[0].picture, clip.picture())
        for pane, each in zip(
            with_look.panes, (clip, clip.despeckle("lpnd", "medium")), strict=True
        ):
            np.testing.assert_array_equal(pane.picture, each.picture(scanner_look=True))
    for flags, scene in (([], plain), (["--scanner-look"], with_look)):
        words = [SAMPLE_PHANTOM, "-o", tmp_path / "out.png", "--preset", "medium", "--overwrite"]
        assert main(["filter", *map(str, words), *flags]) == 0
        np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), scene.panes[1].picture)
    assert not np.array_equal(plain.panes[1].picture, with_look.panes[1].picture)
    user.open(SAMPLE_LOOP)
    assert user.workspace.view.scanner_look is False


def test_a_workspace_stored_without_the_look_opens_without_it(user, tmp_path, dotted):
    save_workspace(tmp_path / "old.unspeckle", Workspace(source=LinkedFile(dotted), tiles=(BLUR,)))
    user.open(tmp_path / "old.unspeckle")
    with unspeckle.open(dotted) as clip:
        np.testing.assert_array_equal(user.settle().panes[0].picture, clip.picture())
    user.open(SAMPLE_PHANTOM)
    assert user.workspace.view.scanner_look
