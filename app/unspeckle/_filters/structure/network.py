"""A small network that reads a Laplacian pyramid, and predicts what to keep of each band.

It sees only differences, so a change of gain or a ramp passes through. `training/` makes its two
sets of weights, one for `crisp` and one for `structure`.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.context import Context
from unspeckle._filters.scale.resampling import growing, halving, mix_columns, mix_rows, resampled
from unspeckle._filters.strips import by_cores, in_strips
from unspeckle._filters.structure.blocks import compiles_for
from unspeckle._filters.structure.convolution import (
    ConvolutionLayer,
    Features,
    add_doubled,
    convolve,
)
from unspeckle._filters.structure.integer_pairs import IntegerLayer, rectified_integers
from unspeckle._filters.structure.pixels import (
    FINEST_BANDS,
    finest_bands,
    interleave,
    open_gates,
    root_mean_squares,
)
from unspeckle._filters.structure.row_pairs import PairLayer, rectified
from unspeckle._locations import RESOURCES

SIZE_MULTIPLE = 16
_LEVELS = 4
_STRIP_PIXELS = 10_000  # of features, so that they stay in the cache from one layer to the next


class NetworkOutput(NamedTuple):
    """The level without speckle, and from 0 to 1 how much of each input pixel was kept."""

    nepers: Floats
    trust: Floats


class _Weights(NamedTuple):
    layers: dict[str, ConvolutionLayer]
    wide: dict[str, Callable[..., None]]
    doubling: list[tuple[ConvolutionLayer, ...]]


@cache
def _load_weights(method: str) -> _Weights:
    with np.load(RESOURCES / f"{method}.npz") as stored:
        arrays = dict(stored)
    names = [name.removesuffix(".weight") for name in arrays if name.endswith(".weight")]
    # Structure keeps its released pixels, and other CPUs gain nothing from integers.
    in_integers = method != "structure" and compiles_for("avx2")
    is_wide = {
        name: name.startswith(("encode", "decode")) and arrays[f"{name}.weight"].shape[-1] == 3
        for name in names
    }
    layers = {
        name: ConvolutionLayer.of(arrays[f"{name}.weight"], arrays.get(f"{name}.bias"))
        for name in names
        if not is_wide[name] and not name.startswith("up")
    }
    wide = {
        name: _wide_layer(arrays[f"{name}.weight"], arrays[f"{name}.bias"], in_integers)
        for name in names
        if is_wide[name]
    }
    doubling = []
    for level in range(_LEVELS - 1):
        halves = arrays[f"up.{level}.weight"].transpose(2, 3, 1, 0)  # row, column, output, input
        doubling.append(tuple(ConvolutionLayer.of(h.reshape(-1, h.shape[2], 1, 1)) for h in halves))
    return _Weights(layers, wide, doubling)


def _wide_layer(weights: Array, bias: Array, in_integers: bool) -> Callable[..., None]:
    if in_integers:
        return partial(rectified_integers, IntegerLayer.of(weights, bias))
    return partial(rectified, PairLayer.of(weights, bias))


def estimate(nepers: Floats, method: str, context: Context) -> NetworkOutput:
    """Run the network on normalised speckle. The sides must be multiples of SIZE_MULTIPLE."""
    weights, levels = _load_weights(method), _pyramid(nepers, context)
    features = _encode(weights, nepers, levels, context)
    coarser = levels[-1]
    for level in reversed(range(1, _LEVELS)):
        coarser = _doubled(coarser, levels[level].shape)
        _decode(weights, features.pop(), features[-1], levels[level], coarser, level, context)
    return _finest(weights, nepers, features[0], levels[0], coarser, context)


def _over_rows(
    task: Callable[[slice], None], features: Features, level: int, context: Context
) -> None:
    strip_rows = 2 * max(_STRIP_PIXELS // features.columns // 2, 4)

    def in_parts(rows: slice) -> None:
        for start in range(rows.start, rows.stop, strip_rows):
            task(slice(start, min(start + strip_rows, rows.stop)))

    work = (features.rows, features.columns * 4 ** (level + 1))  # as so many pixels of the frame
    in_strips(in_parts, by_cores(work, 2, context, multiple=2), context)


def _doubled(image: Floats, shape: tuple[int, ...]) -> Floats:
    down, across = (growing(old, 2, new) for old, new in zip(image.shape, shape, strict=True))
    return resampled(image, down, across)


def _halved(image: Floats) -> Floats:
    return resampled(image, halving(image.shape[0]), halving(image.shape[1]))


def _pyramid(nepers: Floats, context: Context) -> list[Floats]:
    """Build the pyramid, averaging powers and then envelopes, since logarithms are noisier."""
    envelopes, finest = np.empty((2, nepers.shape[0] // 2, nepers.shape[1] // 2), np.float32)

    def average(rows: slice) -> None:
        root_mean_squares(nepers[2 * rows.start : 2 * rows.stop], envelopes[rows])
        np.log(envelopes[rows], out=finest[rows])

    in_strips(average, by_cores(finest.shape, 1, context), context)
    levels = [finest, np.log(_halved(envelopes))]
    for _ in range(_LEVELS - 1):
        levels.append(_halved(levels[-1]))
    return levels


def _encode(
    weights: _Weights, nepers: Floats, levels: list[Floats], context: Context
) -> list[Features]:
    layers = weights.layers
    around = _doubled(levels[1], levels[0].shape)
    bands = Features.empty(levels[0].shape, FINEST_BANDS)

    def fill_bands(rows: slice) -> None:
        pixels = nepers[2 * rows.start : 2 * rows.stop]
        finest_bands(pixels, levels[0][rows], around[rows], bands.cells[rows.start :])

    _over_rows(fill_bands, bands, 0, context)
    features = [Features.empty((bands.rows, bands.columns), layers["band.0"].depth)]
    _over_rows(
        partial(convolve, layers["band.0"], bands, features[0], rectifies=True), bands, 0, context
    )
    for level in range(1, _LEVELS):
        features.append(
            _encoded(weights, features[-1], levels[level], levels[level + 1], level, context)
        )
    return features


def _encoded(
    weights: _Weights, finer: Features, own: Floats, coarser: Floats, level: int, context: Context
) -> Features:
    layers = weights.layers
    band = Features.empty(own.shape, 1)
    band.inner[..., 0] = 2 * (own - _doubled(coarser, own.shape))
    name, depth = f"encode.{level - 1}", layers[f"band.{level}"].depth
    encoded = Features.empty(own.shape, depth)

    def mix(mixed: Features, first_row: int, rows: slice) -> None:
        sources = band.from_row(first_row), finer.from_row(2 * first_row)
        convolve(layers[f"band.{level}"], sources[0], mixed, rows)
        convolve(layers[f"down.{level - 1}"], sources[1], mixed, rows, adds=True, rectifies=True)

    def mix_and_encode(rows: slice) -> None:
        """Run a 1 x 1 layer too, which needs no other rows, while its input is in the cache."""
        strip = Features.empty((rows.stop - rows.start, band.columns), depth)
        mix(strip, rows.start, slice(0, strip.rows))
        convolve(
            layers[name], strip, encoded.from_row(rows.start), slice(0, strip.rows), rectifies=True
        )

    if name in weights.wide:
        whole = Features.empty(own.shape, depth)
        _over_rows(partial(mix, whole, 0), whole, level, context)
        _over_rows(partial(weights.wide[name], whole, encoded), whole, level, context)
    else:
        _over_rows(mix_and_encode, encoded, level, context)
    return encoded


def _decode(
    weights: _Weights,
    features: Features,
    finer: Features,
    own: Floats,
    below: Floats,
    level: int,
    context: Context,
) -> None:
    """Add a level's outputs to the estimate from `below` it, and its state to finer features."""

    def decode(rows: slice) -> None:
        state = _apply_head(weights, features, own, below, level, rows)[0]
        add_doubled(weights.doubling[level - 1], state, finer, rows)

    _over_rows(decode, features, level, context)


