"""What averaging over time does for heart muscle that moves, with and without following it."""

import math
from itertools import product

import numpy as np

from unspeckle._arrays import Array
from unspeckle._evaluate.detail_measures import decibels
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable
from unspeckle._evaluate.trials import Candidate
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._simulate.heart import Heart, Pose, steady_scatterers

_FRAMES_A_BEAT = 30
_FASTEST_FRAMES = (4, 15)  # in ejection, and in early filling
_RENEWALS = (0.1, 0.5)
_CANDIDATES = (
    Candidate("LPND", "lpnd"),
    Candidate("Structure", "structure"),
    Candidate("Crisp", "crisp"),
)


def _scan(poses: list[Pose], renewal: float, rng: np.random.Generator) -> list[Array]:
    steady, frames = steady_scatterers(rng), []
    for pose in poses:
        steady = math.sqrt(1 - renewal) * steady + math.sqrt(renewal) * steady_scatterers(rng)
        frames.append(pose.envelope(steady, rng))
    return frames


def _middle_frames_db(frames: list[Array], candidate: Candidate) -> Array:
    """Alone, averaged with its neighbours in place, and averaged along the motion."""
    neighbours = [candidate.filtered(frame).image for frame in frames]
    frame = neighbours.pop(REACH_FRAMES)
    averaged = [
        compound(frame, neighbours, domain="envelope", strength=1, follow_motion=follows)
        for follows in (False, True)
    ]
    return decibels(np.array([frame, *averaged]))


def _run(run: Run) -> Conclusions:
    renewals = _RENEWALS[-1:] if run.quick else _RENEWALS

    def trial(seed: int) -> list[Array]:
        rng = np.random.default_rng(seed)
        heart, middle = Heart(rng), _FASTEST_FRAMES[seed % len(_FASTEST_FRAMES)]
        indices = range(middle - REACH_FRAMES, middle + REACH_FRAMES + 1)
        poses = [heart.pose(index / _FRAMES_A_BEAT) for index in indices]
        muscle, left_db = poses[REACH_FRAMES].is_muscle, []
        for renewal in renewals:
            scans = [_scan(poses, renewal, rng) for _ in range(2)]
            for candidate in _CANDIDATES:
                one, other = (_middle_frames_db(scan, candidate)[:, muscle] for scan in scans)
                left_db.append((one - other).std(axis=1) / math.sqrt(2))
        return left_db

    found = np.array(run.map(trial, run.seeds))  # by seed, case and way of averaging
    rows: list[list[Cell]] = [
        [candidate.label, f"{renewal:.0%}", *map(MeanAndSd.of, found[:, place].T)]
        for place, (renewal, candidate) in enumerate(product(renewals, _CANDIDATES))
    ]
    header = ["Method", "New each frame", "Alone", "Averaged in place", "Following motion"]
    _, in_place, following = found.mean(axis=0).T
    worst = float(np.max(following / in_place))
    statement = "Following motion leaves less speckle in moving muscle than averaging in place"
    return Conclusions(
        tables=[ResultTable("muscle", "Speckle left in the heart muscle, dB", header, rows)],
        claims=[Claim(statement, "", f"at most {worst:.0%} as much", worst < 1)],
    )


EXPERIMENT = Experiment(
    name="motion",
    title="Averaging over time in heart muscle that moves",
    method="Five frames of the simulated heart, at 30 a beat, where it moves fastest. A share of "
    "the echo's power is new in each frame, as when tissue moves through the plane. Each heart is "
    "scanned twice, with different speckle; the speckle left is the rms difference of the two "
    "results in the muscle, over the root of 2.",
    seeds=4,
    run=_run,
    rank=81,
)
