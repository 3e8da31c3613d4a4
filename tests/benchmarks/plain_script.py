"""A user's script: it imports only the public library, and times what its standard input asks for.

It runs on the release and on this checkout alike.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

_TURN_S = 0.25


@contextmanager
def plain_script(environment=None, cores=None):
    """Gives `ask(task, *arguments, **parameters)`, answered by a process of its own."""
    environment = dict(environment or os.environ)
    if cores:
        environment["UNSPECKLE_THREADS"] = str(len(cores))
    command = [sys.executable, "-P", __file__, *map(str, cores or ())]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def ask(*words, **parameters):
            print(json.dumps([list(map(str, words)), parameters]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def _page_faults():
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt


def _typical(work):
    """The median of a turn's calls, since the best one may be a call that met no page fault."""
    times_s, faults = [], _page_faults()
    while sum(times_s) < _TURN_S:
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return {"s": statistics.median(times_s), "faults": (_page_faults() - faults) / len(times_s)}


def _serve():
    import numpy as np

    import unspeckle

    def array(method, path, **parameters):
        values = np.load(path)
        return _typical(lambda: unspeckle.despeckle(values, method, **parameters))

    def loop(method, path):
        """From opening the file to its last filtered frame."""

        def play():
            with unspeckle.open(path) as clip:
                frames.append(sum(1 for _ in clip.despeckle(method)))

        frames = []
        return _typical(play) | {"frames": frames[0]}

    for (task, *arguments), parameters in map(json.loads, sys.stdin):
        print(
            json.dumps({"array": array, "loop": loop}[task](*arguments, **parameters)), flush=True
        )


if __name__ == "__main__":
    if sys.argv[1:] and hasattr(os, "sched_setaffinity"):
        allowed = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {allowed[int(core) % len(allowed)] for core in sys.argv[1:]})
    _serve()
