import numpy as np

from tests.pipeline.made_clips import LPND, TARGET, clip_of, two_tone, workspace_of
from unspeckle._measure.shapes import MaskEdit
from unspeckle._pipeline.analysis.views import shown_panes
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Edges

STUDY = ClipProcessor(clip_of(two_tone()))


def panes(processor=STUDY, **view):
    return shown_panes(
        processor, workspace_of().with_view(**view), 0, {0: processor.result(0, LPND)}
    )


def test_a_tile_that_is_not_ready_has_no_picture():
    workspace = workspace_of(tiles=(LPND, LPND, Settings.of("srad"))).with_view(mode="grid")
    shown = shown_panes(STUDY, workspace, 0, {1: STUDY.result(0, LPND)})
    assert [(pane.title, pane.picture is not None) for pane in shown] == [
        ("Original", True),
        ("LPND 1 (processed)", False),
        ("LPND 2 (processed)", True),
        ("SRAD (processed)", False),
    ]


def test_what_was_removed_is_the_difference_about_mid_grey():
    processor = STUDY.corrected(Corrections(mask_edits=(MaskEdit("replace", TARGET.shape),)))
    result, removed = processor.result(0, LPND), panes(processor, removed=True)[1].picture
    difference_db = (20 * np.log10(result.original / result.filtered)).clip(-15, 15)
    assert np.allclose(removed[result.mask], (127.5 + difference_db * 8.5)[result.mask], atol=0.6)
    assert not removed[~result.mask].any()


def test_with_the_same_thresholds_filtering_leaves_the_true_edge_and_few_others():
    edges = Edges(shown="alone", sigma_px=1.5, low=2, high=4)
    before, after = (pane.picture[..., 0] > 0 for pane in panes(edges=edges))
    assert after[:, 43:53].any(axis=1).mean() > 0.8
    assert after[:, 58:].sum() < 0.3 * before[:, 58:].sum()


def test_layers_show_the_fine_band_calmed():
    shown = panes(mode="layers")
    assert [pane.title for pane in shown[::3]] == ["Fine: original", "Fine: LPND (processed)"]
    assert {pane.picture.shape for pane in shown} == {(80, 96)}
    assert shown[3].picture.std() < 0.4 * shown[0].picture.std()
