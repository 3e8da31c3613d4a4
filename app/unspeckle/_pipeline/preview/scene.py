"""All that the window shows for one frame, made in one piece so that its parts agree."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._pipeline.analysis.profiles import Profiles, profiles
from unspeckle._pipeline.analysis.roi_measurement import Measurement, measure
from unspeckle._pipeline.analysis.side_planes import SidePlane, side_planes
from unspeckle._pipeline.analysis.views import Pane, covered_pane, shown_panes
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Edges, Workspace

Box: TypeAlias = tuple[int, int, int, int]  # left, top, right, bottom, inclusive

_HURRIED_MEASURING_INTERVAL_S = 0.125


@dataclass(frozen=True)
class Request:
    processor: ClipProcessor
    workspace: Workspace
    playing: bool = False
    tissue_only: bool = False  # black out the rest, where names are burned in
    sliding: bool = False  # a slider is held, so the picture does not wait for its numbers

    @classmethod
    def of(cls, processor: ClipProcessor, workspace: Workspace, *flags: bool) -> "Request":
        """The request for a workspace, less what the window draws itself, so panning needs no
        scene.
        """
        bare = replace(workspace, calipers=()).with_view(zoom=1.0, centre=None, wipe=0.5)
        request = cls(processor, bare, *flags)
        if request.playing and bare.view.losses:  # the check is too slow for play
            return replace(request, workspace=bare.with_view(losses=False))
        return request

    @property
    def filtering(self) -> Hashable:
        """A key that is equal for two requests that filter the same clip in the same ways."""
        tiles = tuple(self.workspace.tiles[t] for t in self.workspace.shown_tiles)
        whole = self.processor.whole
        # Each live frame has a processor of its own, but they share a grid.
        return whole if whole.has_file else (whole.grid, whole.corrections), tiles


@dataclass(frozen=True, eq=False)
class Scene:
    """All that is shown for one frame. Until `is_final`, some tiles have no result or picture."""

    request: Request
    panes: tuple[Pane, ...]
    results: Mapping[int, Result] = field(default_factory=dict)
    profiles: Profiles | None = None
    measurements: tuple[Measurement, ...] = ()
    is_final: bool = True
    error: Exception | None = None
    tile_errors: Mapping[int, Exception] = field(default_factory=dict)
    tissue_box: Box | None = None  # None until the tissue has been found
    side_planes: tuple[SidePlane, ...] = ()  # of a volume
    tissue: Mask | None = None  # on the picture

    def differs_only_in_filtering(self, other: "Scene") -> bool:
        """Whether two scenes of one slider drag differ only in their tiles or measurements."""
        ours, theirs = self.request, other.request
        return (
            ours.sliding
            and ours.workspace.view.mode != "layers"
            and not ours.workspace.view.losses
            and self.results.keys() == other.results.keys()
            and ours == replace(theirs, workspace=ours.workspace)
            and ours.workspace == replace(theirs.workspace, tiles=ours.workspace.tiles)
        )


class Composer:
    """Makes scenes, reusing the last pictures when only an ROI or the line has moved."""

    def __init__(self) -> None:
        self._boxed: ClipProcessor | None = None
        self._last_box: Box | None = None
        self._tissue: Mask | None = None
        self._last_key: Hashable = None
        self._last_panes: tuple[Pane, ...] = ()
        self._measured_key: Hashable = None
        self._measured_at_s = 0.0
        self._numbers: tuple[Profiles | None, tuple[Measurement, ...]] = (None, ())

    @property
    def numbers_due_in_s(self) -> float:
        return self._measured_at_s + _HURRIED_MEASURING_INTERVAL_S - time.monotonic()

    def compose(
        self,
        request: Request,
        results: Mapping[int, Result],
        is_final: bool,
        is_hurried: bool,
        numbers_follow: bool = False,
    ) -> Scene:
        """Build a scene. `is_hurried` says that another is sure to follow, and the CPU is busy.

        Such a scene may repeat the profiles and numbers of one made a moment before. If
        `numbers_follow` in a scene of their own, it repeats them even when they are due.
        """
        processor, workspace, index = request.processor, request.workspace, request.workspace.frame
        if not results and not processor.has_source(index):
            # The original must not wait for the tissue mask.
            mode = "side_by_side" if workspace.view.mode == "layers" else workspace.view.mode
            plain = workspace.with_view(mode=mode, mask=False, edges=Edges())
            panes, sides = self._panes(request, plain, {}), side_planes(processor, plain, {})
            return Scene(request, panes, is_final=is_final, side_planes=sides)
        numbers = self._measure(request, results, is_hurried, numbers_follow)
        panes = self._panes(request, workspace, results)
        box, sides = self._box(processor), side_planes(processor, workspace, results)
        return Scene(
            request,
            panes,
            results,
            *numbers,
            is_final,
            tissue_box=box,
            side_planes=sides,
            tissue=self._tissue,
        )

    def _measure(
        self, request: Request, results: Mapping[int, Result], is_hurried: bool, may_wait: bool
    ) -> tuple[Profiles | None, tuple[Measurement, ...]]:
        processor, workspace, index = request.processor, request.workspace, request.workspace.frame
        key = (
            (
                processor,
                tuple((t, r.settings.method, r.settings.user_method) for t, r in results.items()),
            ),
            (workspace.rois, workspace.line, workspace.domain, workspace.view.blind),
        )
        may_wait = may_wait or (is_hurried and self.numbers_due_in_s > 0)
        if not (may_wait and key == self._measured_key):
            found = profiles(processor, workspace, index, results)
            rows = measure(processor, workspace, index, results, found, not request.playing)
            self._numbers = (found, rows)
            self._measured_key, self._measured_at_s = key, time.monotonic()
        return self._numbers

    def _box(self, processor: ClipProcessor) -> Box | None:
        if self._boxed is not processor:
            area = self._tissue = processor.tissue_picture_mask()
            x, y = (np.flatnonzero(area.any(axis)).tolist() for axis in (0, 1))
            self._boxed, self._last_box = processor, (x[0], y[0], x[-1], y[-1]) if x else None
        return self._last_box

    def _panes(
        self, request: Request, workspace: Workspace, results: Mapping[int, Result]
    ) -> tuple[Pane, ...]:
        key = (
            (
                request.processor,
                request.tissue_only,
                workspace.black_boxes,
                workspace.uncovered,
                tuple(results),
            ),
            (workspace.frame, workspace.tiles, workspace.main, workspace.view),
        )
        if key != self._last_key:
            panes = shown_panes(request.processor, workspace, workspace.frame, results)
            if request.tissue_only:
                panes = tuple(
                    covered_pane(request.processor, workspace, pane, True) for pane in panes
                )
            self._last_key, self._last_panes = key, panes
        return self._last_panes
