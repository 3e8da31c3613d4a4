"""A slider resumes from kept iterates, and must give the very pixels of a fresh run."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.filters.diffusion.test_diffusion_methods import sector
from tests.filters.method_runs import run_bare, run_framed, scene
from unspeckle._errors import Cancelled
from unspeckle._filters.context import Context
from unspeckle._filters.diffusion import bands, checkpoints
from unspeckle._filters.registry import METHODS
from unspeckle._pipeline.processing.cache import Cache

NEPERS, TISSUE = np.log(scene((90, 111))), sector((90, 111))
CHOICES = {
    "mae": np.geomspace(0.002, 0.2, 12).tolist(),
    "iterations": [None] * 6 + [0, 3, 17],
    "layers": [4, 4, 4, 3],
    "diffusivity": ["exponential", "rational"],
    "shock_ratio": [0, 0.5, 1],
    "shock_ratios": [(0.1, 1, 0.1), (0.1, 3, 0.1), (0, 1, 1)],
    "k": [0.2, 0.5],
}


def moves(name, count):
    rng, known = np.random.default_rng(0), {p.name for p in METHODS[name].parameters}
    for _ in range(count):
        values = {n: each[rng.integers(len(each))] for n, each in CHOICES.items() if n in known}
        if "shock_ratios" in values:
            values["shock_ratios"] = values["shock_ratios"][: values["layers"] - 1]
        yield {name: value for name, value in values.items() if value is not None}


def assert_as_fresh(name, context, values):
    resumed = run_bare(name, NEPERS, context, **values)
    fresh = run_bare(name, NEPERS, replace(context, memory=None), **values)
    np.testing.assert_array_equal(resumed.image, fresh.image)
    assert resumed.convergence == fresh.convergence


@pytest.fixture
def steps_taken(monkeypatch):
    """The shape of the layer, for every step."""
    shapes, advance = [], bands._Bands.advance

    def counted(self, *arguments):
        changes = advance(self, *arguments)
        shapes.extend([self.shape] * len(changes))
        return changes

    monkeypatch.setattr(bands._Bands, "advance", counted)
    return shapes


@pytest.mark.parametrize("name", ["lpnd", "lpndsf", "cpde", "nd", "ndsf", "perona_malik"])
@pytest.mark.parametrize(("tissue", "room"), [(None, 16), (TISSUE, 16), (TISSUE, 1)])
def test_any_drag_gives_the_pixels_of_fresh_runs(monkeypatch, name, tissue, room):
    monkeypatch.setattr(checkpoints, "_MOST_ITERATES", room)
    context = Context(tissue=tissue, measured=tissue, memory=Cache().get)
    for values in moves(name, 20):
        assert_as_fresh(name, context, values)


@pytest.mark.parametrize("overshoots", [False, True])
def test_threads_may_drag_at_once_in_bands(monkeypatch, overshoots):
    monkeypatch.setenv("UNSPECKLE_THREADS", "3")
    monkeypatch.setattr(bands, "_LEAST_BAND_PIXELS", 1000)
    monkeypatch.setattr(bands, "_LEAST_BAND_ROWS", 16)
    if overshoots:
        monkeypatch.setattr(bands, "_steps_surely_needed", lambda *_: bands._MOST_STEPS_APART)
    context = Context(tissue=TISSUE, measured=TISSUE, parallel=True, memory=Cache().get)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda each: assert_as_fresh("lpndsf", context, each), moves("lpndsf", 30)))


def test_a_cancelled_run_leaves_nothing_wrong_behind():
    asked, context = itertools.count(), Context(memory=Cache().get)
    with pytest.raises(Cancelled):
        run_bare("lpndsf", NEPERS, replace(context, is_cancelled=lambda: next(asked) == 3))
    assert_as_fresh("lpndsf", context, {})


def test_a_layer_at_the_cap_is_reported_again():
    context = Context(memory=Cache().get)
    for mae in (1e-6, 0.01, 1e-6):
        assert_as_fresh("nd", context, {"mae": mae})


def test_steps_are_not_taken_twice(steps_taken):
    context = Context(memory=Cache().get)
    for mae in (0.02, 0.01, 0.005, 0.01, 0.0025):
        last = run_bare("lpndsf", NEPERS, context, mae=mae)
    assert len(steps_taken) == sum(layer.iterations for layer in last.convergence)
    steps_taken.clear()
    run_bare("lpndsf", NEPERS, context, shock_ratios=(0.1, 2, 0.1))
    assert set(steps_taken) == {(45, 56)}


def test_a_trail_holds_no_more_than_it_declares():
    image = np.empty((700, 1000), np.float32)
    kept = checkpoints.IterationCheckpoints(image.nbytes)
    for step in range(1, 60):
        kept.add(checkpoints.Checkpoint((1.0,) * step, [image]))
    steps = {len(found.changes) for found in map(kept.nearest, range(60)) if found}
    assert len(steps) * image.nbytes == kept.nbytes <= 16 * 1024**2
    assert 59 in steps


@pytest.mark.parametrize("fit_scale", [False, True])
@pytest.mark.parametrize("name", ["lpnd", "lpndsf", "srad"])
def test_a_masked_frame_resumes_exactly_too(name, fit_scale):
    options = {"mask": TISSUE, "fit_scale": fit_scale}
    envelope, memory = np.exp(NEPERS), Cache().get
    for preset in ("medium", "strong", "light"):
        values = METHODS[name].presets[preset]
        resumed = run_framed(name, envelope, values, memory=memory, **options)
        fresh = run_framed(name, envelope, values, **options)
        np.testing.assert_array_equal(resumed.image, fresh.image)
