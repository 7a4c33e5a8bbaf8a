"""``skewlearn.censored``: one value for each row, wherever an array can go."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_predict,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    censored,
    inference,
)

from ..laws import every_law, make_density
from ..sweeps import by_default

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 1))
Z = 2 * X[:, 0] + RNG.normal(size=300)
ENDS = RNG.normal(1, 2, 300)
OWN_LIMITS = censored(np.minimum(Z, ENDS), np.where(Z > ENDS, inf, Z))
ONE_LIMIT = censored(np.where(Z > -1, Z, -inf), Z.clip(-1))


def normal(**options):
    return SkewNormalDensity(fixed={"alpha": 0}, **options)


@pytest.mark.parametrize(
    "box",
    [
        list,
        np.float32,
        pd.Series,
        pd.DataFrame,
        pl.Series,
        da.from_array,
        lambda values: pd.Series(values, dtype="Float32"),
        lambda values: np.array(values, object),
        np.ma.array,
    ],
)
def test_any_container_gives_the_same_records(box):
    values = censored(box([1.5, -inf, 2.0, 0.0]), box([1.5, 3.0, inf, 1.0]))
    assert values.tolist() == [(1.5, 1.5), (-inf, 3), (2, inf), (0, 1)]
    assert b"skewlearn" not in pickle.dumps(values)


def test_ends_broadcast_and_meet_in_the_coarser_precision():
    assert censored(-inf, [1, 2]).tolist() == [(-inf, 1), (-inf, 2)]
    assert censored([[0], [1]], [2, 3]).tolist() == [(0, 2), (1, 3)]
    mixed = censored(Z.astype(np.float32), Z)
    assert_array_equal(mixed["lower"], mixed["upper"])


@pytest.mark.parametrize(
    ("lower", "upper", "cause"),
    [
        ([0, 2], [1, 1], "Row 1 has lower=2.0 and upper=1.0. No number"),
        (inf, inf, "No number"),
        (-inf, -inf, "No number"),
        ([nan, 1], [1, 1], "open end"),
        (1, None, "open end"),
        ([1, 2], [1, 2, 3], "2 values and upper has 3"),
        (np.zeros((3, 2)), 1, "Only one column"),
        (["<0.5"], 1, "Text"),
    ],
)
def test_bad_ends_are_named(lower, upper, cause):
    with pytest.raises(ValueError, match=cause):
        censored(lower, upper)


@by_default(one_in=3)
@every_law
def test_a_row_with_no_finite_end_is_missing(name):
    values = np.append(ONE_LIMIT, censored([nan, -inf], [nan, inf]))
    options = {"fixed": {"alpha": 1}}
    fit = make_density(name, **options).fit(values)
    expected = make_density(name, limits=(-1, None), **options).fit(Z[:, None])
    assert fit.log_likelihood_ == pytest.approx(expected.log_likelihood_)
    assert_array_equal(fit.score_samples(values)[-2:], 0)


def test_each_row_has_its_own_limit():
    fit = normal().fit(OWN_LIMITS)
    data = stats.CensoredData.right_censored(np.minimum(Z, ENDS), Z > ENDS)
    law = stats.norm(fit.location_, fit.scale_matrix_[0] ** 0.5)
    assert_allclose(np.ravel(law.args), stats.norm.fit(data), atol=1e-3)
    expected = np.where(Z > ENDS, law.logsf(ENDS), law.logpdf(Z))
    assert_allclose(fit.score_samples(OWN_LIMITS), expected)
    lazy = da.from_array(OWN_LIMITS, 110)
    assert_allclose(normal().fit(lazy).score_samples(lazy), expected)


def test_it_splits_as_the_values_with_limits_do():
    tobit, folds = normal(limits=(-1, None)), KFold(3, shuffle=True, random_state=0)
    for wrap in (clone, lambda density: SkewMixture(density, 1)):
        assert_allclose(
            cross_val_score(wrap(normal()), ONE_LIMIT, cv=folds),
            cross_val_score(wrap(tobit), Z[:, None], cv=folds),
        )
    ours = make_pipeline(StandardScaler(), SkewRegressor(normal()))
    for validate in (cross_val_score, cross_val_predict):
        assert_allclose(
            validate(ours, X, ONE_LIMIT, cv=folds),
            validate(SkewRegressor(tobit), X, Z, cv=folds),
        )
    rows, _, y, _ = train_test_split(X, OWN_LIMITS, random_state=0)
    search = GridSearchCV(ours[-1], {"fit_intercept": [True, False]}, cv=2)
    assert search.fit(rows, y).best_estimator_.coef_ == pytest.approx(2, abs=0.15)


def test_inference_takes_it():
    rows, y = np.vstack([X, [0]]), np.append(ONE_LIMIT, censored(nan, nan))
    fit = SkewRegressor(normal()).fit(rows, y)
    tobit = SkewRegressor(normal(limits=(-1, None))).fit(X, Z)
    error = inference.summary(tobit, X, Z).standard_errors["coef"]
    assert_allclose(inference.summary(fit, rows, y).standard_errors["coef"], error)
    for parametric in (False, True):
        result = inference.bootstrap(
            fit, rows, y, n_resamples=20, parametric=parametric
        )
        assert 0.5 < result.standard_errors["coef"] / error < 2


def test_its_exact_rows_serve_where_only_those_do():
    fit, is_exact = normal().fit(ONE_LIMIT), Z > -1
    assert_array_equal(
        inference.outlier_scores(fit, ONE_LIMIT[is_exact]).pvalues,
        inference.outlier_scores(fit, Z[is_exact, None]).pvalues,
    )


def test_scipys_order_gets_a_warning_where_it_matters():
    data = stats.CensoredData.right_censored(np.minimum(Z, ENDS), Z > ENDS)
    order, match = np.argsort(Z > ENDS, kind="stable"), r"skewlearn\.censored"
    with pytest.warns(UserWarning, match=match):
        fit = SkewRegressor(normal()).fit(X[order], data)
    assert_allclose(fit.coef_, clone(fit).fit(X, OWN_LIMITS).coef_)
    with pytest.warns(UserWarning, match=match):
        fit.score(X, data)
    with pytest.warns(UserWarning, match="sample_weight"):
        normal().fit(data, sample_weight=np.exp(ENDS))
    with pytest.warns(UserWarning, match="labels_init"):
        SkewMixture(normal()).fit(data, labels_init=Z > 0)
    of_one_kind = stats.CensoredData.interval_censored(Z, Z + 1)
    normal().fit(of_one_kind, sample_weight=np.exp(ENDS))


@pytest.mark.parametrize(
    "use",
    [
        inference.normality_test,
        MeasurementErrorModel().fit,
        SkewImputer().fit,
        SkewOutlierDetector().fit,
        lambda values: SkewDiscriminant().fit(values, Z > 0),
        lambda values: SkewDiscriminantCV().fit(X, values),
        lambda values: SkewRegressor().fit(values, Z),
        lambda values: normal().fit(values).mahalanobis(values),
    ],
)
def test_what_needs_exact_values_says_so(use):
    scipys = stats.CensoredData.right_censored(Z, Z > 1)
    for values in (ONE_LIMIT, da.from_array(ONE_LIMIT), scipys):
        with pytest.raises(ValueError, match="Censored values are taken only"):
            use(values)
