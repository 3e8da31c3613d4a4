"""List the arrays in an HDF5 file, without ever following it into another file."""

import atexit
import math
import weakref
from typing import Any

import h5py
import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.recording import OpenFile
from unspeckle._readers.interpretation.signals.stored_array import (
    ALL,
    Index,
    StoredArray,
    as_complex,
    in_memory_array,
)
from unspeckle._readers.interpretation.signals.variables import (
    MOST_NESTING,
    Variables,
)
from unspeckle._readers.io.byte_source import ByteStream, DamagedData, check_memory_limit

_MOST_OBJECTS = 20_000
_MOST_REFERENCES = 1_000_000
_FIRST_PLUGIN_FILTER = 256
_LONGEST_ATTRIBUTE = 65_536
_MOST_STRINGS, _LONGEST_STRINGS = 4, 64
_UNIT_ATTRIBUTES = ("units", "unit")
_UFF_CLASSES_ENTERED = ("beamformed_data", "scan", "point")
_OPEN_FILES: weakref.WeakValueDictionary[int, h5py.File] = weakref.WeakValueDictionary()


@atexit.register
def _close_files() -> None:
    """HDF5's own clean-up would call into Python after it has shut down, and crash."""
    for root in list(_OPEN_FILES.values()):
        root.close()


def read_tree(file: OpenFile, is_matlab: bool) -> tuple[Variables, bool]:
    """The variables, and whether any were left out for lying in other files."""
    # Given a path, HDF5 would share state and locks with a caller who has the file open in h5py.
    try:
        root = file.resources.enter_context(h5py.File(ByteStream(file.data), "r"))
    except OSError as error:
        if "open for write" in str(error):
            raise DamagedData("another program is writing it, or did not close it") from error
        state = "cut short" if "truncated" in str(error) else "cut short or damaged"
        raise DamagedData(f"it is an HDF5 file that is {state}") from error
    _OPEN_FILES[id(root)] = root
    walker = _MatlabWalker(root) if is_matlab else _Walker(root)
    walker.visit(root, "", 0)
    return walker.variables, walker.has_outside_data


class _Walker:
    separator = "/"

    def __init__(self, root: h5py.File) -> None:
        self.variables = Variables()
        self.has_outside_data = False
        self._root = root
        self._groups_seen: set[Any] = set()
        self._objects = 0

    def visit(self, node: Any, name: str, nesting: int) -> None:
        self._objects += 1
        if self._objects > _MOST_OBJECTS:
            raise DamagedData(f"it holds more than the limit of {_MOST_OBJECTS:,} objects")
        if nesting > MOST_NESTING:
            return
        if isinstance(node, h5py.Dataset):
            if node.is_virtual or node.external:
                self.has_outside_data = True
            elif node.shape is not None:
                self._visit_dataset(node, name, nesting)
        elif isinstance(node, h5py.Group) and node.id not in self._groups_seen:
            self._groups_seen.add(node.id)
            if self._enter(node, name):
                self._visit_members(node, name, nesting)
            else:
                self.variables.add_table(
                    name, 1, lambda _number: self._visit_members(node, name, nesting)
                )

    def _visit_members(self, group: h5py.Group, name: str, nesting: int) -> None:
        for key in group:
            # A soft link may lead through an external one, and its target is listed anyway.
            link = group.get(key, getlink=True)
            self.has_outside_data |= isinstance(link, h5py.ExternalLink)
            if isinstance(link, h5py.HardLink) and not key.startswith("#"):
                self.visit(group[key], f"{name}{self.separator}{key}" if name else key, nesting + 1)

    def _enter(self, group: h5py.Group, name: str) -> bool:
        """UFF's probes and waves run to thousands of objects, and wait till asked for."""
        self._add_attributes(group, name, list(group.attrs))
        kind = self.variables.text(f"{name}@class")
        return not kind.startswith("uff.") or kind.endswith(_UFF_CLASSES_ENTERED)

    def _visit_dataset(self, dataset: h5py.Dataset, name: str, nesting: int) -> None:
        samples = _samples(dataset, self._root)
        if samples is None and (text := _text(dataset)) is not None:
            self.variables.add(name, in_memory_array(text))
        if samples is not None:
            self.variables.add(name, samples)
            is_image = len(samples.long_axes) > 1
            keys = [key for key in dataset.attrs if is_image or key in _UNIT_ATTRIBUTES]
            self._add_attributes(dataset, name, keys)

    def _add_attributes(self, node: Any, name: str, keys: list[str]) -> None:
        for key in keys:
            values = _attribute(node, key)
            if values is not None:
                self.variables.add(f"{name}@{key}", in_memory_array(values))


