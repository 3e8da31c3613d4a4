"""Compiles every kernel ahead of time, by using it: for the set-up script and the bundle."""

import queue
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS, resolve
from unspeckle._filters.volume.filtering import filter_volume, filters_in_3d
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue.tint import find_tint
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._pipeline.preview.scene import Composer, Request
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._pipeline.workspace.workspace import Edges, LinkedFile, Workspace
from unspeckle._readers.opening import open_clip
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.helper import Helper, HelperGone
from unspeckle._runtime.threads import run_all, thread_count

_SHAPE = (12, 48, 48)


def show_the_samples(is_cancelled: IsCancelled = never) -> None:
    """All that the window does with a loop and with I/Q data."""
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


def use_method(name: str, is_cancelled: IsCancelled = never) -> None:
    method, tissue = METHODS[name], np.tri(*_SHAPE[1:], 20, dtype=bool)
    speckle = np.random.default_rng(0).rayleigh(size=_SHAPE).astype(np.float32)
    for values in (resolve(method, {}), resolve(method, method.presets["strong"])):
        filter_frame(speckle[0], method, values, domain="envelope", mask=tissue, fit_scale=True)
        if filters_in_3d(method):
            filter_volume(speckle * tissue, method, values, spacing_mm=(1, 1, 1), domain="envelope")


def rehearse() -> None:
    """A process compiles on one core, so there is one for each."""
    acts: queue.SimpleQueue[Callable[..., None]] = queue.SimpleQueue()
    acts.put(show_the_samples)
    for name in list(METHODS)[::-1]:  # the samples need the first ones
        acts.put(partial(use_method, name))

    def work() -> None:
        helper = Helper()
        try:
            with suppress(queue.Empty):
                while True:
                    helper.call(acts.get_nowait())
        finally:
            helper.dismiss(at_once=False)

    try:
        run_all([work] * thread_count())
    except HelperGone:
        raise SystemExit("The filters could not be compiled ahead of their first use.") from None


if __name__ == "__main__":
    from unspeckle._pipeline.preview import rehearsal  # under the name that the helpers know it by

    rehearsal.rehearse()
