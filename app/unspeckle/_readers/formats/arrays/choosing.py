"""Pick out the images among a file's named arrays, for which there is no standard."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from unspeckle._readers.formats import verasonics
from unspeckle._readers.formats.channels import must, picmus, receive_buffers
from unspeckle._readers.interpretation.signals.channel_data import ChannelData
from unspeckle._readers.interpretation.signals.conventions import describe
from unspeckle._readers.interpretation.signals.recording import (
    Contents,
    OpenFile,
    Recording,
    RecordingChoice,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray, paired, stacked
from unspeckle._readers.interpretation.signals.variables import (
    Variables,
    is_channel_data,
    leaf,
    may_be_image,
    parts,
)
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.options import ImportOptions

_FEWEST_STACKED = 3
_PAIRS = (("real", "imag"), ("re", "im"), ("i", "q"), ("inphase", "quadrature"))
_LIKELY = re.compile(r"iq|rf|env|beamf|bmode|b_mode|^bf|im(g|age)|data")
_UNPROCESSED = re.compile(r"rf|sig|iq|raw|data")
_SIGNALS = re.compile(r"(rf|sig|iq|raw)_?(data|raw|signals?|frames?|all|\d+)?")
_AUXILIARY = re.compile(
    r"truth|.*mask.*|roi.*|label.*|seg.*|[xyz]{1,2}i?(_?(grid|mm|m))?|grid_?[xyz]|.*coordinates"
    r"|.*delay.*|txdel|probe_geometry|.*apod.*"
)


def named_contents(format_name: str, variables: Variables, file: OpenFile) -> Contents:
    options = file.options
    is_verasonics = verasonics.is_workspace(variables)
    if is_verasonics:
        format_name += " (Verasonics)"
        for buffer in range(variables.count("RcvData")):
            variables.entry("RcvData", buffer + 1)
    images = _with_stacks(_with_pairs({n: s for n, s in variables.items() if may_be_image(s)}))
    if is_verasonics:
        images = {name: images[name] for name in images if not verasonics.is_setting(name)}
        images.pop("RcvData{*}", None)
    images |= _requested(options.variable, variables, images)
    names = sorted(images, key=lambda name: _rank(name, images[name]))
    if not names:
        raise DamagedData("it holds no numeric array that could be an image")
    likely = [name for name in names if not _is_auxiliary(name) and not is_channel_data(name)]
    if is_verasonics and any(map(is_channel_data, names)):  # a workspace is full of other arrays
        likely = [name for name in likely if _LIKELY.search(leaf(name))]
    likely = likely or [name for name in names if is_channel_data(name) and not _is_auxiliary(name)]
    names = list(dict.fromkeys(likely + names))

    def is_channel_array(name: str) -> bool:
        if options.signal:
            return options.signal == "channels"
        return _is_channel_array(name, images[name], variables)

    def load(name: str) -> Recording | ChannelData:
        if is_channel_array(name):
            return _channel_data(name, images[name], variables, options, file.path)
        stated = verasonics.describe(name, images[name], variables) if is_verasonics else None
        return stated or describe(name, images[name], variables)

    # Layers of a stack, and vectors beside true images, do not compete with the first choice.
    alternatives = [name for name in likely[1:] if _stack_name(name) != likely[0]]
    alternatives = [name for name in alternatives if len(images[name].long_axes) > 1]
    if likely and images[likely[0]].is_complex:
        alternatives = [name for name in alternatives if images[name].is_complex]
    if (
        alternatives
        and not is_verasonics
        and must.cell_array_of(likely[0])
        and is_channel_array(likely[0])
    ):
        alternatives = [
            name for name in alternatives if _stack_name(name) != _stack_name(likely[0])
        ]
    choices = {
        name: RecordingChoice(images[name].describe(), partial(load, name)) for name in names
    }
    return Contents(format_name, choices, is_obvious=bool(likely) and not alternatives)


def _is_auxiliary(name: str) -> bool:
    return _AUXILIARY.fullmatch(leaf(name)) is not None


def _rank(name: str, samples: StoredArray) -> tuple[bool | int, ...]:
    """Sorts the likeliest image first."""
    return (
        is_channel_data(name),
        _is_auxiliary(name),
        len(samples.long_axes) < 2,
        not samples.is_complex,
        samples.dtype == np.uint8,
        not _LIKELY.search(leaf(name)),
        -samples.size,
    )


def _with_pairs(images: dict[str, StoredArray]) -> dict[str, StoredArray]:
    """Join arrays whose names differ only as I differs from Q."""
    real = {name.lower(): name for name, samples in images.items() if not samples.is_complex}
    joined = dict(images)
    for lowered, name in real.items():
        for first, second in _PAIRS:
            for match in re.finditer(first, lowered):
                other = real.get(lowered[: match.start()] + second + lowered[match.end() :], "")
                if {name, other} <= joined.keys() and images[name].shape == images[other].shape:
                    joined[f"{name}+{other}"] = paired(joined.pop(name), joined.pop(other))
    return joined


def _stack_name(name: str) -> str:
    """A name with * for its last number, in each half of a pair."""
    return "+".join(re.sub(r"\d+(?=\D*$)", "*", half) for half in name.split("+"))


def _with_stacks(images: dict[str, StoredArray]) -> dict[str, StoredArray]:
    """Offer numbered 2-D arrays of one shape, such as the cells of a cell array, as a loop too."""
    series = defaultdict(list)
    for name, samples in images.items():
        if len(samples.shape) == 2 and _stack_name(name) != name:
            series[_stack_name(name)].append(name)
    stacks = {}
    for stack_name, names in series.items():
        names.sort(key=lambda name: int(re.findall(r"\d+", name)[-1]))
        layers = [images[name] for name in names]
        if len(layers) >= _FEWEST_STACKED and len({(s.shape, s.dtype) for s in layers}) == 1:
            stacks[stack_name] = stacked(layers)
    return stacks | images


def _requested(
    wanted: str | None, variables: Variables, images: dict[str, StoredArray]
) -> dict[str, StoredArray]:
    """Any array, or any pair, that the user names."""
    if not wanted or wanted in images:
        return {}
    if wanted in variables:
        return {wanted: variables[wanted]}
    real, _, imaginary = wanted.partition("+")
    if real in variables and imaginary in variables:
        return {wanted: paired(variables[real], variables[imaginary])}
    return {}


def _is_channel_array(name: str, samples: StoredArray, variables: Variables) -> bool:
    """Channel data can pass for a picture, so go by its name, or by one column an element."""
    if is_channel_data(name):
        return True
    if verasonics.is_workspace(variables):
        return False
    delay_lengths = must.delay_lengths(variables, name)
    counts = delay_lengths | {must.elements_near(variables, name)}
    has_element_axis = bool(counts & set(samples.shape[1:]))
    is_unprocessed = _UNPROCESSED.fullmatch(leaf(name)) is not None
    if delay_lengths and _SIGNALS.fullmatch(leaf(name)):
        is_rf = is_unprocessed and not samples.is_complex
        if is_rf and has_element_axis:
            return True
        is_likely = is_rf or has_element_axis
    else:
        is_likely = is_unprocessed and has_element_axis
    is_likely |= _picmus_owner(name, variables) is not None
    return is_likely and describe(name, samples, variables).placement.lines is None


def _picmus_owner(name: str, variables: Variables) -> str | None:
    owner = name.split("+")[0].removesuffix(parts(name.split("+")[0])[-1])
    return owner if {f"{owner}probe_geometry", f"{owner}angles"} <= variables.keys() else None


def _channel_data(
    name: str, samples: StoredArray, variables: Variables, options: ImportOptions, path: Path
) -> ChannelData:
    if verasonics.is_workspace(variables) and leaf(name).startswith("rcv"):
        return receive_buffers.describe(variables, verasonics.buffer_number(name), samples)
    if (owner := _picmus_owner(name, variables)) is not None:
        return picmus.describe(variables, owner, samples)
    return must.describe(variables, name, samples, options, path)
