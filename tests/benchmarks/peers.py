"""One diffusion step and one SRAD step on 800 x 600, against other projects' steps.

Each runs with its default threads: OpenCV's step and our diffusion use every core. A step's time is
the difference between a long run and a short one, so no one is charged for setting up.
"""

from collections import defaultdict
from functools import partial

import numpy as np

import unspeckle
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import FRAME_SHAPE, Row, best_seconds
from tests.filters.method_runs import scene

_TURNS = 3
_OPENCV = "opencv-contrib-python-headless"
_TIMING = """
import importlib.metadata, timeit
nepers, envelope, grey = given["nepers"], given["envelope"], given["grey"]
{definition}
few, many = (min(timeit.repeat(lambda: run(steps), number=1, repeat=7)) for steps in (1, 21))
results["ns"] = (many - few) / 20 / grey.size * 1e9
results["version"] = importlib.metadata.version("{package}")
"""
# What each is called, the packages that it needs, and how it takes a number of steps.
_DIFFUSION_PEERS = [
    (
        "MedPy `anisotropic_diffusion`",
        ["medpy"],
        "from medpy.filter.smoothing import anisotropic_diffusion\n"
        "def run(steps): anisotropic_diffusion(nepers, steps, kappa=1.0, gamma=0.2)",
    ),
    (
        "OpenCV `ximgproc.anisotropicDiffusion` (8-bit; it takes three channels only)",
        [_OPENCV],
        "import cv2\ncolour = numpy.dstack([grey] * 3)\n"
        "def run(steps): cv2.ximgproc.anisotropicDiffusion(colour, 0.1, 0.05, steps)",
    ),
]
_SRAD_PEERS = [
    (
        "PyPI's `srad`",
        ["srad", _OPENCV],
        "import srad\ndef run(steps): srad.SRAD(envelope, steps, 0.05, 1 / 6)",
    )
]


def _step_ns(name, envelope, **values):
    few, many = (
        best_seconds(partial(unspeckle.despeckle, envelope, name, iterations=steps, **values), 9)
        for steps in (1, 41)
    )
    return (many - few) / 40 / envelope.size * 1e9


def _compare(what, ours, peers, target, images):
    """Ours takes turns with the peers. The median turn counts."""
    our_ns, peer_ns, unavailable = [], defaultdict(list), {}
    for label, packages, definition in peers * _TURNS:
        our_ns.append(ours())
        script = _TIMING.format(definition=definition, package=packages[0])
        try:
            results = run_peer(packages, script, **images)
        except PeerUnavailable as error:
            unavailable[label] = Row(label, f"not measured: {error}")
        else:
            peer_ns[f"{label}, {results['version']}"].append(float(results["ns"]))
    rows = [Row(f"{what}, ours", f"{np.median(our_ns):.2f} ns a pixel")]
    rows += [Row(label, f"{np.median(ns):.1f} ns a pixel") for label, ns in peer_ns.items()]
    if unavailable:
        return [*rows, *unavailable.values()]
    ratio = min(map(np.median, peer_ns.values())) / np.median(our_ns)
    verdict = (f"{ratio:.1f} times as fast", f"{target} times", ratio >= target)
    return [*rows, Row(f"{what}, against the fastest peer", *verdict)]


def measure():
    envelope = scene(FRAME_SHAPE)
    nepers = np.log(envelope)
    grey = np.clip(128 + 37 * nepers, 0, 255).astype(np.uint8)
    images = {"envelope": envelope, "nepers": nepers, "grey": grey}
    diffusion = partial(_step_ns, "nd", envelope)
    srad = partial(_step_ns, "srad", envelope, q0=0.523)
    return [
        *_compare("Diffusion step", diffusion, _DIFFUSION_PEERS, 6, images),
        *_compare("SRAD step", srad, _SRAD_PEERS, 10, images),
    ]
