"""Compiles kernels before they are needed, by running them in worker processes.

`python -m unspeckle._pipeline.preview.warmup` compiles them all, as the set-up script does.
"""

import atexit
import os
import queue
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.preprocessing.levels import survey
from unspeckle._filters.registry import METHODS, resolve
from unspeckle._filters.volume.filtering import filter_volume, filters_in_3d
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue.tint import find_tint
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._network.live.crc import crc64
from unspeckle._pipeline.preview.scene import Composer, Request
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._pipeline.workspace.workspace import Edges, LinkedFile, Workspace
from unspeckle._readers.opening import open_clip
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.kernel_cache import awaits_compiling
from unspeckle._runtime.threads import run_all, thread_count
from unspeckle._runtime.workers import Worker, WorkerLost

_SHAPE = (12, 48, 48)
_NICENESS = 8


def _render_samples(is_cancelled: IsCancelled = never) -> None:
    """Run all that the window does with a loop and with I/Q data."""
    for path in (SAMPLE_LOOP, SAMPLE_PHANTOM):
        with open_clip(path) as clip:
            processor = ClipProcessor(clip)
            for settings in (default_settings(), Settings.of("lpndsf", "medium", temporal=0.5)):
                workspace = Workspace(source=LinkedFile(path), tiles=(settings,))
                request = Request(processor, workspace.with_view(edges=Edges(shown="overlay")))
                result = processor.result(0, settings, is_cancelled, parallel=True)
                Composer().compose(request, {0: result}, is_final=True, is_hurried=False)
    grey, tissue = np.zeros(_SHAPE[1:], np.uint8), np.tri(*_SHAPE[1:], dtype=bool)
    colour, runs = np.dstack([grey] * 3), Runs.of(tissue)
    tint = find_tint(colour, tissue)
    tint.other_colours(colour, grey, tissue)
    tint.repaint(colour, grey, runs, np.zeros(runs.pixels, np.float32))
    crc64(b"")


def _speckle() -> Floats:
    return np.random.default_rng(0).rayleigh(size=_SHAPE).astype(np.float32)


def _run_method(name: str, is_cancelled: IsCancelled = never) -> None:
    method, tissue = METHODS[name], np.tri(*_SHAPE[1:], 20, dtype=bool)
    speckle = _speckle()
    for values in (resolve(method, {}), resolve(method, method.presets["strong"])):
        filter_frame(speckle[0], method, values, domain="envelope", mask=tissue, fit_scale=True)
        if filters_in_3d(method):
            filter_volume(speckle * tissue, method, values, spacing_mm=(1, 1, 1), domain="envelope")


def _run_for_viewer(name: str, is_cancelled: IsCancelled) -> None:
    """Warm up for the viewer: the method first, since the viewer starts with the tissue mask."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    speckle, tissue = _speckle()[0], np.tri(*_SHAPE[1:], 20, dtype=bool)
    for method in (METHODS[each] for each in (name, "lpnd", "lpndsf") if each in METHODS):
        values = resolve(method, {})
        filter_frame(speckle, method, values, domain="envelope", mask=tissue, fit_scale=True)
    _render_samples(is_cancelled)


def warm_up_in_background(method: str) -> None:
    """Start warming up, if nothing is compiled yet and a core is spare. It never blocks."""
    if thread_count() > 1 and awaits_compiling(survey):
        with suppress(WorkerLost):
            worker = Worker()
            atexit.register(worker.stop, at_once=True)
            worker.submit(_run_for_viewer, method)


def warm_up() -> None:
    """Compile every kernel. A process compiles on one core, so there is one for each."""
    tasks: queue.SimpleQueue[Callable[..., None]] = queue.SimpleQueue()
    tasks.put(_render_samples)
    for name in list(METHODS)[::-1]:  # the samples need the first ones
        tasks.put(partial(_run_method, name))

    def work() -> None:
        worker = Worker()
        try:
            with suppress(queue.Empty):
                while True:
                    worker.call(tasks.get_nowait())
        finally:
            worker.stop(at_once=False)
            worker.close()

    try:
        run_all([work] * thread_count())
    except WorkerLost:
        raise SystemExit("The filters could not be compiled ahead of their first use.") from None


if __name__ == "__main__":
    warm_up()
