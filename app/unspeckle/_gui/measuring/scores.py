"""The numbers under each picture."""

import math

from unspeckle._pipeline.analysis.profiles import DOMAIN_VALUES, measured_domain
from unspeckle._pipeline.preview.scene import Scene

_WIDTHS = {"border": "border", "edge_width": "line's edge", "fwhm": "line's −6 dB width"}


def scores(scene: Scene, tile: int | None, selected_roi: str | None) -> str:
    """CNR of the selected pair (else the first), never without a word on sharpness."""
    rows = [each for each in scene.measurements if each.tile == tile]
    pairs = [each for each in rows if each.roi and "cnr" in each.values]
    if not pairs:
        return ""
    chosen = (m for m in pairs if m.roi and selected_roi in (m.roi.name, m.roi.background))
    pair = next(chosen, pairs[0])
    domain = measured_domain(scene.request.processor, scene.request.workspace)
    name = f"{pair.roi.name}: " if pair.roi and len(pairs) > 1 else ""
    widths = (
        f"{words} {row.values[key]:.2f} {row.length_unit}"
        for row in (pair, *(each for each in rows if each.subject == "Profile line"))
        for key, words in _WIDTHS.items()
        if math.isfinite(row.values.get(key, math.nan))
    )
    cnr = f"CNR {pair.values['cnr']:.2f} on {DOMAIN_VALUES[domain]}"
    return f"{'⚠ ' if pair.warning else ''}{name}{cnr}  ·  {next(widths, 'blur not measured')}"
