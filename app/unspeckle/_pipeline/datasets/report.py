"""The report on a data set: each method's effect, its confidence interval and its cost in blur."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations
from pathlib import Path

from unspeckle._errors import FileError
from unspeckle._filters.declaration import Method
from unspeckle._pipeline.analysis.marks import plain
from unspeckle._pipeline.analysis.profiles import ORIGINAL
from unspeckle._pipeline.analysis.statistics import MEASURES
from unspeckle._pipeline.analysis.truth import TRUTH
from unspeckle._pipeline.datasets.comparing import (
    FIDELITIES,
    WIDTHS,
    Difference,
    DifferenceAccumulator,
    GroupMean,
    reading,
)
from unspeckle._pipeline.export.pictures import NOTICE
from unspeckle._pipeline.export.references import references_for
from unspeckle._writers.report import html, latex
from unspeckle._writers.report.content import ReportTable
from unspeckle._writers.report.differences import MeanDifference, differences_image

_MOST_LABELS = 12
_MOST_LISTED = 50
_FEW_GROUPS = 10
_METHOD = (
    "Each difference is taken within one ROI of one frame. These are averaged within a clip, so a "
    "long loop counts once, and the brackets hold the 95 % interval of the mean over the clips "
    "(Student's t, not adjusted for the number of comparisons). Widths are compared as ratios. "
    "Contrast is compared by its size, whether the target is dark or bright."
)
_AGAINST_TRUTH = (
    "Over the tissue, on grey levels from 0 to 255. PSNR is 10 log10(255^2 / MSE). SSIM has a "
    "Gaussian window of 1.5 pixels (Wang et al. 2004), and is a volume's mean over its slices."
)
_LIMITS = (
    "A loosely drawn outline widens every border, and so understates blur. No measure here sees a "
    "small detail that a method has erased: look at the pictures too."
)


@dataclass
class DataSetSummary:
    """A run's results, for its report. `warnings` counts the files that each one applies to."""

    tally: DifferenceAccumulator = field(default_factory=DifferenceAccumulator)
    by_class: dict[str, DifferenceAccumulator] = field(
        default_factory=lambda: defaultdict(DifferenceAccumulator)
    )
    files: int = 0
    resumed: int = 0
    finished_by: str = ""  # an earlier release, whose table and report were left as they are
    frames: int = 0
    rows: int = 0
    groups: set[str] = field(default_factory=set)
    domains: set[str] = field(default_factory=set)
    methods: dict[str, Method] = field(default_factory=dict)  # by name, to be cited
    doubtful_rois: int = 0
    failures: list[FileError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    warnings: Counter[str] = field(default_factory=Counter)

    def counted_warnings(self) -> list[str]:
        return [f"{_count(n, 'file')}: {warning}" for warning, n in self.warnings.most_common()]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def write_report(path: Path, found: DataSetSummary, facts: list[tuple[str, str]]) -> None:
    tally = found.tally
    subtitle = (
        f"{_count(len(found.groups), 'clip')}, from {_count(found.files, 'file')} "
        f"and {_count(found.frames, 'frame')}. The intervals hold only if these clips are of "
        "different patients, which was not checked."
    )
    if found.failures:
        subtitle += f" {_count(len(found.failures), 'file')} could not be measured: see the end."
    if len(found.groups) < _FEW_GROUPS:
        subtitle += (
            " With so few, the intervals rest on the differences being normally distributed."
        )
    labels = _labels_of(tally)
    body = [part for label in labels[:_MOST_LABELS] for part in _section(found, label)]
    if rare := labels[_MOST_LABELS:]:
        body.append(html.note(f"The table also holds {_count(len(rare), 'rarer label')}."))
    if not labels:
        body.append(html.paragraph("No ROI has a background, so there is nothing to compare."))
    else:
        body.append(html.folded("The tables of means as LaTeX", latex_tables(found)))
    body += [html.heading("How it was measured"), html.facts([*facts, *_facts(found)])]
    body += html.references(references_for(found.methods.values()))
    remarks = [*map(str, found.failures), *found.notes, *found.counted_warnings()]
    if found.doubtful_rois:
        remarks.append(
            f"{_count(found.doubtful_rois, 'ROI')} had a warning, such as being small or leaving "
            "the tissue. They are counted here, and marked in the table."
        )
    if remarks:
        more = [f"And {len(remarks) - _MOST_LISTED} more."] if len(remarks) > _MOST_LISTED else []
        listed = (html.paragraph(plain(remark)) for remark in [*remarks[:_MOST_LISTED], *more])
        body += [html.heading("Left out, and warnings"), *listed]
    body += (
        html.folded(f"{kind}: all {len(names):,}", "\n".join(map(plain, names)))
        for kind, names in found.left_out.items()
    )
    footer = f"Made on {date.today().isoformat()} by {NOTICE}"
    html.write_page(path, "Speckle reduction over a data set", subtitle, _METHOD, body, footer)


def latex_tables(found: DataSetSummary) -> str:
    """Each label's means, over all clips and then by class."""
    tables: list[str] = []
    for label in _labels_of(found.tally):
        splits = {"": {"": found.tally}, ", by class": found.by_class}
        tables += (
            latex.table(_means(split, label), f"{plain(label)}{words}. {_note_on_means(label)}")
            for words, split in splits.items()
            if not words or len(split) > 1
        )
    return latex.document_part(tables)


def _note_on_means(label: str) -> str:
    unsigned = "" if label == TRUTH else " Contrast is without its sign."
    return f"Mean ± standard deviation over clips.{unsigned}"


def _labels_of(tally: DifferenceAccumulator) -> list[str]:
    return sorted(tally.labels, key=lambda label: (-len(tally.labels[label]), label))


def _means(classes: Mapping[str, DifferenceAccumulator], label: str) -> ReportTable:
    lines = {
        ((plain(name) or "No class",) * (len(classes) > 1) + (plain(method),)): means
        for name, tally in sorted(classes.items())
        for method in (ORIGINAL, *tally.methods)
        if (means := tally.means(label, method))
    }
    names = ("Class", "Method") if len(classes) > 1 else ("Method",)
    headings = list(dict.fromkeys(heading for means in lines.values() for heading in means))
    rows = [(*names, "Clips", *headings)]
    for line, means in lines.items():
        clips = max(each.groups for each in means.values())
        rows.append((*line, str(clips), *(_mean_cell(means.get(h), clips) for h in headings)))
    return ReportTable(tuple(rows), len(names))


def _mean_cell(found: GroupMean | None, clips: int) -> str:
    if found is None:
        return ""
    layout = ".3f" if abs(found.mean) < 1 else ".2f"
    text = f"{found.mean:{layout}}" + (f" ± {found.sd:{layout}}" if found.groups > 1 else "")
    return text + (f"\n(n = {found.groups})" if found.groups < clips else "")


def _section(summary: DataSetSummary, label: str) -> Iterator[str]:
    tally = summary.tally
    against = {m: found for m in tally.methods if (found := tally.differences(label, m, ORIGINAL))}
    if not against:
        return
    yield html.heading(f"{plain(label)}: {_count(len(tally.labels[label]), 'clip')}")
    yield html.table(_table("Against the original", against))
    yield html.table(_means({"": tally}, label))
    yield html.note(_note_on_means(label))
    width = next((key for key in WIDTHS if any(key in each for each in against.values())), None)
    if width is None and label != TRUTH:
        yield html.paragraph(
            "No edge could be measured, so these numbers cannot tell despeckling from blur. "
            "Draw a line across an edge in each workspace, or use masks that follow one."
        )
    panels = [
        (f"Δ {_heading(key)}{unit}", [_estimate(each.get(key)) for each in against.values()])
        for key, unit in (("CNR", ""), (width, " (%)"), *((each, "") for each in FIDELITIES))
        if key and any(key in each for each in against.values())
    ]
    if panels:
        yield differences_image(list(map(plain, against)), panels)
        yield html.note("A dot is a clip. The bar is the 95 % interval of the mean.")
    between = {
        f"{method} against {baseline}": found
        for baseline, method in combinations(against, 2)
        if (found := tally.differences(label, method, baseline))
    }
    if between:
        yield html.table(_table("Against each other", between))
    if len(summary.by_class) > 1:
        yield html.heading(f"{plain(label)}, by class")
        yield html.table(_means(summary.by_class, label))
        within = {
            f"{name or 'No class'}: {method}": found
            for name, own in sorted(summary.by_class.items())
            for method in own.methods
            if (found := own.differences(label, method, ORIGINAL))
        }
        yield html.table(_table("Against the original", within))


def _heading(measure: str) -> str:
    return "FWHM at −6 dB" if measure == "FWHM" else measure


def _estimate(found: Difference | None) -> MeanDifference | None:
    return MeanDifference(found.each, found.mean, found.low, found.high) if found else None


def _table(title: str, lines: dict[str, dict[str, Difference]]) -> ReportTable:
    held = list(dict.fromkeys(measure for found in lines.values() for measure in found))
    measures = sorted(held, key=lambda measure: (measure != "CNR", measure not in WIDTHS))
    rows = [(title, "Reading", "Clips", *(f"Δ {_heading(m)}" for m in measures))]
    for name, found in lines.items():
        clips = max(each.each.size for each in found.values())
        cells = (_cell(found.get(measure), measure in WIDTHS, clips) for measure in measures)
        rows.append((plain(name), reading(found), str(clips), *cells))
    if set(measures) <= set(FIDELITIES):  # a reading is of CNR and blur
        return ReportTable(tuple((row[0], *row[2:]) for row in rows), 1)
    return ReportTable(tuple(rows), 2)


def _cell(found: Difference | None, is_percent: bool, clips: int) -> str:
    if found is None:
        return ""
    layout, lines = "+.1f" if is_percent else "+.3f" if abs(found.mean) < 0.1 else "+.2f", []
    if math.isfinite(found.mean):
        lines.append(f"{found.mean:{layout}}{' %' if is_percent else ''}")
    if not math.isnan(found.low):
        lines.append(f"[{found.low:{layout}}, {found.high:{layout}}]")
    if found.each.size < clips:
        lines.append(f"in {_count(found.each.size, 'clip')}")
    if found.lost:
        lines.append(f"lost in {found.lost}")
    return "\n".join(lines)


def _facts(found: DataSetSummary) -> Iterator[tuple[str, str]]:
    for method, settings in found.tally.methods.items():
        differing = f"{len(settings)} different settings, which the table lists"
        yield plain(method), min(settings) if len(settings) == 1 else differing
    yield "Statistics", _METHOD
    yield "Domain", "; ".join(sorted(found.domains))
    shown = {
        measure
        for label in found.tally.labels.keys() - {TRUTH}
        for method in found.tally.methods
        for measure in found.tally.differences(label, method, ORIGINAL)
    }
    yield from (pair for pair in MEASURES.values() if pair[0] in shown)
    if TRUTH in found.tally.labels:
        yield TRUTH, _AGAINST_TRUTH
    if "Border width" in shown:
        yield "Limits", _LIMITS
