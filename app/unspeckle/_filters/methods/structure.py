"""Structure: a small network trained on simulated tissue, with no sharpening.

See docs/crisp.md.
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
    from unspeckle._filters.structure.volume import despeckled_volume, structure_steps

    steps = structure_steps(strength, texture)
    return Filtered(despeckled_volume(volume, context, strength, steps))


METHOD = Method(
    name="structure",
    label="Structure",
    group="Multiscale",
    good_for="The smoothest result on raw echoes: walls and layers stay continuous.",
    cost="It erases small bright points and cysts, and leaves a scanner's picture soft.",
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
    rank=1,
    fits_itself=True,
)
