import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from tests.pipeline import export_clips as clips
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import save_workspace
from unspeckle._pipeline.workspace.presets import save_preset
from unspeckle._readers.opening import open_clip


def described(path):
    with np.load(path) as arrays:
        return json.loads(arrays["metadata"].item())["description"]


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        ("", Settings.of("lpnd")),
        ("--method LEE", Settings.of("lee")),
        ("--fit-scale", Settings.of("lpnd", fit_scale=True)),
        ("--preset strong --set layers=3", Settings.of("lpnd", "strong", layers=3)),
        ("--preset Mine --blend 0.5", Settings.of("lee", window=9, blend=0.5)),
        (
            "--method lpndsf --set shock_ratios=0,0.5 --set layers=3 --temporal 0.5",
            Settings.of("lpndsf", layers=3, shock_ratios=(0, 0.5), temporal=0.5),
        ),
    ],
)
def test_options_choose_the_settings(unspeckle, line, settings):
    save_preset("Mine", Settings.of("lee", window=9))
    ending = unspeckle("filter", "loop.dcm", "-o", "a.npz", *line.split())
    assert ending == (0, "Wrote a.npz (4 frames).\n", "")
    assert described("a.npz").endswith(settings.describe())


def test_a_png_is_one_frame_of_the_npz_and_says_which(unspeckle):
    unspeckle("filter", "loop.dcm", "-o", "a.npz")
    assert "frame 1 of 4; --frame picks" in unspeckle("filter", "loop.dcm", "-o", "1.PNG").out
    unspeckle("filter", "loop.dcm", "-o", "3.png", "--frame", 3)
    with np.load("a.npz") as arrays, Image.open("1.PNG") as first, Image.open("3.png") as third:
        assert_array_equal([first, third], arrays["filtered"][[0, 2]])
    assert unspeckle("filter", "loop.dcm", "-o", "5.png", "--frame", 5).refused(1, "no frame 5")


def test_overwriting_needs_leave(unspeckle):
    Path("a.npz").write_text("mine")
    assert unspeckle("filter", "loop.dcm", "-o", "a.npz").refused(1, "a.npz", "--overwrite")
    assert Path("a.npz").read_text() == "mine"
    assert unspeckle("filter", "loop.dcm", "-o", "a.npz", "--overwrite").status == 0
    assert "lpnd" in described("a.npz")
    assert unspeckle("filter", "loop.dcm", "-o", "loop.dcm", "--overwrite").refused(1, "source")


def test_an_unusable_place_is_named(unspeckle):
    assert unspeckle("filter", "loop.dcm", "-o", "no/a.png").refused(1, "a.png", "does not exist")
    assert unspeckle("filter", "loop.dcm", "-o", "loop.dcm/").refused(1, "it is a file")


def test_damage_is_a_warning_on_stderr(unspeckle):
    clips.write_loop(Path("hurt.dcm"), damaged=[1])
    ending = unspeckle("filter", "hurt.dcm", "-o", "a.tif")
    assert (ending.status, ending.out) == (0, "Wrote a.tif (3 frames).\n")
    assert "warning: hurt.dcm: Damaged frames were left out: 2." in ending.err


def test_a_folder_takes_many_inputs_and_lists_the_bad_ones(unspeckle):
    clips.write_loop(Path("other.dcm"), seed=1)
    Path("bad.dcm").write_text("junk")
    ending = unspeckle("filter", "bad.dcm", "loop.dcm", "-o", "out", "other.dcm")
    assert ending.refused(1, "bad.dcm")
    assert ending.out == "out: 2 written, 1 failed.\n"
    assert sorted(path.name for path in Path("out").iterdir()) == ["loop.dcm", "other.dcm"]
    assert unspeckle("filter", "loop.dcm", "-o", "out") == (
        0,
        "out: 0 written, 1 already done.\n",
        "",
    )
    unspeckle("filter", "loop.dcm", "-o", "out", "--format", "png")
    assert Path("out/loop.png").is_file()


def test_a_workspace_brings_its_settings_and_view(unspeckle, tmp_path):
    workspace = clips.measured_workspace(tmp_path / "loop.dcm").with_view(mode="grid")
    save_workspace(Path("work.unspeckle"), workspace.with_settings(Settings.of("lee")))
    unspeckle("filter", "work.unspeckle", "-o", "a.npz", "--set", "window=11")
    assert described("a.npz").endswith(Settings.of("lee", window=11).describe())
    assert "frame 2" in unspeckle("filter", "work.unspeckle", "-o", "a.png", "--view", "saved").out
    with Image.open("a.png") as image:
        assert "gaussian" in image.info["Description"]


@pytest.mark.parametrize("view", ["side-by-side", "wipe", "removed", "layers"])
def test_each_comparison_is_captioned(unspeckle, view):
    assert unspeckle("filter", "loop.dcm", "-o", "a.png", "--view", view).status == 0
    with Image.open("a.png") as image:
        assert image.height > clips.SHAPE[0]
        assert (image.width > 2 * clips.SHAPE[1]) == (view != "wipe")


def test_flags_trim_box_mark_compress_and_deidentify(unspeckle):
    line = "--trim 2-3 --black-box 30,40,39,49 --mark --compress jpeg --deidentify"
    ending = unspeckle("filter", "loop.dcm", "-o", "a.dcm", *line.split())
    assert ending.status == 0
    assert "pixels still need a look" in ending.err
    assert b"Secret" not in Path("a.dcm").read_bytes()
    with open_clip("a.dcm") as clip:
        assert (len(clip), clip.acquisition.is_lossy) == (2, True)
        assert clip.rows > clips.SHAPE[0]
        assert clip.frame(0)[40:50, 30:40].max() < 15 < clip.frame(0)[40:50, 41:50].min()


@pytest.mark.parametrize(
    "line",
    [
        "-o a.dcm --trim 0-2",
        "-o a.dcm --trim 3-2",
        "-o a.dcm --trim 1-2 --frame 1",
        "-o a.dcm --black-box 5,5,1,1",
        "-o a.dcm --black-out",
        "-o a.mp4 --compress jpeg",
        "-o a.npz --mark",
    ],
)
def test_flags_that_make_no_sense_are_wrong_usage(unspeckle, line):
    assert unspeckle("filter", "loop.dcm", *line.split()).refused(2)


def test_a_trim_may_end_after_the_loop_but_not_start_there(unspeckle):
    assert "2 frames" in unspeckle("filter", "loop.dcm", "-o", "a.npz", "--trim", "3-99").out
    assert unspeckle("filter", "loop.dcm", "-o", "b.npz", "--trim", "5-9").refused(1, "no frame 5")


def test_a_folder_of_pictures_is_one_loop_and_none_is_overwritten(unspeckle):
    Path("scan").mkdir()
    for number, frame in enumerate(clips.screens()):
        Image.fromarray(frame).save(f"scan/{number}.png")
    assert unspeckle("filter", "scan", "-o", "a.npz").refused(2, "--as-loop")
    assert unspeckle("filter", "scan", "--as-loop", "-o", "a.npz").status == 0
    assert (
        "1 written" in unspeckle("filter", "scan", "--as-loop", "-o", "b/", "--format", "npz").out
    )
    for path in ("a.npz", "b/0.npz"):
        with np.load(path) as arrays:
            assert_array_equal(arrays["original"], clips.screens())
    ending = unspeckle("filter", "scan", "--as-loop", "-o", "scan/2.png", "--overwrite")
    assert ending.refused(1, "source file")
