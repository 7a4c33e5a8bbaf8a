"""The CRPS of continuous, rounded and hurdle laws, and its scorer in scikit-learn."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.inspection import permutation_importance
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score

from skewlearn import SkewRegressorCV
from skewlearn.distributions import SkewT
from skewlearn.exceptions import UndefinedMomentWarning
from skewlearn.model_selection import crps_scorer, neg_crps_scorer

from .test_predict_distribution import LOG, NORMAL, Known

STUDENT = SkewT(0, 1, 0, nu=3)


def by_quadrature(cdf, y, breaks):
    edges = np.unique([*breaks, y])
    return sum(
        integrate.quad(lambda t: (cdf(t) - (y <= t)) ** 2, *ends)[0]
        for ends in pairwise(edges)
    )


@pytest.mark.parametrize("scale", [0.1, 1, 7, 30, 100, 1000])
@pytest.mark.parametrize("share", [0.0, 0.4, 0.98])
def test_on_a_grid_it_is_the_sum_over_the_grid(scale, share):
    ties = {"step": 1, "bounds": (0, np.inf), "atoms": [0]}
    model = Known(STUDENT, scale, ties | {"shares": [[share, 1 - share]]})
    k = np.arange(400 * scale + 100)
    cdf = share + (1 - share) * stats.t(3, 2 * scale, scale).cdf(k + 0.5)
    for y in 0, round(2 * scale), round(9 * scale) + 1:
        exact = ((cdf - (y <= k)) ** 2).sum()
        assert -crps_scorer(model, [[2 * scale]], [y]) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize("shares", [[0.5, 0, 0.5], [0.99, 0, 0.01], [0.02, 0.3, 0.68]])
@pytest.mark.parametrize("y", [0, 3.3, 21, 22.5, 100])
def test_with_atoms_it_is_the_integral_that_defines_it(shares, y):
    model = Known(NORMAL, 2.0, {"atoms": [0, 21], "shares": [shares]})

    def cdf(t):
        return np.dot(shares, [t >= 0, t >= 21, stats.norm.cdf(t, 20, 2)])

    exact = by_quadrature(cdf, y, [-1, 0, 21, 50])
    assert -crps_scorer(model, [[20.0]], [y]) == pytest.approx(exact, rel=5e-4)


def test_an_endless_tail_is_cut_and_warns_only_if_that_matters():
    def logged(nu, scale):
        regressor = Known(SkewT(0, 1, 0, nu=nu), scale)
        return TransformedTargetRegressor(regressor, **LOG).fit([[0], [1]], [1, 2])

    exact = by_quadrature(lambda t: stats.t.cdf(np.log(t), 5, 0, 0.5), 2, [0, 20, 1e3])
    assert -crps_scorer(logged(5, 0.5), [[0]], [2]) == pytest.approx(exact, rel=3e-4)
    with pytest.warns(UndefinedMomentWarning, match="CRPS is infinite"):
        crps_scorer(logged(2, 2.0), [[0]], [2])


def test_the_two_names_are_one_scorer_and_old_pickles_find_it():
    assert pickle.loads(pickle.dumps(crps_scorer)) is neg_crps_scorer
    assert (
        pickle.loads(b"cskewlearn.model_selection\nneg_crps_scorer\n.") is crps_scorer
    )


def test_it_scores_counts_in_searches_and_permutations():
    pd = pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 2)), columns=["cause", "noise"])
    y, weights = rng.poisson(np.exp(1 + 0.6 * X.cause)), rng.integers(0, 3, 200)
    grid = {"estimator__alpha": [1e6, 1.0]}
    model = SkewRegressorCV(Ridge(), cv=2)
    search = GridSearchCV(model, grid, scoring=crps_scorer, cv=2).fit(X, y)
    scores = cross_val_score(search.best_estimator_, X, y, scoring=crps_scorer, cv=2)
    assert scores.mean() == pytest.approx(search.best_score_)
    rows = np.repeat(np.arange(200), weights)
    repeated = crps_scorer(search, X.iloc[rows], y[rows])
    assert_allclose(crps_scorer(search, X, y, weights), repeated)
    options = {"sample_weight": weights, "n_repeats": 1, "random_state": 0}
    found = permutation_importance(search, X, y, scoring=crps_scorer, **options)
    assert found.importances_mean[0] > 10 * abs(found.importances_mean[1])
