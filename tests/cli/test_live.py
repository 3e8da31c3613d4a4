import socket
import threading
from contextlib import closing

import numpy as np
import pydicom
import pytest

from tests.live.scanner import (
    NAME_BOX,
    Server,
    field,
    free_port,
    image,
    message,
    screen,
    wait_until,
)
from unspeckle._cli import live
from unspeckle._locations import SAMPLE_PHANTOM
from unspeckle._network.live.igtl_server import IgtlServer
from unspeckle._pipeline.live.receiver import FrameReceiver
from unspeckle._pipeline.live.sources import source_named


@pytest.fixture
def server():
    with closing(Server()) as server:
        yield server


def arrays(path):
    with np.load(path) as stored:
        return dict(stored)


def test_a_file_played_as_if_live_is_written_as_filter_would(unspeckle):
    assert unspeckle("filter", "loop.dcm", "-o", "filtered.npz", "--method", "lpndsf").status == 0
    expected = arrays("filtered.npz")["filtered"]
    words = ("--frames", len(expected), "-o", "live.npz", "--method", "lpndsf")
    assert (
        unspeckle("live", "loop.dcm", *words).out == f"Wrote live.npz ({len(expected)} frames).\n"
    )
    assert np.array_equal(arrays("live.npz")["filtered"], expected)


def test_a_signal_file_is_filtered_on_its_own_grid(unspeckle):
    assert unspeckle("filter", SAMPLE_PHANTOM, "-o", "filtered.npz").status == 0
    assert unspeckle("live", SAMPLE_PHANTOM, "--frames", 1, "-o", "live.npz").status == 0
    assert np.array_equal(arrays("live.npz")["filtered"][0], arrays("filtered.npz")["filtered"][0])


def test_every_frame_is_recorded_with_its_time_and_scale_despite_damage(unspeckle, server):
    sent = [image(screen(n), (0.2, 0.3), version=1 + n % 2, time_s=9 + n / 16) for n in range(6)]
    server.send(*sent[:2], sent[2][:-1] + b"\1", message("NEW_TYPE", b"?"), None, *sent[2:])
    ending = unspeckle("live", server.url, "--frames", 6, "-o", "out.dcm")
    assert ending.status == 0
    assert "wrong checksum" in ending.err
    assert "closed the connection, so frames may be missing" in ending.err
    written = pydicom.dcmread("out.dcm")
    [region] = written.SequenceOfUltrasoundRegions
    assert (region.PhysicalDeltaY, region.PhysicalDeltaX) == pytest.approx((0.02, 0.03))
    assert (written.NumberOfFrames, written.FrameTime) == (6, 62.5)


def test_a_users_own_function_filters_live_frames(unspeckle, server, tmp_path):
    (tmp_path / "mine.py").write_text("def halve(image):\n    return image // 2\n")
    server.send(image(screen(0)), image(screen(1)))
    words = ("--frames", 2, "-o", "out.npz", "--method", "mine.py:halve")
    assert unspeckle("live", server.url, *words).status == 0
    halved = arrays("out.npz")["filtered"][1] == screen(1) // 2
    assert halved[field(130)].mean() > 0.95


def test_sixteen_bits_keep_their_values(unspeckle, server):
    sent = [screen(0).astype(">u2") * 4, screen(1).astype(">u2") * 16]
    server.send(*map(image, sent))
    assert unspeckle("live", server.url, "--frames", 2, "-o", "out.npz").status == 0
    assert np.array_equal(arrays("out.npz")["original"], sent)


def test_each_layout_of_a_recording_has_its_own_mask_and_no_false_scale(unspeckle, server):
    server.send(*(image(screen(n, 90), (0.3, 0.3)) for n in range(8)))
    server.send(*(image(screen(n, 190), (0.2, 0.2)) for n in range(8, 16)))
    ending = unspeckle("live", server.url, "--frames", 16, "-o", "out.npz")
    assert "changed at frame 9" in ending.err
    assert "differ in scale" in ending.err
    found = arrays("out.npz")
    is_changed = found["filtered"] != found["original"]
    assert is_changed[8][field(190) & ~field(90)].mean() > 0.5
    assert not is_changed[7][~field(96)].any()
    assert '"pixel_spacing_mm": null' in str(found["metadata"])


