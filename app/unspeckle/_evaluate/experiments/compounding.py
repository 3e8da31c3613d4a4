"""Averaging over time on the moving phantom: a calmer picture, and no ghost behind the valve."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._evaluate.detail_measures import decibels, flicker
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, ResultTable, as_text
from unspeckle._evaluate.trials import NOISY, Candidate
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._simulate.moving import MovingPhantom, moving_phantom

_FRAMES, _QUICK_FRAMES = 30, 12
_CANDIDATES = (
    NOISY,
    Candidate("LPND", "lpnd"),
    Candidate("Detail", "detail"),
    Candidate("Structure", "structure"),
    Candidate("Crisp", "crisp"),
)
_OFF, _ADAPTIVE, _FOLLOWING, _PLAIN = "off", "motion-adaptive", "follows motion", "plain average"
_UNREST = "Unrest, dB"
_CLEARANCE_PX = 4  # past the blur of the point spread function
_LARGEST_GHOST_DB = 0.5


class Score(NamedTuple):
    """A loop's scores. The last two are changes from the loop without compounding."""

    unrest_db: float
    blood_speckle_db: float
    ghost_db: float
    valve_db: float


def _neighbours(loop: Array, index: int) -> Array:
    """The frames in reach on either side; the phantom's cycle repeats."""
    steps = [step for step in range(-REACH_FRAMES, REACH_FRAMES + 1) if step]
    return loop.take(np.add(index, steps), axis=0, mode="wrap")


def compounded(loop: Floats) -> dict[str, Floats]:
    """The loop as it is, compounded at full strength, and averaged with no regard to motion."""
    windows = [(frame, list(_neighbours(loop, index))) for index, frame in enumerate(loop)]
    loops = {_OFF: loop}
    for way in (_ADAPTIVE, _FOLLOWING):
        averaged = partial(compound, domain="envelope", strength=1, follow_motion=way == _FOLLOWING)
        loops[way] = np.array([averaged(frame, near) for frame, near in windows])
    plain = [np.exp(np.log([frame, *near]).mean(axis=0)) for frame, near in windows]
    return loops | {_PLAIN: np.array(plain)}


def _wake(phantom: MovingPhantom) -> Mask:
    """In each frame, the open blood where the valve lies in some neighbouring frame."""
    is_blood = phantom.truth == phantom.truth.min()
    clear = np.array([~binary_dilation(~blood, iterations=_CLEARANCE_PX) for blood in is_blood])
    return clear & np.array([_neighbours(phantom.valve, i).any(axis=0) for i in range(len(clear))])


def score(phantom: MovingPhantom, loops: dict[str, Floats]) -> dict[str, Score]:
    steady = binary_erosion(np.ptp(phantom.truth, axis=0) == 0, iterations=_CLEARANCE_PX)
    blood = steady & (phantom.truth[0] == phantom.truth.min())
    wake, before_db = _wake(phantom), decibels(loops[_OFF])

    def of(loop_db: Array) -> Score:
        change_db = loop_db - before_db
        ghost_db, valve_db = (float(change_db[where].mean()) for where in (wake, phantom.valve))
        return Score(flicker(loop_db, steady), float(loop_db[:, blood].std()), ghost_db, valve_db)

    return {way: of(decibels(loop)) for way, loop in loops.items()}


def _run(run: Run) -> Conclusions:
    images: dict[str, Array] = {}

    def trial(seed: int) -> dict[tuple[str, str], Score]:
        phantom = moving_phantom(_QUICK_FRAMES if run.quick else _FRAMES, seed)
        scores: dict[tuple[str, str], Score] = {}
        for candidate in _CANDIDATES:
            loops = compounded(np.array([candidate.filtered(f).image for f in phantom.envelope]))
            scores |= {(candidate.label, way): s for way, s in score(phantom, loops).items()}
            if seed == run.seeds[0]:
                fastest = int(np.argmax(_wake(phantom).sum(axis=(1, 2))))
                images.update({f"{candidate.label}, {w}": x[fastest] for w, x in loops.items()})
        return scores

    found = run.map(trial, run.seeds)
    means = {key: Score(*np.mean([each[key] for each in found], axis=0)) for key in found[0]}
    rows: list[list[Cell]] = [[*key, *mean] for key, mean in means.items()]
    header = ["Method", "Compounding", _UNREST, "Speckle in blood, dB", "Ghost, dB", "Valve, dB"]
    pairs = [
        (means[c.label, _OFF], means[c.label, way])
        for c in _CANDIDATES
        for way in (_ADAPTIVE, _FOLLOWING)
    ]
    unrest_left = max(on.unrest_db / off.unrest_db for off, on in pairs)
    ghost_db = max(on.ghost_db for _, on in pairs)
    claims = [
        Claim(
            "Compounding lowers unrest after every method",
            "",
            f"to at most {unrest_left:.0%}",
            bool(unrest_left < 1),
        ),
        Claim(
            f"The valve leaves a ghost of under {_LARGEST_GHOST_DB} dB",
            "",
            f"at most {as_text(ghost_db)}",
            bool(ghost_db < _LARGEST_GHOST_DB),
        ),
    ]
    return Conclusions(
        tables=[
            ResultTable(
                "scores", "Five frames, at full strength", header, rows, {_UNREST: "Flicker, dB"}
            )
        ],
        claims=claims,
        figures={"valve": gallery(images, columns=4)},
    )


EXPERIMENT = Experiment(
    name="compounding",
    title="Motion-adaptive temporal compounding",
    method="One cycle, of 30 frames, of a beating chamber with a fast valve 26 dB over the blood. "
    "Each filtered frame is compounded with two neighbours on either side; the control averages "
    "the same five log images. Unrest is the mean absolute change between frames, in still tissue "
    "clear of any wall. Ghost is the mean rise of the blood where the valve lies in a neighbouring "
    "frame, and Valve the mean change on the valve itself.",
    seeds=4,
    run=_run,
    rank=80,
)
