"""Real scanners' screens, against model-labelled points inside the tissue and boxes outside it."""

import numpy as np
import pytest

from tests.imaging.tissue.screens import clip_of, rescaled, through_jpeg
from unspeckle._imaging.tissue import find_tissue
from unspeckle._readers.opening import open_clip

# Points are (x, y) and boxes (left, top, right, bottom), in hundredths of the picture.
LABELS = {
    "acme_echo_colour_palette_rle_10f": (
        [(50, 10), (38, 45), (35, 68)],
        [(0, 0, 24, 18), (90, 0, 100, 45), (8, 85, 58, 94)],
    ),
    "acuson_plax_tinted_jpeg_10f": ([(45, 45), (25, 80), (85, 70)], [(0, 0, 10, 25)]),
    "acuson_sequoia_a4c_jpeg_ftv_65f": (
        [(50, 20), (40, 65), (55, 80)],
        [(0, 0, 100, 7), (80, 8, 100, 43), (0, 10, 4, 50)],
    ),
    "acuson_sequoia_neck_ybrfull_rle": (
        [(35, 45), (70, 80), (20, 15)],
        [(0, 0, 100, 8), (79, 8, 100, 45)],
    ),
    "aloka_pelvis_dual_segpalette16": (
        [(20, 35), (70, 30), (50, 70)],
        [(0, 0, 100, 4), (0, 89, 100, 100), (44, 7, 52, 13)],
    ),
    "esaote_ybr422_raw": ([(60, 25), (90, 40)], [(0, 0, 100, 12), (0, 12, 22, 40)]),
    "ge_logiq700_lymphnode_rgb_rle": (
        [(50, 27), (10, 65), (90, 65)],
        [(0, 0, 100, 21), (0, 73, 100, 100)],
    ),
    "ge_vivide95_jpegxl_27f": (
        [(45, 40), (40, 65), (30, 70)],
        [(0, 0, 25, 20), (94, 0, 100, 35), (0, 88, 30, 100)],
    ),
    "ge_vivide95_mmode_jpeg": ([(50, 15), (53, 22)], [(0, 31, 100, 100), (0, 0, 18, 14)]),
    "hp_psax_nonsquare_jpeg_36f": ([(50, 45), (50, 70)], [(0, 86, 100, 100), (75, 14, 100, 24)]),
    "nova_breast_mono_implicit": (
        [(50, 45), (85, 85)],
        [(0, 0, 100, 13), (0, 0, 26, 100), (0, 95, 100, 100)],
    ),
    "philips_cx50_air_palette_rle_notiming_2f": ([(57, 20)], [(0, 0, 100, 10), (0, 10, 40, 19)]),
    "philips_epiq7_aorta_jpeglossless": (
        [(35, 50), (45, 68), (75, 60)],
        [(0, 0, 36, 20), (0, 88, 100, 100)],
    ),
    "philips_iu22_pancreas_jpegls": ([(55, 30), (30, 80)], [(0, 0, 20, 40), (0, 96, 100, 100)]),
    "toshiba_xario_a4c_colour_jpeg_70f": (
        [(50, 30), (37, 55), (45, 75)],
        [(0, 0, 100, 10), (0, 0, 16, 100), (90, 0, 100, 100)],
    ),
    "toshiba_xario_plax_jpeg_64f": (
        [(48, 50), (35, 68), (62, 40)],
        [(0, 0, 100, 10), (0, 0, 16, 100), (90, 0, 100, 100)],
    ),
    "toshiba_xario_pw_rgb": ([(63, 25)], [(0, 41, 100, 100), (0, 0, 44, 41)]),
}
VARIANTS = {
    "as stored": lambda clip: clip,
    "one bare frame": lambda clip: clip_of([clip.frame(0)]),
    "smaller JPEG": lambda clip: clip_of([through_jpeg(rescaled(clip.frame(0), 0.8), 85)]),
}
# Limits that docs/tissue.md states, which show only once a file has been stripped or degraded.
_FAINT_CORNER = "a corner as black as the screen is left out"
KNOWN_LIMITS = {
    ("aloka_pelvis_dual_segpalette16", "smaller JPEG"): "the black gap between panes is let in",
    ("ge_vivide95_jpegxl_27f", "one bare frame"): _FAINT_CORNER,
    ("ge_vivide95_jpegxl_27f", "smaller JPEG"): _FAINT_CORNER,
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", LABELS)
def test_the_field_holds_the_tissue_and_nothing_beside_it(shared_data, request, name, variant):
    if limit := KNOWN_LIMITS.get((name, variant)):
        request.applymarker(pytest.mark.xfail(reason=limit))
    with open_clip(shared_data / "dicom" / f"{name}.dcm") as clip:
        area = find_tissue(VARIANTS[variant](clip)).area
    rows, columns = area.shape
    inside, outside = LABELS[name]
    for x, y in inside:
        assert area[y * rows // 100, x * columns // 100], (x, y)
    for box in outside:
        left, top, right, bottom = np.multiply(box, [columns, rows] * 2) // 100
        assert not area[top:bottom, left:right].any(), box


@pytest.mark.parametrize(
    "name",
    ["acuson_colour_rgb_implicit_8f", "ge_logiq700_lymphnode_rgb_rle", "ge_vivide95_jpegxl_27f"],
)
def test_no_colour_flow_is_in_the_mask(shared_data, name):
    with open_clip(shared_data / "dicom" / f"{name}.dcm") as clip:
        tissue, frame = find_tissue(clip), clip.frame(-1)
    is_flow = tissue.area & (np.ptp(frame, axis=2) > 60)
    assert is_flow.sum() > 1000
    assert not tissue.mask_for(frame)[is_flow].any()


@pytest.mark.parametrize("name", ["acuson_plax_tinted_jpeg_10f", "hp_psax_nonsquare_jpeg_36f"])
def test_the_mask_covers_the_field_steadily(shared_data, name):
    with open_clip(shared_data / "dicom" / f"{name}.dcm") as clip:
        tissue = find_tissue(clip)
        masks = np.array([tissue.mask_for(frame)[tissue.area] for frame in clip])
    assert masks.all(axis=0).mean() > 0.97
    assert (masks != masks[0]).any(axis=0).mean() < 0.005
