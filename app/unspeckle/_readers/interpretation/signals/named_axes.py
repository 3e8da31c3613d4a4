"""Find an array's coordinates among the file's other variables, by name, length and unit."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import permutations

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Option, assumed
from unspeckle._readers.interpretation.signals.placement import (
    Placement,
    Steps,
    fit_points,
    positions,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables, leaf, parts
from unspeckle._readers.io.failures import printable

_MM_PER_UNIT = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "um": 1e-3}
_RAD_PER_UNIT = {"rad": 1.0, "deg": math.pi / 180}
_LENGTH = r"(_?(axis|vec|grid))?(_(m|cm|mm|um))?"
_DEPTH = r"(r|z|zi|zz|depths?|ranges?|axial|grid_?z)" + _LENGTH
_LATERAL = r"(x|xi|xx|lateral|lat|grid_?x)" + _LENGTH
_ANGLE = r"(theta|angles?|azimuth|az|beam_angles?)(_?axis)?(_(rad|deg))?"
_RADIUS = r"((probe|array|curvature)_?)?radius(_?of_?curvature)?(_?(m|cm|mm))?"
_APEX = r"(virtual_?)?apex(_?(coordinates|pos|position|z|depth))?(_?(m|cm|mm))?"
_VOXEL = r"(voxel_?size|(voxel_?)?spacing)(_(m|cm|mm|um))?"
_NOT_SPACE = r"t|ts|f|.*(time|freq|stamp|gain|tgc|delay|apod|index|idx|frame).*"
_ANGLE_WORD = r".*(ang|theta|phi|azim|steer|rad$|deg).*"
_KNOWN_IN_METRES = ("acq_params.r", "PARAM.z_axis")  # Duke's layout, and PICMUS's
_SHORTEST_AXIS, _MOST_VECTORS = 8, 32
_WIDEST_M = 0.1  # from the middle; a fan reaches further than this in radians
_SHALLOWEST_M = 1e-3  # and times in seconds stay below this
_DEEPEST_M = 0.5  # no scan is this deep in metres, and none is this shallow in any other unit

Layout = tuple[Placement, tuple[int, int] | None]  # with the depth and line axes, where known


def voxel_mm(variables: Variables, near: str) -> tuple[float, ...]:
    """Three steps. With no unit they are ITK's millimetres, unless only metres make sense."""
    for name in variables.named(_VOXEL, near):
        steps = variables.numbers(name) if variables[name].size == 3 else None
        if steps is not None and np.all((steps > 0) & (steps < 1e4)):
            scale = _unit(variables, name, _MM_PER_UNIT) or (1000 if steps.max() < 0.005 else 1)
            return tuple((scale * steps).tolist())
    return ()


def _unit(variables: Variables, name: str, units: dict[str, float]) -> float | None:
    """A unit, from an HDF5 attribute, the end of a name, or a sibling field `units`."""
    stated = variables.text(f"{name}@units") or variables.text(f"{name}@unit")
    ending = re.search(r"(?<=_)[A-Za-z]+$|(?<=[a-z])[A-Z][A-Za-z]{1,2}$", parts(name)[-1])
    owner = name.removesuffix(parts(name)[-1])
    beside = variables.text(f"{owner}units") or variables.text(f"{owner}unit")
    spellings = [stated] if stated else [ending[0] if ending else "", beside]
    return next((units[unit.lower()] for unit in spellings if unit.lower() in units), None)


def _mm_per_unit(
    variables: Variables, name: str, lengths: Array | float, depth_scale: float | None = None
) -> float | None:
    """A length's unit. Unnamed, it is metres if the numbers say so, or else the depth's own."""
    if named := _unit(variables, name, _MM_PER_UNIT):
        return named
    if np.abs(lengths).max() < _DEEPEST_M:
        return _MM_PER_UNIT["m"]
    return None if depth_scale == _MM_PER_UNIT["m"] else depth_scale


def _with_unit_noted(
    placement: Placement, variables: Variables, depth_name: str, scale: float | None
) -> Placement:
    is_stated = _unit(variables, depth_name, _MM_PER_UNIT) or depth_name.endswith(_KNOWN_IN_METRES)
    noted = (
        () if is_stated else ("The file names no unit of length; its values are taken as metres.",)
    )
    return replace(placement, has_units=bool(scale), warnings=placement.warnings + noted)


