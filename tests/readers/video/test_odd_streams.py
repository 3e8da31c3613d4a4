"""Streams whose packets are not one picture each, or whose pictures are not one moment each."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.imaging.tissue.screens import speckle
from tests.readers.video.fields import write_field_coded
from tests.readers.video.videos import FINE, H264, number_on, numbered, write_video
from unspeckle._readers.formats import video
from unspeckle._readers.formats.video import decoder as video_decoder
from unspeckle._readers.options import ImportOptions, offers_in

TISSUE = speckle(1, (64, 280), (1.5, 2)).astype(np.uint8)
PANNING = np.array([np.dstack([TISSUE[:, 3 * n : 3 * n + 160]] * 3) for n in range(40)])
REFRESH = {"x264-params": "keyint=10:intra-refresh=1:bframes=0:ref=1"}


@pytest.fixture(autouse=True)
def few_frames_kept(monkeypatch):
    monkeypatch.setattr(video_decoder, "_RECENT_BYTES", 0)


def in_any_order(path):
    """The frames, having checked that jumps and steps back give the same as playing does."""
    frames = list(video.read(path))
    for order in (range(len(frames))[::-1], np.random.default_rng(1).permutation(len(frames))):
        clip = video.read(path)
        assert_array_equal([clip.frame(index) for index in order], [frames[i] for i in order])
    return np.array(frames)


def remuxed(source, target, change):
    """`change` takes the list of each packet's bytes, and whether it is a key."""
    with av.open(source) as old, av.open(target, "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        packets = [(bytes(each), each.is_keyframe) for each in old.demux() if each.size]
        for number, (data, is_key) in enumerate(change(packets)):
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, 25), is_key
            packet.pts, packet.dts, packet.duration = number, number, 1
            new.mux(packet)
    return target


def test_a_hidden_vp8_frame_is_built_on_but_not_shown(tmp_path):
    def hide(packets):
        data, _ = packets[4]
        return [*packets[:4], (bytes([data[0] & ~0x10]) + data[1:], False), *packets[5:]]

    whole = write_video(tmp_path / "a.webm", numbered(12), "libvpx", {"b": "1M"})
    frames = in_any_order(remuxed(whole, tmp_path / "b.webm", hide))
    assert list(map(number_on, frames)) == [0, 1, 2, 3, *range(5, 12)]


def test_a_packet_without_a_picture_is_no_frame(tmp_path):
    whole = write_video(tmp_path / "a.mp4", numbered(12), options={"bf": "0", "crf": "12"})
    filler = (b"\0\0\0\x03\x0c\xff\x80", False)
    path = remuxed(whole, tmp_path / "b.mp4", lambda packets: [*packets[:5], filler, *packets[5:]])
    assert list(map(number_on, in_any_order(path))) == [*range(12)]


@pytest.mark.parametrize("name", ["b.avi", "b.mp4"])
def test_a_picture_that_is_not_coded_repeats_the_last(tmp_path, name):
    repeat = (b"\0\0\x01\xb6\x52\xcf", False)  # a predicted picture at tick 5, not coded
    whole = write_video(tmp_path / f"whole {name}", numbered(12), "mpeg4", FINE | {"g": "8"})
    path = remuxed(whole, tmp_path / name, lambda p: [*p[:5], *[repeat] * 3, *p[5:], repeat])
    assert list(map(number_on, in_any_order(path))) == [*range(5), 4, 4, 4, *range(5, 12), 11]
    assert video.read(path).frame_times_ms == pytest.approx(np.arange(16) * 40)


@pytest.mark.parametrize("name", ["a.mp4", "a.ts"])
def test_a_gradual_refresh_is_no_key_frame(tmp_path, name):
    frames = in_any_order(write_video(tmp_path / name, PANNING, options=REFRESH))
    assert np.abs(frames.astype(int) - PANNING).mean(axis=(1, 2, 3)).max() < 6


