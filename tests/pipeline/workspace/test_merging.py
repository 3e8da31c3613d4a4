from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from tests.cli.conftest import unspeckle as unspeckle
from tests.pipeline import export_clips as clips
from unspeckle._measure.shapes import MaskEdit, Roi, Shape
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.workspace import autosave
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._pipeline.workspace.merging import merged
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions


def square(left):
    return Shape("rectangle", ((left, 50), (left + 10, 60)))


def pair(left):
    return Roi("Target", square(left), "Background"), Roi("Background", square(left + 20))


def test_both_viewers_changes_are_kept():
    base = replace(clips.plain_workspace(Path("a")), black_boxes=(square(1), square(2)))
    edit = MaskEdit("add", square(9))
    ours = replace(base, rois=pair(30), black_boxes=(square(1),), trim=(0, 1))
    ours = replace(ours, corrections=Corrections(spacing_mm=(0.1, 0.1)))
    theirs = replace(base, rois=pair(80), black_boxes=(square(2), square(3)))
    both = merged(base, ours, replace(theirs, corrections=Corrections(mask_edits=(edit,))))
    assert (both.black_boxes, both.trim) == ((square(3),), (0, 1))
    assert both.corrections == Corrections(mask_edits=(edit,), spacing_mm=(0.1, 0.1))
    shapes = {roi.name: roi.shape for roi in both.rois}
    pairs = [(roi.shape, shapes[roi.background]) for roi in both.rois if roi.background]
    assert pairs == [(square(30), square(50)), (square(80), square(100))]


def save_work(workspace):
    processor, place = open_processor(workspace), autosave.autosave_path(workspace)
    with processor.clip:
        fingerprint = autosave.fingerprint_of(processor)
    autosave.write_autosave(
        place, autosave.AutosavedWork(workspace=workspace, fingerprint=fingerprint)
    )
    return place


def test_a_box_on_a_loop_of_stills_covers_each_still(unspeckle, tmp_path):
    (tmp_path / "in").mkdir()
    for number, frame in enumerate(clips.screens()):
        Image.fromarray(frame).save(tmp_path / "in" / f"frame{number}.png")
    Image.fromarray(frame).save(tmp_path / "in" / "other.png")
    loop = replace(clips.plain_workspace(tmp_path / "in" / "frame0.png"), black_boxes=(square(50),))
    save_work(replace(loop, import_options=ImportOptions(as_loop=True), trim=(1, 2)))
    assert unspeckle("filter", "in", "-o", "out", "--format", "npz").status == 0
    is_boxed = []
    for path in sorted((tmp_path / "out").iterdir()):
        with np.load(path) as arrays:
            is_boxed.append(not arrays["filtered"][0, 55, 55])
    assert is_boxed == [True] * 4 + [False]


def test_the_command_line_uses_saved_work_only_for_its_own_picture(unspeckle, tmp_path):
    def written(*flags):
        ending = unspeckle("filter", "sub/../loop.dcm", "-o", "out/", "--overwrite", *flags)
        with open_clip(tmp_path / "out" / "loop.dcm") as clip:
            spacing_mm = clip.acquisition.calibration.spacing_mm
            return len(clip), bool(clip.frame(0)[55, 55]), spacing_mm, ending.err

    (tmp_path / "sub").mkdir()
    workspace = clips.plain_workspace(tmp_path / "loop.dcm")
    workspace = replace(workspace, trim=(1, 2), black_boxes=(square(50),))
    workspace = replace(workspace, corrections=Corrections(spacing_mm=(0.5, 0.5)))
    place = save_work(workspace)
    *facts, told = written()
    assert facts == [2, False, (0.5, 0.5)] and "black boxes, trim, calibration" in told
    assert written("--ignore-saved-work") == (4, True, clips.SPACING_MM, "")
    clips.write_loop(tmp_path / "loop.dcm", seed=1)
    *facts, told = written()
    assert facts == [4, True, clips.SPACING_MM] and "another picture" in told
    place.write_text("{")
    assert unspeckle("filter", "loop.dcm", "-o", "out/", "--deidentify").refused(1, "work saved")
