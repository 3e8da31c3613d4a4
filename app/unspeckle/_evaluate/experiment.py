"""What an experiment declares, what it is given, and what it gives back."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from matplotlib.figure import Figure

from unspeckle._evaluate.tables import ResultTable
from unspeckle._pipeline.analysis.ranking import RankingFrame
from unspeckle._runtime.each import ProgressCallback, no_progress
from unspeckle._runtime.threads import run_all

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True)
class Run:
    """One run of one experiment. If `quick`, it should cut whatever else is slow, beside seeds."""

    seeds: range
    quick: bool = False
    scans: Sequence[tuple[str, RankingFrame]] = ()  # real ones, by name
    report: ProgressCallback = no_progress

    def map(self, trial: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """Run a trial on each item, on all cores. Each call fills the progress bar once."""
        waiting = list(items)
        lock, done = threading.Lock(), 0

        def counted(item: _Item) -> _Result:
            nonlocal done
            result = trial(item)
            with lock:
                done += 1
                self.report(done, len(waiting))
            return result

        return run_all([partial(counted, item) for item in waiting])


@dataclass(frozen=True)
class Claim:
    """Something that a paper asserts, and whether this run confirms it."""

    statement: str
    published: str
    found: str
    holds: bool


@dataclass(frozen=True, kw_only=True)
class Conclusions:
    """An experiment's output. Each table and figure becomes a file named after it."""

    tables: Sequence[ResultTable]
    data: Sequence[ResultTable] = ()  # too long to read, so written as CSV alone
    claims: Sequence[Claim] = ()
    figures: Mapping[str, Figure] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """An experiment's declaration. `method` describes it; a full run takes `seeds` seeds."""

    name: str
    title: str
    method: str
    seeds: int
    run: Callable[[Run], Conclusions]
    needs_scans: bool = False
    rank: int = 50  # place in the report, lowest first
