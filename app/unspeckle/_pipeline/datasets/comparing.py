"""Each method's mean, and paired differences between methods. Each group gives one value."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._pipeline.analysis.profiles import ORIGINAL
from unspeckle._pipeline.analysis.table import Row
from unspeckle._pipeline.analysis.truth import TRUTH

# By the table's headings. Widths are compared as ratios, so that millimetres and pixels can mix.
CONTRASTS = ("CNR", "gCNR", "Contrast (dB)")
WIDTHS = ("Border width", "Edge width", "FWHM")
FIDELITIES = ("SSIM", "PSNR (dB)")
DRAWN = "Drawn ROIs"
_CONFIDENCE = 0.95
_SLIGHT_PERCENT = 5.0


@dataclass(frozen=True, eq=False)
class Difference:
    """A method minus its baseline, or for a width the change in per cent.

    `each` has one value a group. `lost` counts groups with a width in only the baseline.
    """

    each: Array
    mean: float
    low: float
    high: float
    baseline: float
    lost: int = 0


class GroupMean(NamedTuple):
    """The mean and sample standard deviation over groups. `sd` is NaN for a single group."""

    mean: float
    sd: float
    groups: int


@dataclass
class _Pairs:
    baseline: float = 0.0
    difference: float = 0.0
    count: int = 0
    was_lost: bool = False


@dataclass
class DifferenceAccumulator:
    """Sums by label, method, baseline and measure, then by group."""

    methods: dict[str, set[str]] = field(default_factory=dict)  # each one's settings
    labels: dict[str, set[str]] = field(default_factory=dict)  # the groups that have each
    _sums: dict[tuple[str, str, str, str], dict[str, _Pairs]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(_Pairs))
    )
    # By label and method, by heading with its unit, then by group.
    _values: dict[tuple[str, str], dict[str, dict[str, list[float]]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    )

    def add(self, group: str, rows: Iterable[Row], by_label: bool) -> None:
        """Add one file's rows. Numbers are paired only within one ROI or line of one frame."""
        subjects: dict[Any, dict[str, Row]] = defaultdict(dict)
        for row in rows:
            if (method := row.get("Method")) and (row.get("Background") or not row.get("ROI")):
                subjects[row["Frame"], row["Subject"], row.get("ROI")][str(method)] = row
                if method != ORIGINAL:
                    self.methods.setdefault(str(method), set()).add(str(row["Settings"]))
        for (_, subject, roi), by_method in subjects.items():
            label = TRUTH if subject == TRUTH else roi if by_label and roi else DRAWN
            self.labels.setdefault(label, set()).add(group)
            for method, row in by_method.items():
                for heading, value in _absolute_values(row):
                    self._values[label, method][heading][group].append(value)
            present = [name for name in (ORIGINAL, *self.methods) if name in by_method]
            for baseline, method in combinations(present, 2):
                for measure in (*CONTRASTS, *WIDTHS, *FIDELITIES):
                    before, after = (_value(by_method[m], measure) for m in (baseline, method))
                    if before is None:
                        continue
                    pairs = self._sums[label, method, baseline, measure][group]
                    if after is None:
                        pairs.was_lost = True
                    else:
                        pairs.baseline += before
                        pairs.difference += after - before
                        pairs.count += 1

    def differences(self, label: str, method: str, baseline: str) -> dict[str, Difference]:
        """Paired differences by measure, for the measures that the baseline has anywhere."""
        return {
            measure: _difference(list(groups.values()), is_ratio=measure in WIDTHS)
            for measure in (*CONTRASTS, *WIDTHS, *FIDELITIES)
            if (groups := self._sums.get((label, method, baseline, measure)))
        }

    def means(self, label: str, method: str) -> dict[str, GroupMean]:
        """Means by heading. Widths in millimetres and in pixels are kept apart."""
        found = {}
        for heading, groups in self._values.get((label, method), {}).items():
            each = np.array([np.mean(values) for values in groups.values()])
            sd = float(each.std(ddof=1)) if each.size > 1 else math.nan
            found[heading] = GroupMean(float(each.mean()), sd, each.size)
        return found


def _absolute_values(row: Row) -> Iterator[tuple[str, float]]:
    for measure in (*CONTRASTS, "Speckle SNR", *WIDTHS, *FIDELITIES):
        if isinstance(value := row.get(measure), float | int):
            heading = f"{measure} ({row.get('Width unit')})" if measure in WIDTHS else measure
            yield heading, abs(value) if measure == "Contrast (dB)" else value


def _value(row: Row, measure: str) -> float | None:
    value = row.get(measure)
    if not isinstance(value, float | int):
        return None
    if measure in WIDTHS:
        return math.log(value) if value > 0 else None
    return abs(value) if measure == "Contrast (dB)" else value  # dark and bright would cancel


def _difference(groups: list[_Pairs], is_ratio: bool) -> Difference:
    from scipy.special import stdtrit

    paired = [pairs for pairs in groups if pairs.count]
    each = np.array([pairs.difference / pairs.count for pairs in paired])
    mean = baseline = reach = math.nan
    if paired:
        mean = float(each.mean())
        baseline = float(np.mean([pairs.baseline / pairs.count for pairs in paired]))
    if each.size > 1:
        t = stdtrit(each.size - 1, (1 + _CONFIDENCE) / 2)
        reach = float(t * each.std(ddof=1) / math.sqrt(each.size))
    values = np.array([mean, mean - reach, mean + reach, *each])
    with np.errstate(over="ignore"):
        values = 100 * np.expm1(values) if is_ratio else values
    mean, low, high = values[:3].tolist()
    lost = sum(pairs.was_lost for pairs in groups)
    return Difference(values[3:], mean, low, high, baseline, lost)


def reading(found: dict[str, Difference]) -> str:
    """A verdict in words on the intervals. Higher CNR is never stated without its cost in blur."""
    cnr, widths = found.get("CNR"), [found[key] for key in WIDTHS if key in found]
    if cnr is None or math.isnan(cnr.low):
        contrast = "Too few clips to judge CNR" if cnr else "No CNR"
    else:
        is_clear = cnr.low > 0 or cnr.high < 0
        contrast = f"{'Higher' if cnr.low > 0 else 'Lower'} CNR" if is_clear else "CNR undecided"
    if any(width.low > 0 for width in widths):
        return f"{contrast}, {'but' if cnr and cnr.low > 0 else 'and'} more blur"
    if any(width.lost for width in widths):
        return f"{contrast}, but some edges were lost"
    known = [width for width in widths if math.isfinite(width.high)]
    if not known:
        return f"{contrast}; blur not measured"
    if all(width.high < 0 for width in known):
        return f"{contrast}, and sharper"
    if all(width.high < _SLIGHT_PERCENT for width in known):
        return f"{contrast}, with edges at most {_SLIGHT_PERCENT:g} % wider"
    return f"{contrast}; blur not ruled out"
