"""The symmetric laws, and the normal baseline of a comparison."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skewlearn import SNIDensity, inference
from skewlearn.model_selection import compare_families
from skewlearn.plotting import DensityDisplay

from ..estimators.awkward import MODELS
from ..inference.checks import assert_inverts_hessian, instrument_data, law_like
from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

SYMMETRIC = {"alpha": 0}


@by_default(one_in=3)
@every_law
def test_the_fit_is_a_maximum_with_the_right_errors(name):
    X = make_law(name, alpha=[0.0, 0.0]).rvs(800, 0)
    fit = make_density(name, fixed=SYMMETRIC).fit(X)
    assert not fit.alpha_.any()
    assert fit.log_likelihood_ == pytest.approx(fit.score_samples(X).sum())
    result = inference.summary(fit, X)
    count = assert_inverts_hessian(
        result, lambda named: law_like(fit.distribution_, named).logpdf(X).sum()
    )
    assert count == fit.n_parameters_ == make_density(name).fit(X).n_parameters_ - 2
    expected = inference.summary(fit, X, information="expected")
    assert_allclose(
        expected.standard_errors["location"],
        result.standard_errors["location"],
        rtol=0.1,
    )


def test_the_symmetric_t_is_that_of_scipy():
    x = make_law("sni-t", 1).rvs(500, 0)
    fit = SNIDensity(fixed=SYMMETRIC).fit(x)
    nu, location, scale = stats.t.fit(x)
    found = fit.nu_, fit.location_[0], fit.scale_matrix_[0, 0] ** 0.5
    assert_allclose(found, [nu, location, scale], rtol=1e-3)


@by_default("sn-*", "sni-t-density", "sni-t-pooled")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_every_model_holds_alpha(model, name):
    y = np.arange(600) % 2
    X = instrument_data("sni-t", 600) + 12 * y[:, None] * (model == "mixture")
    y = y + make_law("sni-t", 1).rvs(600, 1)[:, 0] if model == "regressor" else y
    held, free = (
        MODELS[model](make_density(name, fixed=f)).fit(X, y) for f in (SYMMETRIC, None)
    )
    laws = getattr(held, "distributions_", None) or [held.distribution_]
    assert not any(law.alpha.any() for law in laws)
    assert held.aic(X, y) == pytest.approx(
        2 * (held.n_parameters_ - held.log_likelihood_)
    )
    assert np.isfinite(inference.summary(held, X, y).covariance).all()
    test = inference.likelihood_ratio_test(held, free, X, y, n_resamples=0)
    assert test.df == {
        "regressor": 1,
        "measurement": 1,
        "unpooled": 6,
        "mixture": 6,
    }.get(model, 3)


def test_the_normal_baseline_works_wherever_the_others_do():
    X = np.random.default_rng(0).normal(size=(100, 1))
    best = pickle.loads(pickle.dumps(compare_families(X).best_estimator))
    assert repr(best) == "SkewNormalDensity(fixed={'alpha': 0})"
    assert_allclose(best.mahalanobis(X), stats.zscore(X[:, 0]) ** 2)
    errors = inference.summary(best, X).standard_errors
    assert errors["location"] == pytest.approx(stats.sem(X, ddof=0))
    errors = inference.bootstrap(best, X, n_resamples=200).standard_errors
    assert errors["location"] == pytest.approx(stats.sem(X), rel=0.15)
    lower, upper = inference.profile_likelihood(
        best, X, parameter="alpha"
    ).confidence_intervals["alpha"]
    assert lower < 0 < upper
    assert len(DensityDisplay.from_estimator(best, X).lines_) == 1
