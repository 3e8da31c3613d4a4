"""What a format module is given (OpenFile) and returns (Contents, Recording)."""

import codecs
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from unspeckle._readers.interpretation.signals.channel_data import ChannelData
from unspeckle._readers.interpretation.signals.placement import Placement
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.io.byte_source import ByteSource, DamagedData
from unspeckle._readers.io.failures import printable
from unspeckle._readers.io.files import FileBytes, is_file, names_in
from unspeckle._readers.options import ImportOptions

MOST_HEADER_BYTES = 64 * 1024**2


@dataclass(frozen=True, kw_only=True)
class Recording:
    """One array, and what its file says about it. Whatever is left unset is not known."""

    samples: StoredArray
    signal: str | None = None
    axes: tuple[str | None, ...] | None = None
    flip: str = "none"
    placement: Placement = field(default_factory=Placement)
    is_scan_lines: bool = False  # grey levels are scan lines, not a finished picture
    was_flat: bool = False  # the shape is the user's, and such data is mostly stored line by line
    is_slow: bool = False  # each frame has to be computed
    frame_order: Sequence[int] | None = None
    frame_times_ms: Sequence[float] | None = None  # after `frame_order`
    frame_rate_hz: float | None = None
    voxel_mm: tuple[float, ...] = ()  # a volume's steps, along its axes in the order stored
    parameters: Mapping[str, float] = field(default_factory=dict)  # as in Acquisition
    element_counts: frozenset[int] = frozenset()  # of the probe, if lines may be its channels
    truth: StoredArray | None = None
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()  # warnings that call for a look at the import options


def parameters_of(**values: float | None) -> dict[str, float]:
    """Build `Recording.parameters`. Frequencies are given in Hz; what is not known is left out."""
    return {
        name.replace("_hz", "_mhz"): float(value) / (1e6 if name.endswith("_hz") else 1)
        for name, value in values.items()
        if value is not None and 0 < value < math.inf
    }


@dataclass(frozen=True)
class RecordingChoice:
    description: str
    load: Callable[[], Recording | ChannelData]


@dataclass(frozen=True)
class Contents:
    """A file's recordings by name, likeliest first. `is_obvious` if no other is as likely."""

    format_name: str
    choices: Mapping[str, RecordingChoice]
    is_obvious: bool = True

    @classmethod
    def only(cls, format_name: str, recording: Recording) -> "Contents":
        return cls(
            format_name, {"": RecordingChoice(recording.samples.describe(), lambda: recording)}
        )


@dataclass(frozen=True)
class OpenFile:
    """A file being read. Whatever is entered on `resources` is closed with its clip."""

    path: Path
    head: bytes
    data: ByteSource
    options: ImportOptions
    resources: ExitStack
    companions: list[Path]  # those that `beside` has opened

    def beside(self, name: str) -> ByteSource | None:
        """A companion file, or None if there is none. It must lie within this file's folder."""
        folder = self.path.parent.resolve()
        relative = PureWindowsPath(name)  # understands both kinds of slash
        companion = folder.joinpath(*relative.parts).resolve()
        if relative.anchor or not companion.is_relative_to(folder):
            raise DamagedData(f"it points to {printable(name)}, which is outside its own folder")
        if not is_file(companion) and len(relative.parts) == 1:
            # Files made on Windows or macOS may differ in case from the header that names them.
            alike = [other for other in names_in(folder) if other.lower() == name.lower()]
            if len(alike) == 1 and alike[0] != name:
                return self.beside(alike[0])
        if not is_file(companion):
            return None
        data = FileBytes(companion)
        self.resources.callback(data.close)
        self.companions.append(companion)
        return data


def decode_text(data: bytes) -> str:
    """A header's text with plain line ends, however an editor has saved it."""
    marked = (
        (codecs.BOM_UTF8, "utf-8-sig"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    )
    encoding = next((name for mark, name in marked if data.startswith(mark)), None)
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
