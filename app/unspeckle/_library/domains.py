"""Signs that an array is not in the domain that its caller has stated."""

import numpy as np

from unspeckle._arrays import Array, Domain

_NEGATIVE_SHARE = 0.01  # interpolation undershoots here and there
_OVERSHOOT_LEVELS = 32
_WIDEST_RANGE_DB = 400  # rounding errors in float64 lie 320 dB down


def domain_warning(known: Array, low: float, high: float, domain: Domain) -> str | None:
    """A sentence, if values that run from `low` to `high` cannot be what `domain` says."""
    span = f"The values run from {low:.4g} to {high:.4g}"
    if domain == "envelope":
        if known.dtype == np.uint8:
            return (
                "The values are 8-bit, as a picture's grey levels are, but are taken as a linear "
                'envelope. If they are a picture, pass domain="display"; if not, pass floats.'
            )
        if low >= 0 or np.count_nonzero(known < 0) <= _NEGATIVE_SHARE * known.size:
            return None
        if abs(known.mean(dtype=np.float64)) < known.std(dtype=np.float64) / 4:
            remedy = "If they are RF, pass their analytic signal (scipy.signal.hilbert, in depth)"
        else:
            remedy = 'If they are decibels, pass domain="db"'
        return f"{span}, but an envelope is never negative. {remedy}."
    if domain == "db":
        if high - low <= _WIDEST_RANGE_DB or high < _WIDEST_RANGE_DB:
            return None
        return f'{span}, which no echo spans in dB. If they are amplitudes, pass domain="envelope".'
    if low < -_OVERSHOOT_LEVELS or high <= 0 > low:
        remedy = 'If they are decibels, pass domain="db"'
    elif high > 255 + _OVERSHOOT_LEVELS:
        remedy = "If they have more than 8 bits, scale them to that range as floats"
    elif 0 < high <= 1.1:
        remedy = "If 1 is white, multiply them by 255"
    else:
        return None
    return f'{span}, but domain="display" means grey levels from 0 to 255. {remedy}.'
