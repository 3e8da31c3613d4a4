"""The window on a live source."""

import os
from pathlib import Path

import numpy as np
import pydicom
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from tests.gui.user import LEFT
from tests.live.scanner import NAME_BOX, Server, field, free_port, image, screen
from unspeckle._gui.live import commands as live_commands
from unspeckle._gui.live.screen_picker import ScreenPicker
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import FORMATS, ExportOptions
from unspeckle._pipeline.workspace.preferences import load_preferences


class Scanner(Server):
    def __init__(self, user):
        super().__init__()
        self.user, self.sent = user, []

    def scan(self, count=1, spacing_mm=(1, 1), **looks):
        """Each frame waits until the last is on screen, so that no test depends on speed."""
        for _ in range(count):
            picture = screen(len(self.sent), **looks)
            self.send(image(picture, spacing_mm, time_s=1000 + 0.04 * len(self.sent)))
            self.sent.append(picture)
            self.user.wait(lambda picture=picture: np.array_equal(original(self.user), picture))


def original(user):
    scene = user.session.scene
    return (
        scene.request.processor.frame(scene.request.workspace.frame)
        if scene and scene.results
        else None
    )


def notice(user):
    shown = user.window.live_bar.notice
    return shown.state.notice if shown.isVisible() else ""


@pytest.fixture
def scanner(user):
    scanner = Scanner(user)
    user.window.live_commands.start(scanner.url)
    yield scanner
    scanner.close()


def test_the_moving_picture_is_filtered_measured_and_counted(user, scanner):
    scanner.scan(2, spacing_mm=(0.2, 0.3))
    assert user.session.processor.calibration.spacing_mm == (0.2, 0.3)
    user.window.commands["ellipse"].trigger()
    user.drag((70, 50), (110, 90))
    user.press("Esc", "3")
    means = set()
    for _ in range(3):
        scanner.scan(spacing_mm=(0.2, 0.3))
        scene = user.settle()
        assert len(scene.results) > 1
        assert scene.panes[1].picture[field()].std() < 0.8 * scanner.sent[-1][field()].std()
        means.add(scene.measurements[0].values["mean"])
    assert len(means) == 3
    user.press("]")  # a playback speed means nothing here
    assert user.session.is_live
    assert user.window.side.method.temporal.isVisible()
    scanner.send(image(scanner.sent[-1], (0.2, 0.3)))
    counts = user.window.live_bar.counts
    user.wait(lambda: "6 received" in counts.text())
    counters = user.window.live.counters
    user.wait(lambda: counters.shown + counters.dropped == 5)
    assert "1 repeated" in counts.text()


def test_a_burst_shows_its_newest_frame_and_counts_the_rest_as_dropped(user, scanner):
    scanner.scan()
    scanner.send(b"".join(image(screen(seed)) for seed in range(100, 130)))
    counters = user.window.live.counters
    user.wait(lambda: counters.shown + counters.dropped == 31)
    assert counters.dropped > 0
    assert np.array_equal(original(user), screen(129))


def test_space_freezes_into_a_clip_that_exports_with_its_true_times(user, scanner, tmp_path):
    scanner.scan(5)
    size = user.canvas.size()
    user.press("Space")
    clip = user.session.processor.clip
    assert np.array_equal(list(clip), scanner.sent)
    assert user.workspace.frame == 4
    user.press("Left")
    user.settle()
    assert np.array_equal(original(user), scanner.sent[3])
    assert user.canvas.size() == size
    path = tmp_path / "frozen.dcm"
    export(user.session.processor, user.workspace, path, ExportOptions(format=FORMATS[".dcm"]))
    written = pydicom.dcmread(path)
    assert (written.NumberOfFrames, float(written.FrameTime)) == (5, pytest.approx(40, abs=0.01))
    user.press("Space")
    scanner.scan()
    assert user.session.is_live


def test_a_caliper_freezes_first_and_is_not_lost_unasked(user, scanner):
    scanner.scan(3)
    user.window.commands["caliper"].trigger()
    user.settle()
    user.drag((70, 50), (110, 90))
    assert [caliper.frame for caliper in user.workspace.calipers] == [2]
    user.answers = [None, "Discard them"]
    user.press("Space")
    assert user.window.live.is_frozen
    user.press("Space")
    assert user.session.is_live
    assert not user.workspace.calipers


