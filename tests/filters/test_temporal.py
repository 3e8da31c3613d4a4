import numpy as np
import pytest

from tests.reference import detail as plain
from unspeckle._evaluate.experiments.compounding import compounded, score
from unspeckle._filters.temporal import compound
from unspeckle._simulate.moving import moving_phantom


def still_loop_db(seed=0, shape=(33, 41)):
    return np.random.default_rng(seed).normal(-30, 1, (5, *shape)).astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 1), (2, 19), (33, 41)])
@pytest.mark.parametrize("strength", [0.3, 1])
def test_matches_plain_numpy(shape, strength):
    frame, *neighbours = still_loop_db(1, shape)
    found = compound(frame, neighbours, domain="db", strength=strength)
    np.testing.assert_allclose(found, plain.compound(frame, neighbours, strength), atol=1e-4)


def test_every_domain_gives_the_same_picture():
    loop_db = still_loop_db()
    expected = compound(loop_db[0], loop_db[1:], domain="db", strength=1)
    for domain, of in (
        ("envelope", lambda db: 10 ** (db / 20)),
        ("display", lambda db: 255 + 4.25 * db),
    ):
        found = compound(of(loop_db[0]), of(loop_db[1:]), domain=domain, strength=1)
        np.testing.assert_allclose(found, of(expected), rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_still_tissue_is_calmed_and_a_line_that_moved_leaves_no_trace(seed):
    frame, *neighbours = still_loop_db(seed)
    for neighbour in neighbours:
        neighbour[10] += 15
    found = compound(frame, neighbours, domain="db", strength=1)
    np.testing.assert_array_equal(found[10], frame[10])
    assert found[15:].std() < 0.65 * frame[15:].std()


def test_pixels_that_are_not_tissue_neither_change_nor_count():
    frame, *neighbours = still_loop_db()
    mask = np.indices(frame.shape)[0] > 5
    for neighbour in neighbours:
        neighbour[20:] = np.nan
    found = compound(frame, neighbours, domain="db", strength=1, mask=mask)
    np.testing.assert_array_equal(found != frame, mask & np.isfinite(neighbours[0]))


def test_a_valve_leaves_no_ghost_where_a_plain_average_leaves_one():
    phantom = moving_phantom(12, 7)
    scores = score(phantom, compounded(phantom.envelope))
    assert scores["motion-adaptive"].flicker_db < scores["off"].flicker_db
    assert scores["motion-adaptive"].ghost_db < 0.2 < 2 < scores["plain average"].ghost_db
