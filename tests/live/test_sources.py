import socket
import threading
from contextlib import closing

import numpy as np
import pytest

from tests.live.scanner import Server, image, screen, wait_until
from unspeckle._errors import SettingError
from unspeckle._network.live import ffmpeg_source
from unspeckle._network.live.igtl_server import IgtlServer
from unspeckle._network.live.source import SourceError
from unspeckle._pipeline.live.receiver import FrameReceiver
from unspeckle._pipeline.live.sources import source_named, without_secrets


def test_a_message_in_delayed_pieces_and_a_source_that_returns_are_survived():
    data, frames = image(screen(0), version=2), []
    with closing(Server()) as server:
        server.send(
            data[:20], 0.15, data[20:70], 0.15, data[70:], data[:500], None, image(screen(1))
        )
        receiver = FrameReceiver(source_named(server.url), frames.append)
        receiver.start()
        wait_until(lambda: len(frames) == 2)
        receiver.stop()
        receiver.wait()
    assert np.array_equal([frame.pixels() for frame in frames], [screen(0), screen(1)])
    assert receiver.failure is None


def test_a_stalled_client_holds_up_nobody_and_never_gets_part_of_a_message():
    size = 1024**2
    with (
        closing(IgtlServer("127.0.0.1", 0)) as server,
        socket.create_connection(("127.0.0.1", server.port), 60) as stalled,
        socket.create_connection(("127.0.0.1", server.port), 60) as reading,
        stalled.makefile("rb") as late,
        reading.makefile("rb") as prompt,
    ):
        wait_until(lambda: server.client_count == 2)
        for number in range(40):
            server.send(bytes([number]) * size)
            assert prompt.read(size) == bytes([number]) * size
        seen = []
        while 39 not in seen:
            message = late.read(size)
            assert message == message[:1] * size
            seen.append(message[0])
        assert len(seen) < 20


@pytest.mark.parametrize(
    "text",
    [
        "",
        "ftp://host/a",
        "file:///a.dcm",
        "igtl://",
        "igtl://host:port",
        "screen:1,2",
        "device:a?b=c",
    ],
)
def test_text_of_no_known_form_is_wrong_usage(text):
    with pytest.raises(SettingError):
        source_named(text)


def test_no_password_is_shown_or_stored():
    url = "rtsp://admin:p@ss@127.0.0.1:554/main?channel=2&token=abc&passphrase=d"
    assert source_named(url).name == without_secrets(url) == "rtsp://127.0.0.1:554/main?channel=2"


def test_udp_listens_only_at_the_address_that_is_named():
    assert source_named("udp://127.0.0.1:5000").options["localaddr"] == "127.0.0.1"


@pytest.mark.parametrize(
    ("system", "location", "format_option"),
    [("v4l2", "Card", "input_format"), ("dshow", "video=Card", "vcodec")],
)
def test_a_devices_choices_reach_ffmpeg(monkeypatch, system, location, format_option):
    monkeypatch.setattr(ffmpeg_source, "_DEVICE_FORMAT", system)
    source = source_named("device:Card?size=1280x720&rate=60&format=mjpeg")
    assert (source.input_format, source.location) == (system, location)
    assert source.options == {"video_size": "1280x720", "framerate": "60", format_option: "mjpeg"}


def test_a_missing_device_is_named(tmp_path):
    with pytest.raises(SourceError, match="no_card: it cannot be read"):
        next(source_named(f"device:{tmp_path / 'no_card'}").frames(threading.Event()))
