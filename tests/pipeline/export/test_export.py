import json
import os
import subprocess
import sys
from dataclasses import replace

import av
import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageColor

import unspeckle
from tests.pipeline import export_clips as clips
from tests.readers.dicom.files import region
from unspeckle._errors import Cancelled, ReadError, SettingError, WriteError
from unspeckle._imaging.grey import GreyMap
from unspeckle._locations import SAMPLE_PHANTOM
from unspeckle._measure.shapes import MaskEdit, Shape
from unspeckle._pipeline.export.destination import OutputExists
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import FORMATS, ExportOptions, format_of
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._readers.interpretation.display_frames import ALREADY_FILTERED
from unspeckle._readers.opening import open_clip
from unspeckle._writers import atomic
from unspeckle._writers.marks import MARK_COLOURS


@pytest.fixture
def workspace(tmp_path):
    return clips.plain_workspace(clips.write_loop(tmp_path / "loop.dcm"))


def run(workspace, path, *, job=None, **choices):
    options = ExportOptions(format=format_of(path), **choices)
    return export(open_processor(workspace), workspace, path, options, **job or {})


def test_an_archive_can_tell_settings_apart_by_number_and_description(workspace, tmp_path):
    series, medium = [], Settings.of("lpnd", "medium")
    choices = (medium, medium, Settings.of("lpnd", "strong"), medium.with_values(blend=0.5))
    for number, settings in enumerate(choices):
        run(workspace.with_settings(settings), tmp_path / f"{number}.dcm")
        written = pydicom.dcmread(tmp_path / f"{number}.dcm")
        series.append((written.SeriesNumber, written.SeriesDescription))
    numbers, descriptions = zip(*series, strict=True)
    assert series[0] == series[1] and len(set(numbers)) == len(set(descriptions)) == 3
    assert "LPND Medium" in descriptions[0] and "LPND Strong" in descriptions[2]


def shown(workspace, frames=range(4)):
    processor = open_processor(workspace)
    results = (processor.result(index, workspace.settings) for index in frames)
    return np.array([processor.picture(result, workspace.view.grey) for result in results])


def picture_in(path):
    with Image.open(path) as image:
        return np.asarray(image)


def times_in(path):
    with av.open(str(path)) as movie:
        return [1000 * frame.time for frame in movie.decode(video=0)]


def holds(canvas, pane):
    """Whether the pane lies in the canvas untouched."""
    row = pane[60].tobytes()
    places = [(y - 60, x) for y, line in enumerate(canvas) if (x := line.tobytes().find(row)) >= 0]
    rows, columns = pane.shape
    return any(np.array_equal(canvas[y : y + rows, x : x + columns], pane) for y, x in places)


def test_every_lossless_format_holds_what_the_window_shows(workspace, tmp_path):
    for suffix in ("npz", "tif", "dcm", "png"):
        assert run(workspace, tmp_path / f"out.{suffix}").warnings == ()
    expected = shown(workspace)
    assert expected[0, 90:108, 80:135].std() < 0.7 * clips.screens()[0, 90:108, 80:135].std()
    with np.load(tmp_path / "out.npz") as arrays:
        assert set(arrays) == {"original", "filtered", "metadata"}
        assert_array_equal(arrays["original"], clips.screens(), strict=True)
        assert_array_equal(arrays["filtered"], expected, strict=True)
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)
    assert_array_equal(pydicom.dcmread(tmp_path / "out.dcm").pixel_array, expected)
    assert_array_equal(picture_in(tmp_path / "out.png"), expected[0])


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_says_that_it_is_processed_and_names_no_patient(workspace, tmp_path, suffix):
    run(workspace, tmp_path / f"out{suffix}")
    text = (tmp_path / f"out{suffix}").read_bytes().replace(b"\0", b"")
    assert f"Processed by Unspeckle {unspeckle.__version__}".encode() in text
    assert b"mae=0.005" in text
    assert (b"Secret" in text) == FORMATS[suffix].keeps_patient


