import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PySide6.QtCore import Qt

from tests.readers.dicom.files import noise, write
from tests.readers.dicom.test_presentation import add_overlay
from tests.readers.test_loops import FRAMES, pictures
from tests.readers.test_zips import zipped
from unspeckle._gui.browser import clip_list
from unspeckle._gui.browser.cards import WORDING_ROLE
from unspeckle._gui.browser.clip_list import ClipList
from unspeckle._gui.browser.thumbnails import preview_of
from unspeckle._pipeline.workspace.file import (
    BrokenLinkError,
    load_workspace,
    open_processor,
    save_workspace,
    with_checksums,
)

Role = Qt.ItemDataRole
STRIPES = np.tile(np.repeat(np.array([0, 255], np.uint8), 4), (2, 168, 28))


@pytest.fixture
def strip(qtbot):
    widget = ClipList()
    qtbot.addWidget(widget)
    widget.resize(widget.width(), 400)
    widget.show()
    yield widget
    widget.shutdown()


def filled(qtbot, strip, folder, count=3):
    paths = [write(folder / f"Secret {number}", STRIPES) for number in range(1, count + 1)]
    with qtbot.waitSignal(strip.chosen) as first:
        strip.show_collection(folder)
    assert first.args == paths[:1]
    return paths


def shown(strip, row, role):
    return strip.model().index(row).data(role)


def green_of(image):
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., 1]


def test_stepping_and_clicking_choose_clips(qtbot, strip, tmp_path):
    paths, chosen = filled(qtbot, strip, tmp_path), []
    strip.chosen.connect(chosen.append)
    for step in (-1, 1, 1, 1, -1):
        strip.step(step)
    first_card = strip.visualRect(strip.model().index(0)).center()
    qtbot.mouseClick(strip.viewport(), Qt.MouseButton.LeftButton, pos=first_card)
    assert chosen == [paths[1], paths[2], paths[1], paths[0]]


def test_marking_the_open_clip_does_not_choose_it_again(qtbot, strip, tmp_path):
    paths = filled(qtbot, strip, tmp_path)
    with qtbot.assertNotEmitted(strip.chosen):
        strip.set_current(tmp_path / "elsewhere")
        strip.setFocus()
        strip.set_current(paths[2])
    assert strip.currentIndex().row() == 2


def test_thumbnails_are_made_off_the_gui_thread_and_only_in_view(
    qtbot, strip, tmp_path, monkeypatch
):
    threads = []

    def recorded(*clip):
        threads.append(threading.current_thread())
        return preview_of(*clip)

    monkeypatch.setattr(clip_list, "preview_of", recorded)
    filled(qtbot, strip, tmp_path, count=20)
    qtbot.waitUntil(lambda: shown(strip, 2, Role.DecorationRole) is not None)
    strip.scrollToBottom()
    qtbot.waitUntil(lambda: shown(strip, 19, Role.DecorationRole) is not None)
    assert shown(strip, 10, Role.DecorationRole) is None
    assert threading.main_thread() not in threads


def test_hiding_the_patient_hides_names_and_burned_in_text(qtbot, strip, tmp_path):
    filled(qtbot, strip, tmp_path)
    qtbot.waitUntil(lambda: shown(strip, 0, Role.DecorationRole) is not None)
    assert "Secret" in shown(strip, 0, Role.ToolTipRole)
    assert green_of(shown(strip, 0, Role.DecorationRole)).std() > 100
    strip.set_patient_hidden(True)
    assert shown(strip, 0, Role.DisplayRole) == "Clip 1"
    assert "Secret" not in shown(strip, 0, Role.ToolTipRole)
    assert green_of(shown(strip, 0, Role.DecorationRole)).std() < 30


def test_a_thumbnail_has_the_true_aspect(qapp, tmp_path):
    white = np.full((2, 100, 100), 255, np.uint8)
    preview = preview_of(write(tmp_path / "tall", white, PixelAspectRatio=[2, 1]))
    lit = green_of(preview.sharp) > 128
    assert lit.any(axis=1).sum() == 2 * lit.any(axis=0).sum()
    assert preview.caption == "2 frames"


