import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.model_selection import (
    InSample,
    compare_families,
    log_likelihood_scorer,
    neg_aic_scorer,
    neg_bic_scorer,
)

from ..laws import make_law

X = make_law("sni-t", 1).add_noise(0.2 * np.eye(3), 0, np.ones((3, 1))).rvs(400, 0)
NUS = [1.5, 5, np.inf]
SCORERS = {"aic": neg_aic_scorer, "bic": neg_bic_scorer}


def test_held_out_likelihood_selects_nu():
    assert GridSearchCV(SNIDensity(), {"nu": NUS}).fit(X).best_params_ == {"nu": 5}


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("scaled", [False, True])
def test_in_sample_criteria_equal_direct_fits(scaled, n_jobs):
    model = make_pipeline(StandardScaler(), SNIDensity()) if scaled else SNIDensity()
    grid = {"snidensity__nu" if scaled else "nu": NUS}
    search = GridSearchCV(
        model, grid, scoring=SCORERS, refit="bic", cv=InSample(), n_jobs=n_jobs
    )
    results = pickle.loads(pickle.dumps(search.fit(X))).cv_results_
    rows = StandardScaler().fit_transform(X) if scaled else X
    for name in SCORERS:
        direct = [-getattr(SNIDensity(nu=nu).fit(rows), name)(rows) for nu in NUS]
        assert_allclose(results[f"mean_test_{name}"], direct)


@pytest.mark.parametrize(
    "model", [SkewDiscriminant, SkewRegressor, MeasurementErrorModel, SkewMixture]
)
def test_nu_of_a_nested_density_is_searchable(model):
    y = np.arange(400) % 2
    if model is SkewRegressor:
        y = X[:, 0] + make_law("sni-t", 1).rvs(400, 1)[:, 0]
    estimator = model(SNIDensity())
    search = GridSearchCV(
        estimator, {"density__nu": NUS}, scoring=neg_bic_scorer, cv=InSample()
    )
    best = search.fit(X, y).best_estimator_
    assert best.density.nu == 5
    assert search.best_score_ == pytest.approx(-best.bic(X, y))
    assert log_likelihood_scorer(best, X, y) == pytest.approx(
        best.log_likelihood_ / 400
    )


def test_scorers_take_weights_and_other_estimators():
    weights = np.arange(400) % 3
    model = SNIDensity().fit(X)
    assert neg_aic_scorer(model, X, sample_weight=weights) == pytest.approx(
        -model.aic(X.repeat(weights, 0))
    )
    gaussian = GaussianMixture().fit(X)
    assert neg_bic_scorer(gaussian, X) == -gaussian.bic(X)
    with pytest.raises(TypeError, match="no likelihood"):
        neg_bic_scorer(LinearRegression().fit(X, X[:, 0]), X)


@pytest.mark.parametrize("criterion", ["bic", "aic", "held_out"])
def test_compare_families(criterion):
    folds = KFold(2)
    ranking = compare_families(X[:, :2], criterion, cv=folds)
    table = ranking.to_frame()
    assert len(table) == 10
    assert (
        table[criterion] * (-1 if criterion == "held_out" else 1)
    ).is_monotonic_increasing
    assert table.index[-1] == "normal"
    normal = stats.multivariate_normal(
        X[:, :2].mean(axis=0), np.cov(X[:, :2].T, bias=True)
    )
    assert table.loc["normal", "aic"] == pytest.approx(
        10 - 2 * normal.logpdf(X[:, :2]).sum()
    )
    best = ranking.best_estimator
    scores = [
        clone(best).fit(X[train, :2]).score(X[test, :2])
        for train, test in folds.split(X)
    ]
    assert table["held_out"].iloc[0] == pytest.approx(np.mean(scores))
    assert len(str(ranking).splitlines()) == 11
    assert str(pickle.loads(pickle.dumps(ranking))) == str(ranking)
