"""Edits of a workspace's ROIs and tiles that keep their references to each other valid."""

import itertools
import random
from dataclasses import replace
from typing import Any

from unspeckle._errors import SettingError
from unspeckle._filters.declaration import Method
from unspeckle._filters.registry import METHODS
from unspeckle._imaging.volume import Cut
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._pipeline.workspace.workspace import Workspace

_MARKINGS = (
    "rois",
    "calipers",
    "line",
    "corrections",
    "trim",
    "black_boxes",
    "uncovered",
    "shelves",
)


def markings(workspace: Workspace) -> dict[str, Any]:
    """The user's drawings and corrections on this clip, by field name."""
    return {name: getattr(workspace, name) for name in _MARKINGS}


def is_marked(workspace: Workspace) -> bool:
    return markings(workspace) != markings(unmarked(workspace))


def unmarked(workspace: Workspace) -> Workspace:
    return replace(with_rois(workspace, ()), **markings(Workspace(source=workspace.source)))


def resumed(workspace: Workspace, earlier: Workspace) -> Workspace:
    """Restore earlier drawings, corrections and measurement options on the same picture."""
    marked = replace(with_rois(workspace, ()), **markings(earlier))
    marked = marked.with_view(cut=earlier.view.cut)
    if earlier.import_options != workspace.import_options:  # the new choices set the scale
        marked = replace(marked, corrections=replace(marked.corrections, spacing_mm=None))
    return replace(marked, line_width_px=earlier.line_width_px, domain=earlier.domain)


def trimmed(workspace: Workspace, frames: int, first: int | None, last: int | None) -> Workspace:
    """Move one end of the trim. If it passes the other, that goes back to the loop's own end."""
    kept = workspace.kept_frames(frames)
    if first is None:
        first = kept[0] if last is None or kept[0] <= last else 0
    if last is None:
        last = kept[-1] if kept[-1] >= first else frames - 1
    return replace(workspace, trim=None if (first, last) == (0, frames - 1) else (first, last))


def with_rois(workspace: Workspace, rois: tuple[Roi, ...]) -> Workspace:
    """Replace the ROIs. A method that measures speckle in one follows it as it moves."""
    now = {roi.name: roi.shape for roi in rois}
    followed = {
        old.shape: now.get(old.name, old.shape if old.shape in now.values() else None)
        for old in workspace.rois
    }
    tiles = tuple(
        replace(tile, uniform_roi=followed[tile.uniform_roi])
        if tile.uniform_roi in followed
        else tile
        for tile in workspace.tiles
    )
    return replace(workspace, rois=rois, tiles=tiles)


def with_roi(workspace: Workspace, index: int, roi: Roi) -> Workspace:
    """Change one ROI's name, shape or background."""
    old_name = workspace.rois[index].name
    if roi.name != old_name and (not roi.name or any(r.name == roi.name for r in workspace.rois)):
        raise SettingError("Each ROI needs a name of its own.")
    rois = [
        replace(r, background=roi.name) if r.background == old_name else r for r in workspace.rois
    ]
    rois[index] = roi
    return with_rois(workspace, tuple(rois))


def without_roi(workspace: Workspace, index: int) -> Workspace:
    gone = workspace.rois[index].name
    kept = (roi for roi in workspace.rois if roi.name != gone)
    return with_rois(
        workspace, tuple(replace(r, background=None) if r.background == gone else r for r in kept)
    )


def awaits_background(workspace: Workspace) -> bool:
    return bool(workspace.rois) and role_of(workspace, workspace.rois[-1]) == "unpaired"


def with_new_roi(workspace: Workspace, shape: Shape) -> Workspace:
    """Add a target, or the background of the last target if that has none yet."""
    names = {roi.name for roi in workspace.rois}
    waiting = awaits_background(workspace)
    stem = "Background" if waiting else "Target"
    name = next(f"{stem} {n}" for n in itertools.count(1) if f"{stem} {n}" not in names)
    rois = workspace.rois
    if waiting:
        rois = (*rois[:-1], replace(rois[-1], background=name))
    return with_rois(workspace, (*rois, Roi(name, shape)))


