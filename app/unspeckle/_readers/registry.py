"""The table of readers. A format's module is imported only once those before it have declined."""

import importlib
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.io.failures import explained
from unspeckle._readers.io.files import read_head
from unspeckle._readers.options import VOLUME_OPTIONS, ImportFindings, ImportOptions


class Reader(NamedTuple):
    """A format: its module within `formats`, and that module's `test` of (path, first bytes).

    A module in `formats.arrays` has `contents(file)`; any other has `read(path, options)`.
    """

    module_name: str
    suffixes: tuple[str, ...] = ()  # for file dialogs and output names; content decides the format
    test: str = "recognises"

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"unspeckle._readers.formats.{self.module_name}")

    @property
    def holds_arrays(self) -> bool:
        return self.module_name.startswith("arrays.")

    def recognises(self, path: Path, head: bytes) -> bool:
        return bool(getattr(self.module, self.test)(path, head))

    def read(
        self, path: Path, head: bytes, options: ImportOptions, findings: ImportFindings
    ) -> SourceClip:
        if self.holds_arrays:
            from unspeckle._readers.formats.arrays import reading

            return reading.read(self.module, path, head, options, findings)
        clip: SourceClip = self.module.read(path, options)
        if clip.acquisition.third_axis:
            findings.settled["third_axis"] = clip.acquisition.third_axis
        return replace(clip, warnings=(*clip.warnings, *options.unused(*_options_used(clip))))


# Sure signatures come before formats that are known by their size or by a plausible start.
READERS = (
    Reader("dicom", (".dcm", ".dicom"), test="has_preamble"),
    Reader("stills", (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")),
    Reader("arrays.numpy_files", (".npy", ".npz")),
    Reader("arrays.hdf5", (".uff", ".h5", ".hdf5")),
    Reader("arrays.matlab", (".mat",)),
    Reader("arrays.nrrd", (".nrrd", ".nhdr")),
    Reader("arrays.metaimage", (".mha", ".mhd")),
    Reader("arrays.nifti", (".nii", ".nii.gz")),
    Reader("arrays.clarius", (".raw", ".lzo", ".tar", ".zip")),
    Reader("arrays.sonix", (".rf", ".bpr", ".b8", ".b32")),
    Reader("kretz", (".vol",)),
    Reader("dicom"),
    Reader("video", (".mp4", ".avi", ".mov")),
)
HEADERLESS = Reader("arrays.headerless", (".bin", ".dat", ".iq"))
SUFFIXES = tuple(suffix for reader in (*READERS, HEADERLESS) for suffix in reader.suffixes)


def reader_for(path: Path, head: bytes, options: ImportOptions | None = None) -> Reader | None:
    """A sample type overrules every signature but DICOM's."""
    if options and options.sample_type and not READERS[0].recognises(path, head):
        return HEADERLESS
    return next((reader for reader in READERS if reader.recognises(path, head)), None)


def is_readable(path: Path) -> bool:
    """Whether the file starts like a format that we read. It may still turn out to be damaged."""
    try:
        with explained(path):
            return reader_for(path, read_head(path)) is not None
    except ReadError:
        return False


def _options_used(clip: SourceClip) -> tuple[str, ...]:
    """The import options that apply to a clip of pictures."""
    found = clip.acquisition
    if found.volume:
        return VOLUME_OPTIONS
    if found.is_video:
        return ("fields",)
    is_dicom_colour = found.is_colour and found.dicom_header is not None
    return ("colour_space", "colour_layout") if is_dicom_colour else ()
