import io
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.readers.video.videos import (
    B_FRAMES,
    FINE,
    H264,
    H264_OPEN_GROUPS,
    HEVC,
    number_on,
    numbered,
    write_video,
)
from unspeckle._errors import ReadError
from unspeckle._readers.formats import video
from unspeckle._readers.formats.video import decoder as video_decoder
from unspeckle._readers.formats.video import index as video_index
from unspeckle._readers.formats.video.index import PacketEntry

FRAMES = numbered(30)


@pytest.fixture(autouse=True)
def few_frames_kept(monkeypatch):
    """Otherwise these small videos would be decoded once, and seeking never tried."""
    monkeypatch.setattr(video_decoder, "_RECENT_BYTES", 0)


def numbers_or_none(clip, order):
    numbers = {}
    for index in order:
        try:
            numbers[index] = number_on(clip.frame(index))
        except ReadError:
            numbers[index] = None
    return [numbers[index] for index in sorted(numbers)]


@pytest.mark.parametrize(
    ("name", "codec", "options", "pixel_format"),
    [
        ("a.mp4", "libx264", H264, "yuv420p"),
        ("a.mp4", "libx264", H264_OPEN_GROUPS, "yuv420p"),
        ("a.mov", "libx265", HEVC, "yuv420p"),
        ("a.mkv", "libx264", H264, "yuv420p"),
        ("a.ts", "libx264", H264, "yuv420p"),
        ("a.avi", "libx264", H264, "yuv420p"),
        ("a.avi", "mpeg4", B_FRAMES, "yuv420p"),
        ("a.avi", "mjpeg", FINE, "yuvj422p"),
        ("a.mov", "qtrle", {}, "rgb24"),
        ("a.avi", "rawvideo", {}, "bgr24"),
        ("a.wmv", "wmv2", FINE, "yuv420p"),
        ("a.mpg", "mpeg2video", B_FRAMES, "yuv420p"),
    ],
)
def test_any_frame_in_any_order_from_any_thread(tmp_path, name, codec, options, pixel_format):
    full = "JPEG" if codec == "mjpeg" else "MPEG"
    path = write_video(
        tmp_path / name, FRAMES, codec, options, pixel_format=pixel_format, colour_range=full
    ).rename(tmp_path / "no suffix")
    assert video.recognises(path, path.read_bytes()[:512])
    with video.read(path) as clip, ThreadPoolExecutor(3) as pool:
        assert clip.frame_times_ms == pytest.approx(np.arange(30) * 40)
        assert len(clip.warnings) == 1
        in_order = list(clip)
        assert list(map(number_on, in_order)) == [*range(30)]
        order = np.random.default_rng(2).integers(0, 30, 90).tolist()
        assert_array_equal(list(pool.map(clip.frame, order)), [in_order[i] for i in order])


@pytest.mark.parametrize("codec", ["rawvideo", "msrle"])
def test_an_avi_keeps_its_palette_after_a_jump(tmp_path, codec):
    colours = np.random.default_rng(0).integers(0, 256, (256, 4), np.uint8)
    with av.open(tmp_path / "a.avi", "w") as output:
        stream = output.add_stream(codec, 25)
        stream.height, stream.width, stream.pix_fmt = *FRAMES.shape[1:3], "pal8"
        for picture in FRAMES:
            indexed = av.VideoFrame.from_ndarray((picture[..., 0].copy(), colours), "pal8")
            output.mux(stream.encode(indexed))
    clip = video.read(tmp_path / "a.avi")
    for index in (29, 3, 17):
        assert_array_equal(clip.frame(index), colours[FRAMES[index, ..., 0], 1:])


def test_a_gif_plays(tmp_path):
    first, *rest = map(Image.fromarray, FRAMES[:10])
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=70)
    clip = video.read(tmp_path / "a.gif")
    assert clip.frame_times_ms == pytest.approx(np.arange(10) * 70)
    for index in (9, 0, 7, 1):
        assert_array_equal(clip.frame(index), FRAMES[index])


def test_playing_decodes_each_packet_once(tmp_path, monkeypatch):
    clip = video.read(write_video(tmp_path / "a.mp4", FRAMES, options=H264_OPEN_GROUPS))
    fed, packet = [], PacketEntry.packet
    monkeypatch.setattr(PacketEntry, "packet", lambda *call: fed.append(call[2]) or packet(*call))
    list(clip)
    assert len(fed) == len(set(fed)) > 20


@pytest.mark.parametrize("name", ["a.avi", "a.mov"])
def test_a_file_of_whole_frames_opens_by_its_table(tmp_path, monkeypatch, name):
    path = write_video(tmp_path / name, FRAMES, "rawvideo", {}, pixel_format="bgr24")
    monkeypatch.delattr(video_index, "_by_reading")
    assert_array_equal(list(video.read(path)), FRAMES)


def test_uneven_timestamps_are_kept(tmp_path):
    times_ms = [0, 33, 83, 100, 150, 290]
    clip = video.read(write_video(tmp_path / "a.mp4", FRAMES[:6], times_ms=times_ms))
    assert clip.frame_times_ms == pytest.approx(times_ms, abs=0.1)


def test_frames_hidden_by_a_trim_are_not_shown(tmp_path):
    times_ms = [40 * (index - 3) for index in range(12)]
    clip = video.read(write_video(tmp_path / "a.mp4", FRAMES[:12], times_ms=times_ms))
    assert list(map(number_on, clip)) == [*range(3, 12)]


