import numpy as np
import pytest
from scipy import ndimage

from tests.imaging.tissue.screens import (
    FIELDS,
    SHAPE,
    X,
    Y,
    box,
    clip_of,
    disc,
    fan,
    ink,
    painted,
    rescaled,
    scene,
    share,
    speckle,
    through_jpeg,
    widened,
    writing,
)
from unspeckle._imaging.calibration import Region
from unspeckle._imaging.tissue import find_tissue

SMALL_SECTOR = fan((280, 35), (0, 125), 40)


def area_of(frames, regions=(), **options):
    return find_tissue(clip_of(frames, regions, **options)).area


def assert_outlines(area, field, furniture):
    assert share(area, of=field) > 0.97
    assert np.count_nonzero(area & ~widened(field, 3)) < 0.01 * np.count_nonzero(field)
    assert not (area & furniture).any()


@pytest.mark.parametrize("background", [0, 16, 70, 255])
@pytest.mark.parametrize("shape", FIELDS)
def test_every_shape_of_field_is_found_on_every_screen(shape, background):
    truth = scene(FIELDS[shape], background=background, dark=disc(230, 260, 28))
    assert_outlines(area_of(truth.frames), truth.field, truth.furniture)


@pytest.mark.parametrize("background", [0, 70])
@pytest.mark.parametrize("shape", ["sector", "convex", "linear"])
def test_jpeg_ringing_is_not_tissue(shape, background):
    truth = scene(FIELDS[shape], background=background, frames=3)
    area = area_of([through_jpeg(frame, 60) for frame in truth.frames])
    assert_outlines(area, truth.field, truth.furniture)


@pytest.mark.parametrize("zoom", [0.6, 1.7, 3.0])
def test_the_size_of_the_picture_does_not_matter(zoom):
    truth = scene(FIELDS["convex"])
    area = area_of([rescaled(truth.frames[0], zoom)])
    field, furniture = (
        rescaled(mask.astype(np.float32), zoom) > 0.5 for mask in (truth.field, truth.furniture)
    )
    assert_outlines(area, field, furniture)


def test_a_field_may_be_upside_down():
    truth = scene(FIELDS["convex"])
    assert_outlines(area_of([truth.frames[0][::-1]])[::-1], truth.field, truth.furniture)


@pytest.mark.parametrize(
    "dark",
    [disc(370, 215, 55), box(0, 130, 559, 190), box(255, 200, 300, 419)],
    ids=["chamber cut by the rim", "vessel from side to side", "shadow"],
)
def test_black_parts_of_the_field_are_tissue(dark):
    truth = scene(FIELDS["sector"], dark=dark)
    assert_outlines(area_of(truth.frames), truth.field, truth.furniture)


def test_an_echo_free_far_field_is_found_by_its_black_level():
    truth = scene(FIELDS["convex"], dark=Y > 160, black_level=1)
    assert_outlines(area_of(truth.frames), truth.field, truth.furniture)


def test_a_dim_frame_around_the_field_is_not_its_black_level():
    truth = scene(FIELDS["linear"])
    frame = np.where(box(130, 0, 559, 419), truth.frames[0], np.maximum(truth.frames[0], 2))
    assert_outlines(area_of([frame]), truth.field, truth.furniture)


def test_echoes_count_in_whichever_frame_they_appear():
    whole, half = (scene(FIELDS["sector"], dark=dark) for dark in (None, X > 300))
    assert_outlines(area_of(half.frames * 2 + whole.frames + half.frames), whole.field, X < 0)


def test_a_name_between_two_panes_is_left_out():
    truth, name = scene(FIELDS["dual convex"]), writing("J. DOE", (260, 125))
    assert not (area_of([painted(truth.frames[0], name, 255)]) & (name > 0)).any()


def test_a_thumbnail_is_left_out():
    truth, thumbnail = scene(FIELDS["linear"]), box(480, 260, 545, 320)
    area = area_of([painted(truth.frames[0], thumbnail, 0) + (thumbnail * speckle(9)).astype("u1")])
    assert_outlines(area, truth.field, thumbnail)


def test_a_frozen_pane_beside_a_live_one_is_tissue():
    truth = scene(FIELDS["dual linear"], frames=3)
    frames = [np.where(X < 280, truth.frames[0], frame) for frame in truth.frames]
    assert_outlines(area_of(frames), truth.field, truth.furniture)


