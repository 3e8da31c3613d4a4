"""`despeckle`, which filters arrays."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB, Array, Domain, Mask
from unspeckle._errors import SettingError
from unspeckle._filters.context import FrameSampling
from unspeckle._filters.preprocessing.domains import check_domain
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import MethodLike, find_method, preset_values, resolve
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._filters.volume.filtering import filter_volume
from unspeckle._library.domains import domain_warning
from unspeckle._runtime.threads import in_place_of_a_worker, run_all

if TYPE_CHECKING:
    from unspeckle._library.colour import ColourFrame

_CHANNEL_COUNTS = (3, 4)
_LEAST_TISSUE_SHARE = 0.1


class _Filtered(NamedTuple):
    image: Array
    tissue: Mask | None  # None for every pixel
    colour: "ColourFrame | None"

    def with_holes(self) -> Array:
        tissue = True if self.tissue is None else self.tissue
        return np.where(tissue, self.image, np.float32(np.nan))


def despeckle(
    image: ArrayLike,
    method: MethodLike = "lpnd",
    domain: Domain = "envelope",
    mask: ArrayLike | None = None,
    *,
    preset: str | None = None,
    dynamic_range_db: float = DEFAULT_DYNAMIC_RANGE_DB,
    uniform_roi: ArrayLike | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
    spacing_mm: Sequence[float] | None = None,
    fit_scale: bool = False,
    temporal: float = 0.0,
    follow_motion: bool = False,
    **parameters: Any,
) -> Array:
    """Filter a frame, a volume or a stack of either (time first), on the grid that it is given.

    Parameters
    ----------
    image : array_like
        It is never modified. Complex values are I/Q.
    method : str or function
        A name in `METHODS`, a function that takes a float32 frame and returns one like it (see
        `method`), or an `onnx_method`. Text never loads code.
    domain : {"envelope", "db", "display"}
        Linear amplitude, decibels, or grey levels from 0 to 255. Values that cannot be so get a
        warning.
    mask : array_like of bool, optional
        The pixels to filter, of one frame or of the stack. The others, like masked pixels and
        those that are not finite, come back unchanged and have no effect on the rest.
    preset : {"light", "medium", "strong", "published"}, optional
        The values that `parameters` change. The default is the paper's.
    dynamic_range_db : float
        What 255 grey levels span.
    uniform_roi : array_like of bool, optional
        Pure speckle, for the methods that measure its level.
    channel_axis : int, "auto" or None
        By default a display picture's last axis of 3 or 4 is colour. Brightness is filtered, and
        colour flow and alpha are kept.
    spacing_mm : sequence of float, optional
        Two numbers (row, column) describe a frame. Three make the last three axes one volume.
    fit_scale : bool
        Fit a built-in method's sizes to the speckle of each frame.
    temporal : float
        From 0 to 1: how much a stack's frames are averaged with their neighbours.
    follow_motion : bool
        Line the frames up before that averaging.
    **parameters
        The method's own.

    Returns
    -------
    numpy.ndarray
        Of the input's shape and domain: float32, or float64 where the input needs it.

    Raises
    ------
    SettingError
        If an argument is not valid, or if your own method fails. It is a ValueError.

    Examples
    --------
    >>> import numpy as np, unspeckle
    >>> envelope = np.random.default_rng(0).rayleigh(size=(128, 128))
    >>> smooth = unspeckle.despeckle(envelope, "gaussian", preset="medium")
    >>> bool(smooth.std() < envelope.std() / 2)
    True
    """
    declaration = find_method(method)
    start = preset_values(declaration, preset or "published")
    changes = {name: start[name] for name in declaration.presets.get(str(preset).lower(), ())}
    values = resolve(declaration, changes | parameters)
    check_domain(domain, dynamic_range_db)
    if uniform_roi is not None and not declaration.takes_uniform_roi:
        raise SettingError(f"{declaration.name} takes no uniform_roi.")
    spacing, data = _checked_spacing(spacing_mm), _checked_image(image, domain)
    axes = 3 if spacing and len(spacing) == 3 else 2
    _check_options(axes, temporal, fit_scale=fit_scale, follow_motion=follow_motion)
    channels = _channel_axis(channel_axis, data, domain, axes)
    pixels = _channels_last(data, channels)
    shape = pixels.shape[:-1]
    _check_shape(shape, axes, data.shape, may_be_colour=channel_axis == "auto" and channels is None)
    if channels is not None and mask is not None and np.shape(mask) == data.shape:
        mask = np.all(mask, axis=channels)
    uniform = None if uniform_roi is None else _flags("uniform_roi", uniform_roi, shape, axes)
    known, allowed, low, high = pixels, None, math.nan, math.nan
    if mask is None and not np.ma.isMaskedArray(image):
        low, high = _extremes(pixels)
    if not math.isfinite(high - low):  # some pixels may have to be left out
        usable = np.isfinite(data) & ~np.ma.getmask(image)
        allowed = np.asarray(_channels_last(usable, channels).all(axis=-1))
        if mask is not None:
            allowed &= _flags("mask", mask, shape, axes)
        known = pixels if allowed.all() else pixels[allowed]
        low, high = _extremes(known)
    if known.size and (doubt := domain_warning(known, low, high, domain)):
        warnings.warn(doubt, stacklevel=2)
    moments = list(np.ndindex(shape[:-axes]))
    is_shared = axes == 3 or len(moments) == 1  # among the cores
    scale: dict[str, Any] = {"domain": domain, "dynamic_range_db": float(dynamic_range_db)}
    run = (
        partial(filter_volume, spacing_mm=spacing)
        if axes == 3
        else partial(filter_frame, sampling=FrameSampling(spacing_mm=spacing), fit_scale=fit_scale)
    )

    def filter_one(moment: tuple[int, ...]) -> _Filtered:
        grey, colour = pixels[moment][..., 0], None
        tissue = None if allowed is None else allowed[moment]
        if pixels.shape[-1] > 1:
            from unspeckle._library.colour import ColourFrame

            tissue = np.ones(grey.shape, bool) if tissue is None else tissue
            colour = ColourFrame.of(pixels[moment], tissue, is_chosen=mask is not None)
            grey, tissue = colour.brightness, colour.tissue
        tissue = None if tissue is None or tissue.all() else tissue
        filtered = run(
            grey,
            declaration,
            values,
            mask=tissue,
            uniform_roi=None if uniform is None else np.array(uniform[moment]),
            parallel=is_shared,
            **scale,
        )
        return _Filtered(filtered.image, tissue, colour)

    dtype = np.result_type(data.dtype, np.float32)
    if data.ndim == axes and allowed is None and not temporal:  # nothing has to be put back
        with in_place_of_a_worker():
            return np.ascontiguousarray(filter_one(()).image, dtype)
    output = np.array(data, dtype, order="C")
    painted = _channels_last(output, channels)

    def finish(place: int) -> int:
        own = every[place] if every else filter_one(moments[place])
        image = own.image
        if every:
            near = [
                *every[max(place - REACH_FRAMES, 0) : place],
                *every[place + 1 :][:REACH_FRAMES],
            ]
            others = [each.with_holes() for each in near]
            image = compound(
                image,
                others,
                strength=temporal,
                mask=np.ones(image.shape, bool) if own.tissue is None else own.tissue,
                follow_motion=follow_motion,
                **scale,
            )
        if own.colour:
            own.colour.paint(image, painted[moments[place]])
        else:
            where = True if own.tissue is None else own.tissue
            np.copyto(painted[moments[place]][..., 0], image, where=where)
        return image.size if own.tissue is None else int(np.count_nonzero(own.tissue))

    with in_place_of_a_worker():
        every = run_all([partial(filter_one, moment) for moment in moments]) if temporal else []
        tasks = [partial(finish, place) for place in range(len(moments))]
        counts = [task() for task in tasks] if is_shared else run_all(tasks)
    if sum(counts) < _LEAST_TISSUE_SHARE * known.size / pixels.shape[-1]:
        warnings.warn(
            "Nearly all of the picture has colours of its own, like flow, and was left as it is. "
            "If its last axis is not colour, pass channel_axis=None.",
            stacklevel=2,
        )
    if isinstance(image, np.ma.MaskedArray):
        return np.ma.masked_array(output, np.ma.getmask(image).copy())
    return output


def _channels_last(values: Array, channels: int | None) -> Array:
    """A view whose last axis is of channels: one, or red, green and blue."""
    return values[..., None] if channels is None else np.moveaxis(values, channels, -1)[..., :3]


def _extremes(values: Array) -> tuple[float, float]:
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


def _checked_image(image: ArrayLike, domain: Domain) -> Array:
    data = np.asarray(image)
    if data.dtype.kind not in "buifc":
        raise SettingError(f"image must hold numbers, not {data.dtype}.")
    if data.dtype.kind != "c":
        return data
    if domain != "envelope":
        raise SettingError(f"complex input is I/Q, so its domain is envelope, not {domain}.")
    return np.abs(data)


def _check_options(axes: int, temporal: Any, **switches: Any) -> None:
    for name, value in switches.items():
        if not isinstance(value, bool | np.bool_):
            raise SettingError(f"{name} must be True or False, not {value!r}.")
    if not (isinstance(temporal, Real) and 0 <= float(temporal) <= 1):
        raise SettingError(f"temporal must be a number from 0 to 1, not {temporal!r}.")
    if switches["follow_motion"] and not temporal:
        raise SettingError("follow_motion needs a temporal above 0.")
    if axes == 3 and (temporal or switches["fit_scale"]):
        raise SettingError("temporal and fit_scale are for frames, not volumes.")


def _checked_spacing(spacing_mm: Any) -> Any:
    if spacing_mm is None:
        return None
    sides = tuple(spacing_mm) if np.iterable(spacing_mm) else ()
    if len(sides) in (2, 3) and all(isinstance(s, Real) and 0 < float(s) < math.inf for s in sides):
        return tuple(map(float, sides))
    raise SettingError(
        "spacing_mm must be two numbers above 0 (row, column), or three for a volume "
        f"(slice, row, column), not {spacing_mm!r}."
    )


def _channel_axis(chosen: Any, data: Array, domain: Domain, axes: int) -> int | None:
    if isinstance(chosen, str) and chosen == "auto":
        has_channels = axes == 2 and data.ndim > 2 and data.shape[-1] in _CHANNEL_COUNTS
        return -1 if has_channels and domain == "display" else None
    if chosen is None:
        return None
    if isinstance(chosen, bool) or not isinstance(chosen, Integral):
        raise SettingError(f"channel_axis must be the number of an axis or None, not {chosen!r}.")
    axis = int(chosen)
    if not -data.ndim <= axis < data.ndim or data.shape[axis] not in (1, *_CHANNEL_COUNTS):
        raise SettingError(f"axis {axis} of {data.shape} is not one of 1, 3 or 4 channels.")
    if domain != "display" and data.shape[axis] > 1:
        raise SettingError(f'a colour picture has domain="display", not {domain}.')
    return axis


def _check_shape(
    shape: tuple[int, ...], axes: int, given: tuple[int, ...], may_be_colour: bool
) -> None:
    if len(shape) not in (axes, axes + 1) or 0 in shape:
        if axes == 3:
            raise SettingError(f"with three spacings, image must be 3-D or 4-D, not {given}.")
        raise SettingError(
            f"image must be 2-D, or 3-D with frames first, not {given}; "
            "volumes need three numbers in spacing_mm."
        )
    if may_be_colour and len(shape) == 3 and axes == 2 and shape[2] <= 4 < shape[0]:
        warnings.warn(
            f"The image is taken as {shape[0]} frames of {shape[1]} x {shape[2]}. If it is one "
            'picture, pass domain="display" and channel_axis=-1.',
            stacklevel=3,
        )


def _flags(name: str, mask: ArrayLike, shape: tuple[int, ...], axes: int) -> Mask:
    flags = np.asarray(np.ma.filled(mask, False), bool)
    if flags.shape not in (shape, shape[-axes:], shape[-2:]):
        raise SettingError(f"{name} has shape {flags.shape}, but the image has {shape}.")
    return np.broadcast_to(flags, shape)
