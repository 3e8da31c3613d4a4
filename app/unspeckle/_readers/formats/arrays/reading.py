"""Choose a recording in a file of arrays, and make its clip."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from unspeckle._errors import Note, Option, assumed
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.formats.arrays import headerless
from unspeckle._readers.formats.channels import must
from unspeckle._readers.interpretation.signals.axes import with_axes, with_shape
from unspeckle._readers.interpretation.signals.channel_data import ChannelData
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile, Recording
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.interpretation.volumes.arrays import clip_or_volume
from unspeckle._readers.io.failures import printable
from unspeckle._readers.io.files import FileBytes, read_head
from unspeckle._readers.options import ChoicesNeeded, ImportFindings, ImportOptions

_NAMES_LISTED = 6


class SingleFrame(NamedTuple):
    """What the header of a file with one frame says."""

    shape: tuple[int, int]
    dtype: np.dtype[Any] | None  # None for channel data
    frame_rate_hz: float | None


def read(
    module: ModuleType, path: Path, head: bytes, options: ImportOptions, findings: ImportFindings
) -> SourceClip:
    """Read with a format's `module`. Headerless samples may have a header beside them."""
    with ExitStack() as on_failure, np.errstate(all="ignore"):
        data, resources = FileBytes(path), on_failure.enter_context(ExitStack())
        resources.callback(data.close)
        file = OpenFile(path, head, data, options, resources, findings.companions)
        if module is headerless and not options.sample_type:
            module, file = headerless.header_for(file) or (headerless, file)
        findings.is_headerless = module is headerless
        contents: Contents = module.contents(file)
        recording = _chosen(file, contents, findings)
        if isinstance(recording, Recording) and options.signal == "channels":
            recording = _as_channel_data(file, recording, findings)
        if isinstance(recording, ChannelData):
            from unspeckle._readers.interpretation.channels.beamformed import beamformed_clip

            clip = beamformed_clip(file, contents.format_name, recording, findings)
        else:
            clip = clip_or_volume(file, contents.format_name, recording, findings)
        on_failure.pop_all()
        return clip


def single_frame(
    module: ModuleType, path: Path, data: FileBytes, companions: list[Path]
) -> SingleFrame | None:
    """Describe the likeliest array without decoding it, or None unless it is one frame."""
    with ExitStack() as resources, np.errstate(all="ignore"):
        file = OpenFile(path, read_head(path), data, ImportOptions(), resources, companions)
        recording = _chosen(file, module.contents(file), ImportFindings())
        if isinstance(recording, ChannelData):
            echoes = recording.echoes
            found = SingleFrame((echoes.transmits, echoes.channels), None, None)
            return found if echoes.frames == 1 else None
        if len(recording.samples.long_axes) not in (2, 3):
            return None
        frames = with_axes(path, recording, file.options)[1]
        found = SingleFrame(frames.shape, recording.samples.dtype, recording.frame_rate_hz)
        return found if frames.count == 1 else None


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
    samples = with_shape(file.path, recording, file.options).samples
    findings.relevant.add("signal")
    return must.describe(Variables(), "", samples, file.options, file.path)


def _listed(names: list[str]) -> str:
    listed = ", ".join(map(printable, names[:_NAMES_LISTED]))
    more = len(names) - _NAMES_LISTED
    return f"{listed} and {more:,} more" if more > 0 else listed
