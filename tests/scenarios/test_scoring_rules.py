from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm

from scenarios.scoring import rules


def test_crps_is_the_area_of_the_squared_gap_between_distribution_and_outcome():
    # Paths 0, 2 and 6 against 3: (1/3)² over a width of 2, (2/3)² over 1, and (1/3)² over 3.
    assert rules.crps(np.array([[6.0], [0], [2]]), np.array([3.0])) == pytest.approx(1)


def test_crps_of_one_path_is_its_mean_absolute_error():
    assert rules.crps(np.array([[1.0, 5]]), np.array([2.0, 2])) == pytest.approx(2)


def test_crps_of_a_normal_distribution_has_its_closed_form():
    paths, z = 3 * norm.ppf((np.arange(5000) + 0.5) / 5000)[:, None], 0.8
    exact = 3 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert rules.crps(paths, np.array([3 * z])) == pytest.approx(exact, rel=1e-4)


def test_energy_score_by_hand():
    # The paths lie 0 and 5 from the outcome, and 2.5 from each other on average.
    assert rules.energy_score(np.array([[0.0, 0], [3, 4]]), np.zeros(2)) == pytest.approx((2.5 - 1.25) / np.sqrt(2))


def test_energy_score_of_more_paths_than_are_paired_is_near_the_true_one():
    # For a standard normal at its mean: √(2/π) − 1/√π.
    paths = np.random.default_rng(0).standard_normal((20_000, 1))
    assert rules.energy_score(paths, np.zeros(1)) == pytest.approx(0.2337, abs=0.03)


def test_variogram_score_by_hand():
    # The paths' steps have roots 1 and 3, and the outcome's has 5.
    assert rules.variogram_score(np.array([[0.0, 1], [9, 0]]), np.array([0.0, 25])) == pytest.approx(9)


def test_variogram_score_takes_every_pair_of_periods():
    outcome, *paths = np.random.default_rng(0).normal(size=(8, 5))
    misses = [
        abs(outcome[i] - outcome[j]) ** 0.5 - np.mean([abs(path[i] - path[j]) ** 0.5 for path in paths])
        for i, j in combinations(range(5), 2)
    ]
    assert rules.variogram_score(np.array(paths), outcome) == pytest.approx(np.mean(np.square(misses)))


def test_band_is_central_and_holds_its_limits():
    paths = np.tile(np.arange(101.0)[:, None], 4)
    assert rules.in_band(paths, np.array([24.9, 25, 75, 75.1]), 0.5).tolist() == [False, True, True, False]


def test_rank_counts_the_paths_below():
    places = rules.ranks(np.tile([[1.0], [2], [3]], 3), np.array([0, 2.5, 9]), np.random.default_rng(0))
    assert (4 * places).astype(int).tolist() == [0, 2, 3]


@pytest.mark.parametrize("size", [3, 50])
def test_ranks_are_uniform_though_half_of_all_values_are_zero(size):
    rng = np.random.default_rng(0)
    outcome, *paths = rng.normal(size=(size + 1, 20_000)).clip(0)
    counts, _ = np.histogram(rules.ranks(np.array(paths), outcome, rng), 10, (0, 1))
    assert counts / 20_000 == pytest.approx(0.1, abs=0.01)
