"""The objectives against numerical derivatives, and EM against the default solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skewlearn import SkewRegressor
from skewlearn._estimators.specification import specification_of
from skewlearn._fitting.data.views import Sample
from skewlearn._fitting.likelihoods.canonical import Canonical
from skewlearn._fitting.likelihoods.groups import PseudoObservation, RealRows
from skewlearn._fitting.likelihoods.linear import Likelihood
from skewlearn._fitting.likelihoods.measurement_error import Factor, FactorLikelihood
from skewlearn._fitting.likelihoods.mixture import MixtureLikelihood, MixturePoint
from skewlearn._fitting.likelihoods.skew_normal import SkewNormalProfile
from skewlearn._fitting.likelihoods.tail import FreeTail
from skewlearn._fitting.solve.ecme import monotone_step
from skewlearn._fitting.solve.objective import Evaluation
from skewlearn._fitting.solve.penalty import Penalty
from skewlearn._fitting.solve.reparametrised import Reparametrised
from skewlearn._fitting.solve.steps import Stepper

from ..laws import NAMES, SNI_NAMES, every_law, make_density, make_law
from ..sweeps import by_default

RNG = np.random.default_rng(0)
WEIGHTS = RNG.uniform(0.5, 1.5, 50)
ROWS = Sample(
    np.vstack([np.ones(50), RNG.normal(size=(3, 50))]), WEIGHTS / WEIGHTS.mean(), 50
)


def family_and_tail(name):
    family, free = specification_of(make_density(name)).family
    return family, FreeTail.of(family, free, 1.0)


def point(family, dim, alpha_star, seed=0):
    noise = 0.2 * np.random.default_rng(seed).normal(size=(dim, 4))
    return Canonical(family, np.eye(dim, 4, 4 - dim) + noise, alpha_star)


def linear(name, alpha_star, penalty, rows=ROWS, **options):
    family, tail = family_and_tail(name)
    start = point(family, 2, alpha_star)
    return Likelihood(start, rows, tail, Penalty(penalty), **options)


def mixture(name, alpha_star, penalty, shared_tail=True, rows=ROWS, **options):
    family, tail = family_and_tail(name)
    components = point(family, 3, 1.0), point(family, 3, alpha_star, 1)
    start = MixturePoint(np.array([0.4, 0.6]), components)
    return MixtureLikelihood(
        start, rows, tail, Penalty(penalty), shared_tail=shared_tail, **options
    )


def measurement(name, alpha_star, penalty, regular=True, rows=ROWS):
    family, tail = family_and_tail(name)
    delta = alpha_star / np.hypot(1.0, alpha_star)
    loadings = np.array([1.0, -0.5, 0.8])
    start = Factor(family, np.zeros(3), loadings, np.full(3, 0.6), delta)
    return FactorLikelihood(start, rows, tail, Penalty(penalty), 1e-9)


def check_derivatives(objective):
    x = objective.start + 0.02 * np.cos(np.arange(len(objective.start)))
    here, steps = objective(x, 2), 1e-5 * np.eye(len(x))
    pairs = [(objective(x + step, 1), objective(x - step, 1)) for step in steps]
    slopes = [(up.value - down.value) / 2e-5 for up, down in pairs]
    assert_allclose(here.gradient, slopes, rtol=1e-5, atol=1e-4)
    bends = [(down.gradient - up.gradient) / 2e-5 for up, down in pairs]
    assert_allclose(here.information, bends, rtol=1e-4, atol=1e-2)


@every_law
@pytest.mark.parametrize("alpha_star", [0.8, 3.0], ids=["cartesian", "polar"])
def test_likelihood_derivatives(name, alpha_star):
    check_derivatives(linear(name, alpha_star, 1.5))


@pytest.mark.parametrize(("penalty", "held"), [(0, False), (2, False), (0, True)])
def test_profile_derivatives(penalty, held):
    start = point(family_and_tail("sn")[0], 2, 2.0)
    check_derivatives(SkewNormalProfile(start, ROWS, Penalty(penalty), held=held))


@every_law
@pytest.mark.parametrize(
    "variant", [False, True], ids=["separate", "shared-with-prior"]
)
def test_mixture_derivatives(name, variant):
    prior = PseudoObservation(np.diag([0.0, 0.3, 0.3, 0.3])) if variant else None
    check_derivatives(mixture(name, 3.0, 1.0, shared_tail=variant, prior=prior))


@pytest.mark.parametrize("name", SNI_NAMES)
def test_measurement_derivatives(name):
    check_derivatives(measurement(name, 1.0, 1.0))


@every_law
def test_reparametrised_derivatives_and_bounds(name):
    whole = linear(name, 0.8, 1.5, regular=True)
    places = np.arange(len(whole.start))
    directions = np.cos(np.outer([1, 2], places)) * (places < whole.tail_part.start)
    tied = Reparametrised(whole, np.append(places[whole.tail_part], 0), directions)
    check_derivatives(tied)
    assert tied(tied.start, 0).value == pytest.approx(whole(whole.start, 0).value)
    if whole.bounds:
        assert_allclose(
            tied.bounds[0][tied.tail_part], whole.bounds[0][whole.tail_part]
        )


@every_law
def test_groups_of_rows_add_up(name):
    weights = np.r_[np.full(20, 0.5), np.full(30, 4 / 3)]
    first, second = (
        Sample(ROWS.values[:, rows], weights[rows], size)
        for rows, size in ((slice(20), 10), (slice(20, None), 40))
    )
    split = linear(name, 0.8, 1.5, first, others=[RealRows(second)])
    whole = linear(name, 0.8, 1.5, Sample(ROWS.values, weights, 50))
    found, expected = (each(each.start, 2) for each in (split, whole))
    for field in ("value", "gradient", "information", "least_tilt"):
        assert_allclose(getattr(found, field), getattr(expected, field), atol=1e-9)


@by_default(one_in=5)
@pytest.mark.parametrize(
    ("build", "name"),
    [(build, name) for build in (linear, mixture) for name in NAMES]
    + [(measurement, name) for name in SNI_NAMES],
)
@pytest.mark.parametrize("alpha_star", [0.5, 6.0])
@pytest.mark.parametrize("penalty", [0, 8])
def test_each_em_update_gains(build, name, alpha_star, penalty):
    objective = build(name, alpha_star, penalty, regular=True)
    x = objective.start
    for _ in range(12):
        updated, stepped = objective.em_update(x), monotone_step(objective, x, 1e-6)
        before, after, with_tail = (
            objective(y, 0).value for y in (x, updated, stepped)
        )
        assert after > before
        assert with_tail > after - 1e-8
        x = stepped


@by_default("0-sn", "0-sni-t", "2-msn", "2-sni-slash", "0-ssmn-power_exponential")
@every_law
@pytest.mark.parametrize("penalty", [0, 2])
def test_em_reaches_the_optimum(name, penalty):
    X, weights = make_law(name, 2).rvs(250, 0), 1 + np.arange(250) % 2
    default, em = (
        make_density(name, solver=solver, penalty=penalty, n_init=1).fit(
            X, None, weights
        )
        for solver in ("auto", "em")
    )
    cost = penalty * 0.87591 * np.log1p(0.85625 * default.distribution_.alpha_star**2)
    trace = em.log_likelihood_trace_
    assert trace[0] < trace[-1]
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


@pytest.mark.parametrize("n_shared", [1, 3])
def test_a_step_by_blocks_solves_the_whole_system(n_shared):
    rng, size = np.random.default_rng(0), n_shared + 9
    blocks = [slice(n_shared, n_shared + 4), slice(n_shared + 4, size)]
    root, gradient = rng.normal(size=(size, size)), rng.normal(size=size)
    information = root @ root.T + 30 * np.eye(size)
    information[blocks[0], blocks[1]] = information[blocks[1], blocks[0]] = 0.0
    scale = rng.uniform(1, 2, size) * (np.arange(size) != 5)  # one variable is fixed
    stepper = Stepper(Evaluation(0.0, gradient, information, blocks=blocks), None)
    step, _ = stepper.propose(np.zeros(size), gradient, scale, 1.0)
    free = scale > 0
    assert step[5] == 0
    assert_allclose(information[free] @ step, gradient[free])
