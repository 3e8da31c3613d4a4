"""The real window: the first pass of a loop, the slider's latency, and how long it ever stalls."""

import json
import sys
from functools import partial

import numpy as np

from tests.benchmarks.real_window import Watched, in_own_process
from tests.benchmarks.rows import ECHO_LOOP, Row
from unspeckle._imaging.clip import mean_frame_time_ms

LATENCY_TARGETS_MS = {"lpnd": 60, "lpndsf": 100, "crisp": None}
PASSES = 5


def _first_pass(watched):
    """The share of the first lap's frames that were not on screen by the time it should end."""
    before = watched.session.processor
    watched.window.opening.open(ECHO_LOOP)
    watched.run(until=lambda: watched.session.processor is not before, tick_ms=1)
    watched.draw_profile_and_rois()
    watched.painted.clear()
    watched.settle()
    clip = watched.session.processor.clip
    lap_s = len(clip) * mean_frame_time_ms(clip) / 1000
    watched.run(lap_s + 0.1)
    shown = [each for each in watched.painted if each.is_filtered]
    in_time = {each.workspace.frame for each in shown if each.at_s <= shown[0].at_s + lap_s}
    return 1 - len(in_time) / len(clip)


def _use_the_window(method):
    watched = Watched("--method", method)
    watched.settle()
    watched.draw_profile_and_rois()
    watched.run(1.5)
    missed = [_first_pass(watched) for _ in range(PASSES)]
    playing = watched.drag()
    watched.window.player.go_to(1)
    paused = watched.drag()
    watched.window.shutdown()
    return missed, playing, paused, 1000 * max(watched.gaps_s)


def _is_shown(watched, settings):
    return watched.painted[-1].is_filtered and watched.painted[-1].workspace.settings == settings


def _drags():
    """With the default method on the loop, once it has played a lap: in play, then paused."""
    watched = Watched(ECHO_LOOP)
    watched.settle()
    watched.draw_profile_and_rois()
    slider = watched.window.side.method.smoothing.slider
    for position in (0, slider.maximum(), slider.value()):  # either end may have to be compiled
        slider.setValue(position)
        watched.run(until=partial(_is_shown, watched, watched.session.workspace.settings))
    watched.run(2.5)
    playing = watched.drag()
    watched.window.player.go_to(1)
    watched.run(1)
    paused = watched.drag()
    watched.window.shutdown()
    return playing, paused


def measure():
    for method, target_ms in LATENCY_TARGETS_MS.items():
        missed, playing, paused, stall_ms = in_own_process(__name__, "use", method)
        measured = f"{np.mean(missed):.1%} (worst of {PASSES}: {max(missed):.1%})"
        yield Row(
            f"{method}, frames missed on the first pass", measured, "2 %", np.mean(missed) < 0.02
        )
        for state, (latency_ms, rate_hz) in (("paused", paused), ("playing", playing)):
            yield Row(
                f"{method}, slider to picture, {state}, 95th percentile",
                f"{latency_ms:.0f} ms, {rate_hz:.0f} updates a second",
                *((f"{target_ms} ms", latency_ms <= target_ms) if target_ms else ()),
            )
        yield Row(f"{method}, longest stall", f"{stall_ms:.0f} ms", "50 ms", stall_ms <= 50)


if __name__ == "__main__":
    print(json.dumps({"use": _use_the_window, "drags": _drags}[sys.argv[1]](*sys.argv[2:])))
