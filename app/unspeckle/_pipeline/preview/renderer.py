"""Turns the newest request into a scene on a thread of its own, and filters the frames ahead."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from unspeckle._pipeline.preview.scene import Composer, Request, Scene
from unspeckle._pipeline.preview.scheduler import FrameJob, Scheduler
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.settings import Settings

# A request keeps its turn this long, even if a newer one arrives. Otherwise a steady drag would
# cancel every picture just before it was ready.
_PATIENCE_S = 0.1
# Frames ahead wait until a slider has rested, so that they do not compete with the one on screen.
_SETTLE_S = 0.15
# What a drag made this quickly is not kept once it has moved on: taking fresh memory for each
# position would stall it for longer, and push the other frames out of the cache.
_QUICK_TO_REDO_S = 0.03
_MOST_FRAMES_AHEAD = 300
_FRAMES_ANALYSED_AHEAD = 3


class PreviewRenderer:
    """Renders the newest request on a worker thread, and calls `publish` there."""

    def __init__(self, publish: Callable[[Scene], None]) -> None:
        self._publish = publish
        self._wake = threading.Condition()
        self._pending: Request | None = None
        self._is_stopping = False
        self._scheduler = Scheduler(self._notify)
        self._composer = Composer()
        self._filtering: Hashable = None
        self._settled_at = 0.0
        self._frame_bytes = 0
        self._passing: list[FrameJob] = []
        self._dragged: Settings | None = None
        self._thread = threading.Thread(target=self._serve, name="unspeckle-live", daemon=True)
        self._thread.start()

    def request(self, request: Request) -> None:
        with self._wake:
            self._pending = request
            self._wake.notify()

    def progress(self) -> tuple[int, int]:
        return self._scheduler.progress()

    def shutdown(self) -> None:
        with self._wake:
            self._is_stopping = True
            self._wake.notify()
        self._thread.join()
        self._scheduler.stop()

    def _notify(self) -> None:
        with self._wake:
            self._wake.notify()

    def _is_superseded(self) -> bool:
        return self._pending is not None or self._is_stopping

    def _wait(self, until: Callable[[], bool], timeout_s: float | None = None) -> bool:
        with self._wake:
            return self._wake.wait_for(until, timeout_s)

    def _serve(self) -> None:
        while self._wait(self._is_superseded) and not self._is_stopping:
            with self._wake:
                request, self._pending = self._pending, None
            assert request is not None
            try:
                self._show(request)
            except Exception as error:  # a damaged frame or a fault: either way the user is told
                self._publish(Scene(request, (), error=error))
            if not self._wait(self._is_superseded, self._settled_at - time.monotonic()):
                self._scheduler.plan((), self._jobs_ahead(request))

    def _show(self, request: Request) -> None:
        processor, workspace = request.processor.whole, request.workspace
        only_advanced = request.playing and request.filtering == self._filtering
        if request.filtering != self._filtering:
            self._filtering, self._settled_at = request.filtering, time.monotonic() + _SETTLE_S
            self._frame_bytes = 0
        analyses = self._analyses_ahead(request)
        processor.pause_on(
            *[job.frame for job in analyses] if request.playing else [workspace.frame]
        )
        jobs = {
            t: FrameJob(processor, workspace.frame, workspace.tiles[t])
            for t in workspace.shown_tiles
        }
        missing = list(dict.fromkeys(job for job in jobs.values() if not job.is_cached))
        for job in set(self._passing) - set(jobs.values()):
            job.processor.forget_result(job.frame, job.settings)
        self._passing, started_at = [], time.monotonic()
        is_settled = started_at >= self._settled_at
        self._scheduler.plan(missing, self._jobs_ahead(request) if is_settled else analyses)

        def done() -> int:
            return len(self._scheduler.outcomes())

        def has_news(seen: int) -> bool:
            return done() > seen or self._is_superseded()

        self._wait(lambda: done() == len(missing) or self._is_stopping, _PATIENCE_S)
        while not self._is_stopping:
            outcomes = self._scheduler.outcomes()
            is_final = len(outcomes) == len(missing)
            # A slow method holds the last pair of frames during play, rather than flashing.
            if is_final or not only_advanced:
                ready = {
                    tile: outcomes[job]
                    if job in missing
                    else processor.result(job.frame, job.settings)
                    for tile, job in jobs.items()
                    if job in outcomes or job not in missing
                }
                is_drag = is_final and request.sliding and not request.playing
                is_quick = time.monotonic() - started_at < _QUICK_TO_REDO_S
                if is_quick and (is_drag or (analyses and not is_settled)):
                    self._passing = missing
                self._publish(self._scene(request, ready, is_final, numbers_follow=is_drag))
                if is_drag and self._are_numbers_due(request):
                    self._publish(self._scene(request, ready, is_final))
            if is_final:
                return
            self._wait(partial(has_news, len(outcomes)))
            if self._is_superseded():
                return

    def _are_numbers_due(self, request: Request) -> bool:
        """Wait until the measurements are due again. False if the slider moves first."""
        if not (request.workspace.rois or request.workspace.line):
            return False
        left_s = self._composer.numbers_due_in_s
        return left_s <= 0 or not self._wait(self._is_superseded, left_s)

    def _scene(
        self,
        request: Request,
        ready: dict[int, Result | Exception],
        is_final: bool,
        numbers_follow: bool = False,
    ) -> Scene:
        adopted = request.processor.adopted
        results = {tile: adopted(done) for tile, done in ready.items() if isinstance(done, Result)}
        errors = {tile: done for tile, done in ready.items() if isinstance(done, Exception)}
        if results and is_final:
            source = next(iter(results.values())).source
            self._frame_bytes = (
                request.processor.frame(request.workspace.frame).nbytes + source.nbytes
            )
            for result in results.values():
                stages = 2 if result.settings.temporal or result.settings.blend < 1 else 1
                self._frame_bytes += stages * result.output.nbytes
        is_hurried = self._pending is not None or (request.playing and self._scheduler.is_busy)
        scene = self._composer.compose(request, results, is_final, is_hurried, numbers_follow)
        return replace(scene, error=next(iter(errors.values()), None), tile_errors=errors)

    def _analyses_ahead(self, request: Request) -> list[FrameJob]:
        """Jobs that precompute this frame and the next while a slider is dragged during playback.

        Only a method that fits itself to the speckle has much of it.
        """
        processor, workspace = request.processor, request.workspace
        settings = workspace.settings
        is_drag_in_play = request.playing and request.sliding and processor.has_file
        keeps_work = settings.declaration.fits_itself and not settings.user_method
        if not (is_drag_in_play and keeps_work) or processor.plane:
            self._dragged = None
            return []
        if self._dragged is None or self._dragged.method != settings.method:
            self._dragged = settings  # the jobs must stay the same, or each move would cancel them
        frames = _frames_from(request, _FRAMES_ANALYSED_AHEAD)
        return [FrameJob(processor, frame, self._dragged, only_analyses=True) for frame in frames]

    def _jobs_ahead(self, request: Request) -> list[FrameJob]:
        """Prefetch jobs: the whole loop if the cache holds it, else few enough that none is
        evicted.
        """
        processor, workspace = request.processor, request.workspace
        if not self._frame_bytes:
            return []
        frames = len(_played_frames(request))
        room = processor.cache.limit_bytes / self._frame_bytes
        count = min(frames - 1 if frames <= 0.9 * room else int(0.35 * room), _MOST_FRAMES_AHEAD)
        return [
            FrameJob(processor.whole, frame, workspace.tiles[tile])
            for frame in _frames_from(request, count)[1:]
            for tile in workspace.shown_tiles
        ]


def _played_frames(request: Request) -> range:
    count, workspace = len(request.processor.clip), request.workspace
    kept = workspace.kept_frames(count)
    return kept if workspace.frame in kept else range(count)


def _frames_from(request: Request, ahead: int) -> list[int]:
    """The current frame and `ahead` more, in playback order."""
    played = _played_frames(request)
    place = request.workspace.frame - played.start
    return [played[(place + step) % len(played)] for step in range(ahead + 1)]