def _axes_of_lengths(samples: StoredArray, depths: int, lines: int) -> tuple[int, int] | None:
    """Where lengths leave a choice: the image first in MATLAB, last in NumPy, and depth first."""
    axes = range(len(samples.shape))
    pairs = [
        (depth, line)
        for depth in axes
        for line in axes
        if depth != line and (samples.shape[depth], samples.shape[line]) == (depths, lines)
    ]
    sign = 1 if samples.is_column_major else -1
    return min(pairs, key=lambda pair: (sign * sum(pair), pair), default=None)


def point_grids(near: str, samples: StoredArray, variables: Variables) -> Layout | None:
    """An x and a z for every sample, as meshgrid makes them."""

    def grid(pattern: str) -> str | None:
        names = (name for name in variables.named(pattern, near) if not variables[name].is_complex)
        return next((name for name in names if len(variables[name].long_axes) == 2), None)

    x_name, z_name = grid(_LATERAL), grid(_DEPTH)
    if not x_name or not z_name or not _axes_of_lengths(samples, *variables[z_name].long_shape):
        return None
    x, z = (variables[name].whole().squeeze().astype(float) for name in (x_name, z_name))
    scale = _mm_per_unit(variables, z_name, z)
    x_scale = _mm_per_unit(variables, x_name, x, scale)
    fit = fit_points(x * (x_scale or 1), z * (scale or 1))
    axes = _axes_of_lengths(samples, *z.shape)
    if fit is None or axes is None or bool(scale) != bool(x_scale):
        return None
    return _with_unit_noted(fit[0], variables, z_name, scale), axes if fit[1] else (
        axes[1],
        axes[0],
    )


def _vectors(variables: Variables, pattern: str, near: str) -> list[tuple[str, Array]]:
    names = [name for name in variables.named(pattern, near) if len(variables[name].long_axes) == 1]
    found = ((name, variables.numbers(name)) for name in names[:8])
    return [(name, values) for name, values in found if values is not None]


def axis_vectors(near: str, samples: StoredArray, variables: Variables) -> Layout | None:
    """A depth for every row, and a position or an angle for every line."""
    across = _vectors(variables, _LATERAL, near) + _vectors(variables, _ANGLE, near)
    for depth_name, depths in _vectors(variables, _DEPTH, near):
        if leaf(depth_name).startswith("r"):  # a range goes with angles sooner than with x
            across.sort(key=lambda vector: not re.fullmatch(_ANGLE, leaf(vector[0])))
        for line_name, lines in across:
            axes = _axes_of_lengths(samples, len(depths), len(lines))
            is_flat = samples.long_shape == (len(depths) * len(lines),)
            if axes is None and not is_flat:
                continue
            scale = _mm_per_unit(variables, depth_name, depths)
            across_by = (
                _polar_placement if re.fullmatch(_ANGLE, leaf(line_name)) else _linear_placement
            )
            placement = across_by(depths * (scale or 1), line_name, lines, scale, variables)
            return _with_unit_noted(placement, variables, depth_name, scale), axes
    return None


def _linear_placement(
    depth_mm: Array, name: str, lines: Array, scale: float | None, variables: Variables
) -> Placement:
    line_scale = _mm_per_unit(variables, name, lines, scale)
    if bool(line_scale) != bool(scale):  # depth and width cannot be compared
        return Placement(depth_mm=depth_mm)
    return Placement(depth_mm=depth_mm, lines=lines * (line_scale or 1))


def _polar_placement(
    depth_mm: Array, name: str, angles: Array, scale: float | None, variables: Variables
) -> Placement:
    likely_unit = "rad" if np.abs(angles).max() <= math.pi else "deg"
    angles = angles * (_unit(variables, name, _RAD_PER_UNIT) or _RAD_PER_UNIT[likely_unit])
    radius_name, radius = _radius(variables, name)
    if not radius:
        no_radius = "The file gives no array radius, so the lines are taken to meet at range 0."
        warnings = (no_radius,) if radius is None else ()
        return Placement(depth_mm=depth_mm, lines=angles, radius_mm=0.0, warnings=warnings)
    radius_scale = _mm_per_unit(variables, radius_name, radius, scale)
    if bool(radius_scale) != bool(scale):  # depth and radius cannot be compared
        return Placement(lines=angles, radius_mm=0.0)
    return Placement(depth_mm=depth_mm, lines=angles, radius_mm=abs(radius) * (radius_scale or 1))