def test_a_bad_file_is_listed_with_its_cause(qapp, tmp_path):
    preview = preview_of(write(tmp_path / "bad", Columns=99))
    assert (preview.caption, preview.sharp) == ("Unreadable", None)
    assert "promises" in preview.problem


def test_an_empty_folder_is_reported(qtbot, strip, tmp_path):
    with qtbot.waitSignal(strip.failed) as failure:
        strip.show_collection(tmp_path)
    assert "holds no picture" in failure.args[0]


def test_clips_are_grouped_by_patient_and_study_under_readable_names(qtbot, strip, tmp_path):
    jane = {"PatientName": "Doe^Jane", "PatientID": "7"}
    later = jane | {"StudyInstanceUID": "1.5", "StudyDate": "20240302", "StudyTime": "0930"}
    earlier = jane | {"StudyInstanceUID": "1.6", "StudyDate": "20230101"}
    write(tmp_path / "IM1", InstanceNumber=9, ContentTime="094501", **later)
    write(tmp_path / "IM2", InstanceNumber=1, **jane | {"PatientID": "8"})
    write(tmp_path / "IM3", InstanceNumber=2, SeriesDescription="Liver", **later)
    write(tmp_path / "my best view.dcm", StudyDescription="<b>Echo", **earlier)
    with qtbot.waitSignal(strip.chosen):
        strip.show_collection(tmp_path)
    assert [tuple(shown(strip, row, WORDING_ROLE)) for row in range(4)] == [
        ("my best view.dcm", ("Doe, Jane", "ID 7"), ("2023-01-01", "<b>Echo")),
        ("2 · Liver", (), ("2024-03-02 09:30",)),
        ("Image 9 · 09:45", (), ()),
        ("Image 1", ("Doe, Jane", "ID 8"), ("Study 1",)),
    ]
    assert "&lt;b&gt;Echo" in shown(strip, 0, Role.ToolTipRole)
    strip.set_patient_hidden(True)
    assert [tuple(shown(strip, row, WORDING_ROLE)) for row in range(4)] == [
        ("Clip 1", ("Patient 1",), ("Study 1",)),
        ("Clip 2", (), ("Study 2",)),
        ("Clip 3", (), ()),
        ("Clip 4", ("Patient 2",), ("Study 1",)),
    ]


def test_following_a_folder_keeps_the_mark_and_chooses_nothing(qtbot, strip, tmp_path):
    paths = filled(qtbot, strip, tmp_path)
    strip.set_current(paths[1])
    write(tmp_path / "Secret 0", STRIPES)
    with qtbot.assertNotEmitted(strip.chosen), qtbot.waitSignal(strip.followed):
        strip.follow(tmp_path)
    assert (len(strip.paths), strip.currentIndex().row()) == (4, 2)


def test_the_window_offers_a_zip_of_pictures_as_one_loop_and_saves_work_on_it(user, tmp_path):
    archive = zipped(tmp_path / "a.zip", {path.name: path for path in pictures(tmp_path)})
    user.open(archive)
    user.wait(lambda: "one of 12 numbered pictures" in user.news)
    user.click("Play as one loop")
    user.wait(lambda: len(user.session.processor.clip) == 12)
    strip = user.window.browser.clips
    assert (strip.model().rowCount(), strip.currentIndex().row()) == (1, 0)

    saved = tmp_path / "work.unspeckle"
    save_workspace(saved, with_checksums(user.workspace))
    assert_array_equal(list(open_processor(load_workspace(saved)).clip), FRAMES)
    zipped(archive, {path.name: path for path in pictures(tmp_path, frames=FRAMES[:11])})
    with pytest.raises(BrokenLinkError, match="differs"):
        open_processor(load_workspace(saved))


def test_the_window_shows_an_overlay_plane_on_both_pictures(user, tmp_path):
    mark = np.eye(20, dtype=bool)
    scene = user.open(add_overlay(write(tmp_path / "a", noise(1, high=200)), mark))
    for pane in scene.panes:
        assert_array_equal(pane.picture[:20, :20] == 255, mark)
