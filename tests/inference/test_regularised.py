"""Inference and plots on fits with a warp, shrinkage or partial pooling."""

from functools import cache

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    inference,
    plotting,
)

from ..sweeps import by_default

Y = np.arange(300) % 2
X = np.exp(np.random.default_rng(0).normal(size=(300, 2)) + 4 * Y[:, None] * [1, 0])
WARPED = SkewNormalDensity(warp=True, penalty=3)
MODELS = {
    "a warp": (WARPED, (X[Y == 0],)),
    "shrinkage": (SkewNormalDensity(shrinkage=0.2), (np.log(X[Y == 0]),)),
    "partial pooling": (SkewDiscriminant(pooled=0.4), (np.log(X), Y)),
    "a warp, by class": (SkewDiscriminant(WARPED, pooled=False), (X, Y)),
    "a warp, regressed": (SkewRegressor(WARPED), (Y[:, None], X)),
    "a warp, mixed": (SkewMixture(WARPED, 2), (X,)),
    "cross-validated": (SkewDiscriminantCV(SkewNormalDensity(warp=True)), (X, Y)),
}
BY_LIKELIHOOD = list(MODELS)[:-1]


@cache
def fitted(name):
    model, data = MODELS[name]
    return model.fit(*data), *data


@by_default("a warp", "a warp, regressed", "partial pooling", "shrinkage")
@pytest.mark.parametrize("name", BY_LIKELIHOOD)
def test_the_bootstrap_gives_the_errors_that_summary_withholds(name):
    report = inference.summary(*fitted(name))
    assert np.isnan(report.standard_errors["alpha"]).all()
    assert f"the fit has {name.split(',')[0]}" in str(report).replace("\n", " ")
    assert report.log_likelihood == pytest.approx(fitted(name)[0].log_likelihood_)
    resampled = inference.bootstrap(*fitted(name), n_resamples=4, parametric=True)
    assert (resampled.standard_errors["location"] > 0).all()


@pytest.mark.parametrize("name", MODELS)
def test_what_compares_maxima_says_why_not(name):
    fit, *data = fitted(name)
    for question in (
        lambda: inference.profile_likelihood(fit, *data, parameter="alpha"),
        lambda: inference.graphical_model(fit, *data),
        lambda: inference.likelihood_ratio_test(fit, fit, *data),
    ):
        with pytest.raises(ValueError, match=f"this fit has {name.split(',')[0]}"):
            question()


@pytest.mark.parametrize("question", [inference.summary, inference.bootstrap])
def test_the_cross_validated_classifier_has_no_estimates(question):
    with pytest.raises(ValueError, match="by EM"):
        question(*fitted("cross-validated"))


@by_default(one_in=2)
@pytest.mark.parametrize("name", MODELS)
def test_outlier_scores_are_uniform_and_are_plotted(name):
    pvalues = inference.outlier_scores(*fitted(name)).pvalues
    assert stats.kstest(pvalues, "uniform").statistic < 0.12
    plotting.MahalanobisQQDisplay.from_estimator(*fitted(name))
    pyplot.close("all")


@pytest.mark.parametrize("name", MODELS)
def test_laws_are_drawn_in_the_callers_units(name):
    fit, *data = fitted(name)
    if hasattr(fit, "classes_"):
        display = plotting.DiscriminantDisplay.from_estimator(fit, *data)
        corner = [[grid[0] for grid in display.grids]]
        assert display.scores["likelihood"][0, 0] == pytest.approx(
            fit.predict_log_proba(corner)[0]
        )
    else:
        plotting.PairDisplay.from_estimator(fit, *data)
        display = plotting.DensityDisplay.from_estimator(fit, *data, feature=1)
        (curve,) = display.densities.values()
        assert curve == pytest.approx(fit.distribution_.marginal(1).pdf(display.grid))
    pyplot.close("all")
