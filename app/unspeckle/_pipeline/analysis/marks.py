"""A workspace's ROIs, calipers and line as plain paths, for exports."""

from collections.abc import Iterator

import numpy as np

from unspeckle._arrays import Array
from unspeckle._measure.shapes import Line, Shape
from unspeckle._pipeline.analysis.calipers import reading_of
from unspeckle._pipeline.analysis.losses import LossRing
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.edits import role_of
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._writers.marks import Mark

_ELLIPSE_POINTS = 73


def caliper_reading(processor: ClipProcessor, line: Line) -> str:
    return str(reading_of(processor.calibration, line))


def plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def marks_of(
    processor: ClipProcessor, workspace: Workspace, frame: int | None = None
) -> Iterator[Mark]:
    """What is drawn on a frame, which is the workspace's own unless given."""
    for roi in workspace.rois:
        is_background = role_of(workspace, roi) == "background"
        for number, rim in enumerate(rims(roi.shape)):
            name = "" if number else plain(roi.name)
            yield Mark("background" if is_background else "target", name, rim)
    for number, line in workspace.calipers_on(workspace.frame if frame is None else frame).items():
        yield Mark(
            "caliper", str(number + 1), np.array(line.path), caliper_reading(processor, line)
        )
    if workspace.line:
        yield Mark("profile", "", np.array([workspace.line.start, workspace.line.end]))


def readings_of_other_frames(
    processor: ClipProcessor, workspace: Workspace, frame: int
) -> Iterator[Mark]:
    """Marks with no points, so that a video shows each reading for longer than one frame."""
    kept = workspace.kept_frames(len(processor.clip))
    for number, caliper in enumerate(workspace.calipers):
        if caliper.frame not in (None, frame) and caliper.frame in kept and caliper.slice is None:
            reading = f"{caliper_reading(processor, caliper)} on frame {caliper.frame + 1}"
            yield Mark("caliper", str(number + 1), np.empty((0, 2)), reading)


def ring_marks(processor: ClipProcessor, rings: tuple[LossRing, ...]) -> list[Mark]:
    turn = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS)
    circle = np.column_stack([np.cos(turn), np.sin(turn) / processor.calibration.pixel_aspect])
    return [
        Mark("added" if ring.is_added else "erased", "", ring.radius_px * circle + ring.centre)
        for ring in rings
    ]


def rims(shape: Shape) -> list[Array]:
    if shape.kind != "ellipse":
        return [np.array(path) for path in shape.outlines]
    left, top, right, bottom = shape.bounds
    turn = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS)
    shares = (1 + np.column_stack([np.cos(turn), np.sin(turn)])) / 2
    return [shares * (right - left, bottom - top) + (left, top)]
