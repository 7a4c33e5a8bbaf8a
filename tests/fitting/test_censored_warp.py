"""The warp of a censored response, and the starts of a censored regression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skewlearn import SkewNormalDensity, SkewRegressor, SNIDensity, censored
from skewlearn._fitting.data.rows import Block
from skewlearn._fitting.regularise.censored_likelihood import CensoredLikelihood, Ends
from skewlearn._fitting.regularise.warp_basis import Basis

_RNG = np.random.default_rng(3)
X = _RNG.uniform(-1.5, 1.5, (800, 1))
Z = X[:, 0] + 0.4 * _RNG.normal(size=800)
GRID = np.array([-1.0, 0.0, 1.0])
SHAPES = {
    "line": lambda z: 20 + 3 * z,
    "logarithm": lambda z: 50 * np.exp(z),
    "shifted": lambda z: np.exp(z) - 9,
    "mirrored": lambda z: 2 - np.exp(-z),
    "root": lambda z: (3.2 + z) ** 2,
    "arcsinh": lambda z: np.sinh(1.5 * z),
}


def normal(**options):
    return SkewNormalDensity(fixed={"alpha": 0}, **options)


def bounds(z, kind):
    """Return the ends of each row, on the scale on which the errors are normal."""
    if kind == "right":
        return np.minimum(z, 0.7), np.where(z < 0.7, z, np.inf)
    if kind == "left":
        return np.where(z > -0.7, z, -np.inf), np.maximum(z, -0.7)
    cuts = np.array([-np.inf, -1.5, -1, -0.6, 0.1, 0.5, 1.1, 1.6, np.inf])
    places = np.searchsorted(cuts, z)
    return cuts[places - 1], cuts[places]


def observed(shape, kind):
    ends = bounds(Z, kind)
    return censored(*(np.where(np.isinf(z), z, SHAPES[shape](z)) for z in ends))


@pytest.mark.parametrize("kind", ["right", "left", "bands"])
@pytest.mark.parametrize("shape", SHAPES)
def test_medians_inside_and_beyond_the_limits(shape, kind):
    model = SkewRegressor(normal(warp=True)).fit(X, observed(shape, kind))
    medians = model.predict_quantiles(GRID[:, None], 0.5).ravel()
    assert (SHAPES[shape](GRID - 0.15) < medians).all()
    assert (medians < SHAPES[shape](GRID + 0.15)).all()
    assert model.warp_.bent.any() == (shape != "line")


@pytest.mark.parametrize("support", [None, (0, None)])
def test_heavy_censoring_gives_the_lognormal_failure_time_model(support):
    times, end = np.exp(Z), np.exp(-0.7)
    is_seen = times < end

    def loss(x):
        law = stats.lognorm(np.exp(x[2]), scale=np.exp(x[0] + x[1] * X[:, 0]))
        return -np.where(is_seen, law.logpdf(times), law.logsf(end)).sum()

    best = optimize.minimize(loss, np.zeros(3))
    density = normal(warp=True, limits=(None, end), support=support)
    model = SkewRegressor(density).fit(X, times)
    medians = model.predict_quantiles(GRID[:, None], 0.5).ravel()
    assert_allclose(medians, np.exp(best.x[0] + best.x[1] * GRID), rtol=0.03)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=0.1)


def test_a_density_below_its_detection_limit():
    law = stats.lognorm(1.2, scale=5)
    values = law.rvs((1000, 1), random_state=0)
    density = SNIDensity(warp=True, limits=(4, None)).fit(values)
    levels = [0.2, 0.5, 0.9]
    assert_allclose(density.distribution_.ppf(levels), law.ppf(levels), rtol=0.15)


@pytest.mark.parametrize("is_heavy", [False, True])
def test_derivatives(is_heavy):
    ends = np.where(
        X > 0, np.transpose(bounds(Z, "bands")), np.transpose(bounds(Z, "left"))
    )
    seen = Ends.of(Block(Z[:, None], X, np.exp(X[:, 0]), bounds=ends))
    basis = Basis(seen.points, 0.5)
    objective = CensoredLikelihood(seen, basis.values[0], basis.slopes[0], is_heavy)
    x = objective.start + 0.1
    slopes = optimize.approx_fprime(x, lambda x: objective(x, 0).value, 1e-7)
    assert_allclose(objective(x, 2).gradient, slopes, rtol=1e-3)
    bends = optimize.approx_fprime(x, lambda x: objective(x, 2).gradient, 1e-7)
    assert_allclose(objective(x, 2).information[-2:], -bends[-2:], atol=1e-2)


@pytest.mark.parametrize("warp", [False, True])
def test_a_full_set_of_dummies_with_rare_levels(warp):
    """Some levels are absent from the sample that gives the starts."""
    rng = np.random.default_rng(0)
    levels = np.append(rng.integers(0, 3, 2910), np.arange(3, 33).repeat(3))
    dummies, y = np.eye(33)[levels], np.maximum(rng.normal(0.5, 1, 3000), 0)
    y[2910::3] += 0.1  # so that no level is wholly censored
    model = SkewRegressor(normal(limits=(0, None), warp=warp)).fit(dummies, y)
    assert_allclose(model.predict(np.eye(33)[:3]), 0.5, atol=0.1)
