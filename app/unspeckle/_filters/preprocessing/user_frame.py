"""Gives a user's method a frame on the scale that it asks for, and checks what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from unspeckle._arrays import Array, Domain, Floats, Mask
from unspeckle._filters.declaration import Value
from unspeckle._filters.preprocessing.domains import WHITE
from unspeckle._filters.preprocessing.fill import fill_gaps
from unspeckle._filters.user_method import MethodError, Origin, UserMethod, failures_as
from unspeckle._runtime.cancelling import IsCancelled, never

_FAINTEST_SHARE = 1e-6  # of the peak: -120 dB


@dataclass(frozen=True)
class Rescaling:
    """Converts between the data's scale and a method's.

    White, 0 dB and an envelope of 1 are all the data's `peak`, or grey level 255 in a picture.
    A stated range runs from black to white.
    """

    data: Domain
    own: Domain
    value_range: tuple[float, float] | None
    peak: float
    dynamic_range_db: float

    @classmethod
    def of(
        cls, origin: Origin, domain: Domain, dynamic_range_db: float, tissue_values: Array
    ) -> "Rescaling":
        peak = float(tissue_values.max())
        peak = 1.0 if domain == "envelope" and peak <= 0 else peak
        return cls(domain, origin.domain or domain, origin.value_range, peak, dynamic_range_db)

    def to_method(self, values: Floats) -> Floats:
        if self.own == self.data and not self.value_range:
            return values
        if self.data == "envelope":
            values = values / np.float32(self.peak)
        elif self.data == "db":
            values = values - np.float32(self.peak)
        values = self._converted(values, self.data, self.own)
        if self.value_range:
            return np.interp(values, self._span, self.value_range).astype(np.float32)
        return values.clip(0, WHITE) if self.own == "display" else values

    def to_data(self, values: Floats) -> Floats:
        if self.own == self.data and not self.value_range:
            return values
        if self.value_range:
            (low, high), (black, white) = self.value_range, self._span
            gain = (white - black) / (high - low)
            values = np.asarray((values - low) * gain + black, np.float32)
        values = self._converted(values, self.own, self.data)
        if self.data == "envelope":
            return values * np.float32(self.peak)
        return values + np.float32(self.peak) if self.data == "db" else values

    @property
    def _span(self) -> tuple[float, float]:
        return {"envelope": (0, 1), "db": (-self.dynamic_range_db, 0), "display": (0, WHITE)}[
            self.own
        ]

    def _converted(self, values: Floats, source: Domain, target: Domain) -> Floats:
        if source == target:
            return values
        grey_per_db = np.float32(WHITE / self.dynamic_range_db)
        if source == "envelope":
            values = 20 * np.log10(np.maximum(values, _FAINTEST_SHARE))
        elif source == "display":
            values = (values - WHITE) / grey_per_db
        if target == "envelope":
            return np.power(np.float32(10), values / 20)
        return values * grey_per_db + WHITE if target == "display" else values


def run_user_method(
    image: Floats,
    method: UserMethod,
    values: Mapping[str, Value],
    domain: Domain,
    dynamic_range_db: float,
    mask: Mask | None,
    is_cancelled: IsCancelled = never,
) -> Floats:
    """Run a user's method. What is not tissue is filled from nearby tissue, then restored."""
    tissue = np.isfinite(image) if mask is None else np.isfinite(image) & mask
    if not tissue.any():
        return image.copy()
    frame = np.array(image, np.float32, order="C")
    if not tissue.all():
        fill_gaps(frame, np.ascontiguousarray(tissue))
    rescaling = Rescaling.of(method.origin, domain, dynamic_range_db, frame[tissue])
    keywords = {name: value for name, value in values.items() if value is not None}

    def call() -> Array | None:
        with failures_as(f"The method {method.label} failed"):
            returned = method.run(rescaling.to_method(frame), **keywords)
            if np.ma.is_masked(returned):  # what lies under its mask is not a result
                returned = returned.astype(np.float32).filled(np.nan)
            # A copy, since the function may use its array again.
            return None if returned is None else np.asarray(returned).copy()

    returned = method.in_turn(call, is_cancelled)
    return merged(image, returned, tissue, rescaling, f"The method {method.label} returned")


def merged(image: Floats, returned: Any, tissue: Mask, rescaling: Rescaling, start: str) -> Floats:
    """The image with its tissue replaced. Raises MethodError, whose sentence has this `start`."""
    if returned is None or returned.dtype.kind not in "uif":
        found = "None" if returned is None else f"values of type {returned.dtype}"
        raise MethodError(f"{start} {found}, not an array of real numbers.")
    if returned.shape != image.shape:
        raise MethodError(f"{start} the shape {returned.shape} for a frame of {image.shape}.")
    with np.errstate(all="ignore"):
        filtered = rescaling.to_data(returned[tissue].astype(np.float32))
    if bad := np.count_nonzero(~np.isfinite(filtered)):
        raise MethodError(f"{start} NaN or infinity at {bad:,} of {filtered.size:,} pixels.")
    if rescaling.data != "db":
        original = image[tissue]
        white = max(original.max(), WHITE) if rescaling.data == "display" else None
        filtered = filtered.clip(min(original.min(), 0), white)
    output = np.array(image, np.float32)
    output[tissue] = filtered
    return output