def test_iq_keeps_its_envelopes_on_the_acquisition_grid(tmp_path):
    run(clips.plain_workspace(SAMPLE_PHANTOM), tmp_path / "out.npz")
    with open_clip(SAMPLE_PHANTOM) as clip, np.load(tmp_path / "out.npz") as arrays:
        assert_array_equal(arrays["envelope"], np.array(list(clip)), strict=True)
        expected = unspeckle.despeckle(arrays["envelope"])
        assert_allclose(arrays["filtered_envelope"], expected, rtol=1e-5, strict=True)
        assert arrays["filtered"].dtype == np.uint8


def test_the_grey_window_is_applied_and_stated(workspace, tmp_path):
    windowed = workspace.with_view(grey=GreyMap(20, 180))
    run(windowed, tmp_path / "out.png", frame=2)
    assert_array_equal(picture_in(tmp_path / "out.png"), shown(windowed, [2])[0])
    assert b"levels 20 to 180" in (tmp_path / "out.png").read_bytes()


def test_timing_is_kept(workspace, tmp_path):
    run(workspace, tmp_path / "out.mp4")
    run(workspace, tmp_path / "out.dcm")
    assert times_in(tmp_path / "out.mp4") == pytest.approx(clips.TIMES_MS)
    with open_clip(tmp_path / "out.dcm") as clip:
        assert clip.frame_times_ms == pytest.approx(clips.TIMES_MS)


def test_video_has_square_pixels(tmp_path):
    wide = clips.plain_workspace(clips.write_loop(tmp_path / "wide.dcm", cm=(0.04, 0.02)))
    run(wide, tmp_path / "out.mp4")
    with av.open(str(tmp_path / "out.mp4")) as movie:
        assert movie.streams.video[0].width == 2 * clips.SHAPE[1]


