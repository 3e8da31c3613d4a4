"""Crisp: the window's default. A small network, then steps that keep walls and points sharp.

See docs/crisp.md.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.crisp.frame import despeckled
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.structure.mixing import STRONGEST
from unspeckle._filters.volume.context import VolumeContext


def _run(image: Floats, context: Context, *, strength: float, texture: float) -> Filtered:
    return Filtered(despeckled(image, context, strength, texture))


def _run_volume(
    volume: Floats, context: VolumeContext, *, strength: float, texture: float
) -> Filtered:
    from unspeckle._filters.crisp.volume import crisp_steps
    from unspeckle._filters.structure.volume import despeckled_volume

    return Filtered(despeckled_volume(volume, context, strength, crisp_steps(strength, texture)))


METHOD = Method(
    name="crisp",
    label="Crisp",
    group="Recommended",
    good_for="Any scan: walls stay sharp, and bright points and small cysts stay visible.",
    cost="Faint spots fade, and it can leave a small dark or bright one that is only speckle.",
    citation=citations.UNSPECKLE,
    working_domain="log",
    parameters=(
        Parameter(
            name="strength",
            label="Strength",
            help="How much speckle to remove: 0 is none and 1 is all. More evens out the tissue.",
            default=1.0,
            maximum=STRONGEST,
            advanced=False,
        ),
        Parameter(
            name="texture",
            label="Texture",
            help="How much fine, even grain stays.",
            default=0.0,
            advanced=False,
        ),
    ),
    control="strength",
    smoother="higher",
    presets={
        "light": {"strength": 0.7, "texture": 0.3},
        "medium": {"strength": 1.0, "texture": 0.3},
        "strong": {"strength": 1.5, "texture": 0.3},
    },
    run=_run,
    run_volume=_run_volume,
    rank=1,
    fits_itself=True,
)
