"""Each method at its defaults in a plain script: one 800 x 600 frame, and a volume of 96 cubed."""

import tempfile
from pathlib import Path

import numpy as np

import unspeckle
from tests.benchmarks.plain_script import plain_script
from tests.benchmarks.rows import FRAME_SHAPE, Row, speckle_volume
from tests.filters.method_runs import scene

IN_3D = ("crisp", "structure", "lpnd", "lpndsf", "srad", "osrad", "gaussian")


def measure():
    with tempfile.TemporaryDirectory() as folder, plain_script() as ask:
        np.save(frame := Path(folder, "frame.npy"), scene(FRAME_SHAPE))
        np.save(volume := Path(folder, "volume.npy"), speckle_volume(96))
        cases = [(name, frame, {}) for name in unspeckle.METHODS]
        for name, path, more in cases + [
            (name, volume, {"spacing_mm": [0.5] * 3}) for name in IN_3D
        ]:
            _compiling, *turns = (ask("array", name, path, **more)["s"] for _ in range(4))
            yield Row(f"`{name}`, {path.stem}", f"{1000 * np.median(turns):.1f} ms")
