from dataclasses import replace

import pytest

from tests.pipeline.made_clips import BACKGROUND, LPND, TARGET, clip_of, two_tone, workspace_of
from unspeckle._errors import SettingError
from unspeckle._pipeline.analysis.matching import match_smoothing
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace import edits

SRAD = replace(Settings.of("srad"), uniform_roi=BACKGROUND.shape)
PAIR = workspace_of(rois=(TARGET, BACKGROUND), tiles=(SRAD,))


def test_new_rois_alternate_between_target_and_background():
    workspace = workspace_of()
    for shift in range(3):
        workspace = edits.with_new_roi(workspace, TARGET.shape.moved(shift, 0))
    assert [(roi.name, roi.background) for roi in workspace.rois] == [
        ("Target 1", "Background 1"),
        ("Background 1", None),
        ("Target 2", None),
    ]


def test_links_follow_an_roi_that_is_renamed_moved_or_deleted():
    renamed = edits.with_roi(PAIR, 1, replace(BACKGROUND, name="Liver"))
    assert (renamed.rois[0].background, renamed.settings) == ("Liver", SRAD)
    moved = edits.with_roi(PAIR, 1, replace(BACKGROUND, shape=BACKGROUND.shape.moved(1, 2)))
    assert moved.settings.uniform_roi == moved.rois[1].shape
    deleted = edits.without_roi(PAIR, 1)
    assert (deleted.rois[0].background, deleted.settings.uniform_roi) == (None, None)


@pytest.mark.parametrize("name", ["", "Target"])
def test_an_roi_cannot_lose_its_own_name(name):
    with pytest.raises(SettingError, match="name of its own"):
        edits.with_roi(PAIR, 1, replace(BACKGROUND, name=name))


def test_the_next_clip_keeps_the_methods_but_nothing_drawn():
    carried = edits.carried_over(PAIR.with_view(mode="wipe", zoom=3), workspace_of())
    assert (carried.tiles, carried.rois) == ((Settings.of("srad"),), ())
    assert (carried.view.mode, carried.view.zoom) == ("wipe", 1)


def test_changing_the_layers_fits_the_ratios_to_them():
    settings = Settings.of("lpndsf", shock_ratios=(1, 2, 3))
    assert settings.with_values(layers=5).values["shock_ratios"] == (1, 2, 3, 3)
    assert settings.with_values(layers=2).values["shock_ratios"] == (1,)


def test_the_smoothing_slider_is_not_overridden_by_a_fixed_count():
    assert LPND.with_values(iterations=3).with_smoothing(0.005) == LPND


def test_matching_equalises_the_speckle_or_admits_that_it_cannot():
    processor, weak = ClipProcessor(clip_of(two_tone())), Settings.of("lpndsf", blend=0.1)
    tiles = (Settings.of("lpnd", mae=0.01), Settings.of("gaussian", "light"), weak)
    main, gaussian, blended = match_smoothing(processor, workspace_of(tiles=tiles), BACKGROUND)
    left = processor.scale.convert(
        processor.result(0, gaussian.settings).filtered[10:70, 58:88], "db"
    )
    assert main.settings == tiles[0]
    assert left.std() == pytest.approx(main.speckle_db, rel=0.02)
    assert (gaussian.is_close, blended.is_close) == (True, False)


def test_new_work_is_fitted_to_the_speckle_but_published_settings_are_not():
    fitted = edits.with_preset(Settings.of("detail"), "lpndsf", "medium")
    published = edits.with_preset(fitted, "lpndsf", "published")
    assert (fitted.fit_scale, published) == (True, Settings.of("lpndsf"))
    assert edits.with_preset(published, "lpndsf", "medium") == fitted
    assert edits.preset_of(replace(published, fit_scale=True)) is None
    assert not edits.with_preset(replace(fitted, fit_scale=False), "lpnd", "strong").fit_scale
    assert edits.with_new_tile(workspace_of()).tiles[-1].fit_scale
