"""Other people's programs at the far end, all on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import av
import numpy as np
import pytest

from tests.live.scanner import field, free_port, screen, wait_until
from unspeckle._network.live.igtl_messages import image_message
from unspeckle._network.live.igtl_server import IgtlServer
from unspeckle._pipeline.live.clips import frame_times_ms
from unspeckle._pipeline.live.receiver import FrameReceiver
from unspeckle._pipeline.live.sources import source_named

EXAMPLES = Path("/usr/share/doc/openigtlink-examples/examples")


@contextmanager
def receiving(text):
    frames = []
    receiver = FrameReceiver(source_named(text), frames.append)
    receiver.start()
    try:
        yield frames
    finally:
        receiver.stop()
        receiver.wait()


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def pyigtl():
    return pytest.importorskip("pyigtl", reason="pyigtl is not installed")


def compiled(example, folder):
    if not (shutil.which("g++") and (EXAMPLES / example).exists()):
        pytest.skip("needs g++, libopenigtlink-dev and openigtlink-examples")
    command = ["g++", "-w", "-I/usr/include/openigtlink", EXAMPLES / example, "-lOpenIGTLink"]
    subprocess.run([*command, "-o", folder / "peer"], check=True)
    return folder / "peer"


# In a process of its own, since pyigtl's server takes over signals and leaves threads behind.
PYIGTL_SERVER = """
import sys, time, numpy as np, pyigtl
server, pictures = pyigtl.OpenIGTLinkServer(0), np.load(sys.argv[1])
print(server.server_address[1], flush=True)
for number, picture in enumerate(pictures):
    is_flat = number == 2  # which pyigtl sends with the first axis as the flat one
    steps = [1, 0.3, 0.2, 1] if is_flat else [0.3, 0.2, 1, 1]
    message = pyigtl.ImageMessage(
        picture if is_flat else picture[None], np.diag(steps), None, 50 + number / 8, "Image"
    )
    message.header_version, message.metadata = 1 + number % 2, {"Depth": "12"} if number % 2 else {}
    server.send_message(pyigtl.StringMessage("idle", device_name="State"))
    server.send_message(message)
time.sleep(600)
"""


@pytest.mark.usefixtures("pyigtl")
def test_pyigtl_sends_both_header_versions(tmp_path):
    pictures = np.array([screen(seed) for seed in range(4)])
    np.save(tmp_path / "sent.npy", pictures)
    command = (sys.executable, "-c", PYIGTL_SERVER, tmp_path / "sent.npy")
    with running(*command, stdout=subprocess.PIPE) as server:
        with receiving(f"igtl://127.0.0.1:{int(server.stdout.readline())}") as frames:
            wait_until(lambda: len(frames) == 4)
        server.kill()
    assert np.array_equal([frame.pixels() for frame in frames], pictures)
    assert {frame.format.calibration.spacing_mm for frame in frames} == {(0.2, 0.3)}
    assert [frame.timestamp_s for frame in frames] == [50, 50.125, 50.25, 50.375]


def test_pyigtl_receives_colour_with_its_spacing(pyigtl):
    picture, found = np.dstack([screen(seed) for seed in range(3)]), []
    with closing(IgtlServer("127.0.0.1", 0)) as server:
        client = pyigtl.OpenIGTLinkClient("127.0.0.1", server.port)

        def has_arrived():
            server.send(image_message("Despeckled", picture, 50.5, (0.2, 0.3)))
            found[:] = [client.wait_for_message("Despeckled", 0.1)]
            return found[0] is not None

        wait_until(has_arrived)
        client.stop()
        client.socket.close()
    assert np.array_equal(found[0].image[0], picture)
    assert found[0].ijk_to_world_matrix == pytest.approx(np.diag([0.3, 0.2, 1, 1]), abs=1e-4)


def test_the_reference_library_accepts_our_checksum(tmp_path):
    peer = compiled("Receiver/ReceiveClient.cxx", tmp_path)
    with (
        closing(IgtlServer("127.0.0.1", 0)) as server,
        running(peer, "127.0.0.1", server.port, stderr=subprocess.PIPE, text=True) as client,
    ):
        wait_until(lambda: server.client_count)
        server.send(image_message("Despeckled", screen(0), 50.5, (0.2, 0.3)))
        told = "".join(client.stderr.readline() for _ in range(6))
    assert "(240, 180, 1)" in told  # which it prints only if the checksum is right
    assert "(0.3, 0.2, 1)" in told


def test_the_reference_library_sends_its_test_images(tmp_path):
    peer, images = compiled("Imager/ImagerClient.cxx", tmp_path), EXAMPLES / "Imager" / "img"

    # Both ends are clients, joined here: the library's servers would listen on every interface.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        port = listener.getsockname()[1]
        with (
            running(peer, "127.0.0.1", port, 30, images, stderr=subprocess.DEVNULL),
            listener.accept()[0] as sender,
            receiving(f"igtl://127.0.0.1:{port}") as frames,
            listener.accept()[0] as ours,
        ):
            wait_until(lambda: ours.sendall(sender.recv(65536)) or len(frames) >= 2)
    for number, frame in enumerate(frames[:2], 1):
        assert frame.pixels().tobytes() == (images / f"igtlTestImage{number}.raw").read_bytes()


SHOW_A_PICTURE = """
import sys
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QApplication, QLabel
app, label = QApplication([]), QLabel()
label.setPixmap(QPixmap(sys.argv[1]))
label.setGeometry(50, 30, 240, 180)
label.show()
app.exec()
"""


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed")
def test_a_part_of_the_screen_is_grabbed_exactly(tmp_path, monkeypatch):
    from PIL import Image

    picture = np.dstack([screen(seed) for seed in range(3)])
    Image.fromarray(picture).save(tmp_path / "shown.png")
    xvfb = ("Xvfb", "-displayfd", 1, "-screen", 0, "400x300x24", "-nolisten", "tcp", "-noreset")
    with running(*xvfb, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as display:
        monkeypatch.setenv("DISPLAY", f":{int(display.stdout.readline())}")
        shower = (sys.executable, "-c", SHOW_A_PICTURE, tmp_path / "shown.png")
        with (
            running(*shower, env=os.environ | {"QT_QPA_PLATFORM": "xcb"}),
            receiving("screen:50,30,240,180") as frames,
        ):
            wait_until(lambda: frames and frames[-1].is_repeat and frames[-1].pixels().any())
            wait_until(lambda: np.array_equal(frames[-1].pixels(), picture))


def test_h264_over_udp():
    url, stop = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}", threading.Event()
    pictures = [screen(seed) for seed in range(5)]

    def send():
        with av.open(f"{url}?pkt_size=1316&localaddr=127.0.0.1", "w", "mpegts") as container:
            choices = {"tune": "zerolatency", "preset": "ultrafast", "crf": "12", "g": "5"}
            track = container.add_stream("libx264", 25, choices, width=240, height=180)
            number = 0
            while not stop.wait(0.04):
                frame = av.VideoFrame.from_ndarray(np.dstack([pictures[number % 5]] * 3), "rgb24")
                frame.pts, number = number, number + 1
                container.mux(track.encode(frame))

    sender = threading.Thread(target=send)
    sender.start()
    try:
        with receiving(url) as frames:
            wait_until(lambda: len(frames) >= 20)
    finally:
        stop.set()
        sender.join()
    for frame in frames:
        grey = frame.pixels()[..., 1].astype(float)
        assert min(np.abs(grey - each)[field()].mean() for each in pictures) < 3
    assert np.median(np.diff(frame_times_ms(frames[-8:]))) == pytest.approx(40, abs=0.1)
