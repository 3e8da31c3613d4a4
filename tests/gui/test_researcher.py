import csv
import re

import numpy as np
import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.gui.user import LEFT, cells
from tests.pipeline.datasets.made_sets import cyst, save
from tests.pipeline.made_clips import two_tone
from unspeckle._cli.main import main
from unspeckle._locations import SAMPLE_PHANTOM
from unspeckle._pipeline.workspace.file import load_workspace


@pytest.fixture
def drawn(user, tmp_path):
    """A loop with a target on its bright half and a background on its dark half."""
    np.save(tmp_path / "loop.npy", two_tone(4))
    user.open(tmp_path / "loop.npy")
    user.click("ROI")
    user.drag((8, 10), (20, 30), (38, 70))
    user.press("Shift+R")
    user.drag((58, 10), (88, 70), pane=1)
    user.settle()
    return user


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_two_drags_give_a_live_cnr_with_its_domain_and_an_edge_width(drawn):
    panel = drawn.window.tabs.rois
    original, filtered, *_ = cells(panel.table)
    assert panel.isVisible()
    assert float(filtered["CNR"]) > float(original["CNR"]) > 1
    assert drawn.workspace.line is None and "Blur alone raises CNR" in panel.line.text()
    drawn.press("L")
    drawn.drag((20, 40), (76, 40))
    drawn.window.tabs.setCurrentWidget(panel)
    drawn.settle()
    assert re.search(r"Edge width, 10–90 % \(px\): Original .+, LPND \d", panel.line.text())
    assert "FWHM" not in panel.line.text(), "speckle has no wire"
    assert list(cells(panel.table)[0]) == list(original), "the widths are no ROI's"
    assert "Domain: dB" in panel.note.text()
    drawn.pick(panel.domain, "envelope")
    drawn.settle()
    assert "Domain: envelope" in panel.note.text()
    assert cells(panel.table)[0]["Mean"] != original["Mean"]
    drawn.drag((20, 20), (40, 20), (70, 20))
    drawn.settle()
    assert float(cells(panel.table)[0]["CNR"]) < 0.3


@pytest.mark.parametrize(
    ("keys", "rois"), [((), 4), (("R",), 4), (("Esc",), 3), (("Ctrl+Z",), 2), (("Del",), 2)]
)
def test_the_roi_tool_stays_in_hand_for_the_background_alone(drawn, keys, rois):
    drawn.press("R")
    drawn.drag((2, 2), (12, 8))
    drawn.press(*keys)
    drawn.drag((50, 2), (60, 8))
    assert len(drawn.workspace.rois) == rois
    assert drawn.canvas.tools.tool is None
    assert not drawn.window.commands["ellipse"].isChecked()


def test_a_bar_marks_the_peak_whose_width_is_given(user, tmp_path):
    wire = 0.01 + np.exp(-0.5 * ((np.arange(96) - 60) / 3) ** 2)
    np.save(tmp_path / "wire.npy", np.tile(wire, (80, 1)).astype(np.complex64))
    user.open(tmp_path / "wire.npy")
    user.press("L")
    user.drag((20, 40), (90, 40))
    user.settle()
    panel = user.window.tabs.profile
    user.wait(lambda: panel.plot._items)
    x, y = (values[-4:-2] for values in panel.plot._items[0].getData())
    assert x == pytest.approx(40 + np.array([-1, 1]) * 3 * 2.355 / 2, abs=0.3)
    assert y == pytest.approx(panel.plot.curves[0].y.max() - 6.02, abs=0.05)
    assert float(cells(panel.widths)[0]["FWHM (px)"]) == pytest.approx(x[1] - x[0], abs=0.006)


def test_rois_are_renamed_copied_resized_deleted_and_brought_back(drawn):
    start = drawn.workspace.rois
    drawn.click_picture((23, 20))
    drawn.type_into(drawn.window.tabs.rois.name, "<b>cyst")
    assert drawn.workspace.rois[0].name == "<b>cyst"
    drawn.click("Copy ROI")
    counts = [m.pixels for m in drawn.settle().measurements if m.tile is None]
    assert counts[2] == counts[0]
    drawn.drag(drawn.workspace.rois[2].shape.bounds[2:], (56, 16))
    assert "too small" in (drawn.settle() and drawn.window.tabs.rois.warning.text())
    drawn.press("Del")
    assert len(drawn.workspace.rois) == 2
    drawn.press(*["Ctrl+Z"] * 4)
    assert drawn.workspace.rois == start
    drawn.press("Ctrl+Y", "Ctrl+Y")
    assert len(drawn.workspace.rois) == 3


def test_a_polygon_is_clicked_out_and_the_mask_is_traced(drawn):
    drawn.press("P")
    for corner in ((10, 5), (45, 5), (45, 30)):
        drawn.click_picture(corner)
    QTest.mouseDClick(drawn.canvas, LEFT, pos=drawn.at((45, 30)))
    assert np.allclose(drawn.workspace.rois[2].shape.points, ((10, 5), (45, 5), (45, 30)), atol=0.3)
    drawn.press("Shift+M")
    drawn.drag((2, 2), (25, 2), (50, 2), (50, 40), (50, 77), (25, 77), (2, 77))
    scene = drawn.settle()
    assert drawn.workspace.view.mask
    assert scene.results[0].mask.sum() == pytest.approx(48 * 75, rel=0.04)
    assert "holds no tissue" in drawn.window.tabs.rois.warning.text()


