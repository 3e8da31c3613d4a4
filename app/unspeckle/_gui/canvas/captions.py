"""The words above and below each picture."""

from unspeckle._errors import FileError, sentence_for
from unspeckle._pipeline.preview.scene import Scene


def time_taken(scene: Scene, tile: int | None) -> str:
    if tile is None or tile not in scene.results or scene.request.workspace.view.blind:
        return ""  # in blind mode, the time would give a method away
    if _is_imported(scene, tile):
        return ""
    return f"{1000 * scene.results[tile].seconds:.0f} ms a frame"


def placeholder(scene: Scene, has_filtered_before: bool, tile: int | None = None) -> str:
    """The text to show in place of a missing picture."""
    error = scene.tile_errors.get(tile) if tile is not None and scene.tile_errors else scene.error
    if isinstance(error, FileError):
        return f"Frame {scene.request.workspace.frame + 1} cannot be shown: {error.cause}."
    if error and scene.request.tissue_only and _is_imported(scene, tile):
        return "This result cannot be shown. Show patient details to see why."  # it names a file
    if error and scene.request.workspace.view.blind:
        return "This method failed. Leave the blind choice to see why."  # it names the method
    if error:
        return sentence_for(error)
    if scene.is_final:
        return "The picture is too small to have this layer."
    if has_filtered_before:
        return "Filtering…"
    return "Preparing the filter…\nThe first use on a computer takes a few seconds."


def _is_imported(scene: Scene, tile: int | None) -> bool:
    """Whether the tile shows a result made elsewhere."""
    method = None if tile is None else scene.request.workspace.tiles[tile].user_method
    return bool(method and method.origin.is_results)
