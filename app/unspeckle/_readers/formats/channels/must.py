"""Arrays of (time, element) beside MUST's `param`. Time 0 is when the first element fires."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, assumed
from unspeckle._readers.interpretation.signals.axes import given_axes
from unspeckle._readers.interpretation.signals.channel_data import (
    ChannelData,
    ChannelSamples,
    Transmits,
    channel_samples_in,
    fixed,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables, leaf
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.options import ImportOptions

_ELEMENTS = r"n_?(um)?_?(elements?|elem|el|channels?)"
_SIGNAL = Option("signal")
_DELAYS = r"tx_?del(ays?)?|delays(_?tx)?"


def elements_near(variables: Variables, name: str) -> int | None:
    return int(variables.scalar(_ELEMENTS, name) or 0) or None


def delay_lengths(variables: Variables, name: str) -> set[int]:
    """The lengths of any transmit delays, one of which is the number of elements."""
    names = (found for found in variables.named(_DELAYS, name) if leaf(found).startswith("tx"))
    return {max(variables[found].shape[-2:], default=1) for found in names}


def cell_array_of(name: str) -> str | None:
    match = re.fullmatch(r"([^+]*)\{(\d+|\*)\}", name)
    return match[1] if match else None


def describe(
    variables: Variables,
    name: str,
    samples: StoredArray,
    options: ImportOptions,
    path: Path,
) -> ChannelData:
    """A name in a cell array stands for all its cells, which `simus` makes of unequal lengths."""
    elements, cells = elements_near(variables, name), cell_array_of(name)
    layers = _cells(variables, cells) if cells else [samples]
    tables = _delay_tables(variables, name, elements or (*layers[0].shape, 0, 0)[1])
    extents = {len(layers), *layers[0].shape[2:]}
    delays_s = next(
        (t for t in tables if len(t) > 1 and len(t) in extents), next(iter(tables), None)
    )
    transmits = len(options.angles_rad) or (1 if delays_s is None else len(delays_s))
    if elements is None and delays_s is not None:
        elements = delays_s.shape[1]
    in_each = transmits if len(layers) != transmits else 1
    axes = options.axes and given_axes(path, layers[0], options.axes)
    each = [channel_samples_in(layer, axes or _axes(layer, elements, in_each)) for layer in layers]
    echoes = each[0] if len(each) == 1 else _joined(each, len(each) == transmits)
    if elements and elements != echoes.channels:
        cause = f"its probe has {elements} elements, but its data {echoes.channels} channels"
        raise DamagedData(
            Note(cause, "; if it is beamformed already, say what it is with ", _SIGNAL)
        )

    def scalar(pattern: str) -> float | None:
        return variables.scalar(pattern, name)

    pitch_m = scalar("pitch")
    if pitch_m is None and scalar("kerf") is not None and scalar("width"):
        pitch_m = (scalar("width") or 0) + (scalar("kerf") or 0)
    radius_m = scalar("radius")
    starts_s = variables.numbers(next(variables.named("t0", name), ""))
    guess = assumed(
        f"With one column for each of its {elements} elements, it is taken as channel data.",
        "signal",
    )
    return ChannelData(
        echoes=echoes,
        pitch_mm=None if pitch_m is None else 1000 * pitch_m,
        radius_mm=radius_m and 1000 * radius_m,
        delays=None if delays_s is None else fixed(_with_apodization(variables, name, delays_s)),
        start_s=0.0 if starts_s is None else starts_s,
        sampling_hz=scalar("fs|sampling_?frequency"),
        centre_hz=scalar("fc|cent(er|re)_?frequency") or scalar("f0"),
        speed_m_s=scalar("c0?|sound_?speed"),
        transmit_rate_hz=scalar("prf") or (1 / period_s if (period_s := scalar("prp")) else None),
        warnings=(guess,) if elements and delays_s is None and not options.signal else (),
    )


def _table_of(name: str) -> tuple[str, str]:
    """The struct array and field, or the cell array, that a name is an entry of; or itself."""
    match = re.fullmatch(r"(.*)\(\d+\)\.(\w+)", name)
    return (match[1], match[2]) if match else (cell_array_of(name) or name, "")


def _cells(variables: Variables, owner: str, field: str = "") -> list[StoredArray]:
    names = [variables.entry(owner, n + 1, field) for n in range(variables.count(owner, field))]
    if not names or not all(name in variables for name in names):
        raise DamagedData("some cells of its channel data are empty")
    return [variables[name] for name in names]


def _delay_tables(variables: Variables, near: str, channels: int) -> list[Array]:
    """Every set of delays, as (transmit, element). `param.TXdelay` may be only the last used."""
    tables = []
    for owner, field in dict.fromkeys(map(_table_of, variables.named(_DELAYS, near))):
        if (name := f"{owner}.{field}" if field else owner) in variables:
            table = np.atleast_2d(variables[name].whole().real.squeeze()).astype(float)
            tables.append(table.T if table.shape[0] == channels != table.shape[1] else table)
            continue
        rows = [cell.flat().real.astype(float) for cell in _cells(variables, owner, field)]
        if len({len(row) for row in rows}) > 1:
            raise DamagedData("its transmits have delays for different numbers of elements")
        tables.append(np.array(rows))
    return [table for table in tables if table.ndim == 2]


def _with_apodization(variables: Variables, near: str, delays_s: Array) -> Array:
    weights = variables.get(next(variables.named("tx_?apod(ization)?", near), ""))
    if weights is None or weights.long_shape not in (delays_s.shape, delays_s.shape[1:]):
        return delays_s
    return np.where(weights.whole().squeeze() != 0, delays_s, np.nan)


def _axes(samples: StoredArray, elements: int | None, transmits: int) -> list[str]:
    """Time is the longest axis that is not the elements'; one more may be the transmits'."""
    shape, free = samples.shape, list(samples.long_axes)
    if len(free) < 2:
        raise DamagedData(f"its channel data of {samples.describe()} has the wrong number of axes")
    axes = ["frame"] * len(shape)

    def give(role: str, axis: int) -> None:
        axes[axis] = role
        free.remove(axis)

    matching = [axis for axis in free if shape[axis] == elements]
    if matching:
        give("line", 1 if 1 in matching else matching[-1])
    is_matlab = samples.is_column_major and free[0] == 0
    give("depth", 0 if is_matlab else max(free, key=shape.__getitem__))
    if not matching:
        give("line", free[0] if is_matlab else max(free, key=shape.__getitem__))
    if transmits > 1 and free:
        near_first = sorted(free, key=lambda axis: abs(axis - axes.index("depth")))
        give("sum", next((axis for axis in near_first if shape[axis] == transmits), near_first[0]))
    return axes


def _joined(layers: list[ChannelSamples], are_transmits: bool) -> ChannelSamples:
    first = layers[0]
    if len({replace(layer, samples=0, read=first.read) for layer in layers}) > 1:
        raise DamagedData("the cells of its channel data do not match one another")

    def read(frame: int) -> Transmits:
        if are_transmits:
            return lambda transmit: layers[transmit].read(frame)(0)
        return layers[frame // first.frames].read(frame % first.frames)

    return replace(
        first,
        frames=first.frames * (1 if are_transmits else len(layers)),
        transmits=len(layers) if are_transmits else first.transmits,
        samples=max(layer.samples for layer in layers),
        read=read,
    )
