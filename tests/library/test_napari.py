"""The napari plug-in, without napari."""

import re
import subprocess
import sys
from importlib import resources
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unspeckle
from tests.readers.signals.files import speckle
from unspeckle import _napari


def layer_of(data, options, _kind="image"):
    unset = dict.fromkeys(("translate", "rotate", "affine", "units", "contrast_limits"))
    plain = {"name": "a", "rgb": False, "multiscale": False, "metadata": {}, "scale": (1, 1, 1)}
    return SimpleNamespace(data=data, **unset | plain | options)


@pytest.fixture
def path(tmp_path):
    np.savez(tmp_path / "a.npz", iq=speckle(3), dz_mm=0.2, dx_mm=0.2, fps=20)
    return str(tmp_path / "a.npz")


@pytest.mark.filterwarnings("ignore:The axes")
def test_a_file_is_read_and_filtered_as_in_the_library(path):
    (layer,) = (layer_of(*each) for each in _napari.get_reader(path)(path))
    assert layer.scale == pytest.approx((1, 0.2, 0.2))
    data, options, _ = _napari.despeckle_layer(layer, "gaussian", "light")
    with unspeckle.open(path) as clip:
        assert_array_equal(layer.data[2], clip.picture(2))
        assert_array_equal(data[2], clip.despeckle("gaussian", "light").picture(2))
    assert ("processed" in options["name"], options["scale"]) == (True, layer.scale)
    layer.data = layer.data[:, :20]
    assert _napari.despeckle_layer(layer, "gaussian", "light")[0].shape == layer.data.shape


def test_any_other_layer_is_filtered_as_an_array():
    layer = layer_of(abs(speckle(12)), {"scale": (0.5, 0.2, 0.2)})
    data, *_ = _napari.despeckle_layer(layer, "gaussian", "light", "envelope", is_volume=True)
    expected = unspeckle.despeckle(layer.data, "gaussian", preset="light", spacing_mm=layer.scale)
    assert_array_equal(data, expected)


def test_the_manifest_names_functions_that_import_without_napari():
    manifest = (resources.files("unspeckle") / "napari.yaml").read_text()
    reader, widget = re.findall(r"python_name: unspeckle._napari:(\w+)", manifest)
    code = (
        "import sys; sys.modules.update(napari=None, magicgui=None, PySide6=None); "
        f"from unspeckle._napari import {reader}, {widget}"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