def test_a_recording_that_starts_at_a_gradual_refresh_starts_once_it_is_whole(tmp_path):
    whole = write_video(tmp_path / "a.mp4", PANNING, options=REFRESH)
    frames = in_any_order(remuxed(whole, tmp_path / "b.mp4", lambda packets: packets[10:]))
    assert 15 < len(frames) < 30
    assert np.abs(frames.astype(int) - PANNING[-len(frames) :]).mean(axis=(1, 2, 3)).max() < 6


def test_a_container_that_calls_every_frame_a_key(tmp_path):
    whole = write_video(tmp_path / "a.avi", PANNING[:20], "mpeg4", FINE)
    path = remuxed(whole, tmp_path / "b.mp4", lambda packets: [(data, True) for data, _ in packets])
    assert_array_equal(in_any_order(path), list(video.read(whole)))


@pytest.mark.parametrize(("left", "top", "right", "bottom"), [(16, 0, 0, 0), (6, 4, 10, 2)])
def test_a_stream_is_cropped_as_it_asks(tmp_path, left, top, right, bottom):
    options = {"x264-params": f"crop-rect={left},{top},{right},{bottom}", "qp": "0"}
    clip = video.read(write_video(tmp_path / "a.mp4", PANNING[:3], options=options))
    expected = PANNING[:3, top : 64 - bottom, left : 160 - right]
    assert_allclose(np.array(list(clip), int), expected, atol=1)


def woven(is_top_first):
    frames = PANNING[:12:2].copy()
    frames[:, int(is_top_first) :: 2] = PANNING[1:12:2, int(is_top_first) :: 2]
    return frames


@pytest.mark.parametrize("is_top_first", [True, False])
@pytest.mark.parametrize("flags", [{}, {"flags": "+ildct"}], ids=["unflagged", "flagged"])
def test_interlacing_is_reported_and_its_fields_can_be_separated(tmp_path, flags, is_top_first):
    path = write_video(tmp_path / "a.mp4", woven(is_top_first), options={"crf": "4"} | flags)
    clip = video.read(path)
    assert np.abs(np.array(list(clip), int) - woven(is_top_first)).mean() < 1.5
    [offer] = offers_in(*clip.warnings)
    fields = video.read(path, ImportOptions().taking(offer))
    assert fields.frame_times_ms == pytest.approx(np.arange(12) * 20)
    distances = np.abs(np.array(list(fields), int)[:, None] - PANNING[:12]).mean(axis=(2, 3, 4))
    assert distances.argmin(axis=1).tolist() == [*range(12)]
    assert not offers_in(*fields.warnings)


def test_progressive_speckle_is_not_called_interlaced(tmp_path):
    white = np.random.default_rng(0).integers(0, 256, PANNING[:4].shape, np.uint8)
    for frames in (PANNING[:4], white):
        clip = video.read(write_video(tmp_path / "a.mp4", frames, options=H264))
        assert not offers_in(*clip.warnings)


@pytest.mark.parametrize("name", ["a.ts", "a.mp4", "a.mkv"])
def test_two_coded_fields_are_one_frame(tmp_path, name):
    greys = PANNING[:12, :32, :32, 0].clip(16, 235)
    path = write_field_coded(tmp_path / name, greys)
    assert_allclose(in_any_order(path)[..., 1], (greys - 16.0) * 255 / 219, atol=1)
    assert video.read(path).frame_times_ms == pytest.approx(np.arange(12) * 40)


def test_motion_jpeg_with_a_picture_for_each_field(tmp_path):
    def jpeg(field):
        Image.fromarray(field).save(stream := io.BytesIO(), "JPEG", quality=98)
        return stream.getvalue()

    def by_fields(_packets):
        return [(jpeg(frame[1::2]) + jpeg(frame[::2]), True) for frame in PANNING[:12]]

    whole = write_video(tmp_path / "a.avi", PANNING[:1], "mjpeg", FINE, pixel_format="yuvj420p")
    frames = in_any_order(remuxed(whole, tmp_path / "b.avi", by_fields))
    assert np.abs(frames.astype(int) - PANNING[:12]).mean() < 2
