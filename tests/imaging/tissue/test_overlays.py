from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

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
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue import find_tissue
from unspeckle._imaging.tissue.diagnostic import find_diagnostic

FIELD = FIELDS["linear"]
INTERIOR = box(136, 66, 424, 344)
FLOW = disc(300, 200, 45)
GRAPHICS = {
    "text": writing("LIVER seg 7, 12.5 cm", (180, 150)),
    "large text": writing("RIGHT", (180, 150), size=40),
    "caliper": ink(
        lambda d: (d.line([200, 194, 200, 206], 255), d.line([194, 200, 206, 200], 255))
    ),
    "dotted line": ink(
        lambda d: d.point(
            [(x, 90 + x // 8 * 4 + y) for x in range(168, 380) for y in (0, 1) if x % 8 < 2], 255
        )
    ),
    "box": ink(lambda d: d.rectangle([190, 120, 370, 280], outline=255)),
    "trace": ink(
        lambda d: d.line([(150, 300), (250, 300), (256, 262), (262, 304), (410, 300)], 255)
    ),
    "arrow": ink(lambda d: d.polygon([(250, 200), (290, 185), (290, 215)], 255)),
}


def assert_spares(mask, drawn):
    assert not (mask & drawn).any()
    assert share(mask, of=widened(drawn, 1)) < 0.02
    assert share(mask, of=INTERIOR & ~widened(drawn, 9)) > 0.995


@pytest.mark.parametrize("is_lossy", [False, True])
@pytest.mark.parametrize("colour", [255, (40, 230, 60)], ids=["white", "green"])
@pytest.mark.parametrize("name", GRAPHICS)
def test_graphics_on_tissue_are_spared(name, colour, is_lossy):
    frame = painted(scene(FIELD).frames[0], GRAPHICS[name], colour)
    frame = through_jpeg(frame, 90) if is_lossy else frame
    tissue = find_tissue(clip_of([frame], is_lossy=is_lossy))
    assert tissue.area[INTERIOR].all()
    assert_spares(tissue.mask_for(frame), GRAPHICS[name] > 0.3)


def test_black_writing_on_bright_tissue_is_spared():
    words = writing("LIVER", (180, 150), size=20) > 0.5
    frame = painted(speckle(0, grain_px=(2, 3), level=190), words, 0)
    assert_spares(find_tissue(clip_of([frame])).mask_for(frame), words)


def test_a_dim_line_is_known_by_keeping_still_while_the_tissue_moves():
    line = ink(lambda draw: draw.line([(200, 100), (300, 300)], 255)) > 0
    frames = [painted(frame, line, 150) for frame in scene(FIELD, frames=6).frames]
    assert_spares(find_tissue(clip_of(frames)).mask_for(frames[0]), line)


def test_graphics_that_come_and_go_are_spared_only_in_their_frame():
    frames = scene(FIELD, frames=3).frames
    tissue = find_tissue(clip_of(frames))
    words = GRAPHICS["text"] > 0.4
    assert share(tissue.mask_for(painted(frames[1], words, 255)), of=words) < 0.02
    assert tissue.mask_for(frames[1])[words].all()


@pytest.mark.parametrize("colour", [(200, 30, 0), (0, 0, 70), (255, 240, 90), (90, 220, 255)])
def test_colour_flow_is_spared_frame_by_frame(colour):
    jets = [disc(220 + 40 * index, 200, 45) for index in range(3)]
    plain = scene(FIELD, frames=3).frames
    frames = [painted(frame, jet, colour) for frame, jet in zip(plain, jets, strict=True)]
    tissue = find_tissue(clip_of(frames))
    for frame, jet in zip(frames, jets, strict=True):
        assert_spares(tissue.mask_for(frame), jet)


def test_a_field_that_is_mostly_colour_flow_is_not_taken_for_tinted():
    flow, grey = box(150, 80, 410, 280), scene(FIELD).frames[0]
    frame = np.where(flow[..., None], grey[..., None] * [1, 0.3, 0], grey[..., None])
    mask = find_tissue(clip_of([frame.astype(np.uint8)])).mask_for(frame.astype(np.uint8))
    assert_spares(mask, flow)


def test_the_mask_of_plain_tissue_does_not_flicker():
    frames = [through_jpeg(frame) for frame in scene(FIELDS["sector"], frames=12).frames]
    tissue = find_tissue(clip_of(frames, is_lossy=True))
    masks = np.array([tissue.mask_for(frame) for frame in frames])
    assert (masks == masks[0]).all()
    assert share(masks[0], of=FIELDS["sector"]) > 0.98


def test_bright_echoes_get_no_holes():
    wall = np.abs(Y - 200 - 30 * np.sin(X / 50)) < 2
    bright = ndimage.gaussian_filter(1.0 * (wall | disc(250, 290, 22) | disc(350, 110, 2)), (1, 2))
    frame = np.clip(speckle(0) + 200 * bright, 0, 255).astype(np.uint8)
    assert find_tissue(clip_of([frame])).mask_for(frame).all()


def tinted(grey, weights):
    bulge = grey * (255.0 - grey) / 255
    return np.clip(np.rint(grey[..., None] + bulge[..., None] * weights), 0, 255).astype(np.uint8)


TINTS = {"sepia": (0.5, -0.12, -0.7), "blue": (-0.2, 0.0, 0.52), "gold": (0.85, -0.25, -0.95)}


@pytest.mark.parametrize("is_lossy", [False, True])
@pytest.mark.parametrize("tint", TINTS)
def test_tinted_tissue_is_tissue_but_flow_on_it_is_not(tint, is_lossy):
    frame = painted(tinted(scene(FIELD).frames[0], TINTS[tint]), FLOW, (230, 20, 10))
    frame = through_jpeg(frame, 85) if is_lossy else frame
    assert_spares(find_tissue(clip_of([frame], is_lossy=is_lossy)).mask_for(frame), FLOW)


def repainted(tissue, frame, brightness, mask):
    return tissue.repaint(frame, tissue.brightness(frame), Runs.of(mask), brightness[mask])


@pytest.mark.parametrize("tint", TINTS)
def test_repainted_tissue_has_the_tint_of_its_new_brightness(tint):
    grey = scene(FIELD).frames[0]
    frame, wanted = (tinted(g, TINTS[tint]) for g in (grey, ndimage.uniform_filter(grey, 9)))
    tissue = find_tissue(clip_of([frame]))
    result = repainted(tissue, frame, tissue.brightness(wanted).astype(np.float32), INTERIOR)
    assert np.percentile(np.abs(result.astype(int) - wanted)[INTERIOR], 99) <= 2


@pytest.mark.parametrize("weights", [None, (0, 0, 0), TINTS["sepia"]], ids=["grey", "rgb", "tint"])
def test_repainting_changes_only_what_it_is_asked_to(weights):
    frame = scene(FIELD).frames[0]
    frame = frame if weights is None else through_jpeg(tinted(frame, weights))
    before, tissue = frame.copy(), find_tissue(clip_of([frame]))
    mask, brightness = tissue.mask_for(frame), tissue.brightness(frame).astype(np.float32)
    np.testing.assert_array_equal(repainted(tissue, frame, brightness, mask), before)
    brighter = repainted(tissue, frame, brightness + 20, mask)
    np.testing.assert_array_equal(brighter[~mask], before[~mask])
    assert np.abs(tissue.brightness(brighter) - brightness - 20)[mask].max() <= 2
    np.testing.assert_array_equal(frame, before)


def test_grey_stays_grey_beside_colour_flow():
    frame = painted(scene(FIELD).frames[0], FLOW, (200, 30, 0))
    tissue = find_tissue(clip_of([frame]))
    result = repainted(tissue, frame, speckle(7).astype(np.float32), tissue.mask_for(frame))
    assert not np.ptp(result[~FLOW], axis=1).any()


def test_a_drawn_area_replaces_the_field_and_still_spares_overlays():
    frame = painted(painted(scene(FIELD).frames[0], GRAPHICS["text"], 255), FLOW, (0, 40, 220))
    found, drawn = find_tissue(clip_of([frame])), box(0, 30, 330, 260)
    mask = found.with_area(drawn).mask_for(frame)
    assert not (mask & (~drawn | FLOW | (GRAPHICS["text"] > 0.3))).any()
    assert not (mask & (writing("C5-1", (6, 40)) > 0.3)).any()
    assert mask[box(80, 200, 230, 250)].all()
    assert found.area[INTERIOR].all()


def test_arrays_of_another_size_are_refused():
    frame = scene(FIELD).frames[0]
    tissue = find_tissue(clip_of([frame]))
    with pytest.raises(ValueError, match="does not fit"):
        tissue.mask_for(frame[1:])
    with pytest.raises(ValueError, match="does not fit"):
        tissue.with_area(FIELD[1:])
    with pytest.raises(ValueError, match="frame's shape"):
        tissue.repaint(frame, frame, Runs.of(FIELD), np.zeros(4, np.float32))


def test_threads_get_the_same_masks():
    frames = [
        painted(f, disc(200 + i * 50, 200, 30), (200, 0, 0))
        for i, f in enumerate(scene(FIELD, frames=4).frames)
    ]
    tissue = find_tissue(clip_of(frames))
    with ThreadPoolExecutor(4) as pool:
        masks = list(pool.map(tissue.mask_for, frames * 5))
    np.testing.assert_array_equal(masks, [tissue.mask_for(frame) for frame in frames] * 5)


@pytest.mark.parametrize(("thickness_px", "peak"), [(3, 300), (4, 180), (7, 400)])
def test_a_bright_smooth_skull_is_tissue_but_a_caliper_on_it_is_not(thickness_px, peak):
    distance = (np.hypot((X - 280) / 130, (Y - 205) / 100) - 1) * 100
    skull = np.exp(-((distance / thickness_px) ** 4)) * np.clip(np.abs(Y - 205) / 100, 0, 1)
    brain = ndimage.gaussian_filter(speckle(0, grain_px=(2, 4)) / 3 + peak * skull, 1)
    caliper = ink(lambda d: (d.line([280, 92, 280, 104], 255), d.line([274, 98, 286, 98], 255)))
    frame = painted(np.where(FIELD, brain.clip(0, 255), scene(FIELD).frames[0]), caliper, 255)
    mask = find_tissue(clip_of([frame])).mask_for(frame)
    assert share(mask, of=(skull > 0.4) & ~widened(caliper > 0, 9)) > 0.97
    assert not mask[(caliper > 0) & (brain < 120)].any()


def ordered_dither(frame):
    """To 8 levels of red and green and 4 of blue, as FFmpeg makes a GIF by default."""
    thresholds = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) / 16
    steps = np.array([36, 36, 85])
    return (np.floor(frame / steps + thresholds[Y % 4, X % 4, None]) * steps).clip(0, 255)


def diffused_dither(frame):
    palette = Image.new("P", (1, 1))
    palette.putpalette(
        np.ravel(list(product(range(0, 256, 36), range(0, 256, 36), (0, 85, 170, 255)))).tolist()
    )
    return np.array(Image.fromarray(frame).quantize(palette=palette).convert("RGB"))


def web_dither(frame):
    """Pillow's default palette, which leaves six greys."""
    return np.array(Image.fromarray(frame).convert("P").convert("RGB"))


@pytest.mark.parametrize("dither", [ordered_dither, diffused_dither, web_dither])
def test_dithered_tissue_is_filtered_to_grey_and_its_flow_is_spared(dither):
    frame = dither(painted(scene(FIELD).frames[0], FLOW, (220, 40, 20))).astype(np.uint8)
    tissue = find_tissue(clip_of([frame]))
    mask = tissue.mask_for(frame)
    assert not (mask & FLOW).any() and share(mask, of=INTERIOR & ~widened(FLOW, 9)) > 0.97
    flat = np.full(mask.sum(), 90, np.float32)
    result = tissue.repaint(frame, tissue.brightness(frame), Runs.of(mask), flat)
    assert (result[mask] == 90).all() and np.array_equal(result[~mask], frame[~mask])


@pytest.mark.parametrize("dither", [ordered_dither, diffused_dither, web_dither])
def test_a_dithered_banner_is_not_tissue_and_dithered_tissue_is_not_writing(dither):
    clip = clip_of([dither(np.dstack([scene(FIELD).frames[0]] * 3)).astype(np.uint8)])
    area = find_tissue(clip).area
    kept = find_diagnostic(clip, area)
    assert not (area & ~widened(FIELD, 6)).any() and share(area, of=INTERIOR) > 0.99
    assert not kept[:28].any() and share(kept, of=INTERIOR) > 0.99
