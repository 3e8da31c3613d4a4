"""Small speckle images, and two ways to run a method on them."""

import numpy as np

from tests.reference.window_filters import gaussian
from unspeckle._filters.context import Context
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS, resolve


def uniform_speckle(shape=(96, 96), seed=0, grain_px=0.9):
    """A fully developed, correlated envelope with a mean near 1."""
    noise = np.random.default_rng(seed).normal(size=(2, shape[0] + 8, shape[1] + 8))
    envelope = np.hypot(*(gaussian(part, grain_px) for part in noise))
    return np.array(envelope[4:-4, 4:-4] / envelope.mean(), np.float32, order="C")


def scene(shape=(53, 61), seed=0):
    """Speckle with a slanting 14 dB edge and a point target."""
    rows, columns = np.indices(shape)
    strength = np.where(columns + rows / 3 > 0.7 * shape[1], 5, 1).astype(np.float32)
    envelope = uniform_speckle(shape, seed) * strength
    envelope[shape[0] // 3, shape[1] // 4] = 30
    return envelope


def run_bare(name, image, context=None, **values):
    """The method alone, on an image that is already in its working domain."""
    method = METHODS[name]
    return method.run(image, context or Context(), **resolve(method, values))


def run_framed(name, image, values=None, domain="envelope", **options):
    """The method as every user reaches it."""
    method = METHODS[name]
    return filter_frame(image, method, resolve(method, values or {}), domain=domain, **options)
