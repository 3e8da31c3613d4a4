"""One step of LPND in 3-D, on all its layers, against a diffusion step of MedPy and SimpleITK.

A step's time is the difference between a long run and a short one, so no one is charged for setting
up. SimpleITK and our step use every core; MedPy has only one to use.
"""

from functools import partial

import numpy as np

import unspeckle
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import Row, best_seconds, speckle_volume

_TIMING = """
import importlib.metadata, timeit
nepers = given["nepers"]
{definition}
few, many = (min(timeit.repeat(lambda: run(steps), number=1, repeat=2)) for steps in (1, 4))
results["ns"] = (many - few) / 3 / nepers.size * 1e9
results["version"] = importlib.metadata.version("{package}")
"""
_PEERS = {
    "MedPy": "from medpy.filter.smoothing import anisotropic_diffusion\n"
    "def run(steps): anisotropic_diffusion(nepers, steps, kappa=1.0, gamma=0.15)",
    "SimpleITK": "import SimpleITK as sitk\nimage = sitk.GetImageFromArray(nepers)\n"
    "def run(steps): sitk.GradientAnisotropicDiffusion(image, 0.0625, 1.0, 1000, steps)",
}


def _step_ns(envelope):
    run = partial(unspeckle.despeckle, envelope, "lpnd", spacing_mm=(0.5, 0.5, 0.5))
    few, many = (best_seconds(partial(run, iterations=steps), 3) for steps in (1, 21))
    return (many - few) / 20 / envelope.size * 1e9


def measure():
    envelope, theirs, ours = speckle_volume(128), [], []
    for name, definition in _PEERS.items():
        ours.append(_step_ns(envelope))
        script = _TIMING.format(definition=definition, package=name)
        try:
            # MedPy depends on SimpleITK, so one environment holds both.
            results = run_peer(["medpy", "SimpleITK"], script, nepers=np.log(envelope))
        except PeerUnavailable as error:
            yield Row(name, f"not measured: {error}")
        else:
            theirs.append(float(results["ns"]))
            yield Row(f"{name} {results['version']}, a step", f"{theirs[-1]:.1f} ns a voxel")
    yield Row("Our step, 128³", f"{np.mean(ours):.2f} ns a voxel")
    if theirs:
        ratio = min(theirs) / np.mean(ours)
        yield Row("Against the faster peer", f"{ratio:.1f} times as fast", "10 times", ratio >= 10)
