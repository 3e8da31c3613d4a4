"""The two-look test on real scans, which the user points it at: none may be shipped."""

import numpy as np

from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, ResultTable
from unspeckle._filters.registry import METHODS
from unspeckle._measure.split_band import SplitBandScore
from unspeckle._pipeline.analysis.ranking import candidates, despeckled, rank

_OWN, _RIVAL = "structure", "lpnd"
_SHOWN = (_OWN, "detail", _RIVAL)
_LEAST_GAIN_DB2, _LARGEST_LOSS_DB2 = 0.8, 0.3


def _run(run: Run) -> Conclusions:
    tried = candidates(_SHOWN if run.quick else (), ["published"])
    verdicts: dict[str, list[SplitBandScore]] = {settings.method: [] for settings in tried}
    details: list[list[Cell]] = []
    figures = {}
    for number, (name, looks) in enumerate(run.scans, 1):
        ranking = rank(looks, tried, run.report)
        for settings, verdict in ranking.entries:
            verdicts[settings.method].append(verdict)
            details.append([name, settings.method, *verdict[:2], *verdict.specks])
        look = looks.envelopes[0]
        images = {"One look": look, "Best blur": looks.best_blurred(look)}
        images |= {
            s.declaration.label: despeckled(looks, s, look)
            for s in candidates(_SHOWN, ["published"])
        }
        figures[f"scan-{number}"] = gallery(images, len(images))

    errors = {method: [v.over_best_blur_db2 for v in each] for method, each in verdicts.items()}
    bright = {m: sum(v.specks.bright_denied for v in each) for m, each in verdicts.items()}
    dark = {m: sum(v.specks.dark_denied for v in each) for m, each in verdicts.items()}
    means = {method: float(np.mean(each)) for method, each in errors.items()}
    rows: list[list[Cell]] = [
        [METHODS[m].label, *errors[m], means[m], bright[m], dark[m]]
        for m in sorted(means, key=means.__getitem__)
    ]
    header = ["Method", *(name for name, _ in run.scans), "Mean", "Bright denied", "Dark denied"]
    columns = ["Scan", "Method", "Error over the best blur, dB²", "Its standard error"]
    columns += ["Bright specks", "Bright denied", "Dark specks", "Dark denied"]
    own, worst = METHODS[_OWN].label, max(errors[_OWN])
    claims = [
        Claim(
            f"{own} beats the best blur by {_LEAST_GAIN_DB2} dB² on average",
            "",
            f"{means[_OWN]:+.2f}",
            means[_OWN] <= -_LEAST_GAIN_DB2,
        ),
        Claim(
            f"On no scan is it over {_LARGEST_LOSS_DB2} dB² worse",
            "",
            f"at most {worst:+.2f}",
            worst <= _LARGEST_LOSS_DB2,
        ),
        *(
            Claim(
                f"It has no more {kind} specks denied than LPND",
                "",
                f"{denied[_OWN]}; LPND {denied[_RIVAL]}",
                denied[_OWN] <= denied[_RIVAL],
            )
            for kind, denied in (("bright", bright), ("dark", dark))
        ),
    ]
    return Conclusions(
        tables=[
            ResultTable(
                "errors", "Error over the best blur in dB², and specks in all", header, rows
            )
        ],
        data=[ResultTable("scans", "Each scan", columns, details)],
        claims=claims,
        figures=figures,
    )


EXPERIMENT = Experiment(
    name="tissue",
    title="Living tissue, by the two-look test",
    method="The band of each scan's first frame is cut in two, which gives two looks at one "
    "anatomy with independent speckle. Each method filters one look at its defaults, and its error "
    "is the mean squared difference in dB from the other. Below 0 is better than any Gaussian "
    "blur. A speck is denied if the other look does not show it. Public scans: "
    "examples/fetal.mat at https://github.com/Ouwen/MimickNet and examples/MouseLiverRF.mha "
    "at https://github.com/KitwareMedical/ITKUltrasound (13 to 91.15 % of its depth).",
    seeds=0,
    run=_run,
    rank=5,
    needs_scans=True,
)