def with_copied_roi(workspace: Workspace, index: int, picture_columns: int) -> Workspace:
    """Add an ROI of equal size beside another, shifted by whole pixels."""
    shape = workspace.rois[index].shape
    left, _, right, _ = shape.bounds
    shift = round(1.3 * (right - left)) + 2
    return with_new_roi(
        workspace, shape.moved(shift if right + shift < picture_columns else -shift, 0)
    )


def role_of(workspace: Workspace, roi: Roi) -> str:
    if roi.background is not None:
        return "target"
    return "background" if any(r.background == roi.name for r in workspace.rois) else "unpaired"


def preset_of(settings: Settings) -> str | None:
    """The preset's name. Published values that are fitted to the speckle do not count as one."""
    return None if settings.preset == "published" and settings.is_fitted else settings.preset


def with_preset(settings: Settings, method: str | Method, preset: str) -> Settings:
    """Apply a preset, fitted to the speckle unless it is Published or the user turned that off."""
    chosen = settings.with_method(method, preset)
    had_no_say = settings.declaration.fits_itself or preset_of(settings) == "published"
    is_fitted = chosen.preset != "published" and (settings.fit_scale or had_no_say)
    return replace(chosen, fit_scale=is_fitted)


def main_methods() -> tuple[str, ...]:
    """The methods that the window offers first."""
    return default_settings().method, "lpnd", "lpndsf"


def with_new_tile(workspace: Workspace) -> Workspace:
    """Add the first method of the list that the grid does not have yet."""
    shown = {tile.method for tile in workspace.tiles}
    method = next(name for name in (*main_methods(), *METHODS) if name not in shown)
    return replace(
        workspace, tiles=(*workspace.tiles, Settings.of(method, "medium", fit_scale=True))
    )


def without_main_tile(workspace: Workspace) -> Workspace:
    tiles = workspace.tiles[: workspace.main] + workspace.tiles[workspace.main + 1 :]
    return replace(workspace, tiles=tiles, main=min(workspace.main, len(tiles) - 1))


def blinded(workspace: Workspace) -> tuple[Workspace, list[int]]:
    """Shuffle the tiles and hide their names. Also returns each tile's original position."""
    places = random.sample(range(len(workspace.tiles)), len(workspace.tiles))
    tiles = tuple(workspace.tiles[place] for place in places)
    return replace(workspace, tiles=tiles, main=0).with_view(mode="grid", blind=True), places


def unblinded(workspace: Workspace, places: list[int]) -> Workspace:
    """Restore the tiles' names and order, with the favourite still the main one."""
    tiles = tuple(workspace.tiles[places.index(place)] for place in range(len(places)))
    return replace(workspace, tiles=tiles, main=places[workspace.main]).with_view(blind=False)


def reimported(previous: Workspace, fresh: Workspace, frames: int) -> Workspace:
    """Keep all the work on a picture that was reopened with other import choices."""
    return replace(
        previous,
        source=fresh.source,
        import_options=fresh.import_options,
        corrections=replace(previous.corrections, spacing_mm=None),  # the new choices set the scale
        frame=min(previous.frame, frames - 1),
        trim=previous.trim if previous.trim and previous.trim[1] < frames else None,
        view=replace(previous.view, grey=None),
    )


def carried_over(previous: Workspace, fresh: Workspace) -> Workspace:
    """Carry the methods and the kind of view to the next clip, but nothing that was drawn."""
    tiles = tuple(replace(tile, uniform_roi=None) for tile in previous.tiles)
    view = replace(previous.view, grey=None, zoom=1.0, centre=None, cut=Cut())
    if view.scanner_look is None:  # new work has it, unless the user has switched it off
        view = replace(view, scanner_look=True)
    return replace(fresh, tiles=tiles, main=previous.main, view=view)
