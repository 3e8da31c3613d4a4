"""The named arrays of a MATLAB, NumPy or HDF5 file."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.io.byte_source import DamagedData

MOST_NESTING = 16
_SHORTEST_SIDE = 8
_SHORTEST_FLAT_IMAGE = 4096
_MANY_ENTRIES, _ENTRIES_SAMPLED = 64, 4
_MOST_VARIABLES = 50_000
_LONGEST_TEXT = 256
_MOST_NUMBERS = 16 * 1024**2

_CHANNEL_DATA = re.compile(
    r"rcv_?data|^(rf_?)?(ch|chan|channel)_?(data|rf|iq)|^(rf|iq)_?chan|^raw_data$"
)


class Variables(dict[str, StoredArray]):
    """Arrays by their whole name, as in `s.iq`, `IQData{1}`, `scan/x_axis` or `scan@class`.

    Text is held as character codes. The entries of long tables are added only when asked for.
    """

    def __init__(self) -> None:
        super().__init__()
        self._tables: dict[str, tuple[int, Callable[[int], None]]] = {}
        self._opened: set[tuple[str, int]] = set()

    def add_table(self, name: str, count: int, add_entry: Callable[[int], None]) -> None:
        """A cell array, one field of a struct array, or a group that is seldom wanted."""
        self._tables[name] = count, add_entry

    def open(self, table: str, number: int = 1) -> None:
        count, add_entry = self._tables.get(table, (0, None))
        if add_entry and 1 <= number <= count and (table, number) not in self._opened:
            self._opened.add((table, number))
            add_entry(number)

    def count(self, owner: str, field: str = "") -> int:
        """The entries of a cell or struct array. A plain array or struct is one."""
        table = f"{owner}.{field}" if field else owner
        return self._tables[table][0] if table in self._tables else int(table in self)

    def entry(self, owner: str, number: int, field: str = "") -> str:
        """The name of a cell, or of a field in a struct array's entry, counted from 1."""
        table = f"{owner}.{field}" if field else owner
        if number == 1 and table in self:
            return table
        name = f"{owner}({number}).{field}" if field else f"{owner}{{{number}}}"
        if name not in self:
            self.open(table, number)
        return name

    def add(self, name: str, samples: StoredArray) -> None:
        if len(self) >= _MOST_VARIABLES:
            raise DamagedData(f"it holds more than the limit of {_MOST_VARIABLES:,} variables")
        self[name] = samples

    def entries_to_read(self, name: str, count: int) -> Iterator[int]:
        """The numbers, from 1, of the entries of a cell or struct array to add at once.

        A long one whose first few entries hold no image is a table of settings, and the entries
        of channel data are many. Both are left for `entry` to fetch.
        """
        before = len(self)
        yield 1
        if is_channel_data(name):
            return
        yield from range(2, min(count, _ENTRIES_SAMPLED) + 1)
        if count <= _MANY_ENTRIES or any(map(may_be_image, islice(self.values(), before, None))):
            yield from range(_ENTRIES_SAMPLED + 1, count + 1)

    def numbers(self, name: str) -> Array | None:
        """A variable's values as a flat float array."""
        samples = self.get(name)
        if samples is None or samples.is_complex or not 0 < samples.size <= _MOST_NUMBERS:
            return None
        return samples.flat().astype(float)

    def number(self, name: str) -> float | None:
        values = self.numbers(name) if name in self and self[name].size == 1 else None
        return float(values[0]) if values is not None and np.isfinite(values[0]) else None

    def scalar(self, pattern: str, near: str) -> float | None:
        """The nearest single number whose name matches."""
        values = map(self.number, self.named(pattern, near))
        return next((value for value in values if value is not None), None)

    def text(self, name: str) -> str:
        codes = self.numbers(name) if name in self and self[name].size <= _LONGEST_TEXT else None
        return "" if codes is None else "".join(chr(int(code)) for code in codes if 0 < code < 128)

    def named(self, pattern: str, near: str = "") -> Iterator[str]:
        """Names whose last part matches, in any case: those that share most with `near` first."""
        expression, home = re.compile(pattern), parts(near)[:-1]

        def distance(name: str) -> tuple[int, int]:
            pairs = zip(parts(name)[:-1], home, strict=False)
            shared = next((at for at, (a, b) in enumerate(pairs) if a != b), None)
            depth = len(parts(name)) - 1
            return -(min(depth, len(home)) if shared is None else shared), depth

        return iter(sorted((n for n in self if expression.fullmatch(leaf(n))), key=distance))


def may_be_image(samples: StoredArray) -> bool:
    lengths = sorted(samples.long_shape)
    if len(lengths) == 1:
        return lengths[0] >= _SHORTEST_FLAT_IMAGE
    return len(lengths) > 1 and lengths[0] > 0 and lengths[-2] >= _SHORTEST_SIDE


def parts(name: str) -> list[str]:
    return re.split(r"[./@]", name)


def leaf(name: str) -> str:
    """The last part of a name, in lower case and without its subscripts."""
    return re.split(r"[({]", parts(name)[-1])[0].lower()


def is_channel_data(name: str) -> bool:
    return any(_CHANNEL_DATA.search(leaf(part)) for part in parts(name))
