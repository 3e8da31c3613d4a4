"""The two orthogonal planes of a volume: always single slices, to show where a slab lies."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from unspeckle._pipeline.analysis.views import Pane, shown_panes
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.volume_plane import VolumePlane
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import Workspace


@dataclass(frozen=True, eq=False)
class SidePlane:
    """An orthogonal plane: its original and filtered pictures, and the workspace turned to it."""

    processor: ClipProcessor
    plane: VolumePlane
    workspace: Workspace
    panes: tuple[Pane, ...]


def side_planes(
    processor: ClipProcessor, workspace: Workspace, results: Mapping[int, Result]
) -> tuple[SidePlane, ...]:
    if (shown := processor.plane) is None:
        return ()
    found, main = [], workspace.main
    for plane in (plane for plane in shown.planes if plane[0] != shown.cut.plane[0]):
        other = processor.showing(replace(shown.cut, plane=plane, slab_mm=0.0))
        turned = turned_to(workspace, plane).with_view(mode="side_by_side", losses=False)
        cut = {main: other.adopted(results[main])} if main in results else {}
        assert other.plane
        found.append(
            SidePlane(other, other.plane, turned, shown_panes(other, turned, workspace.frame, cut))
        )
    return tuple(found)
