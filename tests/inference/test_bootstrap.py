"""The bootstrap against the information matrix."""

import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.distributions import SkewNormal
from skewlearn.inference import bootstrap, summary

from ..laws import make_law
from ..sweeps import by_default
from .checks import class_data, instrument_data, regression_data

ROWS = make_law("sn", 1).rvs(1000, 0)


@by_default(
    "SkewNormalDensity-*-False", "SkewRegressor-*-True", "SkewDiscriminant-*-False"
)
@pytest.mark.parametrize("parametric", [False, True])
@pytest.mark.parametrize(
    ("estimator", "X", "y"),
    [
        (SkewNormalDensity(), ROWS, None),
        (SkewRegressor(), *regression_data("sn", size=800)),
        (SkewDiscriminant(pooled=False), *class_data("sn", 1, 800)),
        (MeasurementErrorModel(), instrument_data(), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_errors_agree_with_the_information(estimator, X, y, parametric):
    options = {"sample_weight": 1 + np.arange(len(X)) % 4, "centred": True}
    estimator.fit(X, y, sample_weight=options["sample_weight"])
    result = bootstrap(
        estimator, X, y, parametric=parametric, n_resamples=250, **options
    )
    table, expected = result.to_frame(), summary(estimator, X, y, **options).to_frame()
    # Chance moves each ratio by 4.5%, and one sample's sandwich by as much again.
    ratios = table["standard_error"] / expected["standard_error"]
    assert_allclose(ratios, 1, atol=0.17)
    assert ratios.mean() == pytest.approx(1, abs=0.08)
    assert (table["lower"] < table["estimate"]).all()
    assert (table["estimate"] < table["upper"]).all()


def test_components_keep_their_labels():
    # The components have one location in the first column, by which they are sorted.
    law = SkewNormal([0, 0], np.eye(2), [0, 3])
    X = np.vstack([law.rvs(150, 0), law.rvs(250, 1) + np.array([0, 10])])
    fit = SkewMixture(n_components=2, n_init=1).fit(X)
    errors = bootstrap(fit, X, centred=True, n_resamples=15).standard_errors
    assert errors["mean"].max() < 0.2


def test_seeds_and_jobs():
    fit = SkewNormalDensity().fit(ROWS)
    one, two, other = (
        bootstrap(fit, ROWS, n_resamples=10, **options).covariance
        for options in ({}, {"n_jobs": 2}, {"random_state": np.random.default_rng(1)})
    )
    assert_allclose(one, two, rtol=1e-9)
    assert not np.allclose(one, other)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky"])
def test_any_backend_serves_and_no_global_state_changes(backend):
    fit = SkewMixture(n_components=2).fit(X := class_data("sn", 1, 60)[0])
    filters, state = list(warnings.filters), np.random.get_state()[1].copy()  # noqa: NPY002
    with joblib.parallel_config(backend=backend):
        found = bootstrap(fit, X, n_resamples=8, n_jobs=2)
    assert warnings.filters == filters
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert_allclose(found.covariance, bootstrap(fit, X, n_resamples=8).covariance, 1e-9)


def test_notes():
    X = stats.halfnorm.ppf(np.linspace(0.01, 0.99, 60))[:, None]
    result = bootstrap(SkewNormalDensity().fit(X), X, n_resamples=10)
    assert "boundary" in result.notes[0]
    result = bootstrap(SNIDensity(nu=2.5).fit(ROWS), ROWS, centred=True, n_resamples=3)
    assert np.isnan(result.standard_errors["skewness"]).all()
    assert np.isfinite(result.standard_errors["cov"]).all()


def test_bad_input():
    fit = SkewNormalDensity().fit(ROWS)
    with pytest.raises(ValueError, match="Weights count rows"):
        bootstrap(fit, ROWS, sample_weight=1 / len(ROWS))
    with pytest.raises(ValueError, match="n_resamples"):
        bootstrap(fit, ROWS, n_resamples=1)
    with pytest.raises(ValueError, match="in memory"):
        bootstrap(fit, pytest.importorskip("dask.array").from_array(ROWS))
