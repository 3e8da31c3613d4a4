"""One frame before and after filtering."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unspeckle._arrays import Array, Domain, Floats, Mask
from unspeckle._filters.context import Convergence
from unspeckle._filters.preprocessing.box import box_around
from unspeckle._imaging.runs import Runs
from unspeckle._pipeline.processing.settings import Settings


@dataclass(frozen=True, eq=False)
class Source:
    """A frame ready to filter: its brightness or envelope on the data grid, and its tissue."""

    values: Array
    mask: Mask

    @cached_property
    def box(self) -> tuple[slice, ...]:
        return box_around(self.mask)

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.mask)

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.mask.nbytes


@dataclass(frozen=True, eq=False)
class Output:
    """A filter's output. Only tissue is kept, so that more frames fit in the cache."""

    tissue_values: Floats
    convergence: tuple[Convergence, ...]
    seconds: float

    @property
    def nbytes(self) -> int:
        return self.tissue_values.nbytes + 1024


@dataclass(frozen=True, eq=False)
class Result:
    """A frame before and after filtering, kept together so that two panes always agree.

    `original` and `filtered` are on the data grid, in the clip's domain.
    """

    index: int
    settings: Settings
    source: Source
    output: Output

    @cached_property
    def original(self) -> Floats:
        return np.asarray(self.source.values, np.float32)

    @cached_property
    def filtered(self) -> Floats:
        filtered = self.source.values.astype(np.float32)
        filtered[self.mask] = self.output.tissue_values
        return filtered

    @property
    def mask(self) -> Mask:
        return self.source.mask

    @property
    def convergence(self) -> tuple[Convergence, ...]:
        return self.output.convergence

    @property
    def seconds(self) -> float:
        return self.output.seconds


def blended(original: Array, filtered: Array, filtered_share: float, domain: Domain) -> Array:
    """Mix the original and the filtered frame. An envelope is mixed in its logarithm."""
    share = np.float32(filtered_share)
    if domain == "envelope":
        return np.power(np.abs(original), 1 - share) * np.power(np.abs(filtered), share)
    return original * (1 - share) + filtered * share
