"""What users bring: a file of functions, a small ONNX model and an installed package."""

import sys
from contextlib import contextmanager

import numpy as np
import pytest

from unspeckle._filters import registry

MINE = """
import numpy as np
import unspeckle
from scipy.ndimage import gaussian_filter

open(__file__ + ".ran", "a").close()
GAIN = 0.5

def dim(frame):
    return frame * GAIN

@unspeckle.method("My blur", sliders={"sigma": (0.5, 6.0)}, citation="A. Author, A blur, 2020")
def smooth(frame, sigma=2.0):
    return gaussian_filter(frame, sigma)

def broken(frame):
    return 1 / 0
"""


def write_mine(folder, text=MINE, name="mine.py"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def write_model(path, shape=("n", 1, "h", "w"), halves=False, **metadata):
    """It squares its input, so that a wrong scale shows. One that `halves` needs even sides."""
    onnx = pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    make = onnx.helper
    nodes, constants = [make.make_node("Mul", ["x", "x"], ["y"])], []
    if halves:
        constants = [onnx.numpy_helper.from_array(np.float32([1, 1, 2, 2]), "twice")]
        nodes = [
            make.make_node("MaxPool", ["x"], ["small"], kernel_shape=[2, 2], strides=[2, 2]),
            make.make_node("Resize", ["small", "", "twice"], ["large"]),
            make.make_node("Min", ["x", "large"], ["same"]),
            make.make_node("Mul", ["same", "same"], ["y"]),
        ]
    ends = ([make.make_tensor_value_info(n, onnx.TensorProto.FLOAT, shape)] for n in "xy")
    graph = make.make_graph(nodes, "square", *ends, constants)
    model = make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=8)
    make.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


@contextmanager
def installed_package(folder, entries, code):
    """The package `lab 1.2`, whose module is lab_methods."""
    (folder / "lab-1.2.dist-info").mkdir(parents=True)
    (folder / "lab-1.2.dist-info/METADATA").write_text("Name: lab\nVersion: 1.2\n")
    (folder / "lab-1.2.dist-info/entry_points.txt").write_text(f"[unspeckle.methods]\n{entries}")
    write_mine(folder, code, "lab_methods.py")

    def forget():
        registry._entry_points.cache_clear()
        registry._load.cache_clear()
        sys.modules.pop("lab_methods", None)

    sys.path.append(str(folder))
    forget()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        forget()
