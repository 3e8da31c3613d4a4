import numpy as np
import pytest
from PySide6.QtTest import QTest

from tests.gui.user import LEFT
from tests.pipeline.made_clips import two_tone
from unspeckle._gui.canvas import captions
from unspeckle._gui.measuring.scores import scores
from unspeckle._pipeline.processing.settings import Settings

TILES = tuple(Settings.of(name, "medium") for name in ("lpnd", "lpndsf", "gaussian"))


@pytest.fixture
def grid(user, tmp_path):
    np.save(tmp_path / "loop.npy", two_tone(4))
    user.session.edit(tiles=TILES)
    user.open(tmp_path / "loop.npy")
    user.click("Grid")
    user.settle()
    return user


def test_the_grid_starts_with_three_methods_and_takes_five(user):
    user.click("Grid")
    assert len({tile.method for tile in user.workspace.tiles}) == 3
    for _ in range(3):
        user.click("Add method")
    assert len({tile.method for tile in user.workspace.tiles}) == len(user.workspace.tiles) == 5
    user.click("Remove method")
    assert (len(user.workspace.tiles), user.workspace.main) == (4, 3)


def test_tiles_play_together_with_their_time_cnr_and_profile(grid):
    for corners in (((8, 10), (38, 70)), ((58, 10), (88, 70))):
        grid.press("Shift+R")
        grid.drag(*corners, pane=2)
    grid.press("L")
    grid.drag((23, 40), (73, 40))
    grid.press("Space")
    grid.window.tabs.setCurrentWidget(grid.window.tabs.profile)
    grid.wait(lambda: grid.session.scene.request.workspace.frame == 2)
    grid.press("Space")
    scene = grid.settle()
    assert [result.index for result in scene.results.values()] == [grid.workspace.frame] * 3
    assert len({scores(scene, tile, None) for tile in (None, 0, 1, 2)}) == 4
    assert captions.time_taken(scene, 2).endswith(" ms a frame")
    assert len(grid.window.tabs.profile.plot.curves) == 4


def test_a_clicked_tile_takes_the_controls_and_a_double_click_makes_it_the_main_pane(grid):
    grid.click_picture((40, 40), pane=2)
    grid.click("Light")
    assert grid.workspace.tiles == (TILES[0], Settings.of("lpndsf", "light"), TILES[2])
    QTest.mouseDClick(grid.canvas, LEFT, pos=grid.at((40, 40), pane=2))
    assert [pane.title for pane in grid.settle().panes] == ["Original", "LPNDSF (processed)"]


def test_match_smoothing_asks_for_an_roi_and_evens_out_the_speckle_in_it(grid):
    grid.click("Match smoothing")
    grid.drag((56, 8), (92, 72))
    grid.wait(lambda: "Matched to LPND" in grid.news)
    left_db = [m.values["sd"] for m in grid.settle().measurements if m.tile is not None]
    assert left_db == pytest.approx([left_db[0]] * 3, rel=0.05)
    assert grid.workspace.tiles[0] == TILES[0]


def test_blind_mode_gives_nothing_away_until_a_favourite_is_picked(grid):
    orders = set()
    for _ in range(30):
        grid.press("B")
        orders.add(grid.workspace.tiles)
        grid.press("B")
    assert len(orders) > 2
    grid.click("Blind choice")
    scene = grid.settle()
    assert [pane.title for pane in scene.panes[1:]] == [f"Method {c} (processed)" for c in "ABC"]
    assert not any([captions.time_taken(scene, 0), grid.window.status.effort.text()])
    assert "picked" not in grid.news
    assert not grid.window.side.method.isVisible()
    grid.click_picture((40, 40), pane=2)
    shuffled = grid.workspace.tiles
    grid.press("Ctrl+3", ".")
    assert grid.workspace.tiles == shuffled
    grid.click("Pick Method B")
    assert f"You picked {shuffled[1].declaration.label}." in grid.news
    assert (grid.workspace.tiles, grid.workspace.settings) == (TILES, shuffled[1])
    assert not grid.session.can_undo
    grid.click("Light")
    assert "picked" not in grid.news


def test_the_layers_view_shows_what_a_ratio_does(grid):
    grid.session.edit(main=1)
    grid.click("Layers")
    before = [pane.picture for pane in grid.settle().panes]
    grid.session.set_settings(grid.workspace.settings.with_values(shock_ratios=(0.1, 5, 0.1)))
    after = [pane.picture for pane in grid.settle().panes]
    assert len(grid.canvas.slots()) == 6
    assert np.array_equal(before[1], after[1])
    assert after[4].std() > before[4].std()
