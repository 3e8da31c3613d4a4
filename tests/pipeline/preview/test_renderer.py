import queue
import threading
from dataclasses import replace

import numpy as np
import pytest

from tests.pipeline.made_clips import LPND, clip_of, two_tone, workspace_of
from unspeckle import despeckle
from unspeckle._errors import Cancelled, ReadError
from unspeckle._filters.crisp import frame as crisp_frame
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.analysis.profiles import profiles
from unspeckle._pipeline.preview import renderer as renderer_module
from unspeckle._pipeline.preview.renderer import PreviewRenderer
from unspeckle._pipeline.preview.scene import Request
from unspeckle._pipeline.processing import clip_frames
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings

SLOW = LPND.with_values(mae=0.0123)


@pytest.fixture
def live():
    scenes = queue.Queue()
    live = PreviewRenderer(scenes.put)
    live.scenes = scenes
    yield live
    live.shutdown()


def next_scene(live, is_wanted=lambda scene: scene.is_final):
    while not is_wanted(scene := live.scenes.get(timeout=120)):
        pass
    return scene


@pytest.fixture
def was_cancelled(monkeypatch):
    """Makes the SLOW settings run until they are cancelled."""
    cancelled, real = threading.Event(), clip_frames.filter_frame

    def filter_frame(image, method, values, *, is_cancelled, **options):
        while values == SLOW.values:
            if is_cancelled():
                cancelled.set()
                raise Cancelled
            cancelled.wait(0.005)
        return real(image, method, values, is_cancelled=is_cancelled, **options)

    monkeypatch.setattr(clip_frames, "filter_frame", filter_frame)
    return cancelled


def test_the_original_shows_while_a_filter_runs_and_a_newer_request_cancels_it(live, was_cancelled):
    processor = ClipProcessor(clip_of(two_tone()))
    live.request(Request(processor, workspace_of(tiles=(SLOW,))))
    waiting = next_scene(live, lambda scene: True)
    assert not waiting.is_final
    assert [pane.picture is not None for pane in waiting.panes] == [True, False]
    live.request(Request(processor, workspace_of()))
    assert next_scene(live).results[0].settings == LPND
    assert was_cancelled.wait(60)


def test_every_scene_of_a_fast_drag_matches_its_own_request(live):
    processor = ClipProcessor(clip_of(two_tone(4)))
    for step in range(60):
        settings = LPND.with_values(mae=0.002 + step * 1e-4)
        last = Request(processor, workspace_of(tiles=(settings,), frame=step % 4))
        live.request(last)
    while (scene := next_scene(live)) is not None:
        asked = scene.request.workspace
        expected = processor.picture(processor.result(asked.frame, asked.settings))
        assert np.array_equal(scene.panes[1].picture, expected)
        if scene.request is last:
            break


def test_a_damaged_frame_is_reported_and_the_rest_are_filtered_ahead(live, qtbot):
    processor = ClipProcessor(clip_of(two_tone(6), damaged={2}))
    live.request(Request(processor, workspace_of()))
    next_scene(live)
    qtbot.waitUntil(lambda: live.progress() == (5, 5), timeout=60_000)
    assert [processor.has_result(frame, LPND) for frame in range(6)] == [f != 2 for f in range(6)]
    live.request(Request(processor, replace(workspace_of(), frame=2)))
    scene = next_scene(live)
    assert isinstance(scene.error, ReadError)
    assert not scene.panes


def test_a_loop_too_long_for_the_cache_is_filtered_only_a_little_ahead(live, qtbot):
    processor = ClipProcessor(clip_of(two_tone(40)), cache_bytes=1_500_000)
    live.request(Request(processor, workspace_of()))
    qtbot.waitUntil(lambda: 0 < live.progress()[0] == live.progress()[1], timeout=60_000)
    assert processor.has_result(0, LPND) and processor.has_result(1, LPND)
    assert not processor.has_result(20, LPND)


def test_under_a_held_slider_the_picture_comes_first_and_its_own_numbers_follow(live):
    processor, line = ClipProcessor(clip_of(two_tone())), Line((5.0, 10.0), (40.0, 10.0))
    live.request(Request(processor, workspace_of(line=line)))
    before = next_scene(live)
    moved = workspace_of(line=line, tiles=(LPND.with_values(mae=0.03),))
    live.request(Request(processor, moved, sliding=True))
    first, second = next_scene(live), next_scene(live)
    assert first.profiles is before.profiles
    assert second.differs_only_in_filtering(first)
    assert not before.differs_only_in_filtering(first)
    assert second.panes is first.panes
    expected = profiles(processor, moved, 0, second.results)
    np.testing.assert_array_equal(second.profiles.traces[1].values, expected.traces[1].values)


@pytest.mark.parametrize(("quick_s", "kept"), [(600, [False, False, True]), (0, [True] * 3)])
def test_a_drag_keeps_only_its_end_and_what_was_slow_to_make(live, monkeypatch, quick_s, kept):
    monkeypatch.setattr(renderer_module, "_QUICK_TO_REDO_S", quick_s)
    processor = ClipProcessor(clip_of(two_tone()))
    passed = [LPND.with_values(mae=mae) for mae in (0.01, 0.02, 0.03)]
    moves = [(each, True) for each in passed] + [(passed[-1], False), (LPND, False)]
    for settings, sliding in moves:
        live.request(Request(processor, workspace_of(tiles=(settings,)), sliding=sliding))
        next_scene(live)
    assert [processor.has_result(0, settings) for settings in passed] == kept


def test_a_drag_in_play_analyses_each_frame_once_and_ahead_of_time(live, monkeypatch):
    monkeypatch.setenv("UNSPECKLE_THREADS", "2")
    monkeypatch.setattr(renderer_module, "_SETTLE_S", 600)
    analysed, real = queue.Queue(), crisp_frame.analyse

    def analyse(image, *arguments):
        analysed.put(image.tobytes())
        return real(image, *arguments)

    monkeypatch.setattr(crisp_frame, "analyse", analyse)
    frames = two_tone(8)
    processor = ClipProcessor(clip_of(frames))

    def dragged_to(frame, strength):
        settings = Settings.of("crisp", strength=strength)
        workspace = workspace_of(tiles=(settings,), frame=frame)
        live.request(Request(processor, workspace, playing=True, sliding=True))
        return next_scene(live).results[0].filtered

    dragged_to(0, 0.5)
    assert len({analysed.get(timeout=120) for _ in range(4)}) == 4
    shown = [dragged_to(1, 0.6), dragged_to(1, 0.7)]
    analysed.get(timeout=120)  # of the frame that has come within reach
    assert analysed.empty()
    for picture, strength in zip(shown, (0.6, 0.7), strict=True):
        np.testing.assert_array_equal(picture, despeckle(frames[1], "crisp", strength=strength))