def _radius(variables: Variables, near: str) -> tuple[str, float | None]:
    """An array's radius, or how far behind its face the apex lies: the last of x, y and z."""
    for pattern, sizes in ((_RADIUS, (1,)), (_APEX, (1, 2, 3))):
        for name in variables.named(pattern, near):
            values = variables.numbers(name) if variables[name].size in sizes else None
            if values is not None and np.isfinite(values[-1]):
                return name, float(values[-1])
    return "", None


def _is_axis(name: str, variables: Variables) -> bool:
    """Evenly stepped, and neither a count nor a time."""
    values = variables.numbers(name)
    if (
        values is None
        or re.fullmatch(_NOT_SPACE, leaf(name))
        or positions(values, len(values)) is None
    ):
        return False
    steps = np.diff(values)
    is_count = bool(np.all(steps == 1)) and values[0] in (0, 1)
    return (
        np.ptp(steps) < 0.02 * abs(steps.mean()) and np.ptp(values) > _SHALLOWEST_M and not is_count
    )


def even_vectors(near: str, samples: StoredArray, variables: Variables) -> Layout | None:
    """Axis vectors of any name, found by length and even steps. None if several would fit."""
    lengths = [(length,) for length in samples.long_shape if length >= _SHORTEST_AXIS]
    names = [n for n in variables.named(".*", near) if variables[n].long_shape in lengths]
    names = [name for name in names[:_MOST_VECTORS] if _is_axis(name, variables)]
    vectors = {name: variables[name].flat().astype(float) for name in names}
    home = 1 if samples.is_column_major else -1
    candidates: dict[tuple[float, ...], list[tuple[str, str, tuple[int, int]]]] = defaultdict(list)
    for (depth_name, depths), (line_name, lines) in permutations(vectors.items(), 2):
        axes = _axes_of_lengths(samples, len(depths), len(lines))
        goes_down = depths.min() > -0.1 * depths.max()
        if axes and goes_down and not re.fullmatch(_ANGLE_WORD, leaf(depth_name)):
            is_named = bool(re.fullmatch(_DEPTH, leaf(depth_name))) + bool(
                re.fullmatch(f"{_LATERAL}|{_ANGLE}", leaf(line_name))
            )
            is_apart = parts(depth_name)[:-1] != parts(line_name)[:-1]
            rank = (home * sum(axes), -is_named, is_apart, lines.min() >= 0, axes[0])
            candidates[rank].append((depth_name, line_name, axes))
    if not candidates:
        return None
    (depth_name, line_name, axes), *alternatives = candidates[min(candidates)]
    depths, lines = vectors[depth_name], vectors[line_name]
    for alternative in alternatives:
        if not (
            np.allclose(vectors[alternative[0]], depths)
            and np.allclose(vectors[alternative[1]], lines)
        ):
            return None
    scale = _mm_per_unit(variables, depth_name, depths)
    reach = np.abs(lines).max()
    is_angle = not _unit(variables, line_name, _MM_PER_UNIT) and (
        bool(re.fullmatch(_ANGLE_WORD, leaf(line_name)))
        or (scale == _MM_PER_UNIT["m"] and _WIDEST_M < reach < math.pi)
        or (
            scale != _MM_PER_UNIT["m"] and _WIDEST_M < reach < min(math.pi / 2, np.ptp(depths) / 20)
        )
    )
    across_by = _polar_placement if is_angle else _linear_placement
    placement = across_by(depths * (scale or 1), line_name, lines, scale, variables)
    guess = assumed(
        f"From their lengths and even steps, {printable(depth_name)} is taken as depth and "
        f"{printable(line_name)} as the lines' {'angles' if is_angle else 'positions'}.",
        Option("geometry", "none", "Use no scale"),
    )
    placement = replace(placement, warnings=(guess, *placement.warnings))
    return _with_unit_noted(placement, variables, depth_name, scale), axes


def spacings(near: str, samples: StoredArray, variables: Variables) -> Layout | None:
    """A step along each axis, in a named unit."""
    steps_mm = []
    for axis in ("z", "x"):
        name = next(variables.named(rf"d{axis}_(m|cm|mm|um)", near), "")
        step, scale = variables.number(name), _unit(variables, name, _MM_PER_UNIT)
        if not step or not scale:
            return None
        steps_mm.append(step * scale)
    return Placement(depth_mm=Steps(steps_mm[0], 0), lines=Steps(steps_mm[1])), None
