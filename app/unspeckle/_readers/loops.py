"""Loops of many files: numbered pictures or arrays, or a DICOM series of single frames."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspeckle._errors import Cancelled
from unspeckle._readers.identity import Identity, identity_of
from unspeckle._runtime.cancelling import IsCancelled, never

_NUMBER = re.compile(r"([0-9]+)")
_DAY_S = 86_400
_SLOWEST_LIKELY_MS = 1000  # stills that are further apart were each taken by hand
_FEWEST_LIKELY_FRAMES = 3


@dataclass(frozen=True)
class Loop:
    """Two or more files of one folder, in the order in which they play."""

    files: tuple[Path, ...]
    identities: tuple[Identity, ...]
    numbers: tuple[int | None, ...]
    left_out: tuple[Path, ...] = ()  # files that seem to be frames of it, but cannot be used

    @property
    def times_ms(self) -> tuple[float, ...] | None:
        """Frame times from the first kind of timestamp that always increases, or else the stated
        rate.
        """
        for clock in zip(*(each.clocks_s for each in self.identities), strict=True):
            steps_s = np.diff(np.array(clock, float))
            steps_s[steps_s < -_DAY_S / 2] += _DAY_S  # past midnight, on a clock with no date
            if (steps_s > 0).all():
                return (0.0, *np.round(1000 * np.cumsum(steps_s), 3).tolist())
        step_ms = self.identities[0].frame_time_ms
        return tuple(step_ms * place for place in range(len(self.files))) if step_ms else None

    @property
    def missing(self) -> int:
        """How many frames the numbering skips. It may count in twos or tens."""
        numbers = sorted({number for number in self.numbers if number is not None})
        steps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
        usual = min(steps, default=1)
        if any(step % usual for step in steps):  # times rather than a count
            return 0
        return sum(steps) // usual - len(steps)

    def is_named_alike(self, file: Path) -> bool:
        """Whether a name differs from those of the frames only in the number that counts them."""
        first, last, own = (
            natural_key(each.name) for each in (self.files[0], self.files[-1], file)
        )
        counter = next(
            (at for at, pair in enumerate(zip(first, last, strict=False)) if len(set(pair)) > 1), 0
        )
        return own[::2] == first[::2] and own[:counter] == first[:counter]

    @property
    def has_one_scale(self) -> bool:
        return len({each.calibration for each in self.identities}) == 1

    @property
    def is_likely(self) -> bool:
        """Whether to suggest it. Scanners also put unrelated stills in one series."""
        times_ms = self.times_ms
        is_slow = times_ms is not None and np.median(np.diff(times_ms)) >= _SLOWEST_LIKELY_MS
        return len(self.files) >= _FEWEST_LIKELY_FRAMES and self.has_one_scale and not is_slow


def natural_key(name: str) -> list[int | str]:
    """IM2 comes before IM10."""
    parts = _NUMBER.split(name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def find_loops(files: Sequence[Path], is_cancelled: IsCancelled = never) -> list[Loop]:
    """Frames of one loop lie in one folder and are of one size, series and patient."""
    found = {}
    for file in files:
        if is_cancelled():
            raise Cancelled
        found[file] = identity_of(file)
    single = [file for file in files if found[file].still_shape]
    loops = []
    for alike in grouped(single, lambda file: (file.parent, found[file].loop_key)):
        first = found[alike[0]]
        if not first.is_dicom:
            runs = list(_numbered_files(alike))
        else:
            runs = [_series(alike, found)] if first.series_uid else []
        loops += [
            Loop(tuple(run), tuple(found[file] for file in run), tuple(run.values()))
            for run in runs
            if len(run) > 1
        ]
    return loops


def grouped(files: Iterable[Path], key: Callable[[Path], Hashable]) -> list[list[Path]]:
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return list(groups.values())


def _series(files: list[Path], found: dict[Path, Identity]) -> dict[Path, int | None]:
    """Each file's Instance Number, in order. A second copy of an instance is left out."""
    is_numbered = all(found[file].instance_number is not None for file in files)

    def order(file: Path) -> tuple[object, ...]:
        identity = found[file]
        clocks = [moment or 0 for moment in identity.clocks_s]
        return identity.instance_number if is_numbered else 0, clocks, natural_key(file.name)

    def instance(file: Path) -> Hashable:
        return found[file] if is_numbered and found[file].instance_uid else file

    distinct = [copies[0] for copies in grouped(sorted(files, key=order), instance)]
    return {file: found[file].instance_number for file in distinct}


def _numbered_files(files: list[Path]) -> Iterator[dict[Path, int | None]]:
    """The last number that varies counts the frames. Any before it tells loops apart."""
    keys = {file: natural_key(file.name) for file in files}
    for alike in grouped(files, lambda file: tuple(keys[file][::2])):
        places = range(1, len(keys[alike[0]]), 2)
        varying = [place for place in places if len({keys[file][place] for file in alike}) > 1]
        if not varying:
            continue
        runs: dict[Hashable, dict[Path, int | None]] = defaultdict(dict)
        for file in sorted(alike, key=keys.__getitem__):
            runs[tuple(keys[file][: varying[-1]])][file] = int(keys[file][varying[-1]])
        yield from runs.values()
