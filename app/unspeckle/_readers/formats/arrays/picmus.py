"""Images and channel data of the PICMUS plane-wave challenge."""

import re
from functools import partial

import numpy as np

from unspeckle._readers.formats.channels import picmus as channels
from unspeckle._readers.interpretation.signals.placement import Placement
from unspeckle._readers.interpretation.signals.recording import Contents, Recording, RecordingChoice
from unspeckle._readers.interpretation.signals.stored_array import (
    StoredArray,
    in_memory_array,
    paired,
)
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData

_SIGNAL_FORMATS = {0.0: "rf", 1.0: "iq", 2.0: "envelope"}
_LEVELS_A_SECOND = 1.0  # slow enough to tell the compounding levels apart


def contents(variables: Variables) -> Contents | None:
    matches = (re.fullmatch(r"(US/[^/]+)/data/real", name) for name in variables)
    groups = [match[1] for match in matches if match]
    images = [group for group in groups if f"{group}/scan/z_axis" in variables]
    choices = {
        group: RecordingChoice(
            _data(variables, group).describe(), partial(_recording, variables, group)
        )
        for group in images
    }
    for group in (group for group in groups if group not in images):
        samples = _data(variables, group)
        load = partial(channels.describe, variables, f"{group}/", samples)
        choices[group] = RecordingChoice(f"channel data, {samples.describe()}", load)
    return Contents("PICMUS", choices, is_obvious=len(images) == 1) if choices else None


def _data(variables: Variables, group: str) -> StoredArray:
    real, imaginary = variables[f"{group}/data/real"], variables.get(f"{group}/data/imag")
    return paired(real, imaginary) if imaginary else real


def _peak_normalised(samples: StoredArray) -> StoredArray:
    """A sum of 75 waves is far brighter than one wave, and a clip has a single grey window."""
    images = samples.whole()
    peaks = np.abs(images).max(axis=(-2, -1), keepdims=True, where=np.isfinite(images), initial=0)
    peaks = np.where(peaks > 0, peaks, 1)
    return in_memory_array(images * (peaks.flat[0] / peaks))


def _recording(variables: Variables, group: str) -> Recording:
    samples = _data(variables, group)
    x_m, z_m = (variables.numbers(f"{group}/scan/{axis}_axis") for axis in "xz")
    if x_m is None or z_m is None or samples.shape[-2:] != (len(x_m), len(z_m)):
        raise DamagedData(f"its scan does not match its data of {samples.describe()}")
    warnings: tuple[str, ...] = ()
    if len(samples.long_axes) > 2:
        waves = variables.numbers(f"{group}/number_plane_waves")
        listed = (
            "" if waves is None else f" ({', '.join(f'{n:g}' for n in waves[:12])} plane waves)"
        )
        warnings = (
            f"The frames are compounding levels{listed}, not moments in time, and each is scaled "
            "to the peak of the first.",
        )
        samples = _peak_normalised(samples)
    stated_format = variables.number(f"{group}@signal_format")
    return Recording(
        samples=samples,
        signal=None if stated_format is None else _SIGNAL_FORMATS.get(stated_format),
        axes=(*("frame",) * (len(samples.shape) - 2), "line", "depth"),
        placement=Placement(depth_mm=1000 * z_m, lines=1000 * x_m),
        frame_rate_hz=_LEVELS_A_SECOND,
        warnings=warnings,
    )
