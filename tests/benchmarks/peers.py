"""One diffusion step and one SRAD step on 800 x 600, against other projects' steps.

Ours run on one core, and the peers with their default threads. A step's time is the difference
between a long run and a short one, so no one is charged for setting up.
"""

import numpy as np

from tests.benchmarks.frame_speed import SHAPE, step_ns
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import Row
from tests.filters.method_runs import scene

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


def _compare(what, our_ns, peers, target, images):
    rows, times_ns = [Row(f"{what}, ours", f"{our_ns:.2f} ns a pixel")], []
    for label, packages, definition in peers:
        script = _TIMING.format(definition=definition, package=packages[0])
        try:
            results = run_peer(packages, script, **images)
        except PeerUnavailable as error:
            rows.append(Row(label, f"not measured: {error}"))
        else:
            times_ns.append(float(results["ns"]))
            rows.append(Row(f"{label}, {results['version']}", f"{times_ns[-1]:.1f} ns a pixel"))
    if len(times_ns) == len(peers):
        ratio = min(times_ns) / our_ns
        verdict = (f"{ratio:.1f} times as fast", f"{target} times", ratio >= target)
        rows.append(Row(f"{what}, against the fastest peer", *verdict))
    return rows


def measure():
    envelope = scene(SHAPE)
    nepers = np.log(envelope)
    grey = np.clip(128 + 37 * nepers, 0, 255).astype(np.uint8)
    images = {"envelope": envelope, "nepers": nepers, "grey": grey}
    return [
        *_compare("Diffusion step", step_ns("nd", nepers), _DIFFUSION_PEERS, 6, images),
        *_compare("SRAD step", step_ns("srad", envelope, q0=0.523), _SRAD_PEERS, 10, images),
    ]
