from dataclasses import replace

import numpy as np
import pytest

from tests.live.scanner import buffered, screen
from unspeckle._pipeline.live.buffer import FrameBuffer
from unspeckle._pipeline.live.clips import frame_times_ms
from unspeckle._pipeline.live.layout import ScreenLayout
from unspeckle._pipeline.live.recorded_frames import recording_processor
from unspeckle._pipeline.live.stream import LiveStream
from unspeckle._pipeline.processing.settings import Settings

AVERAGED = Settings.of("lpnd", "medium", temporal=1.0)


def noise(seed, shape=(20, 30), stored="u1"):
    return np.random.default_rng(seed).integers(0, 256, shape).astype(stored)


def filled(frames, **limits):
    buffer = FrameBuffer(**limits)
    for frame in frames:
        buffer.add(frame)
    return buffer


@pytest.mark.parametrize(("shape", "stored"), [((9, 7), "u1"), ((9, 7, 3), "u1"), ((9, 7), "f4")])
def test_compression_loses_nothing(shape, stored):
    frames = filled(buffered(noise(n, shape, stored) for n in range(20))).frames()
    assert np.array_equal(
        [f.pixels() for f in frames], [noise(n, shape, stored) for n in range(20)]
    )


def test_the_oldest_frames_go_by_time_and_by_bytes():
    frames = buffered(map(noise, range(200)), step_s=0.125)
    assert filled(frames).frames() == frames[-121:]
    small = filled(frames, limit_bytes=20_000)
    assert 18_000 < sum(frame.nbytes for frame in small.frames()) == small.held_bytes <= 20_000
    assert small.frames()[-1] is frames[-1]


def test_a_long_pause_or_a_frozen_scanner_loses_no_frame_but_starts_a_part():
    frames = buffered([noise(0), noise(1), *[noise(1)] * 60, noise(2)], step_s=1)
    kept = filled(frames).frames()
    assert kept == [*frames[:2], frames[-1]]
    assert [part.frames for part in LiveStream(None, None, None).parts(kept)] == [
        kept[:2],
        kept[2:],
    ]


@pytest.mark.parametrize(
    ("stamps_s", "expected_ms"),
    [
        ((7.0, 7.02, 7.07), (0, 20, 70)),
        ((None, None, None), (0, 100, 200)),
        ((7.0, 7.0, 7.0), (0, 100, 200)),
        ((7.0, 7.1, 9000.0), (0, 100, 200)),
    ],
)
def test_the_sources_clock_is_used_unless_it_is_wrong(stamps_s, expected_ms):
    frames = buffered(map(noise, range(3)), step_s=0.1)
    for frame, stamp_s in zip(frames, stamps_s, strict=True):
        frame.timestamp_s = stamp_s
    assert frame_times_ms(frames) == expected_ms


def still_scene(seed):
    """One speckle pattern under fresh noise, which is what averaging over time removes."""
    picture = screen(0)
    jitter = np.random.default_rng(seed).normal(0, 5, picture.shape) * (picture % 255 > 0)
    return np.clip(picture + jitter, 0, 255).astype(np.uint8)


def test_averaging_uses_past_frames_only_and_ignores_repeats():
    layout = ScreenLayout(0, buffered(map(still_scene, range(4))))

    def last_of(*seeds, settings=AVERAGED):
        earlier = []
        for frame in buffered(map(still_scene, seeds)):
            result = layout.processor_for(frame, earlier).result(0, settings)
        return result.filtered

    plain, averaged = last_of(2, settings=replace(AVERAGED, temporal=0.0)), last_of(0, 1, 2)
    assert np.abs(averaged - plain).mean() > 0.1
    assert np.array_equal(last_of(0, 0, 1, 1, 1, 2, 2), averaged)
    assert np.array_equal(last_of(2, 2, 2), plain)


def test_a_recording_is_averaged_in_the_same_way():
    processor = recording_processor(buffered(map(still_scene, (0, 1, 1, 2, 2, 3))))
    filtered = [processor.result(index, AVERAGED).filtered for index in range(6)]
    plain = [processor.result(i, replace(AVERAGED, temporal=0.0)).filtered for i in (0, 3)]
    assert np.array_equal(filtered[0], plain[0])
    assert not np.array_equal(filtered[3], plain[1])
    assert np.array_equal(filtered[3], filtered[4])
