import av
import numpy as np
import pytest

from unspeckle._writers.atomic import replacing
from unspeckle._writers.video import write_mp4


def write(tmp_path, pictures, times_ms, last_frame_ms=40.0):
    path = tmp_path / "loop: 1.mp4"
    with replacing(path) as temporary:
        write_mp4(
            temporary,
            iter(pictures),
            frame_times_ms=times_ms,
            last_frame_ms=last_frame_ms,
            description="Processed",
        )
    return path


def decoded(path):
    with av.open(str(path.absolute())) as movie:
        return list(movie.decode(video=0))


def test_uneven_frame_times_are_kept(tmp_path):
    times_ms = [0, 17.3, 80.1, 95, 200]
    path = write(tmp_path, np.zeros((5, 32, 32), np.uint8), times_ms, last_frame_ms=50)
    assert [1000 * frame.time for frame in decoded(path)] == pytest.approx(times_ms, abs=0.01)
    with av.open(str(path)) as movie:
        assert movie.duration / 1000 == pytest.approx(250, abs=0.1)


@pytest.mark.parametrize("rate_hz", [0.5, 29.97, 61.4, 5000])
def test_the_stated_rate_is_the_true_one(tmp_path, rate_hz):
    step_ms = 1000 / rate_hz
    path = write(tmp_path, np.zeros((6, 16, 16), np.uint8), np.arange(6) * step_ms, step_ms)
    with av.open(str(path)) as movie:
        assert float(movie.streams.video[0].average_rate) == pytest.approx(rate_hz, rel=1e-3)


def test_frames_that_share_a_time_are_all_kept(tmp_path):
    assert len(decoded(write(tmp_path, np.zeros((3, 16, 16), np.uint8), [0, 0, 0]))) == 3


@pytest.mark.parametrize(("shape", "padded"), [((33, 47), (34, 48)), ((1, 1), (2, 2))])
def test_odd_sides_are_padded_and_any_player_can_play_it(tmp_path, shape, padded):
    path = write(tmp_path, [np.full(shape, 200, np.uint8)], [0])
    [frame] = decoded(path)
    assert (frame.height, frame.width, frame.format.name) == (*padded, "yuv420p")
    content = path.read_bytes()
    assert b"avc1" in content
    assert content.index(b"moov") < content.index(b"mdat")


def test_greys_and_doppler_colours_survive(tmp_path):
    colours = [(0, 0, 0), (128, 128, 128), (255, 255, 255), (220, 30, 20), (20, 60, 230)]
    pictures = [np.full((32, 32, 3), colour, np.uint8) for colour in colours]
    frames = decoded(write(tmp_path, pictures, [0, 40, 80, 120, 160]))
    seen = [frame.to_ndarray(format="rgb24", src_colorspace="ITU709")[16, 16] for frame in frames]
    np.testing.assert_allclose(seen, colours, atol=3)
    assert frames[0].colorspace == av.video.reformatter.Colorspace.ITU709


def test_the_codec_does_not_smooth_speckle_away(tmp_path):
    speckle = np.random.default_rng(0).normal(120, 12, (4, 96, 96)).astype(np.uint8)
    frames = decoded(write(tmp_path, speckle, [0, 40, 80, 120]))
    assert frames[-1].to_ndarray(format="gray").std() == pytest.approx(12, rel=0.05)
