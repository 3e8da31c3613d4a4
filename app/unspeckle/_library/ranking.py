"""The ranking, as columns of arrays."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import SettingError
from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.analysis.ranking import candidates, frame_to_rank, rank
from unspeckle._readers.options import ImportOptions
from unspeckle._runtime.threads import in_place_of_a_worker

_MAY_BE_EMPTY_TEXT = ("erases", "source", "source_sha256")


def ranked(
    clip: SourceClip,
    options: ImportOptions,
    index: int,
    depth_percent: tuple[float, float],
    methods: Any,
    presets: Any,
) -> dict[str, Array]:
    tried = candidates(_listed("methods", methods), _listed("presets", presets))
    frame = frame_to_rank(clip, index, depth_percent, options)
    with in_place_of_a_worker():
        ranking = rank(frame, tried)
    if ranking.failures and methods is not None:
        raise ranking.failures[0]
    for warning in (*ranking.warnings(), *map(str, ranking.failures)):
        warnings.warn(warning, stacklevel=3)
    columns = {}
    for name, *cells in zip(*ranking.csv_rows(), strict=True):
        is_text = name in _MAY_BE_EMPTY_TEXT or any(isinstance(cell, str) for cell in cells)
        columns[name] = (
            np.array([c or "" for c in cells], str) if is_text else np.array(cells, float)
        )
    return columns


def _listed(name: str, given: Any) -> list[Any]:
    if given is None:
        return []
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise SettingError(f"{name} is empty; leave it out to rank them all.")
    return items
