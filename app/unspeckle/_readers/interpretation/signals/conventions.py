"""Read geometry, timing and signal kind from conventional variable names."""

import re
from collections.abc import Iterator

import numpy as np

from unspeckle._readers.interpretation.signals.named_axes import (
    Layout,
    axis_vectors,
    even_vectors,
    point_grids,
    spacings,
    voxel_mm,
)
from unspeckle._readers.interpretation.signals.placement import (
    Placement,
    Steps,
    sample_step_mm,
)
from unspeckle._readers.interpretation.signals.recording import Recording, parameters_of
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables, leaf

_FRAME_RATE = r"fps|frame_?rate(_(hz|fps))?"
_CENTRE_FREQUENCY = r"(fc|f0|(cent(er|re|ral)|transmit|tx)_?freq(uency)?)(_hz)?"
_SAMPLING_RATE = r"(fs|sampl(e|ing)_?(rate|freq(uency)?))(_hz)?"
_ELEMENT = r"(el|ele|elem|element|ch|chan|channel)s?"
_ELEMENT_COUNT = (
    rf"(n|nb|no|nr|num|number)?_?(of_?)?((rx|probe|active)_?)?{_ELEMENT}(_?(count|num|number))?"
)
_ELEMENT_TABLE = rf"probe_geometry|{_ELEMENT}_?(x|pos|positions?)|x_?{_ELEMENT}|tx_?del(ays?)?"


def describe(name: str, samples: StoredArray, variables: Variables) -> Recording:
    """What the other variables in a file say about one array."""
    near = name.split("+")[0]
    layouts = (_ntnu, _antares, point_grids, axis_vectors, spacings, even_vectors)
    found = next(filter(None, (layout(near, samples, variables) for layout in layouts)), None)
    placement, image_axes = found or (Placement(), None)
    axes: list[str | None] = [None] * len(samples.shape)
    if "*" in name:
        axes[0] = "frame"
    if image_axes:
        axes[image_axes[0]], axes[image_axes[1]] = "depth", "line"
    times = variables.numbers(next(variables.named("frame_times_ms", near), ""))
    return Recording(
        samples=samples,
        signal=_signal_by_name(name, samples),
        axes=tuple(axes),
        placement=placement,
        frame_times_ms=None if times is None else times.tolist(),
        frame_rate_hz=variables.scalar(_FRAME_RATE, near),
        voxel_mm=voxel_mm(variables, near) if len(samples.long_axes) > 2 else (),
        parameters=parameters_of(
            pitch_mm=_pitch_mm(variables, near),
            centre_hz=_frequency_hz(variables, _CENTRE_FREQUENCY, near),
            sampling_hz=_frequency_hz(variables, _SAMPLING_RATE, near),
        ),
        element_counts=frozenset(
            _element_counts(variables, near) if placement.radius_mm is None else ()
        ),
        truth=variables.get("truth") if name != "truth" else None,
    )


def _frequency_hz(variables: Variables, pattern: str, near: str) -> float | None:
    """A frequency from the variables, or None unless its value makes sense in hertz."""
    value = variables.scalar(pattern, near)
    return value if value and 1e5 <= value <= 1e10 else None


def _pitch_mm(variables: Variables, near: str) -> float | None:
    """The pitch, or None unless its unit is named or its value makes sense in metres."""
    pitch_m = variables.scalar(r"(element_?)?pitch(_m)?", near)
    return 1000 * pitch_m if pitch_m and pitch_m < 0.005 else variables.scalar("pitch_mm", near)


def _element_counts(variables: Variables, near: str) -> Iterator[int]:
    for name in variables.named(_ELEMENT_COUNT, near):
        yield int(variables.number(name) or 0)
    for name in variables.named(_ELEMENT_TABLE, near):
        yield max(variables[name].shape, default=0)
    for name in variables.named("n", near):
        if re.search("probe|trans|array|xdc", name.lower()):
            yield int(variables.number(name) or 0)


def _signal_by_name(name: str, samples: StoredArray) -> str | None:
    if samples.is_complex or samples.dtype == np.uint8:
        return None
    last_part = re.split(r"[./]", name)[-1]
    words = {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", last_part)}
    if leaf(name).endswith("db") and len(words) > 1:
        return "db"
    if words & {"log", "compressed", "bmode", "mode", "image", "img"}:
        return None
    if words & {"env", "envelope", "truth"}:
        return "envelope"
    if "iq" in words and 2 in samples.shape:
        return "iq"
    return "rf" if "rf" in words and 2 not in samples.shape[-1:] else None


def _matlab_axes(samples: StoredArray) -> tuple[int, int] | None:
    return (samples.long_axes[0], samples.long_axes[1]) if len(samples.long_axes) > 1 else None


def _ntnu(near: str, samples: StoredArray, variables: Variables) -> Layout | None:
    names = ("startdepthiq_m", "depthincrementiq_m", "startangleiq_rad", "angleincrementiq_rad")
    start_m, step_m, start_rad, step_rad = (variables.scalar(name, near) for name in names)
    if start_m is None or start_rad is None or not step_m or not step_rad:
        return None
    depth_mm, lines = Steps(1000 * step_m, 1000 * start_m), Steps(step_rad, start_rad)
    return Placement(depth_mm=depth_mm, lines=lines, radius_mm=0.0), _matlab_axes(samples)


def _antares(near: str, samples: StoredArray, variables: Variables) -> Layout | None:
    sampling_hz = variables.number("FileHeader.strf.SamplingRate")
    if not sampling_hz:
        return None
    lines = variables.numbers("FileHeader.rfbd.PositionX")
    for name in ("FileHeader.rfbd.PositionZ", "FileHeader.rfbd.ThetaRad"):
        values = variables.numbers(name)
        if values is not None and (
            np.ptp(values) > 1e-3 or ("Theta" in name and abs(values[0]) > 1e-3)
        ):
            lines = None  # not parallel, upright lines, so their positions alone would mislead
    placement = Placement(depth_mm=Steps(sample_step_mm(sampling_hz), 0), lines=lines)
    return placement, _matlab_axes(samples)
