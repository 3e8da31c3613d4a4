"""Places each ROI's name beside it, clear of the other names and if possible of the ROIs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QFontMetrics

from unspeckle._arrays import Array
from unspeckle._gui import theme
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._pipeline.analysis.marks import rims
from unspeckle._pipeline.workspace.edits import role_of
from unspeckle._pipeline.workspace.workspace import Roi, Workspace
from unspeckle._writers.label_places import bounds, free_places, leader

_LONGEST_LABEL_PX = 160
_PX_A_MM = 4.0


class RoiLabel(NamedTuple):
    text: str
    colour: str
    box: QRectF
    leader: QLineF


def roi_colour(workspace: Workspace, roi: Roi) -> str:
    is_background = role_of(workspace, roi) == "background"
    return theme.BACKGROUND_COLOUR if is_background else theme.TARGET_COLOUR


def roi_labels(
    workspace: Workspace, viewport: Viewport, metrics: QFontMetrics, readings: Sequence[QRectF] = ()
) -> list[RoiLabel]:
    """An ROI that is out of view, or has no room beside it, gets none."""
    origin = np.array(viewport.to_screen((0, 0)).toTuple())
    step = np.array(viewport.to_screen((1, 1)).toTuple()) - origin
    outlines = [
        origin + step * np.concatenate(rims(roi.shape) or [np.array(roi.shape.points)])
        for roi in workspace.rois
    ]
    rois, room = [*map(bounds, outlines)], _corners(viewport.area)
    taken, labels = [*map(_corners, readings)], []
    for roi, outline, own in zip(workspace.rois, outlines, rois, strict=True):
        text = metrics.elidedText(roi.name, Qt.TextElideMode.ElideRight, _LONGEST_LABEL_PX)
        size = np.array([metrics.horizontalAdvance(text) + 6, metrics.height()])
        first_y = 1 if role_of(workspace, roi) == "background" else -1
        places = (
            box
            for avoided in (rois, [])
            for box in free_places(own, size, room, [*taken, *avoided], _PX_A_MM, first_y)
        )
        if (box := next(places, None)) is not None:
            taken.append(box)
            line = QLineF(*leader(outline, box).ravel())
            labels.append(RoiLabel(text, roi_colour(workspace, roi), QRectF(*box[0], *size), line))
    return labels


def _corners(box: QRectF) -> Array:
    return np.array([box.topLeft().toTuple(), box.bottomRight().toTuple()])
