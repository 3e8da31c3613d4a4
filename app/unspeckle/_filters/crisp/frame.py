"""Crisp on one frame: the network, which is the slow part, and then the steps that sliders set."""

from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.crisp.amounts import Amounts, amounts_for
from unspeckle._filters.crisp.grain import with_grain
from unspeckle._filters.crisp.points import find_points, restore_points
from unspeckle._filters.crisp.walls import sharpened, wall_detail
from unspeckle._filters.scale.blurs import blur
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell, measure_speckle
from unspeckle._filters.strips import locally
from unspeckle._filters.structure.level import (
    BRIGHTNESS_PX,
    SmallEstimate,
    evened_out,
    remove_border_spots,
    small_estimate,
)
from unspeckle._filters.structure.mixing import weakened
from unspeckle._filters.structure.network import SIZE_MULTIPLE
from unspeckle._runtime.jit import kernel

_LOG_BIAS_NEPERS = 0.17  # raw speckle's mean envelope, over the mean of its logarithm


class Analysis(NamedTuple):
    """The results that no setting changes.

    `small_cell` is the speckle's size on the shrunken grid.
    """

    speckle: Speckle
    small_cell: SpeckleCell
    estimate: SmallEstimate
    points: Floats


class _Remembered(NamedTuple):
    analysis: Analysis | None
    nbytes: int


def despeckled(image: Floats, context: Context, strength: float, texture: float) -> Floats:
    def measure() -> _Remembered:
        speckle = measure_speckle(image, context.measured, context.parallel)
        if speckle is None:
            return _Remembered(None, 0)
        analysis = analyse(image, speckle, context)
        return _Remembered(analysis, 2 * image.nbytes + 3 * analysis.estimate.level.nbytes)

    analysis = context.remembered("crisp", measure).analysis if strength else None
    if analysis is None:
        return image.copy()
    amounts = amounts_for(strength, texture, analysis.speckle)
    result = partial(compose, image, analysis, amounts, context)
    if strength < 1:  # which only mixes in the original, so a slider can reuse the rest
        return weakened(image, context.remembered(amounts, result), strength)
    return result()


def analyse(image: Floats, speckle: Speckle, context: Context) -> Analysis:
    estimate = small_estimate(image, speckle, "crisp", context)
    sizes = zip(speckle.cell, estimate.standard.factors, strict=True)
    cell = SpeckleCell(*(max(size_px / factor, 1.0) for size_px, factor in sizes))
    return Analysis(speckle, cell, estimate, find_points(estimate, cell, speckle))


def compose(image: Floats, analysis: Analysis, amounts: Amounts, context: Context) -> Floats:
    speckle, standard = analysis.speckle, analysis.estimate.standard
    level = speckle.compression.redo(standard.flat(_sharp_level(analysis, amounts, context)))
    if speckle.processed:  # a scanner's picture keeps its brightness, so no anatomy is removed
        lost = standard.shrunk(image, SIZE_MULTIPLE) - level
        level += np.float32(speckle.processed) * blur(lost, BRIGHTNESS_PX, BRIGHTNESS_PX)
    context.check()
    result = standard.grown(level)
    if amounts.grain.share:
        grainy = partial(with_grain, speckle=speckle, gain=standard.gain, grain=amounts.grain)
        result = locally(grainy, amounts.grain.reach_rows(speckle.cell), context, image, result)
    certainty = standard.grown(analysis.estimate.certainty, cubic=False)
    _keep_strong_echoes(image, certainty, image.min(), image.max(), result)
    restore_points(image, analysis.points, *speckle.cell, result)
    remove_border_spots(result, speckle.cell)
    return result


def _sharp_level(analysis: Analysis, amounts: Amounts, context: Context) -> Floats:
    speckle, cell, (_, _, noisy, estimated, _), _ = analysis
    level = estimated
    if amounts.evened_nepers:
        level = evened_out(level, cell, amounts.evened_nepers, context)
    floor = ceiling = level
    if amounts.wall_detail:
        detail = wall_detail(noisy, estimated, cell, _LOG_BIAS_NEPERS * (1 - speckle.processed))
        detail *= np.float32(amounts.wall_detail)
        if speckle.processed:  # the noise in raw echoes' detail would widen the range into a halo
            ceiling = level + np.float32(speckle.processed) * detail
        level = np.add(level, detail, out=detail)
    context.check()
    if amounts.sharpening.amount:
        sharpen = partial(sharpened, cell=cell, sharpening=amounts.sharpening)
        level = locally(
            sharpen, amounts.sharpening.reach_rows(cell), context, level, floor, ceiling
        )
    return level


@kernel
def _keep_strong_echoes(
    image: Floats, certainty: Floats, darkest: np.float32, brightest: np.float32, result: Floats
) -> None:
    """Restore the pixels of wires and the like, and clamp to the frame's range."""
    for row in range(image.shape[0]):
        for x in range(image.shape[1]):
            own = min(max(result[row, x], darkest), brightest)
            result[row, x] = own + certainty[row, x] * (image[row, x] - own)
