"""The two-look test and planted findings, on real scans that the user names."""

import numpy as np

from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, ResultTable
from unspeckle._filters.registry import METHODS
from unspeckle._pipeline.analysis.ranking import RankingEntry, candidates, despeckled, rank

_OWN, _RIVAL = "crisp", "lpnd"
_SHOWN = (_OWN, "structure", "detail", _RIVAL)
_LEAST_GAIN_DB2, _LARGEST_LOSS_DB2 = 0.8, 0.3


def _percent_kept(entries: list[RankingEntry]) -> list[int | None]:
    """The mean share of each kind of point, and the least cyst contrast, over the scans."""
    shares = np.array([entry.findings for entry in entries if entry.findings])
    if not shares.size:
        return [None] * 3
    return [round(100 * share) for share in (*shares[:, :2].mean(axis=0), shares[:, 2].min())]


def _run(run: Run) -> Conclusions:
    tried = candidates(_SHOWN if run.quick else (), ["published"])
    entries: dict[str, list[RankingEntry]] = {settings.method: [] for settings in tried}
    details: list[list[Cell]] = []
    figures = {}
    for number, (name, frame) in enumerate(run.scans, 1):
        for entry in rank(frame, tried, run.report).entries:
            settings, verdict, findings = entry
            entries[settings.method].append(entry)
            shares = findings or (None, None, None)
            details.append([name, settings.method, *verdict[:2], *verdict.specks, *shares])
        looks, look = frame.looks, frame.looks.envelopes[0]
        images = {"One look": look, "Best blur": looks.best_blurred(look)}
        images |= {
            s.declaration.label: despeckled(s, looks.scanned, look)
            for s in candidates(_SHOWN, ["published"])
        }
        figures[f"scan-{number}"] = gallery(images, len(images))

    verdicts = {method: [entry.verdict for entry in each] for method, each in entries.items()}
    kept = {method: _percent_kept(each) for method, each in entries.items()}
    erased = {method: sum(entry.erases for entry in each) for method, each in entries.items()}
    errors = {method: [v.over_best_blur_db2 for v in each] for method, each in verdicts.items()}
    bright = {m: sum(v.specks.bright_denied for v in each) for m, each in verdicts.items()}
    dark = {m: sum(v.specks.dark_denied for v in each) for m, each in verdicts.items()}
    means = {method: float(np.mean(each)) for method, each in errors.items()}
    rows: list[list[Cell]] = [
        [METHODS[m].label, *errors[m], means[m], bright[m], dark[m], *kept[m], erased[m]]
        for m in sorted(means, key=lambda method: (erased[method], means[method]))
    ]
    header = ["Method", *(name for name, _ in run.scans), "Mean", "Bright denied", "Dark denied"]
    header += ["15 dB points, %", "18 dB points, %", "Least cyst contrast, %", "Scans erased on"]
    columns = ["Scan", "Method", "Error over the best blur, dB²", "Its standard error"]
    columns += ["Bright specks", "Bright denied", "Dark specks", "Dark denied"]
    columns += ["15 dB points kept", "18 dB points kept", "Cyst contrast kept"]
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
        Claim(
            "It keeps the planted points and cysts on every scan",
            "",
            f"erases on {erased[_OWN]} of {len(run.scans)}",
            not erased[_OWN] and None not in kept[_OWN],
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
                "errors", "Error over the best blur in dB², specks, and findings kept", header, rows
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
    "blur. A speck is denied if the other look does not show it. Points 15 and 18 dB "
    "bright and small cysts are planted in the whole band, and a method that erases them on more "
    "scans ranks lower. Public scans: "
    "examples/fetal.mat at https://github.com/Ouwen/MimickNet and examples/MouseLiverRF.mha "
    "at https://github.com/KitwareMedical/ITKUltrasound (13 to 91.15 % of its depth).",
    seeds=0,
    run=_run,
    rank=5,
    needs_scans=True,
)
