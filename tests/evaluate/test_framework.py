import math

import numpy as np
import pytest
from scipy.stats import t as student

from unspeckle._evaluate.experiment import Run
from unspeckle._evaluate.experiments.tradeoff import width_at
from unspeckle._evaluate.tables import MeanAndSd, ResultTable
from unspeckle._evaluate.trials import best_claim, fidelity, paired_p, slider_sweep
from unspeckle._filters.registry import METHODS, resolve
from unspeckle._simulate.speckle import Psf, simulate_envelope

TABLE = ResultTable("t", "T", ["Method", "MSE"], [["a", MeanAndSd.of([11, 13])], ["b", math.nan]])


def test_a_table_is_rounded_for_reading():
    assert TABLE.markdown().splitlines()[2:] == [
        "| a      | 12.0 ± 1.4 |",
        "| b      | n/a        |",
    ]


def test_csv_gives_the_mean_and_the_sample_sd_a_column_each():
    assert TABLE.csv_rows()[:2] == [("Method", "MSE", "MSE (sd)"), ("a", 12, math.sqrt(2))]


def test_trials_come_back_in_order_and_each_is_reported():
    reports = []
    run = Run(seeds=range(20), report=lambda *report: reports.append(report))
    assert run.map(lambda seed: seed**2, run.seeds) == [seed**2 for seed in range(20)]
    assert reports == [(done, 20) for done in range(1, 21)]


def test_the_t_test_is_paired_and_two_sided():
    base = np.array([0.0, 100.0, 200.0])
    assert paired_p(base + np.arange(1, 4), base) == pytest.approx(2 * student.sf(12**0.5, 2))


@pytest.mark.parametrize(
    ("measure", "rival", "holds"),
    [
        ("MSE", [2.0, 3.1, 3.9], True),
        ("SSIM", [2.0, 3.1, 3.9], False),
        ("SSIM", [0.0, 1.1, 1.9], True),
        ("MSE", [4.0, 1.0, 3.0], False),  # better on the mean, but not significantly
    ],
)
def test_a_claim_holds_only_if_significant_and_the_right_way_round(measure, rival, holds):
    scores = {"ours": {measure: np.array([1.0, 2.0, 3.0])}, "rival": {measure: np.array(rival)}}
    assert best_claim(scores, "ours", ["rival"], measure, {"ours": 1, "rival": 2}).holds is holds


def test_the_error_of_raw_speckle_is_that_of_a_log_rayleigh_variable():
    truth = np.full((400, 400), 10.0)
    scores = fidelity(simulate_envelope(truth, Psf(1.2, 1.5), 0), truth)
    variance, offset = 25**2 * math.pi**2 / 24, 25 * math.log(0.8455)
    assert scores["MSE less offset"] == pytest.approx(variance, 0.02)
    assert scores["MSE"] == pytest.approx(variance + offset**2, 0.02)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_sweep_gives_valid_settings_from_light_to_smooth(method):
    steps = [resolve(method, each.values)[method.control] for each in slider_sweep(method, 12)]
    assert len(steps) > 2
    assert steps == sorted(set(steps), reverse=method.smoother == "lower")


def test_a_width_is_interpolated_but_never_extrapolated():
    curve = np.array([[4.0, 3.0], [2.0, 5.0], [1.0, 9.0]])
    assert width_at(curve, 1.5) == 7
    assert math.isnan(width_at(curve, 0.9))
    assert math.isnan(width_at(curve, 4.5))