def test_the_line_is_dragged_on_either_pane_and_snaps_to_a_row_or_column(drawn):
    QTest.mouseMove(drawn.canvas, drawn.at((50, 4)))
    drawn.press("H")
    result = drawn.settle().results[0]
    curves = drawn.window.tabs.profile.plot.curves
    assert np.allclose(
        curves[1].y, drawn.session.processor.scale.levels(result.filtered[4]), atol=1e-4
    )
    drawn.window.banner.set_aside(True)  # which covers the readout
    drawn.canvas.pointer_moved.emit()
    assert "dB before" in drawn.window.status.pointer.text()
    drawn.drag((48, 4), (48, 75), pane=1)
    assert (drawn.workspace.line.start, drawn.workspace.line.end) == ((0, 75), (95, 75))
    drawn.press("V")
    assert (drawn.workspace.line.start, drawn.workspace.line.end) == ((48, 0), (48, 79))


def test_srad_takes_its_speckle_level_from_a_drawn_roi(drawn):
    drawn.choose_method("SRAD")
    automatic = drawn.settle().results[0].filtered
    drawn.pick(drawn.window.side.method.uniform_roi, "Background 1")
    assert not np.array_equal(drawn.settle().results[0].filtered, automatic)


def test_a_measure_over_the_loop_agrees_with_its_csv(drawn, tmp_path):
    panel = drawn.window.tabs.loop
    drawn.window.tabs.setCurrentWidget(panel)
    drawn.wait(lambda: panel.plot.curves)
    drawn.answers = [tmp_path / "loop.csv"]
    drawn.click("Every frame as CSV")
    drawn.wait(lambda: "Saved 16 rows" in drawn.news)
    rows = [r for r in read_csv(tmp_path / "loop.csv") if r["CNR"] and r["Method"] == "LPND"]
    cnr = [float(row["CNR"]) for row in rows]
    assert panel.plot.curves[1].y == pytest.approx(cnr, rel=1e-5)
    summary = cells(panel.summary)[1]
    assert float(summary["Mean"]) == pytest.approx(np.mean(cnr), abs=0.006)
    assert float(summary["SD"]) == pytest.approx(np.std(cnr, ddof=1), abs=0.006)
    drawn.click("Strong")
    assert not panel.plot.curves


def test_the_window_the_clipboard_and_the_command_line_give_the_same_numbers(drawn, tmp_path):
    drawn.press("Right", "L")
    drawn.drag((20, 75), (76, 75))
    drawn.window.tabs.setCurrentWidget(drawn.window.tabs.rois)
    shown = drawn.settle().measurements[1].values["cnr"]
    drawn.answers = [tmp_path / "work.unspeckle", tmp_path / "window.csv", tmp_path / "line.csv"]
    drawn.press("Ctrl+S")
    drawn.click("Table as CSV")
    drawn.window.commands["export_profiles"].trigger()
    drawn.click("Copy table")
    drawn.wait(lambda: drawn.window.saving.path and not drawn.window.exporting.is_busy)
    assert main(["measure", str(tmp_path / "work.unspeckle"), "-o", str(tmp_path / "cli.csv")]) == 0
    rows = read_csv(tmp_path / "cli.csv")
    assert rows == read_csv(tmp_path / "window.csv")
    assert float(rows[1]["CNR"]) == pytest.approx(shown, rel=1e-5)
    assert rows[1]["CNR"] in QApplication.clipboard().text().splitlines()[2].split("\t")
    assert list(read_csv(tmp_path / "line.csv")[0]) == [
        "Distance (px)",
        "Original (dB)",
        "LPND (dB)",
    ]


def test_a_phantom_or_a_reference_file_adds_mse_ssim_and_beta(user, tmp_path):
    original, filtered = (row.values for row in user.open(SAMPLE_PHANTOM).measurements)
    assert filtered["mse"] < original["mse"] and filtered["ssim"] > original["ssim"]
    np.save(tmp_path / "noisy.npy", two_tone()[0])
    assert not user.open(tmp_path / "noisy.npy").measurements
    user.answers = [SAMPLE_PHANTOM, tmp_path / "noisy.npy"]
    user.window.commands["reference"].trigger()
    user.wait(lambda: "a reference must be envelope data of 80 x 96" in user.news)
    user.window.commands["reference"].trigger()
    user.wait(lambda: user.workspace.reference)
    assert user.settle().measurements[0].values["mse"] == 0


def test_a_label_mask_becomes_rois_with_the_command_lines_numbers(user, tmp_path):
    picture, mask = cyst()
    user.open(save(tmp_path / "set" / "a.png", picture))
    user.answers = [save(tmp_path / "small.png", mask[:9]), save(tmp_path / "set/a_mask.png", mask)]
    user.window.commands["load_masks"].trigger()
    user.wait(lambda: "the mask is 9 x 120, and its image 96 x 120" in user.news)
    user.window.commands["load_masks"].trigger()
    user.wait(lambda: user.workspace.rois)
    user.settle()
    shown = cells(user.window.tabs.rois.table)[1]
    flags = ["-o", str(tmp_path / "out.csv"), "--method", "lpnd:medium"]
    assert main(["measure", str(tmp_path / "set"), *flags]) == 0
    row = read_csv(tmp_path / "out.csv")[1]
    assert float(shown["CNR"]) == pytest.approx(float(row["CNR"]), abs=0.006)
    assert float(shown["Border, 10–90 % (px)"]) == pytest.approx(
        float(row["Border width"]), abs=0.006
    )
    user.answers = [tmp_path / "work.unspeckle"]
    user.press("Ctrl+S")
    user.wait(lambda: user.window.saving.path)
    assert load_workspace(tmp_path / "work.unspeckle").rois == user.workspace.rois
    user.press("Ctrl+Z")
    assert not user.workspace.rois