def m_mode(place):
    skin = speckle(4)[:, :1]
    top = Y[place].min()
    return place * np.where(top + 30 > Y, skin, speckle(5, grain_px=(1, 6)))


def spectrum(place):
    envelope = 300 - 100 * np.sin(X / 30) ** 4
    baseline = ink(lambda draw: draw.line([(20, 300), (520, 300)], 255, 2))
    return np.maximum(place * (envelope < Y) * (Y < 300) * speckle(6, level=170), 220 * baseline)


@pytest.mark.parametrize("is_tagged", [True, False])
@pytest.mark.parametrize(("kind", "draw"), [("m_mode", m_mode), ("spectrum", spectrum)])
def test_sweeps_are_not_tissue(kind, draw, is_tagged):
    truth, place = scene(SMALL_SECTOR), box(20, 180, 520, 365)
    frame = np.where(place, draw(place), truth.frames[0]).astype(np.uint8)
    regions = [Region(190, 30, 370, 170), Region(20, 180, 520, 365, kind)] if is_tagged else []
    area = area_of([frame], regions)
    assert share(area, of=truth.field) > 0.95
    assert not (area & (place | truth.furniture)).any()


def test_an_untagged_m_mode_beside_the_pane_is_not_tissue():
    truth, place = scene(box(70, 130, 200, 330)), box(230, 70, 520, 350)
    frame = np.where(place, m_mode(place), truth.frames[0]).astype(np.uint8)
    assert_outlines(area_of([frame]), truth.field, place)


def test_a_screen_tagged_as_all_m_mode_has_no_tissue():
    place = box(20, 60, 520, 365)
    frame = np.where(place, m_mode(place), scene(X < 0).frames[0]).astype(np.uint8)
    assert not area_of([frame], [Region(20, 60, 520, 365, "m_mode")]).any()


@pytest.mark.parametrize(
    "regions",
    [
        [Region(0, 0, 559, 419)],
        [Region(0, 0, 559, 419, "other"), Region(70, 30, 500, 370)],
        [Region(240, 150, 320, 250, "flow")],
        [Region(0, 0, 280, 210)],
        [Region(0, 380, 100, 419)],
        [Region(84, 31, 1595, 1414)],
    ],
    ids=["whole screen", "dummy first", "flow only", "cuts the field", "misses it", "overruns"],
)
def test_regions_are_only_hints(regions):
    truth = scene(FIELDS["sector"])
    assert_outlines(area_of(truth.frames, regions), truth.field, truth.furniture)


def test_a_region_settles_which_of_two_pictures_is_tissue():
    truth = scene(FIELDS["dual linear"])
    area = area_of(truth.frames, [Region(60, 100, 275, 360)])
    assert_outlines(area, truth.field & (X < 280), X > 280)


@pytest.mark.parametrize("shape", [(1, 1), (9, 200), (33, 47), (64, 64), (240, 320)])
@pytest.mark.parametrize("grain_px", [(0, 0), (1, 2), (4, 8)])
def test_a_picture_of_nothing_but_speckle_is_all_tissue(shape, grain_px):
    frame = speckle(1, shape, grain_px).astype(np.uint8)
    tissue = find_tissue(clip_of([frame]))
    assert tissue.area.all()
    assert tissue.mask_for(frame).mean() > 0.999


def test_a_crop_that_fades_to_black_is_all_tissue():
    fade = ndimage.gaussian_filter(1.0 - ((Y > 330) | disc(0, 0, 90)), 10)
    assert area_of([(speckle(2) * fade).astype(np.uint8)]).all()


def test_wires_in_water_are_all_within_the_area():
    wires = sum(disc(x, y, 5) for x in (150, 280, 410) for y in (120, 260))
    frame = (ndimage.gaussian_filter(wires * 1.0, (1.5, 4)) * 230).astype(np.uint8)
    assert area_of([frame])[frame > 0].all()


def test_a_page_of_text_has_no_tissue():
    page = writing("Jane Doe, born 2 April 1961: no abnormality seen\n" * 20, (20, 20))
    assert not area_of([painted(np.zeros(SHAPE), page, 255)]).any()


def test_damaged_frames_are_skipped():
    truth = scene(FIELDS["sector"], frames=2)
    area = area_of(truth.frames * 5, damaged=set(range(10)) - {7})
    assert_outlines(area, truth.field, truth.furniture)