@pytest.mark.parametrize(
    ("ending", "cause"),
    [(image(screen(0, shape=(160, 220))), "to 220 x 160"), (None, "closed"), (0, "no frames came")],
    ids=["size", "stop", "stall"],
)
def test_a_recording_that_is_cut_short_is_kept_and_fails(
    unspeckle, server, monkeypatch, ending, cause
):
    monkeypatch.setattr(live, "PATIENCE_S", 1.5)
    server.send(image(screen(0)), image(screen(1)), ending)
    outcome = unspeckle("live", server.url, "--frames", 5, "-o", "out.npz")
    assert outcome.refused(1, server.url, cause, "only the first 2 of 5")
    assert np.array_equal(arrays("out.npz")["original"], [screen(0), screen(1)])


def test_a_source_or_output_that_cannot_be_used_is_one_sentence(unspeckle, server, tmp_path):
    nobody, words = f"igtl://127.0.0.1:{free_port()}", ("--frames", 2, "-o", "out.npz")
    assert unspeckle("live", nobody, *words).refused(1, nobody, "refused")
    assert unspeckle("live", "missing.dcm", *words).refused(1, "missing.dcm")
    server.send(b"HTTP/1.1 400 Bad Request\r\n" * 4)
    assert unspeckle("live", server.url, *words).refused(1, server.url, "not OpenIGTLink")
    assert not (tmp_path / "out.npz").exists()
    onto_source = ("--frames", 2, "-o", "loop.dcm", "--overwrite")
    assert unspeckle("live", "loop.dcm", *onto_source).refused(1, "never overwritten")
    busy = server.url.removeprefix("igtl://")
    assert unspeckle("live", "loop.dcm", "--serve", busy).refused(1, busy, "cannot be served")


@pytest.mark.parametrize(
    "words",
    [
        "--frames 2",
        "-o out.npz",
        "--frames 0 -o out.npz",
        "--frames 2 -o out.xyz",
        "--serve 70000",
        "--black-out",
    ],
)
def test_wrong_usage(unspeckle, words):
    assert unspeckle("live", "loop.dcm", *words.split()).refused(2)


def test_filtered_frames_are_served_on_loopback(unspeckle, server, monkeypatch):
    port, served, endings, servers = free_port(), [], [], []
    monkeypatch.setattr(
        live, "IgtlServer", lambda *at: servers.append(IgtlServer(*at)) or servers[0]
    )
    monkeypatch.setattr(live, "PATIENCE_S", 120)
    words = ("live", server.url, "--serve", port, "--black-out")
    command = threading.Thread(target=lambda: endings.append(unspeckle(*words, "--frames", 6)))
    command.start()
    client = FrameReceiver(source_named(f"igtl://127.0.0.1:{port}"), served.append)
    client.start()
    wait_until(lambda: servers and servers[0].client_count)
    with socket.create_connection(("127.0.0.1", port)):
        for seed in (0, 1, 2, 2, 3):
            stamp_s = 100.0 + len(served)
            server.send(image(screen(seed), (0.2, 0.3), time_s=stamp_s))
            wait_until(lambda stamp_s=stamp_s: served and served[-1].timestamp_s == stamp_s)
        server.send(image(screen(4), (0.2, 0.3)))
        command.join()
    client.stop()
    client.wait()
    assert endings[0].status == 0
    assert f"igtl://127.0.0.1:{port}" in endings[0].out
    assert served[3].is_repeat
    picture = served[4].pixels()
    assert 0 < picture[field()].std() < 0.9 * screen(3)[field()].std()
    assert not picture[NAME_BOX].any()
    assert served[4].placement.vectors == pytest.approx((0.3, 0, 0, 0, 0.2, 0, 0, 0, 1, 10, 20, 30))
