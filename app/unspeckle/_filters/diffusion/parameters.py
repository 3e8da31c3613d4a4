"""The settings that the pyramid and diffusion methods have in common."""

from unspeckle._filters.declaration import Parameter, Value


def mae_parameter(default: float, slider_range: tuple[float, float]) -> Parameter:
    return Parameter(
        name="mae",
        label="MAE threshold",
        help="Smoothing stops once a step changes the picture less than this. Lower is smoother.",
        default=default,
        minimum=1e-6,
        maximum=1.0,
        slider_range=slider_range,
        logarithmic=True,
        unit="Np",
        advanced=False,
    )


def mae_presets(light: float, medium: float, strong: float) -> dict[str, dict[str, Value]]:
    return {"light": {"mae": light}, "medium": {"mae": medium}, "strong": {"mae": strong}}


ITERATIONS = Parameter(
    name="iterations",
    label="Fixed steps",
    help="Take exactly this many steps, instead of stopping at the MAE threshold.",
    default=None,
    kind="integer",
    minimum=0,
    maximum=10_000,
    slider_range=(1, 100),
)
LAYERS = Parameter(
    name="layers",
    label="Layers",
    help="Sizes of detail that the picture is split into. More layers reach coarser speckle.",
    default=4,
    kind="integer",
    minimum=2,
    maximum=8,
    slider_range=(2, 6),
)
DIFFUSIVITY = Parameter(
    name="diffusivity",
    label="Diffusivity",
    help="Exponential stops smoothing sharply at an edge; rational lets a little through.",
    default="exponential",
    kind="choice",
    choices=("exponential", "rational"),
)
SCHEME = Parameter(
    name="scheme",
    label="Scheme",
    help="Explicit takes many small steps; AOS takes a few large ones, and can leave streaks.",
    default="explicit",
    kind="choice",
    choices=("explicit", "aos"),
)
