import numpy as np
import pytest

from tests.pipeline.made_clips import clip_of
from unspeckle._pipeline.preview.playback import Playback


def started(times_ms, speed=1.0):
    playback = Playback(clip_of(np.zeros((len(times_ms), 2, 2), np.uint8), times_ms=times_ms))
    playback.start(0, speed, now_s=100.0)
    return playback


def ready(_frame):
    return True


@pytest.mark.parametrize("speed", [0.5, 1, 2])
def test_uneven_frames_keep_their_own_times_lap_after_lap(speed):
    playback, now_s, shown = started((0, 10, 50, 60), speed), 100.0, []
    for _ in range(6):
        now_s += playback.wait_s(now_s)
        shown.append((playback.advance(now_s, ready), round((now_s - 100) * 1000 * speed)))
    assert shown == [(1, 10), (2, 50), (3, 60), (0, 80), (1, 90), (2, 130)]


def test_slow_drawing_drops_frames_and_does_not_slow_the_loop():
    playback = started(tuple(range(0, 1000, 10)))
    frames = [playback.advance(100 + 0.05 * tick + 0.001, ready) for tick in range(1, 11)]
    assert frames[-1] == 47


def test_one_hiccup_is_caught_up_without_a_dropped_frame():
    playback = started(tuple(range(0, 1000, 10)))
    assert [playback.advance(100.035, ready) for _ in range(3)] == [1, 2, 3]


def test_the_clock_waits_for_frames_that_are_not_filtered_yet():
    playback = started(tuple(range(0, 100, 10)))
    assert [playback.advance(100.0 + s, lambda frame: False) for s in (1, 2)] == [1, 2]
    assert [playback.advance(102.001, ready) for _ in range(3)] == [3, 4, 5]
    assert playback.wait_s(102) == pytest.approx(0.01)


def test_a_frame_that_is_filtered_a_little_late_does_not_slow_the_loop():
    playback = started(tuple(range(0, 100, 10)))
    assert playback.advance(100.025, lambda frame: False) == 1
    assert playback.advance(100.027, ready) == 2
    assert playback.wait_s(100.027) == pytest.approx(0.003)


def test_without_repeat_it_stops_on_the_last_frame():
    assert started(tuple(range(0, 100, 10))).advance(100.155, ready, wraps=False) == 9


def test_a_trimmed_loop_keeps_the_times_of_its_own_frames():
    clip = clip_of(np.zeros((5, 2, 2), np.uint8), times_ms=(0, 10, 50, 60, 80))
    playback, now_s, shown = Playback(clip, range(1, 4)), 100.0, []
    playback.start(2, 1.0, now_s)
    for _ in range(4):
        now_s += playback.wait_s(now_s)
        shown.append((playback.advance(now_s, ready), round((now_s - 100) * 1000)))
    assert shown == [(3, 10), (1, 30), (2, 70), (3, 80)]
    assert playback.advance(now_s + 9, ready, wraps=False) == 3


def test_an_ultrafast_loop_plays_every_frame_in_slow_motion():
    playback = started(tuple(frame / 10 for frame in range(32)))
    assert playback.wait_s(100.0) == pytest.approx(1 / 30)
    assert [playback.advance(100.001 + tick / 30, ready) for tick in (1, 2, 3)] == [1, 2, 3]
