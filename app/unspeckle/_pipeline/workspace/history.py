"""The steps that undo and redo move through: all that is drawn, and the settings."""

from collections.abc import Sequence
from dataclasses import replace

from unspeckle._filters.user_method import UserMethod
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import Workspace


class History:
    """The undo history. It leaves out the tiles of a blind choice, which undo would reveal."""

    def __init__(self, workspace: Workspace) -> None:
        self._steps = [workspace]
        self._at = 0

    @property
    def can_undo(self) -> bool:
        return self._at > 0

    @property
    def can_redo(self) -> bool:
        return self._at < len(self._steps) - 1

    def add(self, workspace: Workspace) -> bool:
        """Record a workspace, and return whether that made a new step."""
        last = self._steps[self._at]
        if workspace.view.blind:
            tiles = edits.with_rois(last, workspace.rois).tiles
            workspace = replace(workspace, tiles=tiles, main=last.main)
        if edits.markings(workspace) == edits.markings(last) and workspace.tiles == last.tiles:
            return False
        self._at += 1
        self._steps[self._at :] = [workspace]
        return True

    def use(self, loaded: Sequence[UserMethod]) -> None:
        """Put the new version of each user's method in every step."""
        self._steps = [step.using(loaded) for step in self._steps]

    def move(self, steps: int, now: Workspace) -> Workspace:
        """The workspace a step back or on, turned to the tile or frame where it changes."""
        self._at = min(max(self._at + steps, 0), len(self._steps) - 1)
        step = self._steps[self._at]
        moved = replace(edits.with_rois(now, step.rois), **edits.markings(step))
        if not now.view.blind and step.tiles != now.tiles:
            pairs = enumerate(zip(step.tiles, now.tiles, strict=False))
            main = next((tile for tile, (old, new) in pairs if old != new), step.main)
            moved = replace(moved, tiles=step.tiles, main=main)
        frames = {caliper.frame for caliper in set(step.calipers) ^ set(now.calipers)}
        if len(frames) == 1 and (frame := frames.pop()) is not None:
            moved = replace(moved, frame=frame)
        return moved