def _apply_head(
    weights: _Weights, features: Features, own: Floats, below: Floats, level: int, rows: slice
) -> tuple[Features, Features]:
    """Move a strip of `below` by the level's gate and correction. Gives its state and outputs."""
    decode, head = weights.wide[f"decode.{level}"], weights.layers[f"head.{level}"]
    shape = rows.stop - rows.start, features.columns
    state, outputs = Features.empty(shape, features.depth), Features.empty(shape, head.depth)
    decode(features, state, rows, lifted_by=rows.start)
    convolve(head, state, outputs, slice(0, state.rows))
    open_gates(below[rows], own[rows], np.ascontiguousarray(outputs.inner[..., 0]))
    below[rows] += outputs.inner[..., 1]
    return state, outputs


def _finest(
    weights: _Weights,
    nepers: Floats,
    features: Features,
    own: Floats,
    coarser: Floats,
    context: Context,
) -> NetworkOutput:
    """The last features correct their own level, and each of the four pixels under them."""
    half, wide = _doubled(coarser, own.shape), np.empty((len(own), nepers.shape[1]), np.float32)
    level, trust = np.empty_like(nepers), np.empty_like(nepers)
    down, across = (growing(size, 2, 2 * size) for size in half.shape)

    def apply_head(rows: slice) -> None:
        pixels = slice(2 * rows.start, 2 * rows.stop)
        interleave(
            _apply_head(weights, features, own, half, 0, rows)[1].cells,
            level[pixels],
            trust[pixels],
        )
        mix_columns(half[rows], *across, wide[rows])

    def finish(rows: slice) -> None:
        pixels = slice(2 * rows.start, 2 * rows.stop)
        smooth = np.empty_like(level[pixels])
        mix_rows(wide, down.places[:, pixels].copy(), down.weights[:, pixels].copy(), smooth)
        level[pixels] += smooth
        open_gates(level[pixels], nepers[pixels], trust[pixels])

    _over_rows(apply_head, features, 0, context)
    _over_rows(finish, features, 0, context)
    return NetworkOutput(level, trust)
