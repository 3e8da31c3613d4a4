"""The parts of a screen that stay when the patient's details are hidden.

Beside the tissue and the sweeps, only what is known to be a trace or a scale is kept. On them,
all is kept but what is known to be writing.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.calibration import TRACES, Region
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.tissue.example_frames import ExampleFrames, sample_frames
from unspeckle._imaging.tissue.field import survey
from unspeckle._imaging.tissue.layout import boxes_of, untagged_sweep
from unspeckle._imaging.tissue.lettering import (
    LEAST_LETTER_PX,
    TextLine,
    covering,
    lines_of,
    next_to,
    widened,
)
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    closed,
    connected_to,
    dilate,
    enlarged,
    erode,
    opened,
)
from unspeckle._imaging.tissue.other_pictures import find_other_pictures
from unspeckle._imaging.tissue.overlays import steady_graphics
from unspeckle._imaging.tissue.strokes import Sharpness
from unspeckle._imaging.tissue.tint import find_tint

_LEAST_INK = 32  # grey levels above what is around it
_LEAST_BAR = 4  # above the background, at a bar's dark end
_LEAST_COLOUR = 64  # between a pixel's strongest and weakest channels
_LEAST_COLOURED_SHARE = 0.2
_SHORTEST_TRACE = 8  # cells
_SHORTEST_BAR = 3
_WIDEST_BAR = 5
_TALLEST_LABEL = 2
_SCALE_REACH = 12
_FEWEST_TICKS = 3
_MOST_THICK_SHARE = 0.4  # of a trace's length
# Shares of the screen.
_LEAST_SWEEP_HEIGHT = 0.2
_DEEPEST_HEADING = 0.11
_LARGEST_PANE = 0.2
# In heights of the label.
_TWO_CHARACTERS = 1.9
_FOUR_CHARACTERS = 3.3
_LABEL_REACH = 2
_AXIS_REACH = 3
_LEAST_LABEL_GAP = 3
_LONGEST_AXIS_LABEL = 4


def find_diagnostic(clip: SourceClip, field: Mask) -> Mask:
    """The tissue `field`, M-modes, spectra, traces and scales of a display clip, less writing."""
    samples, regions = sample_frames(clip), clip.acquisition.calibration.regions
    cell_px = max(6, max(field.shape) // 64)
    sweeps, speckled, background = _sweeps(samples, regions)
    contrast = _contrast(samples.frames, background)
    is_coloured = np.ptp(np.atleast_3d(samples.frame), axis=2) > _LEAST_COLOUR
    flat = (r for r in regions if r.kind in ("tissue", "flow"))
    panes = boxes_of((r for r in flat if r.area_px < _LARGEST_PANE * field.size), field.shape)
    # What else is a picture counts as a sweep: it is kept, and may have an axis.
    others = find_other_pictures(contrast, is_coloured, field | sweeps, panes, cell_px)
    sweeps = sweeps | others
    pictures = field | sweeps
    banners = _banners(contrast, pictures, cell_px)
    bars = _bars(contrast, pictures | banners, cell_px)
    beside = _ink(contrast, cell_px) & ~(pictures | banners)
    on_pictures = _ink_on_pictures(samples, pictures, speckled & field, cell_px)
    if others.any():  # whose echoes may be sharper than the field's
        on_pictures &= ~others | _ink_on_pictures(samples, others, speckled & others, cell_px)
    traces, bands = _traces(beside | on_pictures & ~field, cell_px)
    bands |= boxes_of((region for region in regions if region.kind == "waveform"), field.shape)

    lines = lines_of((beside & ~bars | on_pictures) & ~traces, cell_px)
    # Faint flow stands on a spectrum's baseline much as letters would.
    baselines = dilate(
        opened((contrast > _LEAST_INK) & sweeps, (0, len(field[0]) // 4)), (cell_px, 0)
    )
    lines = [
        line for line in lines if line.width > 4 * line.height or not baselines[line.box].any()
    ]
    words, writing, marks = _sorted(lines, field, sweeps, bars, bands, cell_px)
    kept = dilate(pictures | traces, 2) | bands | connected_to(beside | field, field)
    # Labels that run into a trace form no line of their own.
    touching = connected_to(dilate(beside, 2) | pictures, pictures)
    kept |= touching & dilate(pictures, 2 * cell_px)
    for line in marks:
        kept[widened(line.box, 1, 1)] = True
    if read_overlay := clip.acquisition.read_overlay:
        overlay = np.logical_or.reduce([read_overlay(index) for index in samples.indices])
        words += [line for line in lines_of(overlay, cell_px) if line.is_word]
    kept &= ~(covering(words, field.shape) | covering(writing, field.shape) & ~pictures)
    kept = (kept | traces) & ~banners
    kept[: _heading_rows(pictures, regions, cell_px)] = False
    limits = _colour_limits(is_coloured, bars, lines, cell_px)
    for line in (*limits, *_axis_labels(lines, pictures, cell_px)):
        kept[widened(line.box, 1, 1)] = True
    return kept | bars


def _axis_labels(lines: list[TextLine], pictures: Mask, cell_px: int) -> Iterator[TextLine]:
    """Three short labels beside a picture, well apart and evenly spaced along a row or column."""
    letters = np.zeros(pictures.shape, np.int32)
    for line in lines:
        letters[line.box] += line.is_word

    def stands_alone(line: TextLine) -> bool:
        around = letters[widened(line.box, line.height, line.height)]
        return bool(around.sum() <= line.is_word * line.height * line.width)

    labels = [
        line
        for line in lines
        if LEAST_LETTER_PX <= line.height <= _TALLEST_LABEL * cell_px
        and line.width <= _LONGEST_AXIS_LABEL * line.height
        and pictures[widened(line.box, *[_AXIS_REACH * line.height] * 2)].any()
        and stands_alone(line)
    ]
    for along, across in ((1, 0), (0, 1)):
        for middle in labels:
            level, size = middle.box[across], middle.height
            offsets = [
                (_centre(line.box[along]) - _centre(middle.box[along]), number)
                for number, line in enumerate(labels)
                if line.box[across].start < level.stop and level.start < line.box[across].stop
            ]
            before = [each for each in offsets if each[0] < 0]
            after = [each for each in offsets if each[0] > 0]
            if before and after:
                (back, first), (on, last) = max(before), min(after)
                is_apart = on >= _LEAST_LABEL_GAP * size + along * middle.width
                if is_apart and abs(on + back) <= size * (0.5 + along):
                    yield from (labels[first], middle, labels[last])


def _centre(span: slice) -> float:
    return float(span.start + span.stop) / 2


def _colour_limits(
    is_coloured: Mask, bars: Mask, lines: list[TextLine], cell_px: int
) -> Iterator[TextLine]:
    """The short label that lies nearest to each end of a colour bar, whatever is next to it."""
    patches = ConnectedComponents(closed(bars, (cell_px, 0)))
    for rows, columns in patches.boxes():
        if is_coloured[rows, columns].mean() < _LEAST_COLOURED_SHARE:
            continue
        if columns.stop - columns.start < cell_px // 2:  # a coloured ruler or cursor
            continue
        labels = [
            line
            for line in lines
            if LEAST_LETTER_PX <= line.height <= _TALLEST_LABEL * cell_px
            and line.width <= _FOUR_CHARACTERS * line.height
            and line.box[1].start < columns.stop
            and columns.start < line.box[1].stop
        ]
        above = [(rows.start - line.box[0].stop, line) for line in labels]
        below = [(line.box[0].start - rows.stop, line) for line in labels]
        for gaps in (above, below):
            near = [(gap, line) for gap, line in gaps if -line.height < gap <= line.height]
            if near:
                yield min(near, key=lambda each: each[0])[1]


def _sorted(
    lines: list[TextLine], field: Mask, sweeps: Mask, bars: Mask, bands: Mask, cell_px: int
) -> tuple[list[TextLine], list[TextLine], list[TextLine]]:
    """The lines that are words; those that may be; and the small marks and labels of scales."""
    pictures, axes = field | sweeps, sweeps | bars
    field = closed(field, 2 * cell_px)  # its outline may have gone round some writing
    inland = erode(field, cell_px)
    ticks = [line for line in lines if _is_tick(line, cell_px) and not inland[line.box].any()]
    writing, marks, others = [], [], []
    for line in lines:
        is_on_picture = pictures[line.box].any()
        if _is_tick(line, cell_px) or _is_label(line, ticks, field, axes, cell_px):
            marks.append(line)
        elif line.is_word or not (is_on_picture or (bands[line.box].all() and line.strokes <= 2)):
            writing.append(line)
        else:
            others.append(line)
    words = [line for line in writing if line.is_word]
    # On a picture only the rest of a word's own line is taken, and not the echoes below it.
    on_pictures = [line for line in words if pictures[line.box].any()]
    words += next_to(on_pictures, others + marks, field.shape, rows_too=False)
    caught = next_to(words, marks, field.shape, rows_too=True)
    return words, writing + caught, [line for line in marks if line not in caught]


def _sweeps(samples: ExampleFrames, regions: Iterable[Region]) -> tuple[Mask, Mask, int]:
    """M-modes and spectra; where there is speckle; and the level of the background."""
    shape = samples.grey.shape
    tagged = boxes_of((region for region in regions if region.kind in TRACES), shape)
    surveyed = survey(samples)
    if surveyed is None:
        return tagged, ~tagged, 0
    screen, step = surveyed
    sweeps = tagged
    if not tagged.any():
        sweeps = enlarged(untagged_sweep(screen), step, shape)
        sweeps &= sweeps.any(axis=1).mean() > _LEAST_SWEEP_HEIGHT  # or it is a row of buttons
    return sweeps, enlarged(screen.speckled, step, shape), screen.background


def _banners(contrast: Picture, pictures: Mask, cell_px: int) -> Mask:
    """Wide interface panels, with all that is on them."""
    solid = opened((contrast > _LEAST_INK // 2) & ~pictures, (cell_px // 2, 2))
    return dilate(opened(solid, (0, _SHORTEST_TRACE * cell_px)), 2) & ~pictures


def _heading_rows(pictures: Mask, regions: Iterable[Region], cell_px: int) -> int:
    """How many rows lie above the pictures, where every scanner puts the name."""
    tops = [int(pictures.any(axis=1).argmax()), *(r.top for r in regions if r.spacing_mm)]
    return int(np.clip(min(tops) - cell_px, 0, _DEEPEST_HEADING * len(pictures)))


def _contrast(frames: Iterable[Picture], background: int) -> Picture:
    """The furthest that each pixel gets from the background, in any frame and any colour."""
    planes = [plane for frame in frames for plane in np.moveaxis(np.atleast_3d(frame), -1, 0)]
    level = np.uint8(background)
    above = np.maximum(np.maximum.reduce(planes), level) - level
    return np.maximum(above, level - np.minimum(np.minimum.reduce(planes), level))


def _ink(contrast: Picture, cell_px: int) -> Mask:
    """Thin drawn marks ("ink"), on the background or on a panel, without their JPEG ringing."""
    height = contrast - opened(contrast, max(3, cell_px // 2))
    return (height > _LEAST_INK) & (height > dilate(height, 2) // 3)


def _ink_on_pictures(samples: ExampleFrames, pictures: Mask, speckled: Mask, cell_px: int) -> Mask:
    """Marks that are sharper than echoes, or are coloured but too thin to be flow."""
    typical, reach_px = speckled if speckled.any() else pictures, max(3, cell_px // 2)
    sharpness, brightest = Sharpness.of(samples.grey, typical), samples.brightest
    steady = steady_graphics(samples, typical, sharpness)
    # On dark tissue even dim writing is sharper than the echoes around it.
    is_on_dark = opened(samples.darkest, reach_px) < samples.darkest // 4
    dim = sharpness.divided(2).strokes(samples.darkest) & is_on_dark
    drawn = (steady | dim | sharpness.strokes(brightest)) & pictures
    floor = opened(brightest, reach_px)
    is_black = steady & (brightest <= floor // 2) & (dilate(brightest, 3) > 2 * _LEAST_INK)
    grey_ink = _cores(brightest, floor, drawn) | is_black & ~dilate(drawn & (brightest > floor), 2)

    frame = samples.frame
    tint = find_tint(frame, typical, is_dithered=bool(samples.dither_step))
    colours = tint.other_colours(frame, samples.grey, pictures)
    if not colours.any():
        return grey_ink & pictures
    strongest = _contrast([frame], 0)
    colour_ink = _cores(strongest, opened(strongest, 2 * reach_px), colours) & colours
    patches = ConnectedComponents(colours)
    tops, bottoms, _, _ = patches.bounds()
    tall = opened(patches.mask_of(bottoms - tops > _SHORTEST_BAR * cell_px), 2)
    flow = connected_to(colours, tall | opened(colour_ink, max(3, cell_px // 3)))
    return (grey_ink | colour_ink) & pictures & ~dilate(flow, cell_px // 2)


def _cores(levels: Picture, floor: Picture, marks: Mask) -> Mask:
    """The strokes at half their height. Halos would join them into blots."""
    ink = dilate(levels * marks, 3)
    return dilate(marks, 1) & (levels > ink // 2 + np.maximum(floor, ink // 4) // 2)


def _traces(ink: Mask, cell_px: int) -> tuple[Mask, Mask]:
    """Long, thin lines such as an ECG; and the bands across the screen that they sweep through."""
    traces, bands = opened(ink, (0, 2 * _SHORTEST_TRACE * cell_px)), np.zeros_like(ink)
    patches = ConnectedComponents(
        closed(ink & ~traces, 1)
    )  # without ruled lines, which writing may touch
    for index, box in enumerate(patches.boxes()):
        if box[1].stop - box[1].start < _SHORTEST_TRACE * cell_px:
            continue
        patch = patches.mask_of_one(index)
        within = patch[box]
        extents = len(within) - within.argmax(axis=0) - within[::-1].argmax(axis=0)
        is_thick = extents[None] > max(LEAST_LETTER_PX - 1, cell_px * 0.55)
        if is_thick.mean() < _MOST_THICK_SHARE:
            is_crowded = opened(closed(is_thick, (0, 1)), (0, 2 * cell_px))  # writing on it
            within &= ~is_crowded
            traces |= patch
            if box[0].start > len(ink) / 2 and len(within) > LEAST_LETTER_PX:
                bands[widened(box, cell_px, ink.shape[1])] = True
    return traces, bands


def _bars(contrast: Picture, pictures: Mask, cell_px: int) -> Mask:
    """Upright grey bars, colour bars and rulers. No letter has so long a stroke."""
    lit = (contrast > _LEAST_BAR) & ~pictures
    upright = opened(lit, (_SHORTEST_BAR * cell_px // 2 + 2, 0))
    bright = opened(lit & (contrast > 2 * _LEAST_INK), (_SHORTEST_BAR * cell_px // 2, 0))
    wide = dilate(opened(bright, (0, _WIDEST_BAR * cell_px // 2)), (0, 1))
    bars = np.zeros_like(lit)
    for rows, columns in ConnectedComponents(bright & ~wide).boxes():
        middle = (columns.start + columns.stop) // 2
        line = upright[:, middle] & (contrast[:, middle] <= 2 * _LEAST_INK)
        above, below = line[: rows.start][::-1], line[rows.stop :]
        up, down = (int(np.argmin([*each, False])) for each in (above, below))
        is_broad = columns.stop - columns.start >= cell_px
        if is_broad or rows.stop + down - (rows.start - up) > (_SHORTEST_BAR + 1) * cell_px:
            bars[rows.start - up : rows.stop + down, columns] = True
    return dilate(bars, (0, 1)) & ~pictures


def _is_tick(line: TextLine, cell_px: int) -> bool:
    is_flat = line.height < max(LEAST_LETTER_PX, cell_px // 2) and line.width <= 2 * cell_px
    is_single = line.strokes <= 1 and max(line.height, line.width) <= 1.5 * cell_px
    return is_flat or is_single


def _is_label(line: TextLine, ticks: list[TextLine], field: Mask, axes: Mask, cell_px: int) -> bool:
    """A short number at a depth scale, or a number or unit at the edge of a sweep or a bar."""
    characters = line.letters_px / line.height
    is_short = characters <= _FOUR_CHARACTERS and line.width <= (_FOUR_CHARACTERS + 2) * line.height
    if not is_short or line.height > _TALLEST_LABEL * cell_px:
        return False
    near = widened(line.box, _LABEL_REACH * line.height, _LABEL_REACH * line.height)
    if axes[near].any() and not axes[line.box].all():
        return True
    if field[line.box].mean() > 0.5:
        return False
    rows, columns = widened(line.box, _SCALE_REACH * cell_px, _LABEL_REACH * line.height)
    in_column = {
        tick.box[0].start // cell_px
        for tick in ticks
        if rows.start <= tick.box[0].start < rows.stop
        and columns.start <= tick.box[1].start < columns.stop
    }
    is_at_rim = characters <= _TWO_CHARACTERS and bool(field[near].any())
    return is_at_rim or len(in_column) >= _FEWEST_TICKS
