"""Detail: a method of this project's own, which flattens speckle and keeps the resolution.

It measures the speckle, averages each pixel with those that look alike at that scale, and puts
back the echoes that are too bright to be speckle. See docs/crisp.md.
"""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.detail.reflectors import restore_reflectors
from unspeckle._filters.detail.tissue_level import estimate_tissue
from unspeckle._filters.scale.speckle import measure_speckle

_STRONGEST = 2.0
# A scanner has already removed some speckle, and its picture looks like plastic without the rest.
_TEXTURE_SHARE = 0.25


def _run(image: Floats, context: Context, *, strength: float) -> Filtered:
    speckle = measure_speckle(image, context.measured) if strength > 0 else None
    if speckle is None:
        return Filtered(image.copy())
    flat = speckle.compression.undo(image)
    tissue = estimate_tissue(flat, speckle, max(strength, 1) ** 0.5, context)
    clean = speckle.compression.redo(restore_reflectors(flat, tissue, speckle, context))
    kept = np.interp(strength, (0, 1, _STRONGEST), (1, _TEXTURE_SHARE * speckle.processed, 0))
    if kept > 0:
        clean += np.float32(kept) * (image - clean)
    return Filtered(clean)


METHOD = Method(
    name="detail",
    label="Detail",
    group="Window filters",
    good_for="Phantoms: flat regions, with wires and borders as sharp as they were.",
    cost="In living tissue it can leave false spots, like calcifications, and break thin walls.",
    citation=citations.UNSPECKLE,
    working_domain="log",
    parameters=(
        Parameter(
            name="strength",
            label="Strength",
            help="How much speckle to remove: 0 is none, and 1 is nearly all of it.",
            default=1.0,
            maximum=_STRONGEST,
            advanced=False,
        ),
    ),
    control="strength",
    smoother="higher",
    presets={"light": {"strength": 0.7}, "medium": {"strength": 1.0}, "strong": {"strength": 1.5}},
    run=_run,
    rank=1,
    fits_itself=True,
)
