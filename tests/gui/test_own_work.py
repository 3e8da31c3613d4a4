"""What belongs to a clip stays with that clip: in batches, sends, thumbnails and two viewers."""

import numpy as np
import pydicom
import pytest
from PySide6.QtCore import Qt

from tests.gui.test_pacs import start_sending
from tests.gui.user import User
from tests.network import mocks
from tests.network.mocks import key_store  # noqa: F401
from tests.network.studies import clip
from tests.pipeline import export_clips as clips
from unspeckle._gui.dialogs import contact_sheet
from unspeckle._gui.files import io_queue
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.export.clip_request import ClipRequest

BOX, UNDER_BOX = Shape("rectangle", ((50, 40), (70, 50))), np.s_[..., 41:50, 51:70]


@pytest.fixture
def files(user, tmp_path):
    """Two clips alike, one larger, and one whose tissue lies higher; the first is open."""
    screens = clips.screens()
    larger, higher = np.pad(screens, ((0, 0), (0, 9), (0, 0))), np.roll(screens, -28, axis=1)
    frames = (screens, clips.screens(1), larger, higher)
    made = [clip(tmp_path / "in", n, frames=each) for n, each in enumerate(frames, 1)]
    user.open(tmp_path / "in")
    return made


def next_clip(user):
    with user.qtbot.waitSignal(user.session.opened, timeout=60_000):
        user.press("PgDown")
    user.settle()


def test_a_deidentified_batch_shows_and_uses_each_clips_own_work(user, files, tmp_path):
    user.session.edit(black_boxes=(BOX,), trim=(1, 2))
    user.press("Ctrl+Shift+H")
    next_clip(user)
    assert not user.workspace.black_boxes
    user.wait(lambda: "laid out like the last" in user.news)
    user.window.commands["batch"].trigger()
    [dialog] = user.window.exporting.dialogs
    dialog.input_box.setText(str(tmp_path / "in"))
    dialog.choices.format_box.setCurrentIndex(dialog.choices.format_box.findData(".dcm"))
    for answer in (False, True):
        assert not (tmp_path / "in" / "despeckled").exists()
        user.answers = [answer]
        dialog.start_button.click()
        user.wait(lambda: not user.answers and not dialog.is_busy)
    assert dialog.status.text() == "4 written."
    written = map(pydicom.dcmread, (tmp_path / "in" / "despeckled").iterdir())
    shown = {
        each.InstanceNumber: (each.NumberOfFrames, each.DerivationDescription) for each in written
    }
    assert [(shown[n][0], "black boxes" in shown[n][1]) for n in (1, 2)] == [(2, True), (4, False)]


@pytest.mark.parametrize("is_asked", [False, True])
def test_boxes_go_with_a_send_only_if_asked_and_only_to_the_same_layout(user, files, is_asked):
    stored, above = {}, Shape("rectangle", ((8, 2), (82, 12)))

    def store(event):
        data = np.frombuffer(event.dataset.PixelData, np.uint8)
        stored[event.dataset.InstanceNumber] = data[: 4 * event.dataset.Rows * 161].reshape(
            4, -1, 161
        )
        return 0

    next_clip(user)
    user.session.edit(black_boxes=(BOX,))
    user.open(files[0])
    user.session.edit(black_boxes=(above,))
    with mocks.dimse(store=store) as address:
        dialog = start_sending(user, address, "This study's clips in the list")
        dialog.boxes_box.setChecked(is_asked)
        user.answers = ["Send"]
        user.click("Send…")
        user.wait(lambda: not user.answers and not user.window.pacs.is_busy)
    assert [not stored[n][0][clips.NAME].any() for n in (1, 2, 3, 4)] == [
        True,
        is_asked,
        False,
        False,
    ]
    assert [not stored[n][UNDER_BOX].any() for n in (1, 2)] == [False, True]
    assert ("did not get the open clip's black boxes" in user.news) == is_asked


def test_the_contact_sheet_and_the_thumbnails_are_blacked_out(user, files):
    def is_black(image):  # the box's middle, in a picture that fills a thumbnail of 4:3
        return image.pixelColor(image.width() * 60 // 161, image.height() * 45 // 121).value() == 0

    def thumbnail():
        return user.window.browser.clips.model().index(0).data(Qt.ItemDataRole.DecorationRole)

    user.wait(thumbnail)
    assert not is_black(thumbnail())
    user.session.edit(black_boxes=(BOX,))
    user.wait(lambda: thumbnail() and is_black(thumbnail()))

    def opened(path):
        return ClipRequest(
            user.workspace if path == files[0] else clips.plain_workspace(path)
        ).opened()

    paths = [*files[:2], files[0].with_name("gone.dcm")]
    contents = contact_sheet.SheetContents(paths, "abc", opened, hides_patient=True)
    sheet = contact_sheet.ContactSheet(user.window, "Send?", "Send", contents)
    sheet.show()
    user.wait(lambda: len(sheet.tiles.made) == 3)
    boxed, plain, gone = (sheet.tiles.made[n] for n in range(3))
    sheet.reject()
    assert is_black(boxed.image) and not is_black(plain.image)
    assert (boxed.caption, gone.caption) == ("1 black box, frames 1 to 4", "Cannot be read")


def test_what_hiding_took_can_be_uncovered(user, files):
    def name_is_shown():
        return user.settle().panes[0].picture[clips.NAME].any()

    user.press("Ctrl+Shift+H")
    assert not name_is_shown()
    user.click("Uncover an area")
    user.drag((5, 1), (90, 14))
    assert name_is_shown()
    user.window.commands["cover_again"].trigger()
    assert not name_is_shown()


def test_two_viewers_on_one_clip_lose_no_caliper(user, files, qtbot, monkeypatch):
    def measure(viewer, row):
        viewer.window.commands["caliper"].trigger()
        viewer.drag((40, row), (90, row))
        viewer.window.saving.autosave.flush()
        io_queue.finish()

    other = User(qtbot, monkeypatch)
    other.open(files[0])
    for viewer, row in ((user, 50), (other, 70), (user, 90)):
        measure(viewer, row)
    user.session.edit(calipers=user.workspace.calipers[1:])
    other.leave()
    user.open(files[1])
    user.open(files[0])
    assert sorted(round(each.start[1]) for each in user.workspace.calipers) == [70, 90]
