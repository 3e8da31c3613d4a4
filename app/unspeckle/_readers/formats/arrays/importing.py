"""Find a file's format, choose a recording in it, and make the clip."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from unspeckle._errors import Note, Option, assumed
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.formats.arrays import (
    clarius,
    hdf5,
    headerless,
    matlab,
    metaimage,
    nifti,
    nrrd,
    numpy_files,
    sonix,
)
from unspeckle._readers.formats.channels import must
from unspeckle._readers.interpretation.channels.description import ChannelData
from unspeckle._readers.interpretation.signals.axes import shaped
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile, Recording
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.interpretation.volumes.arrays import clip_or_volume
from unspeckle._readers.io.byte_source import FileBytes
from unspeckle._readers.io.failures import printable
from unspeckle._readers.options import ChoicesNeeded, ImportFindings, ImportOptions

# Formats with a signature come before those that are known only by their size.
_FORMATS = (numpy_files, hdf5, matlab, nrrd, metaimage, nifti, clarius, sonix)
_NAMES_LISTED = 6


def _format_of(path: Path, head: bytes, options: ImportOptions) -> ModuleType | None:
    if options.sample_type:
        return headerless
    return next((module for module in _FORMATS if module.recognises(path, head)), None)


def recognises(path: Path, head: bytes, options: ImportOptions) -> bool:
    return _format_of(path, head, options) is not None


def read(path: Path, head: bytes, options: ImportOptions, findings: ImportFindings) -> SourceClip:
    """A file of no known format is read as headerless samples, or refused."""
    resources = ExitStack()
    try:
        data = FileBytes(path)
        resources.callback(data.close)
        file = OpenFile(path, head, data, options, resources, findings.companions)
        module = _format_of(path, head, options)
        if module is None:
            module, file = headerless.header_for(file) or (headerless, file)
        findings.is_headerless = module is headerless
        with np.errstate(all="ignore"):
            contents: Contents = module.contents(file)
            recording = _chosen(file, contents, findings)
            if isinstance(recording, Recording) and options.signal == "channels":
                recording = _as_channel_data(file, recording, findings)
            if isinstance(recording, ChannelData):
                from unspeckle._readers.interpretation.channels.beamformed import beamformed_clip

                return beamformed_clip(file, contents.format_name, recording, findings)
            return clip_or_volume(file, contents.format_name, recording, findings)
    except BaseException:
        resources.close()
        raise


def _chosen(
    file: OpenFile, contents: Contents, findings: ImportFindings
) -> Recording | ChannelData:
    findings.variables = {name: choice.description for name, choice in contents.choices.items()}
    names = list(contents.choices)
    wanted = file.options.variable
    name = wanted if wanted and names != [""] else names[0]
    if name not in contents.choices:
        raise ChoicesNeeded(
            file.path,
            Note(
                f"it holds no image named {printable(name)}; ",
                Option("variable"),
                f" may be {_listed(names)}",
            ),
        )
    findings.settled["variable"] = name
    recording = contents.choices[name].load()
    if wanted or contents.is_obvious or len(names) == 1:
        return recording
    warning = f"The array {printable(name)} is shown; the file also holds {_listed(names[1:])}."
    return replace(recording, assumptions=(assumed(warning, "variable"), *recording.assumptions))


def _as_channel_data(file: OpenFile, recording: Recording, findings: ImportFindings) -> ChannelData:
    """A bare array, of which the options must say everything."""
    samples = shaped(file.path, recording, file.options).samples
    findings.relevant.add("signal")
    return must.describe(Variables(), "", samples, file.options, file.path)


def _listed(names: list[str]) -> str:
    listed = ", ".join(map(printable, names[:_NAMES_LISTED]))
    more = len(names) - _NAMES_LISTED
    return f"{listed} and {more:,} more" if more > 0 else listed
