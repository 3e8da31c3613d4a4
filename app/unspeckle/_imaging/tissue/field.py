"""The tissue field: the outline of each 2-D pane, with its dark chambers."""

from collections.abc import Sequence

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.calibration import Region
from unspeckle._imaging.tissue.crops import dark_tissue_around
from unspeckle._imaging.tissue.echoes import PixelClasses, read_screen
from unspeckle._imaging.tissue.example_frames import ExampleFrames
from unspeckle._imaging.tissue.grain import without_video_noise
from unspeckle._imaging.tissue.layout import allowed_area
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    bounding_box,
    closed,
    connected_to,
    convex_hull,
    dilate,
    enlarged,
    erode,
    opened,
    solidity,
)
from unspeckle._imaging.tissue.near_field import near_field
from unspeckle._imaging.tissue.panes import find_panes

_LONGEST_SIDE_PX = 1400  # larger pictures are searched at a coarser step
_SHORTEST_SCREEN_PX = 32  # anything smaller is a crop
_SLIVER_PX = 6
_LEAST_BRIGHT_RIM = 48
_SOLID = 0.85
_LEAST_PEDESTAL_FILL = 0.75
_LEAST_RIM_CONTRAST = 16


def survey(samples: ExampleFrames) -> tuple[PixelClasses, int] | None:
    """Classify the screen's pixels, and return the subsampling step. None if it is too small."""
    step = -(-max(samples.grey.shape) // _LONGEST_SIDE_PX)
    if min(samples.grey.shape) < _SHORTEST_SCREEN_PX * step:
        return None
    views = (
        view[::step, ::step].copy() for view in (samples.grey, samples.darkest, samples.brightest)
    )
    return read_screen(*without_video_noise(*views)), step


def find_field(samples: ExampleFrames, regions: Sequence[Region]) -> tuple[Mask, Mask]:
    """The field, and the part of it that is surely speckle."""
    rows, columns = samples.grey.shape
    surveyed = survey(samples)
    if surveyed is None:
        return np.ones((rows, columns), bool), np.ones((rows, columns), bool)
    screen, step = surveyed
    allowed = allowed_area(screen, regions, step)
    field = np.zeros_like(allowed)
    for echoes in find_panes(screen, allowed):
        pane = _trimmed(screen, _outline(screen, _with_pedestal(screen, echoes, allowed)))
        field |= pane
        if not samples.dither_step:  # or a banner, which is then not level, would pass for skin
            field |= near_field(screen, pane)
    field |= dark_tissue_around(screen, field)
    field &= allowed
    speckled = enlarged(field & screen.speckled, step, (rows, columns))
    return erode(enlarged(field, step, (rows, columns)), step - 1), speckled


def _with_pedestal(screen: PixelClasses, echoes: Mask, allowed: Mask) -> Mask:
    """Add the echo-free part of the field, which many scanners draw just off the background."""
    pedestal = connected_to(screen.faint & allowed, dilate(echoes, screen.cell_px))
    if not pedestal.any() or _is_cut_off(screen.grey, echoes, pedestal):
        return echoes
    whole = closed(echoes | pedestal, screen.cell_px) & ~screen.blank
    hull = convex_hull(whole)
    added = hull & ~convex_hull(echoes)
    fills_it = np.count_nonzero(added & whole) >= _LEAST_PEDESTAL_FILL * np.count_nonzero(added)
    # Where chambers show the background itself, the scanner draws no pedestal.
    chambers = screen.blank & ~connected_to(~echoes, ~hull | screen.text)
    if np.count_nonzero(chambers) > 4 * screen.cell_px**2:
        return echoes
    (rows, _), (echo_rows, _) = bounding_box(whole), bounding_box(echoes)
    beyond = min(echo_rows.start - rows.start, rows.stop - echo_rows.stop)
    # A frame around the field lies on both sides of it, but echoes begin at the probe.
    return whole if beyond <= screen.cell_px // 2 and fills_it else echoes


def _outline(screen: PixelClasses, echoes: Mask) -> Mask:
    """The convex hull, less the concavities that are background: a probe's face, a gap between
    panes.
    """
    hull = convex_hull(echoes)
    body = closed(echoes, screen.cell_px // 2)
    shore = ~erode(np.pad(hull, 1), 2)[1:-1, 1:-1]
    bays = ConnectedComponents(opened(hull & ~body, 2))
    mouths = bays.overlaps(shore)
    # A chamber that opens on the outside is deep for the width of its mouth.
    is_wide = (bays.sizes > 2 * screen.cell_px**2) & (mouths**2 > bays.sizes)
    outside = ~hull
    for index in np.flatnonzero(is_wide):
        bay = bays.mask_of_one(int(index))
        box = bounding_box(bay, 8)
        holds_text = np.count_nonzero(bay & screen.text) > screen.cell_px**2
        if solidity(bay) > _SOLID and (
            holds_text or _is_cut_off(screen.contrast[box], body[box], bay[box])
        ):
            outside[box] |= dilate(bay[box], screen.cell_px // 2) & ~body[box]
    beside = connected_to(dilate(screen.interface, 2) & ~echoes, outside | bays.mask_of(mouths > 0))
    return connected_to(~outside & ~beside, echoes)


def _trimmed(screen: PixelClasses, field: Mask) -> Mask:
    """Drop slivers of background along a bright rim, which filtering would blend into it."""
    strongest = dilate(screen.contrast * screen.echoes, _SLIVER_PX)
    is_sliver = (screen.contrast < strongest // 5) & (strongest > _LEAST_BRIGHT_RIM)
    is_sliver &= ~erode(field, _SLIVER_PX)
    return field & closed(field & ~is_sliver, 2)


def _is_cut_off(strength: Picture, body: Mask, gap: Mask) -> bool:
    """Whether the echoes end at the gap at full strength, rather than fading into it."""
    rim = body & dilate(gap, 3)
    inland = body & dilate(gap, 8) & ~rim
    if not inland.any() or not rim.any():
        return False
    return bool(
        np.median(strength[rim]) >= max(_LEAST_RIM_CONTRAST, np.median(strength[inland]) / 2)
    )
