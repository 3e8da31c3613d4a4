"""What hiding the patient keeps. The boxes on real screens are model-labelled."""

from dataclasses import replace

import numpy as np
import pytest

from tests.imaging.tissue.screens import (
    FIELDS,
    X,
    Y,
    box,
    clip_of,
    disc,
    ink,
    painted,
    scene,
    share,
    speckle,
    through_jpeg,
    widened,
    writing,
)
from tests.imaging.tissue.test_field import SMALL_SECTOR, m_mode, spectrum
from unspeckle._imaging.calibration import Region
from unspeckle._imaging.tissue.diagnostic import find_diagnostic
from unspeckle._measure.shapes import MaskEdit, Shape
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.redaction import diagnostic_mask
from unspeckle._readers.opening import open_clip

NAMES = (
    writing("DOE^JANE  1961-04-02  GENERAL HOSPITAL", (8, 6)) + writing("Jane Doe", (400, 40))
) > 0.2
ECG = ink(lambda d: d.line([(x, 398 - 22 * (x % 90 == 0)) for x in range(40, 400, 5)], 255, 2)) > 0


def kept_of(frames, regions=()):
    return diagnostic_mask(ClipProcessor(clip_of(frames, regions)))


@pytest.mark.parametrize("background", [0, 70, 255])
def test_names_go_and_tissue_ecg_and_scales_stay(background):
    truth = scene(FIELDS["linear"], background=background)
    ticks = sum(box(440, y, 445, y + 1) for y in range(90, 350, 25)) > 0
    labels = writing("5", (452, 157)) + writing("10", (452, 282))
    frame = painted(truth.frames[0], ticks + labels, 0 if background > 127 else 235)
    kept = kept_of([frame])
    assert not kept[NAMES].any()
    assert share(kept, of=truth.field) > 0.99
    assert kept[ECG | ticks | (labels > 0.5)].all()
    assert share(kept, of=box(535, 50, 550, 200)) > 0.4  # the grey bar, less what is background


@pytest.mark.parametrize("spoil", [lambda frame: frame, through_jpeg], ids=["plain", "JPEG"])
@pytest.mark.parametrize("colour", [255, (255, 255, 0)], ids=["white", "yellow"])
@pytest.mark.parametrize("name", ["DOE", "Li Wei", "02/04/1961"])
def test_a_name_on_the_tissue_goes(name, colour, spoil):
    truth, written = scene(FIELDS["linear"]), writing(name, (200, 250), 16)
    kept = kept_of([spoil(painted(truth.frames[0], written, colour))])
    assert not kept[written > 0.5].any()
    assert share(kept, of=truth.field & ~widened(written > 0, 16)) > 0.99


def test_calipers_and_flow_stay():
    truth = scene(FIELDS["linear"])
    marks = writing("+", (200, 150), 20) + writing("+", (260, 170), 20)
    flow = disc(330, 260, 40) & (speckle(3) > 100)
    frame = painted(painted(truth.frames[0], marks, 255), flow, (250, 60, 0))
    assert kept_of([frame])[(marks > 0) | flow].all()


@pytest.mark.parametrize("is_tagged", [True, False])
@pytest.mark.parametrize(("kind", "draw"), [("m_mode", m_mode), ("spectrum", spectrum)])
def test_sweeps_stay_but_not_a_name_on_them(kind, draw, is_tagged):
    place, name = box(20, 180, 520, 365), writing("JANE DOE", (400, 330), 15)
    frame = np.where(place, draw(place), scene(SMALL_SECTOR).frames[0]).astype(np.uint8)
    regions = [Region(190, 30, 370, 170), Region(20, 180, 520, 365, kind)] if is_tagged else []
    kept = kept_of([painted(frame, name, 255)], regions)
    assert share(kept, of=(draw(place) > 0) & ~widened(name > 0, 16)) > 0.99
    assert not kept[NAMES | (name > 0.5)].any()


@pytest.mark.parametrize("spoil", [lambda frame: frame, through_jpeg], ids=["plain", "JPEG"])
@pytest.mark.parametrize("colour", [None, (20, 40, 230)], ids=["grey", "full of colour"])
def test_a_pane_that_the_tissue_mask_missed_stays_with_the_axis_and_colour_limits(colour, spoil):
    place, bar = box(20, 180, 520, 335), box(90, 75, 101, 140)
    frame = np.where(place, m_mode(place), scene(SMALL_SECTOR).frames[0]).astype(np.uint8)
    if colour:
        frame = painted(frame, SMALL_SECTOR & (speckle(7, grain_px=(6, 6)) > 70), colour)
    axis = sum(writing(f"-{n}.0", (470 - 140 * n, 345)) for n in range(1, 4))
    limits, above = (
        writing(".64", (86, 58)) + writing("-.64", (84, 142)),
        writing("Smith", (84, 43)),
    )
    frame = painted(painted(frame, axis + limits + above, 235), bar, (250, 80, 0))
    kept = find_diagnostic(clip_of([spoil(frame)]), place)
    assert share(kept, of=SMALL_SECTOR) > 0.97
    assert kept[axis + limits > 0.5].all()
    assert not kept[NAMES | (above > 0.5)].any()


def test_a_name_in_an_overlay_plane_goes():
    clip, name = clip_of(scene(FIELDS["linear"]).frames), writing("DOE", (200, 250)) > 0.4
    clip = replace(clip, acquisition=replace(clip.acquisition, read_overlay=lambda _: name))
    assert not diagnostic_mask(ClipProcessor(clip))[name].any()


def test_what_the_user_cut_out_of_the_tissue_goes():
    cut = MaskEdit("remove", Shape("rectangle", ((200, 100), (260, 140))))
    processor = ClipProcessor(clip_of(scene(FIELDS["linear"]).frames))
    kept = diagnostic_mask(processor.corrected(Corrections(mask_edits=(cut,))))
    assert not kept[box(202, 102, 258, 138)].any()
    assert kept[(Y == 200) & (abs(X - 280) < 100)].all()


# Boxes are (left, top, right, bottom) in pixels: those that must go, and those that must stay.
REAL = {
    "acuson_sequoia_neck_ybrfull_rle": (
        [(0, 0, 640, 32), (114, 372, 148, 388)],
        [(90, 52, 480, 360)],
    ),
    "ge_vivide95_mmode_jpeg": ([(20, 20, 160, 90)], [(50, 213, 913, 640), (925, 260, 945, 640)]),
    "toshiba_xario_pw_rgb": ([(0, 0, 716, 35)], [(24, 245, 663, 484)]),
    "nova_breast_mono_implicit": ([(0, 0, 640, 40), (290, 448, 455, 462)], [(185, 85, 580, 435)]),
    "hp_psax_nonsquare_jpeg_36f": ([], [(40, 374, 270, 406)]),
    "philips_cx50_air_palette_bigendian": ([(0, 0, 800, 58)], [(450, 280, 510, 310)]),
}


@pytest.mark.parametrize("name", REAL)
def test_real_screens(shared_data, name):
    with open_clip(shared_data / "dicom" / f"{name}.dcm") as clip:
        kept, frame = diagnostic_mask(ClipProcessor(clip)), clip.frame(0)
    is_lit = np.atleast_3d(frame).max(axis=2) > 40
    for is_kept, boxes in enumerate(REAL[name]):
        for left, top, right, bottom in boxes:
            within = np.s_[top:bottom, left:right]
            assert is_lit[within].any()
            assert np.mean(kept[within][is_lit[within]] == is_kept) > 0.999, (left, top)
