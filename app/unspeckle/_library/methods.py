"""The methods that the library offers, and ONNX models as methods."""

from os import PathLike
from pathlib import Path

from unspeckle._arrays import Domain
from unspeckle._filters.declaration import Method
from unspeckle._filters.registry import ALL_METHODS, with_own_name

METHODS = ALL_METHODS


def onnx_method(
    path: str | PathLike[str],
    *,
    domain: Domain | None = None,
    value_range: tuple[float, float] | None = None,
) -> Method:
    """Load an ONNX model, to pass wherever a method is taken. It needs ``unspeckle[onnx]``.

    Parameters
    ----------
    path : path
        A model with one input of floats: rows and columns, with or without axes for the batch and
        the channels. It returns the filtered frame, on the same scale.
    domain : {"envelope", "db", "display"}, optional
        What the model takes, as for `method`. Needed unless its metadata has ``domain``.
    value_range : (float, float), optional
        Its values for black and white. The default is its metadata's ``range``, such as ``0,1``,
        or else the domain's own units.

    Returns
    -------
    method
        Like those of `METHODS`.

    Raises
    ------
    SettingError
        If the model cannot be used, or its domain is not known.

    Examples
    --------
    >>> unet = unspeckle.onnx_method("unet.onnx", domain="display")  # doctest: +SKIP
    >>> smooth = unspeckle.despeckle(envelope, unet)  # doctest: +SKIP
    """
    from unspeckle._filters.plugins.onnx_models import method_in_model

    return with_own_name(method_in_model(Path(path), domain, value_range))