def test_a_change_of_depth_voids_the_calibration_and_divides_the_buffer(user, scanner):
    scanner.scan(4)
    user.window.commands["calibrate"].trigger()
    user.answers = [10.0]
    user.drag((100, 40), (100, 140))
    scanner.scan(2)
    assert user.session.processor.calibration.has_millimetres
    scanner.scan(4, width=90, tick_px=14)
    user.wait(lambda: "voids your calibration" in user.news)
    assert not user.session.processor.calibration.has_millimetres
    assert not user.settle().results[0].mask[~field(100)].any()
    user.press("Space")
    assert np.array_equal(list(user.session.processor.clip), scanner.sent[6:])
    assert not user.session.processor.calibration.has_millimetres
    parts = user.window.live_bar.parts
    user.pick(parts, parts.itemText(0))
    assert np.array_equal(list(user.session.processor.clip), scanner.sent[:6])
    assert user.session.processor.calibration.has_millimetres


def test_a_change_of_depth_just_before_the_freeze_is_still_noticed(user, scanner):
    scanner.scan(4)
    user.session.edit_corrections(spacing_mm=(0.1, 0.1))
    scanner.scan(tick_px=14)
    user.press("Space")
    user.wait(lambda: len(user.session.processor.clip) == 1)
    assert not user.session.processor.calibration.has_millimetres


def test_a_source_that_stalls_stops_and_returns_at_another_size_keeps_its_buffer(user, scanner):
    scanner.scan(2)
    user.wait(lambda: "this picture is not live" in notice(user))
    scanner.send(None)
    user.wait(lambda: "closed the connection" in notice(user))
    scanner.scan(3, shape=(160, 220))
    user.wait(lambda: "closed" not in notice(user))
    user.click("Disconnect")
    assert sum(len(part.frames) for part in user.window.live.parts) == 5
    user.press("Space")
    assert user.session.playing
    assert len(user.session.processor.clip) == 3


def test_an_open_clip_is_hidden_while_a_source_sends_nothing(user):
    user.open(SAMPLE_LOOP)
    url = f"igtl://127.0.0.1:{free_port()}"
    user.window.live_commands.start(url)
    user.wait(lambda: f"{url}: the connection was refused" in notice(user))
    assert user.window.live_bar.notice.state.picture == "hide"
    user.click("Disconnect")
    assert notice(user) == ""
    assert user.session.processor.clip.path == SAMPLE_LOOP


def test_the_patient_is_hidden_and_nothing_is_written(user, scanner, qtbot):
    scanner.scan(2)
    user.window.commands["hide_patient"].trigger()
    user.window.commands["ellipse"].trigger()
    user.drag((70, 50), (110, 90))
    scanner.scan()
    assert all(not pane.picture[NAME_BOX].any() for pane in user.settle().panes)
    assert user.session.scene.panes[0].picture[field()].mean() > 100
    qtbot.wait(1200)  # longer than autosave and recovery wait
    home = Path(os.environ["UNSPECKLE_HOME"])
    assert [path.name for path in home.rglob("*")] == ["preferences.json"]
    assert not user.window.commands["save"].isEnabled()


def test_the_menu_lists_devices_remembers_the_source_and_a_file_ends_it(user, monkeypatch):
    monkeypatch.setattr(live_commands, "listed_devices", lambda: {"device:card": "A & B card"})
    menu = user.window.live_commands.menu

    def entries():
        return {action.text(): action for action in menu.actions() if action.isVisible()}

    menu.aboutToShow.emit()
    user.wait(lambda: "A && B card" in entries())
    entries()["Play the sample as if live"].trigger()
    user.wait(lambda: user.window.live.counters.shown > 2)
    user.wait(lambda: load_preferences().live_source == str(SAMPLE_LOOP))
    menu.aboutToShow.emit()
    assert next(iter(entries())) == f"Again: {SAMPLE_LOOP}"
    stream = user.window.live.stream
    user.open(SAMPLE_LOOP)
    user.wait(lambda: not stream.is_running)
    assert not user.window.live_bar.isVisible()
    user.press("Space")
    assert user.session.playing


def test_a_box_dragged_on_the_screen_names_a_source(user):
    picker = ScreenPicker(user.window, user.window.screen())
    QTest.mousePress(picker, LEFT, pos=QPoint(310, 220))
    QTest.mouseRelease(picker, LEFT, pos=QPoint(11, 21))
    assert picker.source == "screen:11,21,300,200"
