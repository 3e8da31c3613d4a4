"""The numbers under each tile of the grid."""

import math

from unspeckle._pipeline.preview.scene import Scene

CNR_IN_WORDS = "Contrast to noise"
_WIDTHS = {"border": "border", "edge_width": "edge", "fwhm": "width"}


def scores(scene: Scene, tile: int | None, selected_roi: str | None) -> str:
    """The selected pair's CNR (else the first's) with a width, since blur alone raises CNR."""
    rows = [each for each in scene.measurements if each.tile == tile]
    pairs = [each for each in rows if each.roi and "cnr" in each.values]
    if not pairs or scene.request.workspace.view.blind:
        return ""
    chosen = (m for m in pairs if m.roi and selected_roi in (m.roi.name, m.roi.background))
    pair = next(chosen, pairs[0])
    name = f"{pair.roi.name}: " if pair.roi and len(pairs) > 1 else ""
    widths = (
        f"{words} {row.values[key]:.2f} {row.length_unit}"
        for row in (pair, *(each for each in rows if each.subject == "Profile line"))
        for key, words in _WIDTHS.items()
        if math.isfinite(row.values.get(key, math.nan))
    )
    cnr = f"{CNR_IN_WORDS} {pair.values['cnr']:.2f}"
    return f"{'⚠ ' if pair.warning else ''}{name}{cnr}  ·  {next(widths, 'blur not measured')}"
