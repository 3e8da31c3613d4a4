"""3D Slicer's .seg.nrrd: named segments, in layers where they overlap, cropped to their extent."""

import re
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.volume import SampleLattice
from unspeckle._readers.interpretation.signals.recording import OpenFile
from unspeckle._readers.io.failures import explained, printable
from unspeckle._readers.io.files import FileBytes, read_head
from unspeckle._readers.options import ImportOptions

_SEGMENT_KEY = re.compile(r"^Segment(\d+)_(\w+):=(.*)$", re.MULTILINE)
_OFFSET_KEY = re.compile(r"^Segmentation_ReferenceImageExtentOffset:=(.*)$", re.MULTILINE)


class Segmentation(NamedTuple):
    values: Array  # layer, slice, row, column
    names: list[dict[int, str]]  # of each layer's values
    lattice: SampleLattice | None
    offset: tuple[int, ...]  # of its first voxel in the image: slice, row, column


def read_segmentation(path: Path) -> Segmentation | None:
    """Read a 3D Slicer segmentation, or None for any other file. Raises ReadError."""
    with explained(path), ExitStack() as resources:
        if not (head := read_head(path)).startswith(b"NRRD"):
            return None
        from unspeckle._readers.formats.arrays import nrrd
        from unspeckle._readers.formats.arrays.sequences import split_header
        from unspeckle._readers.interpretation.volumes.building import check_voxels
        from unspeckle._readers.interpretation.volumes.grid_header import GriddedRecording

        data = resources.enter_context(closing(FileBytes(path)))
        text, _ = split_header(data, re.compile(rb"\n\r?\n"))
        segments: dict[int, dict[str, str]] = defaultdict(dict)
        for number, key, value in _SEGMENT_KEY.findall(text):
            segments[int(number)][key] = value.strip()
        if not segments:
            return None
        file = OpenFile(path, head, data, ImportOptions(), resources, [])
        recording = nrrd.contents(file).choices[""].load()
        assert isinstance(recording, GriddedRecording)
        header, shape = recording.header, recording.samples.shape
        spatial = header.spatial[::-1]
        slices, rows, columns = [1, *(shape[axis] for axis in spatial)][-3:]
        layers = recording.samples.size // (slices * rows * columns)
        check_voxels(path, (layers * slices, rows, columns))
        values = np.moveaxis(recording.samples.whole(), spatial, range(-len(spatial), 0))
        roles = [{spatial[-2]: "depth", spatial[-1]: "line"}.get(a, "") for a in range(len(shape))]
        offset = _OFFSET_KEY.search(text)
        return Segmentation(
            values.reshape(layers, slices, rows, columns),
            _names(segments, layers),
            header.lattice(shape, roles, "none"),
            tuple(map(int, offset[1].split()[::-1])) if offset else (),
        )


def _names(segments: dict[int, dict[str, str]], layers: int) -> list[dict[int, str]]:
    """Label names by layer. Before Slicer 4.11 each segment had its own layer, with the value 1."""
    names: list[dict[int, str]] = [{} for _ in range(layers)]
    for number, keys in segments.items():
        layer = int(keys.get("Layer", 0 if "LabelValue" in keys else number))
        if 0 <= layer < layers:
            name = printable(keys.get("Name", "")) or f"Segment {number + 1}"
            names[layer][int(keys.get("LabelValue", 1))] = name
    return names
