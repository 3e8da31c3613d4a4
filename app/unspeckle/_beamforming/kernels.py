"""The delay-and-sum kernels. Points come in groups of sixteen, one group a row."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from unspeckle._arrays import Array, Floats
from unspeckle._beamforming.waves import Ray, Wave
from unspeckle._filters.kernels.padded_arrays import load, store
from unspeckle._filters.kernels.simd import (
    LANES,
    Lanes,
    bits_where_less,
    broadcast,
    lanes_type,
    magnitude,
    maximum,
    minimum,
    square_root,
    times_sign,
)
from unspeckle._runtime.jit import inline, kernel

_INDEX = ir.IntType(32)
_SAMPLES = types.Array(types.int32, 2, "C")


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(lanes))


def _transposed(builder: Any, fours: list[Any]) -> list[Any]:
    """Sixteen vectors of four as four of sixteen, by shuffles within each 128 bits."""

    def joined(parts: list[Any]) -> Any:
        while len(parts) > 1:
            both = list(range(2 * parts[0].type.count))
            parts = [
                _shuffled(builder, parts[at], parts[at + 1], both) for at in range(0, len(parts), 2)
            ]
        return parts[0]

    def mixed(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
        lanes = [start + lane for start in range(0, LANES, 4) for lane in pattern]
        return _shuffled(builder, first, second, lanes)

    a, b, c, d = (joined(fours[start::4]) for start in range(4))
    results = []
    for half in ((0, LANES, 1, LANES + 1), (2, LANES + 2, 3, LANES + 3)):
        upper, lower = mixed(a, b, half), mixed(c, d, half)
        results += [mixed(upper, lower, (at, at + 1, LANES + at, LANES + at + 1)) for at in (0, 2)]
    return results


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    """Where a row of a 2-D array starts."""
    array = context.make_array(kind)(context, builder, array)
    return builder.gep(array.data, [builder.mul(row, builder.extract_value(array.shape, 1))])


@intrinsic
def _locate(_typing: Any, _samples: Any, _row_number: Any, _positions: Any) -> Any:
    """Store in a row the sample before each position, and give the fractions that are left."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        samples, row, positions = arguments
        whole = builder.fptosi(positions, ir.VectorType(_INDEX, LANES))
        address = _row(context, builder, signature.args[0], samples, row)
        builder.store(whole, builder.bitcast(address, whole.type.as_pointer()), align=4)
        return builder.fsub(positions, builder.sitofp(whole, positions.type))

    return lanes_type(_SAMPLES, types.intp, lanes_type), build


@intrinsic
def _fetch(_typing: Any, _signal: Any, _samples: Any, _channel: Any) -> Any:
    """The real and imaginary parts of a channel's located samples, and of those that follow.

    One load fetches all four, where the processor's own gathers would need four.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        channel, samples = (
            _row(context, builder, signature.args[at], arguments[at], arguments[2]) for at in (0, 1)
        )
        four, fours = ir.VectorType(ir.FloatType(), 4).as_pointer(), []
        for lane in range(LANES):
            at = builder.zext(builder.load(builder.gep(samples, [_INDEX(lane)])), ir.IntType(64))
            fours.append(builder.load(builder.bitcast(builder.gep(channel, [at]), four), align=4))
        return context.make_tuple(builder, signature.return_type, _transposed(builder, fours))

    signal = types.Array(types.complex64, 2, "C")
    return types.UniTuple(lanes_type, 4)(signal, _SAMPLES, types.intp), build


@inline
def _lateral_offset(ray: Ray, x: Lanes, z: Lanes) -> Lanes:
    """How far points lie to the right of a ray."""
    return (x - ray.x_mm) * ray.cosine - (z - ray.z_mm) * ray.sine


@inline
def _beam_distance(wave: Wave, x: Lanes, z: Lanes) -> Lanes:
    """How far points lie from a focused beam's axis, or outside any other beam."""
    if wave.curvature < 0:
        return magnitude(_lateral_offset(wave.axis, x, z))
    return maximum(
        maximum(0 - _lateral_offset(wave.left, x, z), _lateral_offset(wave.right, x, z)), 0
    )