def test_a_clip_with_no_readable_frame_has_no_tissue():
    assert not area_of(scene(FIELDS["sector"]).frames, damaged={0}).any()


@pytest.mark.parametrize("odd_frame", [np.full(SHAPE, 255), speckle(3)], ids=["flash", "garbage"])
def test_one_odd_frame_does_not_spoil_the_field(odd_frame):
    truth = scene(FIELDS["sector"], frames=3)
    area = area_of([odd_frame.astype(np.uint8), *truth.frames])
    assert_outlines(area, truth.field, truth.furniture)


def test_the_search_is_repeatable_and_leaves_the_frames_alone():
    frames = scene(FIELDS["sector"], frames=8).frames
    for frame in frames:
        frame.flags.writeable = False
    np.testing.assert_array_equal(area_of(frames), area_of(frames))


def test_the_noise_of_captured_video_is_not_speckle():
    truth = scene(FIELDS["sector"], background=12)
    noisy = np.clip(truth.frames[0] + np.random.default_rng(0).normal(0, 2, SHAPE), 0, 255)
    assert_outlines(area_of([noisy.astype(np.uint8)]), truth.field, truth.furniture)


def test_a_bright_rim_keeps_no_background_that_would_darken_it():
    truth = scene(FIELDS["sector"], frames=6)
    area = area_of([through_jpeg(frame) for frame in truth.frames])
    assert share(area, of=widened(truth.field, 2) & ~truth.field) < 0.1


@pytest.mark.parametrize("seed", range(20))
def test_any_picture_and_regions_give_an_area(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 31, 32, 97, 200], 2))
    patterns = [rng.integers(0, 256, shape), np.full(shape, seed), np.indices(shape)[0] % 256]
    frame = (patterns[seed % 3] * (rng.random(shape) < rng.choice([0.05, 1]))).astype(np.uint8)
    kind = rng.choice(["tissue", "flow", "m_mode", "other"])
    area = area_of([frame], [Region(*rng.integers(0, 150, 4).tolist(), kind)])
    assert (area.shape, area.dtype) == (shape, bool)


DARK_PARTS = {
    "lesion at the side": disc(0, 260, 150),
    "corner": disc(559, 419, 170),
    "shadow": box(200, 150, 330, 419),
    "far field": Y > 250,
    "fluid at the top": disc(280, 0, 200),
    "most of it": (Y > 150) | (X > 400),
}


@pytest.mark.parametrize(("loss", "blur_px"), [(130, 2), (160, 6), (200, 15)])
@pytest.mark.parametrize("part", DARK_PARTS)
def test_dark_tissue_in_a_crop_is_no_background(part, loss, blur_px):
    dark = ndimage.gaussian_filter(DARK_PARTS[part] * 1.0, blur_px)
    frame = np.clip(speckle(7, level=150) - loss * dark, 0, 255).astype(np.uint8)
    assert area_of([frame]).all()


def test_a_note_in_a_crops_shadow_is_spared_and_the_shadow_is_not():
    dark = ndimage.gaussian_filter((Y > 280) * 1.0, 12)
    note = writing("LEFT BREAST 2:00", (200, 380), 16)
    frame = painted(np.clip(speckle(8, level=150) - 150 * dark, 0, 255), note, 255)
    mask = find_tissue(clip_of([frame])).mask_for(frame)
    assert not mask[note > 0.5].any()
    assert mask[~widened(note > 0, 8)].mean() > 0.99


def test_the_black_corners_of_a_tightly_cropped_sector_are_screen():
    field = fan((280, -200), (0, 900), 32)
    assert_outlines(area_of([(speckle(9) * field).astype(np.uint8)]), field, X < 0)


@pytest.mark.parametrize("background", [0, 50])
@pytest.mark.parametrize("is_skin", [True, False])
def test_dark_fat_is_tissue_up_to_the_skin_but_not_up_to_a_ruled_line(background, is_skin):
    fat = box(130, 60, 430, 350) & (Y < 100 + (X - 130) / 8)
    frame = scene(FIELDS["linear"], background=background).frames[0]
    frame[fat] = 0 if is_skin else background
    frame[60:65, 130:431] = speckle(3, grain_px=(1, 8))[60:65, 130:431] + 30 if is_skin else 140
    above_the_muscle = share(area_of([frame]), of=box(135, 68, 425, 92))
    assert above_the_muscle == (1 if is_skin else 0)
