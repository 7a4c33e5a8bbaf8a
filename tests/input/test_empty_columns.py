"""A column with nothing observed gives a warning, and the fit of the others."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_iris
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.exceptions import DegenerateDataWarning

from ..laws import SNI_NAMES, make_density, make_law
from ..sweeps import by_default

LABELS = np.arange(200) % 2
X = make_law("sni-t", 3).rvs(200, 0) + 3 * LABELS[:, None]
X[:, 2] += X[:, 0]
EMPTY, SEEN = (np.insert(X, 1, value, axis=1) for value in (np.nan, 50.0))


def fit_with_warning(estimator, *data, **options):
    with pytest.warns(DegenerateDataWarning, match="othing was observed in column 1"):
        return clone(estimator).fit(*data, **options)


@by_default(
    "SNIDensity()", "SkewDiscriminant(*e)", "SkewDiscriminant()", "Measurement*"
)
@pytest.mark.parametrize(
    "estimator",
    [
        *map(make_density, SNI_NAMES),
        *(SkewDiscriminant(pooled=share) for share in (True, 0.5, False)),
        SkewDiscriminant(rule="fisher"),
        SkewMixture(SNIDensity(), 2),
        MeasurementErrorModel(),
    ],
    ids=repr,
)
def test_the_fit_is_that_of_the_other_columns(estimator):
    fit, plain = (
        fit_with_warning(estimator, EMPTY, LABELS),
        clone(estimator).fit(X, LABELS),
    )
    method = "predict_proba" if is_classifier(fit) else "score_samples"
    for rows in (EMPTY, SEEN, da.from_array(SEEN, 70)):
        assert_allclose(
            getattr(fit, method)(rows), getattr(plain, method)(X), atol=5e-3
        )
    assert fit.bic(SEEN, LABELS) == pytest.approx(plain.bic(X, LABELS), abs=0.01)
    assert (SEEN[:, 1] == 50).all()


def test_a_column_seen_only_in_rows_of_no_weight_is_empty():
    rows, weights = np.vstack([EMPTY, SEEN[:5]]), np.arange(205) < 200
    fit = fit_with_warning(SNIDensity(), rows, sample_weight=weights)
    assert fit.score(SEEN) == pytest.approx(SNIDensity().fit(X).score(X))


def test_a_column_that_one_class_lacks_tells_no_class():
    rows = np.insert(X, 1, np.where(LABELS, np.nan, X[::-1, 0]), axis=1)
    fit = fit_with_warning(SkewDiscriminant(pooled=False), rows, LABELS)
    assert_allclose(fit.predict_proba(SEEN), fit.predict_proba(EMPTY))
    assert fit.score(SEEN, LABELS) > 0.9


def test_an_empty_response_is_not_predicted_with_confidence():
    x = LABELS[:, None]
    fit, plain = fit_with_warning(SkewRegressor(), x, EMPTY), SkewRegressor().fit(x, X)
    assert_allclose(fit.log_density(x, SEEN), plain.log_density(x, X), atol=5e-3)
    ends = fit.predict_interval(x[:1], parameter_uncertainty=True)[0]
    assert np.isfinite(ends).all(axis=1).tolist() == [True, False, True, True]


@by_default("None")
@pytest.mark.parametrize("scoring", [None, "accuracy"])
def test_the_cross_validated_classifier_ignores_it(scoring):
    fit = fit_with_warning(SkewDiscriminantCV(scoring=scoring), EMPTY, LABELS)
    assert_allclose(fit.predict_proba(SEEN), fit.predict_proba(EMPTY))
    assert (
        np.mean(fit.predict(SEEN) == SkewDiscriminantCV().fit(X, LABELS).predict(X))
        > 0.95
    )


def test_the_detector_ignores_it():
    fit = fit_with_warning(SkewOutlierDetector(), EMPTY)
    assert_allclose(
        fit.pvalues(SEEN), SkewOutlierDetector().fit(X).pvalues(X), atol=0.1
    )
    assert np.mean(fit.predict(SEEN) == -1) == pytest.approx(0.05, abs=0.01)
    assert not fit.explain(SEEN)[:, 1].any()


@pytest.mark.parametrize("density", [None, SNIDensity()])
def test_the_imputer_keeps_it_and_any_values_that_it_gets(density):
    fit = fit_with_warning(SkewImputer(density), EMPTY)
    rows = np.array([[1, np.nan, np.nan, 3], [1, 50, np.nan, 3]])
    for strategy in ("sample", "mean", "median"):
        filled = fit.set_params(strategy=strategy).transform(rows)
        assert filled[:, 1].tolist() == [0, 50]
    expected = SkewImputer(density).fit(X).transform([[1, np.nan, 3]])[0, 1]
    assert_allclose(filled[:, 2], expected, atol=0.1)
    assert fit.predict_interval(rows)[:, 1].tolist() == [[-np.inf, np.inf], [50, 50]]


@by_default("model0")
@pytest.mark.parametrize(
    "model",
    [
        SkewDiscriminantCV(),
        make_pipeline(SkewImputer(SNIDensity()), SkewDiscriminantCV()),
    ],
)
def test_a_fold_that_leaves_it_empty_has_a_score(model):
    rows, labels = load_iris(return_X_y=True)
    rows[10:, 3] = np.nan
    with pytest.warns(DegenerateDataWarning) as caught:
        scores = cross_val_score(model, rows, labels, cv=3)
    assert "othing was observed in column 3" in str(caught[0].message)
    assert scores.min() > 0.85
