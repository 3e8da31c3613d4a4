"""Filtering a simulated frame as the library does, and scoring it against the truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy.special import stdtr

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._evaluate.experiment import Claim, Run
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable, as_text
from unspeckle._filters.context import Filtered
from unspeckle._filters.declaration import Method, Value
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import find_method, find_parameter, preset_values, resolve
from unspeckle._measure.reference_metrics import GREY_LEVELS_PER_NEPER, beta, mse, ssim
from unspeckle._simulate.phantoms import BACKGROUND, Phantom

SIGNIFICANCE = 0.05

# Candidate's label -> measure's name -> one value a seed.
Scores: TypeAlias = Mapping[str, Mapping[str, Array]]


@dataclass(frozen=True)
class Candidate:
    """A method with the settings that an experiment gives it. No method leaves the frame as is."""

    label: str
    method: str | None = None
    values: Mapping[str, Value] = field(default_factory=dict)
    uniform_roi: Mask | None = None

    def filtered(self, envelope: Floats) -> Filtered:
        if self.method is None:
            return Filtered(envelope)
        method = find_method(self.method)
        values = resolve(method, self.values)
        return filter_frame(
            envelope, method, values, domain="envelope", uniform_roi=self.uniform_roi
        )


NOISY = Candidate("Noisy")


def log_grey(envelope: Array) -> Array:
    """The grey levels on which images are compared: logarithmic, with the background at 128."""
    relative = np.maximum(envelope.astype(np.float64) / BACKGROUND, 1e-6)
    return 128 + GREY_LEVELS_PER_NEPER * np.log(relative)


def fidelity(envelope: Array, truth: Array) -> dict[str, float]:
    """MSE, beta and SSIM of the log images; and the MSE that a change of gain cannot remove."""
    image, reference = log_grey(envelope), log_grey(truth)
    return {
        "MSE": mse(image, reference),
        "beta": beta(image, reference),
        "SSIM": ssim(image, reference),
        "MSE less offset": float(np.var(image - reference)),
    }


def compare(
    run: Run,
    phantom: Phantom,
    candidates: Sequence[Candidate],
    score: Callable[[Floats], Mapping[str, float]],
) -> tuple[Scores, dict[str, Floats]]:
    """Score every candidate on the same frames. Also gives the first seed's images."""
    images = {"Truth": phantom.truth}

    def trial(seed: int) -> dict[str, Mapping[str, float]]:
        envelope = phantom.envelope(seed)
        results = {c.label: c.filtered(envelope).image for c in candidates}
        if seed == run.seeds[0]:
            images.update(results)
        return {label: score(image) for label, image in results.items()}

    trials = run.map(trial, run.seeds)
    scores = {
        label: {name: np.array([each[label][name] for each in trials]) for name in measures}
        for label, measures in trials[0].items()
    }
    return scores, images


def spreads(measures: Mapping[str, Array], names: Sequence[str]) -> list[MeanAndSd]:
    return [MeanAndSd.of(measures[name]) for name in names]


def beside_published(
    name: str,
    title: str,
    scores: Scores,
    measures: Sequence[str],
    published: Mapping[str, Sequence[float]],
) -> ResultTable:
    """A row a candidate. `published` gives the paper's values of the first measures, in order."""
    quoted = len(next(iter(published.values())))
    header: list[str] = ["Method"]
    rows: list[list[Cell]] = [[label] for label in scores]
    for place, measure in enumerate(measures):
        header += [measure, f"{measure}, paper"] if place < quoted else [measure]
        for label, row in zip(scores, rows, strict=True):
            row.append(MeanAndSd.of(scores[label][measure]))
            if place < quoted:
                row.append(published[label][place] if label in published else None)
    return ResultTable(name, title, header, rows)


def column(published: Mapping[str, Sequence[float]], place: int) -> dict[str, float]:
    return {label: values[place] for label, values in published.items()}


def slider_sweep(method: Method, positions: int) -> list[Candidate]:
    """The Medium preset with the Smoothing slider at even steps, from lightest to smoothest."""
    control = find_parameter(method, method.control)
    ends = control.slider_range or (control.minimum, control.maximum)
    steps = (np.geomspace if control.logarithmic else np.linspace)(*ends, positions)
    if control.kind in ("integer", "odd"):
        steps = np.unique(np.rint(steps).astype(int) | (control.kind == "odd"))
    medium = preset_values(method, "medium")
    return [
        Candidate(f"{control.name} {step:.3g}", method.name, medium | {control.name: step})
        for step in steps[:: 1 if method.smoother == "higher" else -1].tolist()
    ]


def paired_p(first: Array, second: Array) -> float:
    """The two-sided paired t-test's p, without scipy.stats, to keep the bundle small."""
    gaps = np.subtract(first, second)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = gaps.mean() / gaps.std(ddof=1) * np.sqrt(gaps.size)
    return float(2 * stdtr(gaps.size - 1, -abs(t)))


def best_claim(
    scores: Scores, own: str, rivals: Sequence[str], measure: str, published: Mapping[str, float]
) -> Claim:
    """The claim that a candidate beats every rival, significantly. Shows it and the best rival."""
    sign, better = (-1, "lower") if measure.startswith("MSE") else (1, "higher")

    def summary(means: Mapping[str, float]) -> str:
        best = max(rivals, key=lambda rival: sign * means[rival])
        return f"{as_text(means[own])}; {best} {as_text(means[best])}"

    ours = scores[own][measure]
    holds = all(
        sign * (ours - theirs).mean() > 0 and paired_p(ours, theirs) < SIGNIFICANCE
        for theirs in (scores[rival][measure] for rival in rivals)
    )
    found = summary({label: float(scores[label][measure].mean()) for label in (own, *rivals)})
    statement = f"{own} has a {better} {measure} than {', '.join(rivals)}"
    return Claim(statement, summary(published), found, holds)
