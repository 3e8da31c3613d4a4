"""A volume in the window."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.readers.signals.files import metaimage, written
from tests.readers.volumes.files import by_itk, ventricle
from unspeckle._errors import Cancelled
from unspeckle._locations import SAMPLE_PHANTOM
from unspeckle._pipeline.analysis.marks import caliper_reading
from unspeckle._pipeline.processing import voxels
from unspeckle._pipeline.processing.settings import Settings

VOXELS = ventricle(3)


@pytest.fixture
def viewer(user, tmp_path):
    user.session.set_settings(Settings.of("gaussian"))
    user.open(by_itk(tmp_path / "heart.nii.gz", VOXELS, (0.8, 0.5, 1.2, 0.05)))
    return user


def turn_wheel(widget, place, notches, keys=Qt.KeyboardModifier.NoModifier):
    at, turn = QPointF(place), QPoint(0, 120 * notches)
    phase = Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(at, at, QPoint(), turn, Qt.MouseButton.NoButton, keys, phase, False)
    QApplication.sendEvent(widget, event)


def originals(user):
    scene = user.settle()
    return [scene.panes[0].picture, *(side.panes[0].picture for side in scene.side_planes)]


def test_the_three_planes_follow_the_wheel_the_crosshair_and_time(viewer):
    turn_wheel(viewer.canvas, viewer.at((5, 5)), 2)
    viewer.click_picture((9, 25))
    viewer.press("Right")
    a, b, c = originals(viewer)
    assert np.array_equal(a, VOXELS[1, 12])
    assert np.array_equal(b, VOXELS[1, :, :, 9].T)
    assert np.array_equal(c, VOXELS[1, :, 25])

    planes = viewer.window.volume.planes
    place = planes.places()[1]
    assert place.viewport.scale_y / place.viewport.scale_x == pytest.approx(0.5 / 1.2)
    QTest.mouseClick(
        planes, Qt.MouseButton.LeftButton, pos=place.viewport.to_screen((7, 20)).toPoint()
    )
    turn_wheel(planes, place.frame.center(), -1)
    assert viewer.workspace.view.cut.crosshair == (7, 20, 8)
    turn_wheel(viewer.canvas, viewer.at((5, 5)), 1, Qt.KeyboardModifier.ControlModifier)
    assert viewer.workspace.view.zoom > 1
    assert viewer.workspace.view.cut.crosshair == (7, 20, 8)


def test_a_caliper_is_true_on_any_plane_and_stays_on_its_own_slice(viewer):
    viewer.press("Q")
    viewer.settle()
    viewer.press("C")
    viewer.drag((4, 10), (9, 26))
    [caliper] = viewer.workspace.calipers
    assert float(caliper_reading(viewer.session.processor, caliper).split()[0]) == pytest.approx(
        10, abs=0.2
    )
    viewer.press("Up")
    assert not viewer.workspace.calipers_on(0)
    viewer.press("Down", "Q")
    assert not viewer.workspace.calipers
    viewer.press("Q", "Q")
    assert viewer.workspace.calipers_on(0) == {0: caliper}


def test_edges_and_profiles_work_on_any_plane(viewer):
    viewer.press("Q", "Q", "E")
    viewer.settle()
    viewer.press("H")
    scene = viewer.settle()
    for panes in (scene.panes, *(side.panes for side in scene.side_planes)):
        assert all((pane.picture[..., 0] != pane.picture[..., 2]).any() for pane in panes)
    assert scene.profiles.distance[-1] == pytest.approx(27 * 0.8)
    assert np.allclose(scene.profiles.traces[0].values, VOXELS[0, 10, 18], atol=0.01)


def test_ellipsoids_give_the_same_cnr_from_every_plane(viewer):
    viewer.press("Ctrl+R")
    viewer.drag((10, 14), (17, 25))
    viewer.drag((11, 29), (17, 34))
    found = [
        (m.values["cnr"], m.area_unit) for m in viewer.settle().measurements if "cnr" in m.values
    ]
    assert found[1][0] > found[0][0] > 0
    assert found[0][1] == "mm³"
    viewer.press("Q", "Up")
    again = [
        (m.values["cnr"], m.area_unit) for m in viewer.settle().measurements if "cnr" in m.values
    ]
    assert again == found


def test_a_slow_filter_survives_the_wheel_shows_progress_and_can_be_stopped(viewer, monkeypatch):
    runs, release, real = [], threading.Event(), voxels.filter_volume

    def slow(*arguments, **keywords):
        if "progress" not in keywords:
            return real(*arguments, **keywords)
        runs.append("started")
        keywords["progress"](0.4)
        while not release.wait(0.005):
            if keywords["is_cancelled"]():
                runs.append("cancelled")
                raise Cancelled
        return real(*arguments, **keywords)

    monkeypatch.setattr(voxels, "filter_volume", slow)
    bar = viewer.window.volume.bar
    viewer.session.set_settings(Settings.of("median"))
    viewer.wait(lambda: bar.progress.isVisible() and bar.progress.value() == 40)
    assert "slice by slice" in bar.note.text()
    viewer.press("Up")
    viewer.wait(lambda: np.array_equal(viewer.session.scene.panes[0].picture, VOXELS[0, 11]))
    assert runs == ["started"]

    viewer.click("Stop")
    viewer.wait(lambda: "cancelled" in runs)
    assert "stopped" in str(viewer.settle().error)
    release.set()
    viewer.click("Resume")
    assert viewer.settle().panes[1].picture is not None


def test_one_click_changes_a_guess_and_a_picture_hides_the_volumes_parts(user, tmp_path):
    data = metaimage(ventricle(pyramid=False)[0, :5], ElementSpacing="0.3 0.3 1")
    user.session.set_settings(Settings.of("gaussian"))
    user.open(written(tmp_path / "stack.mha", data))
    assert "guessed to be time" in user.news
    assert not user.window.volume.bar.isVisible()
    user.click("Show as a volume")
    user.wait(user.window.volume.planes.isVisible)
    assert len(user.settle().side_planes) == 2
    assert user.workspace.import_options == replace(
        user.workspace.import_options, third_axis="space"
    )
    user.open(SAMPLE_PHANTOM)
    assert not user.window.volume.planes.isVisible()
    assert not user.window.commands["ellipsoid"].isVisible()
