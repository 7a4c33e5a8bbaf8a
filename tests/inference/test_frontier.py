"""The stochastic frontier, against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skewlearn import SkewNormalDensity, SkewRegressor, SNIDensity
from skewlearn.inference import stochastic_frontier

X, NOISE, SHORTFALL = np.random.default_rng(0).normal(size=(3, 5000, 1))


@pytest.mark.parametrize(("sign", "kind"), [(-1, "production"), (1, "cost")])
def test_the_parts_are_those_of_the_two_errors(sign, kind):
    y = (2 * X + 0.5 * NOISE + sign * 1.5 * abs(SHORTFALL)).ravel()
    fit = SkewRegressor().fit(X, y)
    residuals = sign * np.array([-8.0, 0.0, 2.0, 9.0, np.nan])
    parts = stochastic_frontier(fit, np.zeros((5, 1)), fit.location_ + residuals)
    assert parts.kind == kind
    assert_allclose(parts[1:3], [0.25, 2.25], rtol=0.1)
    u, (noise, spread) = np.linspace(0, 20, 200_001), np.sqrt(parts[1:3])
    joint = stats.norm.pdf(residuals[:, None] - sign * u, 0, noise)
    joint = np.nan_to_num(joint, nan=1.0) * stats.halfnorm.pdf(u, 0, spread)
    expected = integrate.simpson(joint * u, x=u) / integrate.simpson(joint, x=u)
    assert_allclose(parts.inefficiency, expected, rtol=1e-7)


@pytest.mark.parametrize("model", [SkewRegressor(SNIDensity()), SkewNormalDensity()])
def test_other_models_are_refused(model):
    with pytest.raises(ValueError, match="skew-normal errors"):
        stochastic_frontier(model.fit(X[:300], NOISE[:300, 0]), X, NOISE[:, 0])
