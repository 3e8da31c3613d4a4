"""Structure: the default method, a small network trained on simulated tissue.

See docs/structure.md.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.structure.mixing import STRONGEST, despeckled
from unspeckle._filters.volume.context import VolumeContext


def _run(image: Floats, context: Context, *, strength: float, texture: float) -> Filtered:
    return Filtered(despeckled(image, context, strength, texture))


def _run_volume(
    volume: Floats, context: VolumeContext, *, strength: float, texture: float
) -> Filtered:
    from unspeckle._filters.structure.volume import despeckled_volume

    return Filtered(despeckled_volume(volume, context, strength, texture))


METHOD = Method(
    name="structure",
    label="Structure",
    group="Recommended",
    good_for="Living tissue: walls and layers stay continuous, and bright echoes stay sharp.",
    cost="Faint spots fade, and it can leave a small dark one that is only speckle.",
    citation=citations.UNSPECKLE,
    working_domain="log",
    parameters=(
        Parameter(
            name="strength",
            label="Strength",
            help="How much speckle to remove: 0 is none, 1 is all, and more flattens the tissue.",
            default=1.0,
            maximum=STRONGEST,
            advanced=False,
        ),
        Parameter(
            name="texture",
            label="Texture",
            help="The share of fine, even grain that stays.",
            default=0.0,
            advanced=False,
        ),
    ),
    control="strength",
    smoother="higher",
    presets={
        "light": {"strength": 0.7, "texture": 0.3},
        "medium": {"strength": 1.0, "texture": 0.3},
        "strong": {"strength": 1.4, "texture": 0.2},
    },
    run=_run,
    run_volume=_run_volume,
    rank=5,
    fits_itself=True,
)
