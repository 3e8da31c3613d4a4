"""DICOM files. pydicom parses the header; frames are found and decoded here, one at a time."""

from pathlib import Path

from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.formats.dicom.signature import dataset_offset
from unspeckle._readers.options import ImportOptions


def has_preamble(path: Path, head: bytes) -> bool:
    return head[128:132] == b"DICM"


def recognises(path: Path, head: bytes) -> bool:
    return dataset_offset(head) is not None


def read(path: Path, options: ImportOptions | None = None) -> SourceClip:
    from unspeckle._readers.formats.dicom.reading import read_clip  # other formats need no pydicom

    return read_clip(path, options or ImportOptions())
