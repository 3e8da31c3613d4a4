"""Turning a workspace to another plane of its volume."""

from dataclasses import replace

from unspeckle._imaging.volume import Plane
from unspeckle._measure.ellipsoids import seen_from
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import PlaneDrawings, Workspace


def turned_to(workspace: Workspace, plane: Plane) -> Workspace:
    """Switch planes. Ellipsoids come along; 2-D drawings are put aside with their own plane."""
    cut = workspace.view.cut
    if plane == cut.plane:
        return workspace
    solid = [replace(r, shape=seen_from(r.shape, plane)) for r in workspace.rois if r.shape.through]
    leaving = PlaneDrawings(
        plane=cut.plane,
        rois=tuple(roi for roi in workspace.rois if not roi.shape.through),
        calipers=workspace.calipers,
        line=workspace.line,
        black_boxes=workspace.black_boxes,
    )
    shelves = {shelf.plane: shelf for shelf in (*workspace.shelves, leaving)}
    coming = shelves.pop(plane, PlaneDrawings(plane=plane))
    turned = replace(
        edits.with_rois(workspace, _merged_rois(solid, list(coming.rois))),
        calipers=coming.calipers,
        line=coming.line,
        black_boxes=coming.black_boxes,
        shelves=tuple(s for _, s in sorted(shelves.items()) if s != PlaneDrawings(plane=s.plane)),
    )
    return turned.with_view(cut=replace(cut, plane=plane), zoom=1.0, centre=None)


def _merged_rois(solid: list[Roi], flat: list[Roi]) -> tuple[Roi, ...]:
    """Merge ellipsoids and 2-D ROIs, with unique names, dropping backgrounds that are absent."""
    taken, rois = {roi.name for roi in solid}, []
    names = {}
    for roi in flat:
        name = roi.name
        while name in taken:
            name += "′"
        names[roi.name] = name
        taken.add(name)
    for group, renamed in ((flat, names), (solid, {roi.name: roi.name for roi in solid})):
        for roi in group:
            background = renamed.get(roi.background or "")
            rois.append(replace(roi, name=renamed[roi.name], background=background))
    return tuple(rois)
