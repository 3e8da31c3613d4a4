"""The words above and below each picture."""

from unspeckle._errors import FileError, sentence_for
from unspeckle._pipeline.preview.scene import Scene


def time_taken(scene: Scene, tile: int | None) -> str:
    if tile is None or tile not in scene.results or scene.request.workspace.view.blind:
        return ""  # in blind mode, the time would give a method away
    return f"{1000 * scene.results[tile].seconds:.0f} ms a frame"


def placeholder(scene: Scene, has_filtered_before: bool) -> str:
    """What stands in for a picture that is not there."""
    if isinstance(scene.error, FileError):
        return f"Frame {scene.request.workspace.frame + 1} cannot be shown: {scene.error.cause}."
    if scene.error:
        return sentence_for(scene.error)
    if scene.is_final:
        return "The picture is too small to have this layer."
    if has_filtered_before:
        return "Filtering…"
    return "Preparing the filter…\nThe first use on a computer takes a few seconds."
