"""A three-way merge of the work that two viewers have done on one clip."""

from dataclasses import fields, replace
from typing import Any

from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import PlaneDrawings, Workspace


def merged(base: Workspace, ours: Workspace, theirs: Workspace) -> Workspace:
    """`ours`, with what `theirs` has added to the markings of `base` or removed from them.

    Where both have changed a single value, such as the trim, ours stands.
    """
    base, theirs = (turned_to(each, ours.view.cut.plane) for each in (base, theirs))
    if edits.markings(theirs) in (edits.markings(base), edits.markings(ours)):
        return ours
    return replace(ours, **_merged_fields(list(edits.markings(ours)), base, ours, theirs))


def _merged_fields(names: list[str], *versions: Any) -> dict[str, Any]:
    return {name: _merged(name, *(getattr(each, name) for each in versions)) for name in names}


def _merged(name: str, base: Any, ours: Any, theirs: Any) -> Any:
    if theirs in (base, ours):
        return ours
    if ours == base:
        return theirs
    if name == "shelves":
        by_plane = [{each.plane: each for each in shelves} for shelves in (base, ours, theirs)]
        shelves = (
            _merged("shelf", *(each.get(plane, PlaneDrawings(plane=plane)) for each in by_plane))
            for plane in sorted({*by_plane[1], *by_plane[2]})
        )
        return tuple(each for each in shelves if each != PlaneDrawings(plane=each.plane))
    if name in ("corrections", "shelf"):
        return replace(ours, **_merged_fields([f.name for f in fields(ours)], base, ours, theirs))
    if name in ("trim", "spacing_mm", "line") or not isinstance(ours, tuple):
        return ours
    kept = [each for each in ours if each in theirs or each not in base]
    added = [each for each in theirs if each not in base and each not in ours]
    return _with_unique_names(kept, added) if name == "rois" else (*kept, *added)


def _with_unique_names(kept: list[Roi], added: list[Roi]) -> tuple[Roi, ...]:
    taken, names = {roi.name for roi in kept}, {}
    for roi in added:
        name = roi.name
        while name in taken:
            name += "′"
        names[roi.name] = name
        taken.add(name)
    renamed = (
        replace(r, name=names[r.name], background=names.get(r.background or "", r.background))
        for r in added
    )
    return tuple(
        r if r.background in taken else replace(r, background=None) for r in (*kept, *renamed)
    )
