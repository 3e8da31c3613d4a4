"""The three ways to state an echo's strength, and their units in nepers: ln(envelope)."""

import math
from numbers import Real
from typing import get_args

from unspeckle._arrays import DB_PER_NEPER, Domain
from unspeckle._errors import SettingError

WHITE = 255.0
# Far below any scanner's noise (122 dB under the mean), so real echoes are never floored.
FLOOR_BELOW_MEAN_NEPERS = 14.0
# When this share of the tissue has the very same, darkest value, it was clipped there.
CLIPPED_SHARE = 0.02
# Bounds that keep float32 arithmetic finite, whatever the input.
LARGEST_EXPONENT = 40.0
_LARGEST_ENVELOPE = 1e30
_ANY_FLOAT32 = (-3.4e38, 3.4e38)


def check_domain(domain: Domain, dynamic_range_db: float) -> None:
    if not isinstance(domain, str) or domain not in get_args(Domain):
        raise SettingError(f"domain must be envelope, db or display, not {domain!r}.")
    if not isinstance(dynamic_range_db, Real) or not 0 < float(dynamic_range_db) < math.inf:
        raise SettingError(f"dynamic_range_db must be a number above 0, not {dynamic_range_db!r}.")


def nepers_per_unit(domain: Domain, dynamic_range_db: float) -> float:
    """The size of one dB or one grey level; for an envelope, of one unit of its logarithm."""
    if domain == "envelope":
        return 1.0
    return (dynamic_range_db / WHITE if domain == "display" else 1.0) / DB_PER_NEPER


def floor_of(domain: Domain, darkest: float, mean: float, unit: float) -> float:
    """The level to which anything darker is raised. `unit` is `nepers_per_unit`."""
    return darkest if domain == "display" else max(darkest, mean - FLOOR_BELOW_MEAN_NEPERS / unit)


def bounds_of(domain: Domain, darkest: float, brightest: float) -> tuple[float, float]:
    """What a result may span, for an input that spans these levels."""
    return (min(darkest, 0.0), max(brightest, WHITE)) if domain == "display" else _ANY_FLOAT32


def fits_float32(peak: float) -> bool:
    return 1 / _LARGEST_ENVELOPE < peak < _LARGEST_ENVELOPE
