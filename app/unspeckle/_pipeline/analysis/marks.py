"""A workspace's ROIs, calipers and line as plain paths, for exports."""

from collections.abc import Iterator

import numpy as np

from unspeckle._arrays import Array
from unspeckle._measure.shapes import Line, Shape
from unspeckle._pipeline.analysis.table import caliper_length
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.edits import role_of
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._writers.marks import Mark

_ELLIPSE_POINTS = 73


def caliper_reading(processor: ClipProcessor, line: Line) -> str:
    length, unit = caliper_length(processor, line)
    return f"{length:.1f} {unit}"


def plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def marks_of(
    processor: ClipProcessor, workspace: Workspace, frame: int | None = None
) -> Iterator[Mark]:
    """What is drawn on a frame, which is the workspace's own unless given."""
    for roi in workspace.rois:
        is_background = role_of(workspace, roi) == "background"
        for number, rim in enumerate(_rims(roi.shape)):
            name = "" if number else plain(roi.name)
            yield Mark("background" if is_background else "target", name, rim)
    for number, line in workspace.calipers_on(workspace.frame if frame is None else frame).items():
        ends = np.array([line.start, line.end])
        yield Mark("caliper", str(number + 1), ends, caliper_reading(processor, line))
    if workspace.line:
        yield Mark("profile", "", np.array([workspace.line.start, workspace.line.end]))


def _rims(shape: Shape) -> list[Array]:
    if shape.kind != "ellipse":
        return [np.array(path) for path in shape.outlines]
    left, top, right, bottom = shape.bounds
    turn = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS)
    shares = (1 + np.column_stack([np.cos(turn), np.sin(turn)])) / 2
    return [shares * (right - left, bottom - top) + (left, top)]
