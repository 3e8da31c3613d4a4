"""Finds the experiments, runs them, and writes the report."""

import importlib
import pkgutil
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from unspeckle._evaluate import experiments
from unspeckle._evaluate.experiment import Conclusions, Experiment, Run
from unspeckle._evaluate.tables import ResultTable
from unspeckle._pipeline.analysis.ranking import RankingFrame
from unspeckle._runtime.each import ProgressCallback, no_progress
from unspeckle._version import VERSION
from unspeckle._writers.atomic import replacing
from unspeckle._writers.table import write_csv

FEWEST_SEEDS = 2  # for a standard deviation and a t-test
_FIGURE_DPI = 110
_LINE_WIDTH = 80


def _discover() -> dict[str, Experiment]:
    found: list[Experiment] = [
        importlib.import_module(f"{experiments.__name__}.{module.name}").EXPERIMENT
        for module in pkgutil.iter_modules(experiments.__path__)
    ]
    return {each.name: each for each in sorted(found, key=lambda each: (each.rank, each.name))}


EXPERIMENTS: Mapping[str, Experiment] = _discover()


@dataclass(frozen=True)
class ExperimentResult:
    """A finished experiment."""

    experiment: Experiment
    run: Run
    findings: Conclusions

    @property
    def tables(self) -> list[ResultTable]:
        rows = [
            [claim.statement, claim.published, claim.found, "yes" if claim.holds else "NO"]
            for claim in self.findings.claims
        ]
        claims = ResultTable("claims", "Claims", ["Claim", "Published", "Found", "Holds"], rows)
        return [*self.findings.tables, *([claims] if rows else [])]

    def markdown(self) -> str:
        extent = f"Unspeckle {VERSION}"
        extent += "." if self.experiment.needs_scans else f", seeds 0 to {self.run.seeds[-1]}."
        if self.run.quick or len(self.run.seeds) < self.experiment.seeds:
            extent += " This is a shortened run: do not cite its figures or verdicts."
        parts = [
            f"# {self.experiment.title}",
            textwrap.fill(self.experiment.method, _LINE_WIDTH, break_on_hyphens=False),
            extent,
        ]
        parts += [f"## {table.title}\n\n{table.markdown()}" for table in self.tables]
        return "\n\n".join(parts) + "\n"

    def write(self, folder: Path) -> None:
        """Write NAME.md, with NAME-*.csv for each table and NAME-*.png for each figure."""
        name, page = self.experiment.name, self.markdown()
        for table in (*self.tables, *self.findings.data):
            write_csv(folder / f"{name}-{table.name}.csv", table.csv_rows())
        for key, figure in self.findings.figures.items():
            page += f"\n![{key}]({name}-{key}.png)\n"
            with replacing(folder / f"{name}-{key}.png") as temporary, temporary.open("wb") as file:
                figure.savefig(file, format="png", dpi=_FIGURE_DPI, metadata={"Software": None})
        with replacing(folder / f"{name}.md") as temporary:
            temporary.write_text(page, encoding="utf-8")


def existing_outputs(experiment: Experiment, folder: Path) -> list[Path]:
    """The files that writing this experiment's outcome might replace."""
    patterns = (".md", "-*.csv", "-*.png")
    return [path for end in patterns for path in sorted(folder.glob(experiment.name + end))]


def perform(
    experiment: Experiment,
    *,
    seeds: int | None = None,
    quick: bool = False,
    scans: Sequence[tuple[str, RankingFrame]] = (),
    report: ProgressCallback = no_progress,
) -> ExperimentResult:
    count = seeds or (FEWEST_SEEDS if quick else experiment.seeds)
    run = Run(seeds=range(count), quick=quick, scans=scans, report=report)
    return ExperimentResult(experiment, run, experiment.run(run))
