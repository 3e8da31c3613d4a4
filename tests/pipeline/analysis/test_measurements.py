import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest

from tests.pipeline.made_clips import BACKGROUND, LPND, TARGET, clip_of, two_tone, workspace_of
from unspeckle._imaging.geometry import ScanGeometry
from unspeckle._imaging.grey import GreyMap
from unspeckle._measure.shapes import Line, MaskEdit, Roi, Shape
from unspeckle._pipeline.analysis.profiles import profile_rows, profiles
from unspeckle._pipeline.analysis.roi_measurement import table_rows
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._pipeline.workspace.workspace import Caliper, LinkedFile

PAIR = workspace_of(rois=(TARGET, BACKGROUND))
FAN = ScanGeometry(
    depth_start_mm=10, depth_step_mm=0.5, line_start=-0.475, line_step=0.01, radius_mm=20
)


def table(processor, workspace, frames=(0,)):
    header, *rows = table_rows(processor, workspace, frames)
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize("domain", ["envelope", "db", "display"])
def test_statistics_are_those_of_the_datas_own_pixels(domain):
    frames = two_tone()
    processor = ClipProcessor(clip_of(frames, spacing_mm=(0.2, 0.5)))
    original, filtered, *_ = table(processor, replace(PAIR, domain=domain))
    envelope = frames[0].astype(float)
    decibels = 20 * np.log10(envelope / envelope.max())
    values = {"envelope": envelope, "db": decibels, "display": 255 + decibels * 255 / 60}[domain]
    inside, beside = np.s_[10:70, 8:38], np.s_[10:70, 58:88]
    cnr = abs(values[inside].mean() - values[beside].mean())
    cnr /= np.sqrt(values[inside].var() + values[beside].var())
    assert (original["Pixels"], original["Area unit"]) == (1800, "mm²")
    assert [original[key] for key in ("Area", "Mean", "SD", "CNR")] == pytest.approx(
        [180, values[inside].mean(), values[inside].std(), cnr], rel=1e-3
    )
    contrast_db = 20 * np.log10(envelope[inside].mean() / envelope[beside].mean())
    assert original["Contrast (dB)"] == pytest.approx(contrast_db, rel=1e-4)
    assert original["Speckle SNR"] == pytest.approx(1.91, abs=0.2)
    assert filtered["CNR gain (dB)"] == pytest.approx(20 * np.log10(filtered["CNR"] / cnr), 1e-2)
    assert original["CNR gain (dB)"] is None
    assert not original["Warning"]
    assert ("1.45 dB" in original["Domain"]) == (domain == "envelope")


def test_the_grey_window_changes_no_number():
    processor = ClipProcessor(clip_of(two_tone()))
    assert table(processor, PAIR.with_view(grey=GreyMap(-20, -10))) == table(processor, PAIR)


def test_a_fan_is_measured_on_its_acquisition_grid_in_true_millimetres():
    processor = ClipProcessor(clip_of(two_tone(), geometry=FAN))
    x, y = (float(v) for v in processor.projection.picture_coordinates(45, 47.5))
    radius_px = 10 / processor.calibration.spacing_mm[0]
    disc = Shape("ellipse", ((x - radius_px, y - radius_px), (x + radius_px, y + radius_px)))
    row = table(processor, workspace_of(rois=(Roi("Disc", disc),)))[0]
    assert row["Area"] == pytest.approx(np.pi * 100, rel=0.02)
    assert row["Pixels"] == pytest.approx(np.pi * 100 / (0.5 * 0.01 * 52.5), rel=0.03)


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        (((60, 10), (66, 16)), "too small (36 pixels)"),
        (((70, 10), (140, 70)), "leaves the tissue"),
        (((30, 10), (70, 70)), "leaves the tissue"),
        (((10, 12), (30, 40)), "holds no tissue"),
    ],
)
def test_a_doubtful_roi_carries_a_warning_and_so_does_its_target(corners, words):
    removed = Corrections(mask_edits=(MaskEdit("remove", TARGET.shape),))
    rois = (replace(BACKGROUND, background="Odd"), Roi("Odd", Shape("rectangle", corners)))
    rows = table(ClipProcessor(clip_of(two_tone())).corrected(removed), workspace_of(rois=rois))
    assert all(words in row["Warning"] for row in rows)


def test_an_uncalibrated_clip_is_measured_in_pixels():
    rows = table(ClipProcessor(clip_of(two_tone())), replace(PAIR, line=Line((20, 40), (70, 40))))
    assert (rows[0]["Area"], rows[0]["Area unit"], rows[-1]["Width unit"]) == (1800, "px²", "px")