@pytest.mark.parametrize("colour_range", ["MPEG", "JPEG"])
def test_black_white_and_colours_keep_their_levels(tmp_path, colour_range):
    colours = [(0, 0, 0), (255, 255, 255), (20, 20, 20), (128, 128, 128), (200, 40, 30)]
    frames = np.broadcast_to(np.array(colours, np.uint8)[:, None, None], (5, 16, 16, 3)).copy()
    path = write_video(tmp_path / "a.mp4", frames, options={"qp": "0"}, colour_range=colour_range)
    assert_allclose(np.array(list(video.read(path)), int), frames, atol=1)


def test_high_definition_colours_use_their_own_matrix(tmp_path):
    with av.open(tmp_path / "a.mp4", "w") as output:
        stream = output.add_stream("libx264", 25, {"qp": "0", "colorspace": "bt709"})
        stream.width, stream.height, stream.pix_fmt = 16, 16, "yuv444p"
        red = np.broadcast_to(np.array([63, 102, 240], np.uint8)[:, None, None], (3, 16, 16))
        frame = av.VideoFrame.from_ndarray(red.copy(), "yuv444p")
        output.mux([*stream.encode(frame), *stream.encode()])
    assert_allclose(video.read(tmp_path / "a.mp4").frame(0)[8, 8].astype(int), (255, 0, 0), atol=1)


@pytest.mark.parametrize("turns", [0, 1, 2, 3])
def test_rotation_and_pixel_aspect(tmp_path, turns):
    def prepare(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(5, 4)
        stream.set_display_rotation(90 * turns)  # anticlockwise

    clip = video.read(write_video(tmp_path / "a.mp4", FRAMES[5:7], prepare=prepare))
    expected = np.rot90(FRAMES[5], turns)
    assert (clip.rows, clip.columns) == expected.shape[:2]
    assert np.abs(clip.frame(0).astype(int) - expected).mean() < 2
    assert clip.acquisition.calibration.pixel_aspect == (1.25 if turns % 2 else 0.8)


@pytest.mark.parametrize("order", [range(30), range(29, -1, -1)])
def test_damage_is_marked_until_the_next_key_frame(tmp_path, order):
    path = write_video(
        tmp_path / "a.mp4", FRAMES, options={"x264-params": "keyint=8:scenecut=0:bframes=0"}
    )
    with av.open(path) as container:
        packet = list(container.demux())[11]
        start, size = packet.pos, packet.size
    data = bytearray(path.read_bytes())
    data[start : start + size] = b"\xff" * size
    path.write_bytes(data)
    assert numbers_or_none(video.read(path), order) == [*range(11), *[None] * 5, *range(16, 30)]


@pytest.mark.parametrize(("codec", "options"), [("libx264", H264), ("mpeg4", B_FRAMES)])
@pytest.mark.parametrize("order", [range(30), range(29, -1, -1)])
def test_damage_that_a_decoder_paints_over_is_never_shown(tmp_path, codec, options, order):
    frames = np.random.default_rng(3).integers(0, 256, FRAMES.shape, np.uint8)
    path = write_video(tmp_path / "a.mp4", frames, codec, options)
    with video.read(path) as clip, av.open(path) as container:
        sound = list(clip)
        packet = list(container.demux())[1]
        start, length = packet.pos + packet.size // 2, packet.size // 2
    data = bytearray(path.read_bytes())
    data[start : start + length] = bytes(length)
    path.write_bytes(data)
    clip = video.read(path)
    shown = [i for i, number in enumerate(numbers_or_none(clip, order)) if number is not None]
    assert 18 < len(shown) < 30
    assert_array_equal([clip.frame(index) for index in shown], [sound[index] for index in shown])


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format"), [("a.avi", "rawvideo", "bgr24"), ("a.mp4", "png", "rgb24")]
)
def test_a_truncated_video_shows_its_whole_frames(tmp_path, name, codec, pixel_format):
    front = {"movflags": "faststart"} if name == "a.mp4" else None
    path = tmp_path / name
    write_video(str(path), FRAMES, codec, {}, pixel_format=pixel_format, container_options=front)
    data = path.read_bytes()
    path.write_bytes(data[: len(data) * 2 // 3])
    clip = video.read(path)
    assert 12 < len(clip) < 24
    assert_array_equal(list(clip), FRAMES[: len(clip)])
    assert f"only {len(clip)} of its 30 frames" in clip.warnings[0]


def test_an_mp4_without_its_index_is_refused(tmp_path):
    data = write_video(io.BytesIO(), FRAMES, container="mp4").getvalue()
    (tmp_path / "a.mp4").write_bytes(data[: data.index(b"moov") - 4])
    with pytest.raises(ReadError, match="cut short"):
        video.read(tmp_path / "a.mp4")


def test_sound_alone_is_refused(tmp_path):
    with av.open(tmp_path / "a.mp4", "w") as output:
        stream = output.add_stream("aac", 8000)
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 2048), np.float32), "fltp", "mono")
        frame.sample_rate = 8000
        output.mux([*stream.encode(frame), *stream.encode()])
    with pytest.raises(ReadError, match="no video track"):
        video.read(tmp_path / "a.mp4")


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile other.mp4\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.mp4\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_is_never_followed(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "other.mp4", FRAMES[:2])
    path = tmp_path / "list.mp4"
    path.write_text(text)
    assert not video.recognises(path, text.encode())
    with pytest.raises(ReadError, match="no known format"):
        video.read(path)
