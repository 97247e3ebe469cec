"""The ridge regression, against scikit-learn's."""

import numpy as np
from pytest import approx
from sklearn import linear_model

from scenarios.generation.regression import Ridge, folds_of, standardised


def test_past_periods_are_predicted_without_their_fold_and_later_ones_from_all():
    random = np.random.default_rng(0)
    features, weights = random.normal(3, 2, (3, 100)), random.uniform(0.1, 1, 90)
    target = [1, -2, 0.5] @ features[:, :90] + random.normal(size=90)
    ridge = Ridge(np.vstack([np.ones(100), features]), weights, folds_of(np.arange(90) // 10, 3))
    penalties = np.array([[0, 1e4, 1e4, 1e4], [0, 8, 8, 8]])

    def fitted_to(rows):
        return linear_model.Ridge(8).fit(features.T[rows], target[rows], weights[rows]).predict(features.T)

    whole = fitted_to(np.r_[:90])
    unseen = [fitted_to(np.r_[:first, first + 30 : 90])[first : first + 30] for first in (0, 30, 60)]
    assert ridge.predict(target, penalties) == approx(np.concatenate([*unseen, whole[90:]]))
    assert ridge.predict(target, penalties, out_of_fold=False) == approx(whole)
    assert ridge.predict(target, penalties[1:], out_of_fold=False) == approx(whole)


def test_features_ahead_stay_within_the_past_and_a_constant_one_counts_for_nothing():
    features = [np.array([1.0, 99, 5, 9]), np.array([7.0, 99, 7, 8])]
    assert standardised(features, np.array([0, 2, 3]), seen=2).tolist() == [[1, 1, 1], [-1, 1, 1], [0, 0, 0]]
