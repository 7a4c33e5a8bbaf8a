"""The objectives against numerical derivatives, and EM against the default solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skewlearn import SkewRegressor
from skewlearn._fitting.factor_likelihood import Factor, FactorLikelihood
from skewlearn._fitting.likelihood import FreeTail, Likelihood
from skewlearn._fitting.mixture_likelihood import MixtureLikelihood, MixturePoint
from skewlearn._fitting.point import Point
from skewlearn._fitting.profile import SkewNormalProfile
from skewlearn._fitting.rows import Sample

from .laws import SNI_NAMES, every_law, make_density, make_law

RNG = np.random.default_rng(0)
ROWS = Sample(
    np.vstack([np.ones(50), RNG.normal(size=(3, 50))]), RNG.uniform(0.5, 1.5, 50), 50
)


def family_and_tail(name):
    family, free = make_density(name)._resolve()
    return family, FreeTail.of(family, free, 1.0)


def point(family, dim, slant, seed=0):
    noise = 0.2 * np.random.default_rng(seed).normal(size=(dim, 4))
    return Point(family, np.eye(dim, 4, 4 - dim) + noise, slant)


def check_derivatives(objective):
    x = objective.start + 0.02 * np.cos(np.arange(len(objective.start)))
    here, steps = objective(x, 2), 1e-5 * np.eye(len(x))
    pairs = [(objective(x + step, 1), objective(x - step, 1)) for step in steps]
    slopes = [(up.value - down.value) / 2e-5 for up, down in pairs]
    assert_allclose(here.gradient, slopes, rtol=1e-5, atol=1e-4)
    bends = [(down.gradient - up.gradient) / 2e-5 for up, down in pairs]
    assert_allclose(here.information, bends, rtol=1e-4, atol=1e-2)


@every_law
@pytest.mark.parametrize("slant", [0.8, 3.0], ids=["regular", "polar"])
def test_likelihood_derivatives(name, slant):
    family, tail = family_and_tail(name)
    check_derivatives(Likelihood(point(family, 2, slant), ROWS, tail, 1.5))


@pytest.mark.parametrize(("penalty", "held"), [(0, False), (2, False), (0, True)])
def test_profile_derivatives(penalty, held):
    start = point(family_and_tail("sn")[0], 2, 2.0)
    check_derivatives(SkewNormalProfile(start, ROWS, penalty, hold_slant=held))


@every_law
@pytest.mark.parametrize("variant", [False, True], ids=["apart", "shared-with-prior"])
def test_mixture_derivatives(name, variant):
    family, tail = family_and_tail(name)
    start = MixturePoint(
        np.array([0.4, 0.6]), (point(family, 3, 1.0), point(family, 3, 3.0, 1))
    )
    check_derivatives(
        MixtureLikelihood(start, ROWS, tail, 1.0, shared_tail=variant, prior=variant)
    )


@pytest.mark.parametrize("name", SNI_NAMES)
def test_measurement_derivatives(name):
    family, tail = family_and_tail(name)
    start = Factor(
        family, np.zeros(3), np.array([1.0, -0.5, 0.8]), np.full(3, 0.6), 0.7
    )
    check_derivatives(FactorLikelihood(start, ROWS, tail, 1.0, 1e-9))


@every_law
@pytest.mark.parametrize("penalty", [0, 2])
def test_em_never_falls_and_reaches_the_optimum(name, penalty):
    X, weights = make_law(name, 2).rvs(250, 0), 1 + np.arange(250) % 2
    default, em = (
        make_density(name, solver=solver, penalty=penalty, n_init=1).fit(
            X, None, weights
        )
        for solver in ("auto", "em")
    )
    cost = penalty * 0.87591 * np.log1p(0.85625 * default.distribution_.alpha_star**2)
    trace = em.log_likelihood_trace_
    assert np.diff(trace).min() >= 0
    assert trace[-1] == pytest.approx(default.log_likelihood_ - cost, abs=1e-3)
    assert em.log_likelihood_ == pytest.approx(
        em.score(X, None, weights) * weights.sum()
    )


@pytest.mark.parametrize("name", ["sn", "msn", "ssmn-t"])
def test_em_with_covariates(name):
    X = np.random.default_rng(1).normal(size=(300, 2))
    y = X[:, ::-1] + make_law(name).rvs(300, 2)
    default, em = (
        SkewRegressor(make_density(name, solver=solver)).fit(X, y)
        for solver in ("auto", "em")
    )
    assert em.log_likelihood_ == pytest.approx(default.log_likelihood_, abs=1e-3)