@pytest.mark.parametrize("has_trace", [False, True])
def test_one_scale_is_stated_only_if_it_is_true_everywhere(tmp_path, has_trace):
    traces = [region((0, 112, 160, 120), form=2, units=(4, 3))] * has_trace
    source = clips.write_loop(tmp_path / "loop.dcm", other_regions=traces)
    run(clips.plain_workspace(source), tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert tiff.imagej_metadata.get("unit") == (None if has_trace else "mm")
        assert "finterval" not in tiff.imagej_metadata, "the frames are unevenly spaced"


def test_a_caption_adds_to_the_picture_and_covers_none_of_it(workspace, tmp_path):
    run(workspace.with_view(removed=True, mask=True), tmp_path / "out.png", caption=True)
    canvas = picture_in(tmp_path / "out.png")
    assert len(canvas) > clips.SHAPE[0]
    assert holds(canvas, shown(workspace, [0])[0])


@pytest.mark.parametrize("comparison", [True, False])
def test_only_a_comparison_shows_what_was_drawn(workspace, tmp_path, comparison):
    drawn = clips.measured_workspace(workspace.source.path)
    run(drawn, tmp_path / "out.png", comparison=comparison, caption=True)
    colours = {
        colour for _, colour in Image.open(tmp_path / "out.png").convert("RGB").getcolors(10**6)
    }
    kinds = ("target", "background", "profile", "caliper")
    assert {ImageColor.getrgb(MARK_COLOURS[kind]) in colours for kind in kinds} == {comparison}


def test_a_grid_holds_the_original_and_every_tile(workspace, tmp_path):
    grid = clips.measured_workspace(workspace.source.path).with_view(mode="grid")
    run(replace(grid, rois=(), calipers=(), line=None), tmp_path / "out.png", comparison=True)
    panes = [clips.screens()[1], *(shown(replace(grid, main=tile), [1])[0] for tile in (0, 1))]
    assert all(holds(picture_in(tmp_path / "out.png"), pane) for pane in panes)


def test_a_wipe_is_original_on_the_left(workspace, tmp_path):
    run(workspace.with_view(mode="wipe", wipe=0.25), tmp_path / "out.png", comparison=True)
    expected = shown(workspace, [0])[0]
    expected[:, :40], expected[:, 40] = clips.screens()[0, :, :40], 255
    assert holds(picture_in(tmp_path / "out.png"), expected)


@pytest.mark.parametrize("suffix", [".png", ".mp4", ".html"])
def test_a_blind_comparison_gives_nothing_away(workspace, tmp_path, suffix):
    run(workspace.with_view(mode="grid", blind=True), tmp_path / f"out{suffix}", comparison=True)
    content = (tmp_path / f"out{suffix}").read_bytes()
    assert b"Method A" in content
    assert b"lpnd (" not in content


def test_blacking_out_removes_the_name_and_keeps_the_tissue(workspace, tmp_path):
    outline = MaskEdit("replace", Shape("rectangle", ((19.5, 29.5), (140.5, 110.5))))
    workspace = replace(workspace, corrections=Corrections(mask_edits=(outline,)))
    run(workspace, tmp_path / "out.npz", black_out=True)
    run(workspace, tmp_path / "out.png", black_out=True, comparison=True)
    with np.load(tmp_path / "out.npz") as arrays:
        for name, whole in (("original", clips.screens()), ("filtered", shown(workspace))):
            assert whole[0][clips.NAME].any()
            assert not arrays[name][0][clips.NAME].any()
            assert_array_equal(arrays[name][0][clips.TISSUE], whole[0][clips.TISSUE])
            assert holds(picture_in(tmp_path / "out.png"), arrays[name][0])


@pytest.mark.parametrize(
    ("suffix", "choice"), [(".dcm", "black_out"), (".npz", "caption"), (".tif", "comparison")]
)
def test_choices_that_would_mislead_are_refused(suffix, choice):
    with pytest.raises(SettingError):
        ExportOptions(format=FORMATS[suffix], **{choice: True})


def test_damaged_frames_are_left_out_and_named(tmp_path):
    workspace = clips.plain_workspace(clips.write_loop(tmp_path / "loop.dcm", damaged=[2]))
    for name in ("out.npz", "out.mp4"):
        assert run(workspace, tmp_path / name).warnings == ("Damaged frames were left out: 3.",)
    assert times_in(tmp_path / "out.mp4") == pytest.approx([0, 30, 100])
    with np.load(tmp_path / "out.npz") as arrays:
        assert_array_equal(arrays["original"], clips.screens()[[0, 1, 3]])
        assert json.loads(arrays["metadata"].item())["frame_numbers"] == [1, 2, 4]
    with pytest.raises(ReadError, match="frame 3"):
        run(workspace, tmp_path / "out.png", frame=2)
    assert not (tmp_path / "out.png").exists()


def test_an_export_that_filtered_nothing_says_so(workspace, tmp_path):
    everything = MaskEdit("remove", Shape("rectangle", ((-1, -1), (999, 999))))
    workspace = replace(workspace, corrections=Corrections(mask_edits=(everything,)))
    [warning] = run(workspace, tmp_path / "out.pdf").warnings
    assert "nothing was filtered" in warning


@pytest.mark.parametrize("suffix", FORMATS)
def test_cancelling_harms_nothing(workspace, tmp_path, suffix):
    path, seen = tmp_path / f"out{suffix}", []
    path.write_bytes(b"old")
    steps = 3 if FORMATS[suffix].holds_loop else 1
    job = {
        "overwrite": True,
        "report": lambda done, total: seen.append(done),
        "is_cancelled": lambda: len(seen) >= steps,
    }
    with pytest.raises(Cancelled):
        run(workspace, path, job=job)
    assert path.read_bytes() == b"old"
    assert set(tmp_path.iterdir()) == {path, workspace.source.path}


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_running_out_of_room_harms_nothing_in_any_format(workspace, tmp_path):
    paths = [tmp_path / f"out{suffix}" for suffix in FORMATS]
    for path in paths:
        run(workspace, path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    script = (
        "import resource, sys\n"
        "from unspeckle._cli.main import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))\n"
        "print([main(['filter', sys.argv[1], '--overwrite', '-o', o]) for o in sys.argv[2:]])"
    )
    command = [sys.executable, "-B", "-c", script, workspace.source.path, *paths]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.stdout.strip() == str([1] * len(paths))
    for path, line in zip(paths, ended.stderr.splitlines(), strict=True):
        assert f"{path}: it cannot be written" in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_a_source_is_never_overwritten(workspace, tmp_path, link, request):
    if link is os.symlink:
        request.getfixturevalue("needs_symlinks")
    source = target = workspace.source.path
    if link:
        link(source, target := tmp_path / "other.dcm")
    before = source.read_bytes()
    with pytest.raises(WriteError, match="source file"):
        run(workspace, target, job={"overwrite": True})
    assert source.read_bytes() == before


def test_a_sidecar_is_not_overwritten_through_a_link(workspace, tmp_path, needs_symlinks):
    (tmp_path / "scan.raw").write_bytes(b"samples")
    (tmp_path / "out.npz").symlink_to(tmp_path / "scan.raw")
    with pytest.raises(WriteError, match="link"):
        run(workspace, tmp_path / "out.npz", job={"overwrite": True})
    assert (tmp_path / "scan.raw").read_bytes() == b"samples"


def test_a_file_that_appears_meanwhile_is_not_replaced(workspace, tmp_path):
    path = tmp_path / "out.tif"
    with pytest.raises(OutputExists):
        run(workspace, path, job={"report": lambda *_: path.write_bytes(b"theirs")})
    assert path.read_bytes() == b"theirs"


@pytest.mark.parametrize("suffix", [".dcm", ".mp4", ".png", ".tif"])
def test_a_reopened_export_says_that_it_was_filtered(workspace, tmp_path, suffix):
    run(workspace, tmp_path / f"out{suffix}")
    for path, was_filtered in ((workspace.source.path, False), (tmp_path / f"out{suffix}", True)):
        clip = open_clip(path)
        clip.close()
        assert (ALREADY_FILTERED in clip.warnings) == was_filtered


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs a device that is full")
@pytest.mark.parametrize("suffix", FORMATS)
def test_a_full_disk_is_called_that(workspace, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(atomic, "_open_nameless", lambda _: os.open("/dev/full", os.O_RDWR))
    with pytest.raises(WriteError, match="because the disk is full"):
        run(workspace, tmp_path / f"out{suffix}")


@pytest.mark.parametrize("suffix", [".dcm", ".tif", ".png"])
def test_the_mark_lies_below_the_picture(workspace, tmp_path, suffix):
    run(workspace, tmp_path / f"out{suffix}", mark=True)
    with open_clip(tmp_path / f"out{suffix}") as clip:
        picture, band = np.split(clip.frame(0), [clips.SHAPE[0]])
        assert suffix == ".png" or clip.acquisition.calibration.spacing_mm == clips.SPACING_MM
    assert_array_equal(picture, shown(workspace, [0])[0])
    assert np.ptp(band) > 150


def test_the_trim_and_the_boxes_reach_every_format(workspace, tmp_path):
    expected = shown(workspace, [2, 3])
    expected[:, 40:51, 60:71] = 0
    box = Shape("rectangle", ((60, 40), (70, 50)))
    workspace = replace(workspace, trim=(2, 3), black_boxes=(box,))
    for suffix in (".dcm", ".tif", ".npz", ".png", ".mp4"):
        run(workspace, tmp_path / f"out{suffix}")
    derived = pydicom.dcmread(tmp_path / "out.dcm")
    assert_array_equal(derived.pixel_array, expected)
    assert derived.SourceImageSequence[0].ReferencedFrameNumber == [3, 4]
    assert "frames 3 to 4 of 4" in derived.DerivationDescription
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)
    assert_array_equal(picture_in(tmp_path / "out.png"), expected[0])
    assert times_in(tmp_path / "out.mp4") == pytest.approx([0, 20])
    with np.load(tmp_path / "out.npz") as arrays:
        assert not arrays["original"][:, 40:51, 60:71].any()
