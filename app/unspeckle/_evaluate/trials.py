"""Filtering a simulated frame as the library does, and scoring it against the truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy.stats import ttest_rel

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._evaluate.experiment import Claim, Run
from unspeckle._evaluate.tables import Spread, as_text
from unspeckle._filters.context import Filtered
from unspeckle._filters.declaration import Value
from unspeckle._filters.frame import filter_frame
from unspeckle._filters.registry import find_method, resolve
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

    def filtered(self, envelope: Floats, uniform_roi: Mask | None = None) -> Filtered:
        if self.method is None:
            return Filtered(envelope)
        method = find_method(self.method)
        values = resolve(method, self.values)
        return filter_frame(envelope, method, values, domain="envelope", uniform_roi=uniform_roi)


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
    uniform_roi: Mask | None = None,
) -> tuple[Scores, dict[str, Floats]]:
    """Score every candidate on the same frames. Also gives the truth and the first seed's images."""
    images = {"Truth": phantom.truth}

    def trial(seed: int) -> dict[str, Mapping[str, float]]:
        envelope = phantom.envelope(seed)
        results = {c.label: c.filtered(envelope, uniform_roi).image for c in candidates}
        if seed == run.seeds[0]:
            images.update(results)
        return {label: score(image) for label, image in results.items()}

    trials = run.map(trial, run.seeds)
    scores = {
        label: {name: np.array([each[label][name] for each in trials]) for name in measures}
        for label, measures in trials[0].items()
    }
    return scores, images


def spreads(measures: Mapping[str, Array], names: Sequence[str]) -> list[Spread]:
    return [Spread.of(measures[name]) for name in names]


def paired_p(first: Array, second: Array) -> float:
    """The two-sided paired t-test."""
    return float(ttest_rel(first, second).pvalue)


def best_claim(
    scores: Scores,
    winner: str,
    rivals: Sequence[str],
    measure: str,
    published: str,
    *,
    lowest: bool,
) -> Claim:
    """The claim that a candidate beats every rival: on the mean, and significantly."""
    sign = -1 if lowest else 1
    own = scores[winner][measure]
    closest = max(rivals, key=lambda rival: sign * scores[rival][measure].mean())
    holds = all(
        sign * (own - theirs).mean() > 0 and paired_p(own, theirs) < SIGNIFICANCE
        for theirs in (scores[rival][measure] for rival in rivals)
    )
    return Claim(
        f"{winner} has {'a lower' if lowest else 'a higher'} {measure} than {', '.join(rivals)}",
        published,
        f"{as_text(own.mean())}; {closest} {as_text(scores[closest][measure].mean())}",
        holds,
    )
