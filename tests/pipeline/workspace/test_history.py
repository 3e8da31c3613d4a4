from dataclasses import replace

import pytest

from tests.pipeline.made_clips import BACKGROUND, workspace_of
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.history import History

TILES = tuple(Settings.of(name) for name in ("lpnd", "lee", "gaussian", "median"))


def test_undo_turns_to_the_tile_that_it_changes():
    start = workspace_of(tiles=TILES)
    history = History(start)
    changed = replace(start, main=2).with_settings(Settings.of("kuan"))
    assert history.add(changed)
    assert not history.add(replace(changed, main=1, frame=3).with_view(zoom=2))
    undone = history.move(-1, replace(changed, main=1))
    assert (undone.tiles, undone.main) == (TILES, 2)


def test_undo_during_a_blind_choice_does_not_put_the_tiles_back_in_order():
    start = workspace_of(tiles=TILES)
    history, blind = History(start), replace(start, tiles=TILES[::-1]).with_view(blind=True)
    assert not history.add(blind)
    drawn = edits.with_rois(blind, (BACKGROUND,))
    assert history.add(drawn)
    assert history.move(-1, drawn) == blind


@pytest.mark.parametrize(
    ("trim", "first", "last", "expected"),
    [
        (None, 3, None, (3, 9)),
        ((3, 9), None, 5, (3, 5)),
        ((3, 5), 7, None, (7, 9)),
        ((3, 5), None, 1, (0, 1)),
        ((3, 9), 0, None, None),
    ],
)
def test_one_end_of_a_trim_never_passes_the_other(trim, first, last, expected):
    assert edits.trimmed(workspace_of(trim=trim), 10, first, last).trim == expected
