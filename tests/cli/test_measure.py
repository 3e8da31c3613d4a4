import csv
from dataclasses import replace
from pathlib import Path

import pytest

from tests.pipeline import export_clips as clips
from unspeckle._pipeline.analysis.roi_measurement import table_rows
from unspeckle._pipeline.workspace.file import open_processor, save_workspace, with_checksums

MEASURE = ("measure", "work.unspeckle", "-o", "out.csv")


@pytest.fixture
def workspace(unspeckle, tmp_path):
    measured = clips.measured_workspace(tmp_path / "loop.dcm", "=Cyst")
    workspace = with_checksums(measured.with_view(mode="grid"))
    save_workspace(Path("work.unspeckle"), workspace)
    return workspace


def written():
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_numbers_are_those_of_the_window(unspeckle, workspace):
    assert unspeckle(*MEASURE) == (0, "Wrote out.csv (10 rows).\n", "")
    header, *rows = table_rows(open_processor(workspace), workspace, [1])
    expected = [row[header.index("CNR")] for row in rows[:3]]
    assert [float(row["CNR"]) for row in written()[:3]] == expected
    assert {(row["Frame"], row["ROI"]) for row in written()[:6]} == {
        ("2", "'=Cyst"),
        ("2", "Liver"),
    }


def test_methods_that_were_not_on_screen_are_left_out(unspeckle, workspace):
    save_workspace(Path("work.unspeckle"), workspace.with_view(mode="wipe"))
    unspeckle(*MEASURE)
    assert {row["Method"] for row in written()} == {"Original", "LPND", ""}


@pytest.mark.parametrize(("flags", "frames"), [("--all-frames", "1234"), ("--frame 4", "4")])
def test_other_frames(unspeckle, workspace, flags, frames):
    unspeckle(*MEASURE, *flags.split())
    assert {row["Frame"] for row in written() if row["ROI"]} == set(frames)


def test_profiles(unspeckle, workspace):
    unspeckle(*MEASURE, "--profile")
    assert float(written()[-1]["Distance (mm)"]) == pytest.approx(55 * clips.SPACING_MM[1])
    assert len(written()[0]) == 4


def test_a_moved_source_is_found_again_and_a_wrong_one_is_not_measured(unspeckle, workspace):
    Path("loop.dcm").rename("moved.dcm")
    assert unspeckle(*MEASURE).refused(1, "loop.dcm", "--source")
    clips.write_loop(Path("other.dcm"), seed=1)
    assert unspeckle(*MEASURE, "--source", "other.dcm").refused(1, "other.dcm", "differs")
    assert unspeckle(*MEASURE, "--source", "moved.dcm").status == 0
    assert unspeckle(*MEASURE, "--source", "moved.dcm").refused(1, "--overwrite")


def test_an_empty_workspace_is_explained(unspeckle, workspace):
    save_workspace(Path("work.unspeckle"), replace(workspace, rois=(), line=None, calipers=()))
    assert unspeckle(*MEASURE).refused(1, "work.unspeckle", "nothing to measure")
    assert unspeckle(*MEASURE, "--profile").refused(1, "no profile line")
    assert not Path("out.csv").exists()