@inline
def _path(wave: Wave, x: Lanes, z: Lanes) -> Lanes:
    """How far a wave has gone when it reaches the points."""
    axis, curvature = wave.axis, wave.curvature
    ahead = (x - axis.x_mm) * axis.sine + (z - axis.z_mm) * axis.cosine
    aside = _lateral_offset(axis, x, z)
    if curvature >= 0:
        onward = 2 * ahead + curvature * (ahead * ahead + aside * aside)
        return onward / (1 + square_root(magnitude(1 + curvature * onward)))
    # Beside the focus the spheres before and after it do not meet, so a plane joins them.
    past = ahead + 1 / curvature
    left = wave.left.sine * axis.sine + wave.left.cosine * axis.cosine
    right = wave.right.sine * axis.sine + wave.right.cosine * axis.cosine
    plane = magnitude(past) / max(min(left, right), 0.1)
    return (
        times_sign(minimum(square_root(past * past + aside * aside), plane), past) - 1 / curvature
    )


@kernel
def update_nearest_beam(wave: Wave, x: Floats, z: Floats, nearest: Floats) -> None:
    for group in range(len(x)):
        distance = _beam_distance(wave, load(x, group, 0), load(z, group, 0))
        store(nearest, group, 0, minimum(load(nearest, group, 0), distance))


@kernel
def add_wave(
    signal: Array,
    elements: Floats,
    wave: Wave,
    points: Floats,
    spans: Array,
    nearest: Floats,
    scales: tuple[float, float, float],
    sums: Floats,
) -> None:
    """Add one transmit's echoes to `sums`, whose groups are real part, imaginary part and weight.

    `elements` are x, z, and place on the face in pitches. `points` are x, z, and the middle and
    half width of their aperture, in pitches. `spans` are the elements that a group needs, and
    `nearest` the distance to the nearest beam. `scales` are samples a millimetre on transmit and
    on receive, and the distance, beyond the nearest, over which this wave fades out.
    """
    out_per_mm, back_per_mm, fade_mm = scales
    samples = np.empty((len(signal), LANES), np.int32)
    shares = np.empty((len(signal), 2 * LANES), np.float32)
    last = signal.shape[1] - 2
    for group in range(len(points)):
        x, z = load(points, group, 0), load(points, group, LANES)
        best = load(nearest, group, 0)
        weight = maximum(1 - (_beam_distance(wave, x, z) - best) / (best + fade_mm), 0)
        if not bits_where_less(0, weight):
            continue
        middle, reach = load(points, group, 2 * LANES), load(points, group, 3 * LANES) + 0.5
        sent = (_path(wave, x, z) + wave.start_mm) * out_per_mm
        # Two short loops keep the processor busier than one, which would wait on each root.
        first, stop = max(spans[group, 0], 0), spans[group, 1]
        for element in range(first, stop):
            across, down = x - elements[element, 0], z - elements[element, 1]
            arrival = sent + square_root(across * across + down * down) * back_per_mm
            share = maximum(minimum(reach - magnitude(middle - elements[element, 2]), 1), 0)
            # Any time off the record, and NaN, reads the zeros at its ends.
            later = share * _locate(samples, element, minimum(maximum(arrival, 0), last))
            store(shares, element, 0, share - later)
            store(shares, element, LANES, later)
        real, imaginary = broadcast(0), broadcast(0)
        for element in range(first, stop):
            this_real, this_imaginary, next_real, next_imaginary = _fetch(signal, samples, element)
            earlier, later = load(shares, element, 0), load(shares, element, LANES)
            real = real + (earlier * this_real + later * next_real)
            imaginary = imaginary + (earlier * this_imaginary + later * next_imaginary)
        store(sums, group, 0, load(sums, group, 0) + weight * real)
        store(sums, group, LANES, load(sums, group, LANES) + weight * imaginary)
        store(sums, group, 2 * LANES, load(sums, group, 2 * LANES) + weight)