def test_a_number_stands_only_against_what_it_measures():
    frames = two_tone()
    processor = ClipProcessor(clip_of(frames, read_truth=lambda index: frames[index] * np.e))
    drawn = {"line": Line((20, 40), (70, 40)), "line_width_px": 21}
    rows = table(processor, replace(PAIR, **drawn, calipers=(Caliper((0, 0), (3, 4), 0),)))
    for heading, subject in [
        ("Mean", "ROI"),
        ("Edge width", "Profile line"),
        ("SSIM", "Whole tissue"),
        ("Length", "Caliper"),
    ]:
        assert {row["Subject"] for row in rows if row[heading] is not None} == {subject}
    assert all((row["ROI"] is None) == (row["Subject"] != "ROI") for row in rows)
    line = next(row for row in rows if row["Subject"] == "Profile line")
    assert "-6 dB" in line["Width definition"]
    assert line["FWHM"] is None and "no FWHM" in line["Warning"]


def test_released_columns_keep_their_names_and_places():
    released = (
        "Frame,Time (ms),Method,ROI,Background,Pixels,Area,Mean,SD,Speckle SNR,Contrast (dB),CNR,"
        "gCNR,CNR gain (dB),Edge width,FWHM,MSE,SSIM,Beta,Area unit,Width unit,Domain,Warning,"
        "CNR formula,Settings,Version,"
    )
    assert ",".join(table(ClipProcessor(clip_of(two_tone())), PAIR)[0]).startswith(released)


def test_each_row_says_which_file_and_which_place(tmp_path):
    np.save(path := tmp_path / "Jones.npy", two_tone())
    workspace = replace(PAIR, source=LinkedFile(path))
    processor = open_processor(workspace)
    row = table(processor, workspace)[0]
    assert (row["Source"], row["Shape"]) == ("Jones.npy", "rectangle")
    assert row["Source SHA-256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert json.loads(row["Points (px)"]) == [[7.5, 9.5], [37.5, 69.5]]
    assert "Jones" not in str(table_rows(processor, workspace, [0], withholds_name=True))


def test_calipers_are_listed_once_each_by_their_own_frames():
    processor = ClipProcessor(clip_of(two_tone(3), spacing_mm=(0.2, 0.5), times_ms=(0, 40, 90)))
    calipers = (Caliper((0, 0), (0, 10), 2), Caliper((0, 0), (10, 0)), Caliper((0, 0), (4, 0), 1))
    rows = table(processor, workspace_of(calipers=calipers), range(3))
    assert [(r["Frame"], r["Time (ms)"], r["Length"], r["Length unit"]) for r in rows] == [
        (None, None, 5, "mm"),
        (2, 40, 2, "mm"),
        (3, 90, 2, "mm"),
    ]


def test_a_damaged_frame_gets_a_row_that_says_so():
    rows = table(ClipProcessor(clip_of(two_tone(3), damaged={1})), PAIR, range(3))
    assert [row["Frame"] for row in rows] == [1] * 4 + [2] + [3] * 4
    assert (rows[4]["Warning"], rows[4]["CNR"]) == ("frame 2 is damaged", None)


def test_a_known_reference_adds_mse_ssim_and_beta():
    frames = two_tone()
    processor = ClipProcessor(clip_of(frames, read_truth=lambda index: frames[index] * np.e))
    original, filtered = table(processor, workspace_of())
    assert (original["MSE"], original["Beta"]) == pytest.approx((25**2, 1), rel=1e-3)
    assert filtered["SSIM"] < original["SSIM"]


def test_a_whole_row_is_the_rows_own_values():
    frames = two_tone()
    processor = ClipProcessor(clip_of(frames, spacing_mm=(0.2, 0.5)))
    workspace = workspace_of(line=Line((0, 33), (95, 33)), domain="envelope")
    result = processor.result(0, LPND)
    header, *rows = profile_rows(profiles(processor, workspace, 0, {0: result}))
    assert header == ["Distance (mm)", "Original (envelope)", "LPND (envelope)"]
    assert np.allclose(
        np.transpose(rows), [np.arange(96) * 0.5, frames[0, 33], result.filtered[33]]
    )


def test_widths_are_in_millimetres_and_grow_with_blur():
    columns = np.arange(96) * np.ones((1, 80, 1))
    wire = (1e-2 + np.exp(-0.5 * ((columns - 40) / 3) ** 2)).astype(np.float32)
    processor = ClipProcessor(clip_of(wire, spacing_mm=(0.2, 0.5)))
    workspace = workspace_of(line=Line((10, 40), (80, 40)), tiles=(Settings.of("gaussian"),))
    original, blurred = table(processor, workspace)
    assert original["FWHM"] == pytest.approx(2.355 * 3 * 0.5, rel=0.03)
    assert blurred["FWHM"] >= original["FWHM"]


def test_the_rim_of_the_tissue_is_not_measured_as_an_edge():
    step = np.where(np.arange(96) < 48, 1, 100) * np.ones((1, 80, 1), np.float32)
    processor = ClipProcessor(clip_of(step.astype(np.float32)))
    workspace = workspace_of(line=Line((10, 40), (80, 40)))
    assert table(processor, workspace)[0]["Edge width"] < 2
    left_only = Corrections(mask_edits=(MaskEdit("replace", TARGET.shape),))
    assert table(processor.corrected(left_only), workspace)[0]["Edge width"] is None
