"""Subclasses of the estimators, and the options that a refit sees."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skewlearn import SkewMixture, SkewRegressor, SNIDensity
from skewlearn.distributions import SkewT
from skewlearn.inference import bootstrap, likelihood_ratio_test

X = np.random.default_rng(0).normal(size=(100, 1))
y = X[:, 0] + SkewT(0, 1, 2, nu=4).rvs(100, random_state=1)[:, 0]


class RobustRegressor(SkewRegressor):
    fit_intercept, scale_features, skewness_features = True, None, None

    def __init__(self, nu=4):
        self.nu = nu

    @property
    def density(self):
        return SNIDensity(nu=self.nu)


class FewOptions(SNIDensity):
    def __init__(self, nu=None):
        super().__init__(nu=nu)


def test_an_option_may_be_a_property_or_an_attribute_of_the_class():
    expected = SkewRegressor(SNIDensity(nu=4)).fit(X, y).predict(X)
    assert_array_equal(RobustRegressor().fit(X, y).predict(X), expected)


def test_a_refit_does_not_drop_an_option_that_the_density_lacks():
    null, alternative = (SkewRegressor(FewOptions(nu)).fit(X, y) for nu in (4, None))
    with pytest.raises(ValueError, match="Invalid parameter 'penalty'"):
        likelihood_ratio_test(null, alternative, X, y)


def test_a_refit_does_not_advance_the_generator_of_the_estimator():
    rows, rng = np.vstack([X, X + 8]), np.random.default_rng(0)
    mixture = SkewMixture(n_components=2, n_init=1, random_state=rng).fit(rows)
    before = rng.bit_generator.state
    bootstrap(mixture, rows, n_resamples=4)
    assert rng.bit_generator.state == before
