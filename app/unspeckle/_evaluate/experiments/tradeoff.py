"""For every method, speckle left against edge width as the Smoothing slider moves."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from unspeckle._arrays import DB_PER_NEPER, Array
from unspeckle._evaluate.experiment import Conclusions, Experiment, Run
from unspeckle._evaluate.figures import COLOURS, GUIDE_GREY, charts
from unspeckle._evaluate.tables import Cell, ResultTable
from unspeckle._evaluate.trials import NOISY, Candidate, slider_sweep
from unspeckle._filters.registry import METHODS
from unspeckle._measure.widths import edge_width
from unspeckle._simulate.phantoms import edge_phantom

_POSITIONS, _QUICK_POSITIONS = 12, 2
_SPECKLE_LEVELS_DB = (3.0, 2.0, 1.5, 1.0)
_CONTROL = "gaussian"
_CONTROL_SIGMAS_PX = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_TIE = 0.05  # widths this close to the Gaussian's count as the same


class _Point(NamedTuple):
    speckle_db: float
    width_px: float


def _run(run: Run) -> Conclusions:
    phantom = edge_phantom()
    envelopes = [phantom.envelope(seed) for seed in run.seeds]
    sides = [phantom.regions["uniform"] & (phantom.truth == v) for v in np.unique(phantom.truth)]

    def trial(candidate: Candidate) -> _Point:
        images = DB_PER_NEPER * np.log([candidate.filtered(each).image for each in envelopes])
        variance = np.mean([images[:, side].var(axis=1) for side in sides])
        return _Point(math.sqrt(variance), edge_width(images.mean(axis=(0, 1))))

    positions = _QUICK_POSITIONS if run.quick else _POSITIONS
    candidates = [
        candidate
        for method in METHODS.values()
        if method.name != _CONTROL
        for candidate in slider_sweep(method, positions)
    ]
    candidates += [Candidate(f"sigma {s}", _CONTROL, {"sigma": s}) for s in _CONTROL_SIGMAS_PX]
    noisy, *points = run.map(trial, [NOISY, *candidates])
    curves = {
        name: np.array([p for c, p in zip(candidates, points, strict=True) if c.method == name])
        for name in METHODS
    }
    every_point: list[list[Cell]] = [[NOISY.label, None, *noisy]]
    every_point += [[c.method, c.label, *p] for c, p in zip(candidates, points, strict=True)]
    header = ["Method", "Setting", "Speckle left, dB", "Edge width, px"]
    return Conclusions(
        tables=[_summary(curves)],
        data=[ResultTable("points", "Every setting", header, every_point)],
        figures={"curves": _figure(curves)},
    )


def width_at(curve: Array, speckle_db: float) -> float:
    """The edge width where the slider first brings the speckle down to this level, or NaN."""
    reached = np.flatnonzero(curve[:, 0] <= speckle_db)
    if reached.size == 0 or reached[0] == 0:
        return math.nan
    return float(np.interp(speckle_db, *curve[[reached[0], reached[0] - 1]].T))


def _summary(curves: dict[str, Array]) -> ResultTable:
    control = np.array([width_at(curves[_CONTROL], level) for level in _SPECKLE_LEVELS_DB])
    rows: list[list[Cell]] = []
    for name, curve in curves.items():
        widths = np.array([width_at(curve, level) for level in _SPECKLE_LEVELS_DB])
        verdict = None if name == _CONTROL else _verdict(widths / control)
        rows.append([METHODS[name].label, curve[:, 0].min(), *widths, verdict])
    levels = [f"Width at {level:g} dB" for level in _SPECKLE_LEVELS_DB]
    header = ["Method", "Least speckle, dB", *levels, "Against the Gaussian"]
    return ResultTable("widths", "Edge width in pixels, at equal speckle left", header, rows)


def _verdict(ratios: Array) -> str:
    known = ratios[np.isfinite(ratios)]
    if known.size == 0:
        return "not compared"
    sharper, wider = (known < 1 - _TIE).any(), (known > 1 + _TIE).any()
    return "mixed" if sharper and wider else "sharper" if sharper else "wider" if wider else "same"


def _figure(curves: dict[str, Array]) -> Figure:
    others = {name: curve for name, curve in curves.items() if name != _CONTROL}
    figure, panels = charts(len(others), columns=6, inches=(1.7, 1.6))
    for axes, (name, curve) in zip(panels, others.items(), strict=True):
        axes.plot(*curves[_CONTROL].T, color=GUIDE_GREY, linestyle="--", label="Gaussian blur")
        axes.plot(*curve.T, color=COLOURS[0], marker="o", markersize=3, label="The method")
        axes.set_title(name, fontsize=10)
        axes.set(xlim=(5.8, 0), ylim=(2, 14), xticks=range(6), yticks=range(2, 15, 4))
    lines = panels[0].get_lines()
    figure.legend(handles=lines, loc="outside upper center", ncols=2, frameon=False)
    figure.supxlabel("Speckle left, dB (smoother to the right)", fontsize=11)
    figure.supylabel("Edge width, pixels (lower is sharper)", fontsize=11)
    return figure


EXPERIMENT = Experiment(
    name="tradeoff",
    title="Speckle removed against edge width, for every method",
    method="A straight edge of 12 dB, under the thesis's PSF, filtered with each method's Medium "
    "preset and its Smoothing slider at twelve even steps. Speckle left is the sd of the log image "
    "far from the edge (5.6 dB unfiltered). Edge width is the 10-90 % rise of the profile averaged "
    "along the edge and over seeds, so an edge that is crisp but wanders counts as wide. Widths "
    "are interpolated between steps; n/a is a level that the slider does not pass through.",
    seeds=8,
    run=_run,
    rank=60,
)
