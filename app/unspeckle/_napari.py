"""The napari plug-in: a reader and one widget, on the public interface. See napari.yaml."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import unspeckle
from unspeckle._arrays import Array, Domain

if TYPE_CHECKING:
    from unspeckle import Clip, Despeckled

LayerData = tuple[Array, dict[str, Any], str]
_PATH_KEY = "unspeckle_path"


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    return read_layers if isinstance(path, str) else None


def read_layers(path: str) -> list[LayerData]:
    """The pictures or volumes that the window would show, with a scale in millimetres if known."""
    with unspeckle.open(path) as clip:
        for warning in clip.warnings:
            warnings.warn(warning, stacklevel=1)
        data = _stack(clip, clip.slices)
        is_rgb = clip.slices == 1 and clip.picture().ndim == 3
        options = {"name": clip.path.name, "rgb": is_rgb, "metadata": {_PATH_KEY: path}}
        if spacing_mm := clip.spacing_mm:
            is_loop = len(clip) > 1
            options["scale"] = (1.0,) * is_loop + spacing_mm
            options["units"] = ("pixel",) * is_loop + ("mm",) * len(spacing_mm)
    return [(data, options, "image")]


def despeckle_layer(
    layer: Any, method: str, preset: str, domain: Domain = "display", is_volume: bool = False
) -> LayerData:
    """Filter a layer. `domain` and `is_volume` describe one that `read_layers` did not make."""
    data = np.asarray(layer.data[0] if layer.multiscale else layer.data)
    filtered = None
    if path := layer.metadata.get(_PATH_KEY):
        with unspeckle.open(path) as clip:
            # Other plug-ins copy the metadata to layers that they have cropped or changed.
            if np.array_equal(data, _stack(clip, clip.slices), equal_nan=True):
                filtered = _stack(clip.despeckle(method, preset), clip.slices)
    if filtered is None:
        filtered = unspeckle.despeckle(
            data,
            method,
            domain,
            preset=preset,
            channel_axis=-1 if layer.rgb else None,
            spacing_mm=np.abs(layer.scale[-3:]) if is_volume else None,
        )
        if data.dtype == np.uint8:  # napari takes floating-point colour to run from 0 to 1
            filtered = np.rint(filtered).clip(0, 255).astype(np.uint8)
    copied = ("rgb", "scale", "translate", "rotate", "affine", "units", "contrast_limits")
    options = {name: getattr(layer, name) for name in copied}
    options["name"] = f"{layer.name} (processed: {unspeckle.METHODS[method].label}, {preset})"
    return filtered, options, "image"


def make_widget() -> Any:
    from magicgui import magicgui
    from napari import Viewer
    from napari.layers import Image, Layer
    from napari.qt.threading import create_worker

    only_others = "For layers that Unspeckle did not open"

    @magicgui(
        call_button="Remove speckle",
        method={"choices": [(each.label, name) for name, each in unspeckle.METHODS.items()]},
        preset={"choices": ["light", "medium", "strong"]},
        domain={"choices": ["display", "envelope", "db"], "tooltip": only_others},
        volume={"text": "filter in 3-D", "tooltip": only_others},
    )
    def widget(
        viewer: Viewer,
        layer: Image,
        method: str = "crisp",
        preset: str = "medium",
        domain: Any = "display",
        volume: bool = False,
    ) -> None:
        if layer is None:
            raise unspeckle.SettingError("Open an image first.")
        worker = create_worker(
            despeckle_layer, layer, method, preset, domain, volume, _progress={"desc": "Filtering"}
        )
        worker.returned.connect(lambda result: viewer.add_layer(Layer.create(*result)))
        worker.start()

    return widget


def _stack(clip: "Clip | Despeckled", slices: int) -> Array:
    frames = [(clip.volume if slices > 1 else clip.picture)(index) for index in range(len(clip))]
    return np.stack(frames) if len(frames) > 1 else frames[0]
