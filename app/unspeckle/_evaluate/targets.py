"""Runs trials of our own methods beside others, and checks the scores against targets."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from unspeckle._evaluate.detail_measures import Step, measure_step
from unspeckle._evaluate.detail_trials import (
    FIRST_UNSEEN,
    flicker_trial,
    speckle_trial,
    step_profile_db,
    wire_trial,
)
from unspeckle._evaluate.experiment import Claim, Conclusions, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable, as_text
from unspeckle._evaluate.trials import NOISY, Candidate, Scores
from unspeckle._simulate.phantoms import THESIS_PSF, thesis_phantom
from unspeckle._simulate.speckle import Psf

LPND, LPNDSF, DETAIL = (Candidate(name, name.lower()) for name in ("LPND", "LPNDSF", "Detail"))
_PSFS = (THESIS_PSF, Psf(0.6, 0.6), Psf(1, 1), Psf(3, 1), Psf(2, 5), Psf(8, 2), Psf(8, 8))
_STEPS_DB = (6.0, 12.0, 24.0)
_FRAMES, _QUICK_FRAMES, _MOST_LOOPS = 30, 4, 4
_LARGEST_HALO_DB = 0.25  # a little over what the speckle left in a mean profile gives

_Trial = Callable[[Candidate, int], Mapping[str, float]]


def scores_of(run: Run, trial: _Trial, candidates: Sequence[Candidate], seeds: range) -> Scores:
    by_seed = run.map(lambda seed: [trial(candidate, seed) for candidate in candidates], seeds)
    return {
        candidate.label: {name: np.array([each[name] for each in found]) for name in found[0]}
        for candidate, found in zip(candidates, zip(*by_seed, strict=True), strict=True)
    }


def table_of(name: str, title: str, scores: Scores) -> ResultTable:
    rows: list[list[Cell]] = [
        [label, *map(MeanAndSd.of, measures.values())] for label, measures in scores.items()
    ]
    return ResultTable(name, title, ["Method", *next(iter(scores.values()))], rows)


def ratio(scores: Scores, measure: str, own: Candidate, rival: Candidate) -> float:
    return float(scores[own.label][measure].mean() / scores[rival.label][measure].mean())


def at_most(statement: str, found: float, limit: float) -> Claim:
    return Claim(f"{statement} is at most {limit:g}", "", as_text(found), bool(found <= limit))


def at_least(statement: str, found: float, limit: float) -> Claim:
    return Claim(f"{statement} is at least {limit:g}", "", as_text(found), bool(found >= limit))


def sizes(run: Run, own: Candidate) -> Conclusions:
    """Run the pure-speckle and wire trials for beams of every size."""

    def trial(candidate: Candidate, seed: int, psf: Psf) -> dict[str, float]:
        return speckle_trial(candidate, seed, psf) | wire_trial(candidate, seed, psf)

    by_psf = {
        psf: scores_of(run, partial(trial, psf=psf), (LPND, own), run.seeds)
        for psf in (_PSFS[:1] if run.quick else _PSFS)
    }
    rows: list[list[Cell]] = [
        [f"{psf.axial_px:g} x {psf.lateral_px:g}", label, *(v.mean() for v in measures.values())]
        for psf, scores in by_psf.items()
        for label, measures in scores.items()
    ]
    header = ["PSF sigmas, px", "Method", *by_psf[THESIS_PSF][own.label]]
    claims = [
        at_most(
            f"The count of {measure.lower()} over LPND's, at the worst size,",
            max(ratio(scores, measure, own, LPND) for scores in by_psf.values()),
            1,
        )
        for measure in ("False spots", "False edge pixels")
    ]
    return Conclusions(
        tables=[ResultTable("sizes", "Speckle of every size", header, rows)], claims=claims
    )


def steps(run: Run, own: Candidate, others: Sequence[Candidate]) -> Conclusions:
    def step(candidate: Candidate, contrast_db: float) -> Step:
        trial = partial(step_profile_db, candidate, contrast_db=contrast_db)
        # An edge is small, and its halo must stand clear of the speckle left in the mean profile.
        return measure_step(np.mean(run.map(trial, range(4 * len(run.seeds))), axis=0))

    contrasts_db = _STEPS_DB[1:2] if run.quick else _STEPS_DB
    found = {c.label: [step(c, contrast) for contrast in contrasts_db] for c in (*others, own)}
    header = ["Method", *(f"Halo at {contrast:g} dB, dB" for contrast in contrasts_db)]
    header += [f"Shift at {contrast:g} dB, px" for contrast in contrasts_db]
    rows: list[list[Cell]] = [[label, *np.ravel(each, "F")] for label, each in found.items()]
    worst_halo_db = max(each.halo_db for each in found[own.label])
    return Conclusions(
        tables=[ResultTable("steps", "Step edges", header, rows)],
        claims=[at_most("The worst halo, in dB,", worst_halo_db, _LARGEST_HALO_DB)],
    )


def flicker(run: Run, own: Candidate) -> Conclusions:
    trial = partial(flicker_trial, frames=_QUICK_FRAMES if run.quick else _FRAMES)
    scores = scores_of(run, trial, (NOISY, LPND, own), run.seeds[:_MOST_LOOPS])
    return Conclusions(
        tables=[table_of("flicker", "The moving phantom", scores)],
        claims=[at_most("Flicker over LPND's", ratio(scores, "Flicker, dB", own, LPND), 1)],
    )


def together(parts: Sequence[Conclusions], shown: Sequence[Candidate]) -> Conclusions:
    """Merge the parts, and add a picture of the thesis phantom under each candidate."""
    phantom = thesis_phantom(FIRST_UNSEEN)
    noisy = phantom.envelope(FIRST_UNSEEN)
    images = {"Truth": phantom.truth} | {c.label: c.filtered(noisy).image for c in shown}
    return Conclusions(
        tables=[table for part in parts for table in part.tables],
        data=[table for part in parts for table in part.data],
        claims=[claim for part in parts for claim in part.claims],
        figures={"phantom": gallery(images, columns=len(images))},
    )
