"""Takes a frame or a volume to the scale on which methods work, nepers about its mean, and back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from unspeckle._arrays import Array, Domain, Floats, Mask
from unspeckle._filters.context import Filtered
from unspeckle._filters.preprocessing.domains import (
    CLIPPED_SHARE,
    LARGEST_EXPONENT,
    bounds_of,
    floor_of,
)
from unspeckle._filters.preprocessing.levels import centre, restore, survey
from unspeckle._runtime.scratch import scratch_array

# Runs a task on each part of an array's first axis, and gives the results in order.
InParts: TypeAlias = Callable[[Callable[[slice], Any]], list[Any]]

_SLICES_SAMPLED = 16


@dataclass(frozen=True, eq=False)
class Normalised:
    """A frame or volume in nepers about its mean; `nepers` is not set if it `is_flat`. `measured`
    is the tissue that is not clipped to black.

    `darkest`, `brightest`, `mean` and `floor` are grey levels, dB or an envelope's logarithm, and
    `unit` is the nepers in one of them.
    """

    nepers: Floats
    tissue: Mask
    measured: Mask
    domain: Domain
    unit: float
    tissue_count: int = 0
    measured_count: int = 0
    darkest: float = 0.0
    brightest: float = 0.0
    mean: float = 0.0
    floor: float = 0.0

    @property
    def nbytes(self) -> int:
        return self.nepers.nbytes + 2 * self.tissue.nbytes

    @property
    def is_flat(self) -> bool:
        return self.darkest == self.brightest

    def context_masks(self, uniform_roi: Mask | None) -> dict[str, Any]:
        """A Context's masks, where None stands for everything."""
        return {
            "tissue": None if self.tissue_count == self.tissue.size else self.tissue,
            "measured": None if self.measured_count == self.tissue.size else self.measured,
            "uniform_roi": None if uniform_roi is None else uniform_roi & self.tissue,
        }

    def restore(self, nepers: Floats, part: slice | int, output: Floats, corner: Any) -> None:
        """Write the tissue of some rows, or of one slice, into a picture from its `corner`."""
        scale = self.mean, self.unit, *bounds_of(self.domain, self.darkest, self.brightest)
        restore(
            np.ascontiguousarray(nepers[part], np.float32),
            self.tissue[part],
            output,
            (int(corner[0]), int(corner[1])),
            self.domain == "envelope",
            *map(np.float32, scale),
        )


def normalise(
    values: Array, mask: Mask | None, domain: Domain, unit: float, in_parts: InParts
) -> Normalised:
    """Convert to nepers about the mean. What is not tissue is left for the caller to fill."""
    levels, tissue = scratch_array(values.shape), scratch_array(values.shape, np.bool_)
    is_envelope = domain == "envelope"

    def survey_part(part: slice) -> tuple[float, float, float, int]:
        with np.errstate(over="ignore"):
            levels[part] = values[part]
        tissue[part] = True if mask is None else mask[part]
        return survey(_rows(levels[part]), _rows(tissue[part]), is_envelope)

    least, greatest, sums, counts = zip(*in_parts(survey_part), strict=True)
    darkest, brightest, echoes = min(least), max(greatest), sum(counts)
    if echoes == 0 or darkest == brightest:
        return Normalised(levels, tissue, tissue, domain, unit)
    # A volume's mask already leaves out its empty space.
    if is_envelope and tissue.ndim == 2 and tissue.size > echoes < np.count_nonzero(tissue):
        tissue &= ~_zero_padding(levels, tissue, darkest)
    mean, measured = sum(sums) / echoes, scratch_array(tissue.shape, np.bool_)
    floor = floor_of(domain, darkest, mean, unit)
    black = _black_level(levels, tissue, floor, domain)
    scale = np.float32(floor), black, np.float32(mean), np.float32(unit)

    def centre_part(part: slice) -> tuple[int, int]:
        return centre(_rows(levels[part]), _rows(tissue[part]), *scale, _rows(measured[part]))

    in_tissue, in_measured = map(sum, zip(*in_parts(centre_part), strict=True))
    statistics = darkest, brightest, mean, floor
    return Normalised(levels, tissue, measured, domain, unit, in_tissue, in_measured, *statistics)


def run_in_domain(run: Callable[[Floats], Filtered], domain: str, nepers: Floats) -> Filtered:
    """Run a method in its working domain, and give nepers. `nepers` is overwritten."""
    if domain == "log":
        return run(nepers)
    envelope = np.exp(nepers.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT, nepers), out=nepers)
    filtered = run(envelope)
    # A method may undershoot to zero or below, which has no logarithm.
    np.maximum(filtered.image, envelope.min(), out=envelope)
    return Filtered(np.log(envelope, out=envelope), filtered.convergence)


def _rows(part: Array) -> Array:
    return part if part.ndim == 2 else part.reshape(part.shape[0] * part.shape[1], part.shape[2])


def _zero_padding(levels: Floats, tissue: Mask, darkest: float) -> Mask:
    """Areas of exactly zero in an envelope: where nothing was scanned, not where it was dark."""
    from scipy.ndimage import binary_dilation, binary_erosion

    if np.count_nonzero((levels == np.float32(darkest)) & tissue) > 1:
        return np.zeros_like(tissue)  # the envelope is quantised, and zero is one of its values
    silent, square = (levels == -np.inf) | ~tissue, np.ones((3, 3))
    return binary_dilation(binary_erosion(silent, square, border_value=True), square)


def _black_level(levels: Floats, tissue: Mask, floor: float, domain: Domain) -> np.float32:
    """The brightest level that counts as clipped to black, and so is not measured."""
    if domain == "display" and floor <= 0:
        return np.float32(floor if levels.ndim == 3 else 0)  # each keeps its released pixels
    if levels.ndim == 3:
        step = 1 + len(levels) // _SLICES_SAMPLED
        levels, tissue = levels[::step], tissue[::step]
    at_floor = np.equal(levels, np.float32(floor), out=scratch_array(levels.shape, np.bool_))
    if np.count_nonzero(at_floor) > 1:
        clipped = np.count_nonzero(at_floor & tissue)
        if clipped > max(1, CLIPPED_SHARE * np.count_nonzero(tissue)):
            return np.float32(floor)
    with np.errstate(over="ignore"):
        return np.nextafter(np.float32(floor), np.float32(-np.inf))
