"""Runs any method at the scale of the frame's own speckle, so that its settings mean one thing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.context import Context, Filtered, FrameSampling
from unspeckle._filters.scale.grain import fine_grain
from unspeckle._filters.scale.speckle import Speckle, measure_speckle
from unspeckle._filters.scale.standard import SpeckleNormalisation

_LARGEST_CELL_PX = 2.8  # the papers' simulated speckle is 2 x 2.4
# A scanner has smoothed its picture once. Treated like raw echoes, it would come out blurred.
_PICTURES_GAIN, _PICTURES_GRAIN_SHARE = 0.55, 0.3


class _Fit(NamedTuple):
    """A frame with normalised speckle as `levels`, and the `changes` that this makes to its
    context.
    """

    levels: Floats
    speckle: Speckle | None
    standard: SpeckleNormalisation | None
    changes: dict[str, Any]

    @property
    def nbytes(self) -> int:
        return 2 * self.levels.nbytes + (self.speckle.samples.known.nbytes if self.speckle else 0)


def run_fitted(
    run: Callable[[Floats, Context], Filtered], nepers: Floats, context: Context
) -> Filtered:
    fit = context.remembered("fit", lambda: _fit(nepers, context))
    if fit.speckle is None or fit.standard is None:
        return run(nepers, context)
    speckle, standard = fit.speckle, fit.standard
    filtered = run(fit.levels.copy(), replace(context, neighbours={}, **fit.changes))
    clean = speckle.compression.redo(standard.flat(standard.grown(filtered.image)))
    if speckle.processed:
        grain = fine_grain(nepers - clean, speckle, context)
        clean += np.float32(_PICTURES_GRAIN_SHARE * speckle.processed) * grain
    return Filtered(clean, filtered.convergence)


def _fit(nepers: Floats, context: Context) -> _Fit:
    speckle = measure_speckle(nepers, context.measured, context.parallel)
    if speckle is None:
        return _Fit(nepers, None, None, {})
    flat = speckle.compression.undo(nepers)
    standard = SpeckleNormalisation.of(flat, speckle, _LARGEST_CELL_PX)
    standard = replace(standard, gain=standard.gain * _PICTURES_GAIN**speckle.processed)
    levels = standard.shrunk_levels(standard.levels(flat))
    return _Fit(levels, speckle, standard, _shrunk_fields(context, standard))


def _shrunk_fields(context: Context, standard: SpeckleNormalisation) -> dict[str, Any]:
    if not standard.is_smaller:
        return {}

    def shrunk(mask: Mask | None) -> Mask | None:
        return None if mask is None else standard.shrunk(mask.astype(np.float32)) >= 0.5

    (down, across), sampling = standard.factors, context.sampling
    spacing, apex_rows = sampling.spacing_mm, sampling.apex_rows
    return {
        "tissue": shrunk(context.tissue),
        "measured": shrunk(context.measured),
        "uniform_roi": shrunk(context.uniform_roi),
        "sampling": FrameSampling(
            spacing_mm=spacing and (spacing[0] * down, spacing[1] * across),
            apex_rows=apex_rows and apex_rows / down,
        ),
    }
