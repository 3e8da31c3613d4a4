from dataclasses import replace
from functools import partial

import pytest

from tests.pipeline.made_clips import BACKGROUND, LPND, TARGET, clip_of, two_tone, workspace_of
from unspeckle._pipeline.preview import scene
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings

FIRST = workspace_of(rois=(TARGET, BACKGROUND))


def composed(composer, processor, workspace, is_hurried):
    results = {0: processor.result(workspace.frame, workspace.settings)}
    return composer.compose(scene.Request(processor, workspace), results, True, is_hurried)


@pytest.mark.parametrize(
    ("is_hurried", "interval_s", "changes", "measured_frame"),
    [
        (True, 600, {}, 0),
        (True, 600, {"tiles": (LPND.with_smoothing(0.02),)}, 0),
        (False, 600, {}, 1),
        (True, 0, {}, 1),
        (True, 600, {"rois": (BACKGROUND,)}, 1),
        (True, 600, {"domain": "envelope"}, 1),
        (True, 600, {"tiles": (Settings.of("gaussian"),)}, 1),
    ],
)
def test_only_a_hurried_scene_repeats_recent_numbers_of_the_same_kind(
    monkeypatch, is_hurried, interval_s, changes, measured_frame
):
    monkeypatch.setattr(scene, "_HURRIED_MEASURING_INTERVAL_S", interval_s)
    compose = partial(composed, scene.Composer(), ClipProcessor(clip_of(two_tone(2))))
    compose(FIRST, False)
    second = compose(replace(FIRST, frame=1, **changes), is_hurried)
    assert {row.frame for row in second.measurements} == {measured_frame}