class _MatlabWalker(_Walker):
    """MATLAB reverses every shape, and keeps cells and struct arrays as references."""

    separator = "."

    def _enter(self, group: h5py.Group, name: str) -> bool:
        return "MATLAB_sparse" not in group.attrs

    def _visit_dataset(self, dataset: h5py.Dataset, name: str, nesting: int) -> None:
        kind = _attribute(dataset, "MATLAB_class")
        kind_name = b"" if kind is None else kind.tobytes()
        if "MATLAB_empty" in dataset.attrs or kind_name == b"logical":
            return
        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._visit_references(dataset, name, kind_name == b"cell", nesting)
        elif samples := _samples(dataset, self._root):
            self.variables.add(name, samples.transposed())

    def _visit_references(
        self, dataset: h5py.Dataset, name: str, is_cell: bool, nesting: int
    ) -> None:
        if not 0 < dataset.size <= _MOST_REFERENCES:
            return
        owner, _, field = name.rpartition(".")
        references = np.ravel(dataset[()])

        def add(number: int) -> None:
            reference = references[number - 1]
            node = self._root[reference] if reference else None
            member = f"{name}{{{number}}}" if is_cell else f"{owner}({number}).{field}"
            self.visit(node, member, nesting + 1)

        self.variables.add_table(name, len(references), add)
        for number in self.variables.entries_to_read(name, len(references)):
            add(number)


def _attribute(node: Any, key: str) -> Array | None:
    """Numbers as they are, and text as character codes."""
    try:
        attribute = node.attrs.get_id(key)
        is_readable = attribute.dtype.kind in "SO" or _is_plain(attribute.dtype, "iuf")
        if not is_readable or math.prod(attribute.shape) > _LONGEST_ATTRIBUTE:
            return None
        values = np.asarray(node.attrs[key])
    except (KeyError, OSError, TypeError):  # absent, empty, or of a type that NumPy lacks
        return None
    if values.dtype.kind in "iuf":
        return values
    text = values.item() if values.size == 1 else None
    text = text.encode("utf-8", "replace") if isinstance(text, str) else text
    return np.frombuffer(text, np.uint8) if isinstance(text, bytes) else None


def _text(dataset: h5py.Dataset) -> Array | None:
    """A few short strings as character codes, with commas between them."""
    try:
        if not h5py.check_string_dtype(dataset.dtype) or not 0 < dataset.size <= _MOST_STRINGS:
            return None
        check_memory_limit(dataset.size * dataset.dtype.itemsize)
        return np.frombuffer(b",".join(np.ravel(dataset[()]))[:_LONGEST_STRINGS], np.uint8)
    except (OSError, TypeError, ValueError):
        return None


def _is_plain(dtype: np.dtype[Any], kinds: str) -> bool:
    """Damage to a type shows as extended precision, and converting it can crash the library."""
    return dtype.kind in kinds and dtype.itemsize <= (16 if dtype.kind == "c" else 8)


def _samples(dataset: h5py.Dataset, root: h5py.File) -> StoredArray | None:
    """The dataset as an array, or None unless it holds numbers or pairs of them."""
    try:
        dtype = dataset.dtype
    except (TypeError, ValueError):  # a type that NumPy lacks
        return None
    fields = list(dtype.names or ())
    is_pair = len(fields) == 2 and dtype[0] == dtype[1] and _is_plain(dtype[0], "iuf")
    if not is_pair and not _is_plain(dtype, "iufc"):
        return None
    shape = dataset.shape

    def take(index: Index) -> Array:
        if not root:
            raise DamagedData("it has been closed")
        _prepare(dataset)
        lengths = (length for at, length in zip(index, shape, strict=True) if at == ALL)
        check_memory_limit(math.prod(lengths) * dtype.itemsize)
        values = np.asarray(dataset[index])
        return as_complex(values[fields[0]], values[fields[1]]) if is_pair else values

    return StoredArray(shape, np.result_type(dtype[0], np.complex64) if is_pair else dtype, take)


def _prepare(dataset: h5py.Dataset) -> None:
    if dataset.size and dataset.id.get_space_status() == h5py.h5d.SPACE_STATUS_NOT_ALLOCATED:
        raise DamagedData("it promises an array that was never written")
    check_memory_limit(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    settings = dataset.id.get_create_plist()
    filters = (settings.get_filter(at)[0] for at in range(settings.get_nfilters()))
    if any(code >= _FIRST_PLUGIN_FILTER for code in filters):
        import hdf5plugin  # noqa: F401  (importing it registers Blosc, Zstandard and LZ4)
