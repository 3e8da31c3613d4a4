"""Every method on the thesis's phantom, each at the slider position that suits it best."""

from dataclasses import replace

from unspeckle._arrays import Floats
from unspeckle._evaluate.experiment import Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable
from unspeckle._evaluate.trials import NOISY, Candidate, compare, fidelity, slider_sweep, spreads
from unspeckle._filters.declaration import Method
from unspeckle._filters.registry import METHODS
from unspeckle._measure.region_metrics import contrast_db
from unspeckle._simulate.phantoms import thesis_phantom

_POSITIONS = 8
_TUNING_LAYOUT, _TUNING_SEED = 1, 1_000_000
_ERROR = "MSE less offset"
_MEASURES = (_ERROR, "MSE", "beta", "SSIM", "cysts, dB", "points, dB")


def _run(run: Run) -> Conclusions:
    tuning, phantom = thesis_phantom(_TUNING_LAYOUT), thesis_phantom()
    practice = tuning.envelope(_TUNING_SEED)

    def tuned(method: Method) -> Candidate:
        if run.quick:
            return Candidate("defaults", method.name)
        sweep = slider_sweep(method, _POSITIONS)
        sweep[-1] = replace(sweep[-1], label=f"{sweep[-1].label} (end)")
        return min(
            [Candidate("defaults", method.name), *sweep],
            key=lambda each: fidelity(each.filtered(practice).image, tuning.truth)[_ERROR],
        )

    def score(image: Floats) -> dict[str, float]:
        background = image[phantom.regions["background"]]
        return fidelity(image, phantom.truth) | {
            f"{name}, dB": contrast_db(image[phantom.regions[name]], background)
            for name in ("cysts", "points")
        }

    labels = [method.label for method in METHODS.values()]
    best = dict(zip(labels, run.map(tuned, METHODS.values()), strict=True))
    candidates = [replace(each, label=label) for label, each in best.items()]
    scores, images = compare(run, phantom, [NOISY, *candidates], score)
    order = sorted(scores, key=lambda label: MeanAndSd.of(scores[label][_ERROR]).mean)
    rows: list[list[Cell]] = [
        [label, best[label].label if label in best else None, *spreads(scores[label], _MEASURES)]
        for label in order
    ]
    return Conclusions(
        tables=[
            ResultTable("fidelity", "Against the truth", ["Method", "Setting", *_MEASURES], rows)
        ],
        figures={"images": gallery({label: images[label] for label in ("Truth", *order)}, 5)},
    )


EXPERIMENT = Experiment(
    name="ranking",
    title="Every method at its best slider position, on the thesis's phantom",
    method="Papers tune their own method and seldom their rivals'. Here each takes whichever of "
    "its defaults and eight positions of its Smoothing slider has the least 'MSE less offset' (the "
    "error that gain cannot remove) on another layout and seed. The last two columns are the "
    "contrast kept by the small cysts (truth -16.5 dB) and the point targets (truth 12.0 dB). "
    "A setting marked (end) is the slider's smoothest, so the method might do better beyond it.",
    seeds=10,
    run=_run,
    rank=70,
)
