"""Fits with a warp, in every estimator."""

from functools import cache

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.metrics import adjusted_rand_score

from skewlearn import (
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn._fitting.data.rows import Block, LocalRows
from skewlearn._fitting.em.subsample import Subsample
from skewlearn._fitting.em.subsample_fit import SubsampleFit, student
from skewlearn._fitting.regularise.warp_basis import Basis
from skewlearn._fitting.regularise.warp_likelihood import WarpLikelihood
from skewlearn.model_selection import compare_families

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

NORMAL = stats.multivariate_normal(cov=[[1.0, 0.8], [0.8, 1.0]])


def opposed(n_rows, seed=0):
    """Return log-normal columns, skewed to opposite sides, and their log-density."""
    z = NORMAL.rvs(n_rows, seed)
    return np.exp(z) * [1, -1], NORMAL.logpdf(z) - z.sum(axis=1)


@cache
def fitted(name):
    return make_density(name, warp=True).fit(opposed(600)[0])


@by_default(one_in=3)
@every_law
def test_it_comes_close_to_the_truth_and_counts_the_jacobian(name):
    fit, (X, _), (new, truth) = fitted(name), opposed(600), opposed(20_000, 1)
    assert truth.mean() - 0.06 < fit.score(new) < truth.mean()
    assert fit.log_likelihood_ == pytest.approx(fit.score_samples(X).sum())
    plain = make_density(name).fit(make_law(name).rvs(600, 0))
    assert 2 <= fit.n_parameters_ - plain.n_parameters_ <= 16
    assert_allclose(np.median(fit.warp_(X), axis=0), np.median(X, axis=0), rtol=1e-3)


@by_default("ssmn-contaminated")
@every_law
def test_a_fitted_density_integrates_to_1_and_its_samples_follow_it(name):
    fit, t = fitted(name), np.linspace(-14, 14, 1201)
    x, slope = 0.05 * np.sinh(t), 0.05 * np.cosh(t)
    grid = np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2)
    values = np.exp(fit.score_samples(grid)).reshape(len(t), -1) * np.outer(
        slope, slope
    )
    cdf = integrate.cumulative_trapezoid(
        integrate.trapezoid(values, t, axis=0), t, initial=0
    )
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    draws = fit.sample(4000, 0)[:, 0]
    assert stats.kstest(draws, lambda each: np.interp(each, x, cdf)).pvalue > 1e-3


@by_default(one_in=3)
@every_law
def test_free_of_each_columns_units_and_origin(name):
    X, units, origin = opposed(600)[0], np.array([1e-7, -2e5]), np.array([1e-3, 1e9])
    other = make_density(name, warp=True).fit(X * units + origin)
    scores = other.score_samples(X * units + origin) + np.log(np.abs(units)).sum()
    assert_allclose(scores, fitted(name).score_samples(X), atol=2e-3)


@by_default(one_in=3)
@every_law
def test_it_falls_back_on_rows_of_the_family_itself(name):
    X = make_law(name, 3).rvs(1000, 0)
    plain, fit = (make_density(name, warp=warp).fit(X) for warp in (False, True))
    assert not fit.warp_.bent.any()
    assert fit.bic(X) == pytest.approx(plain.bic(X))


def test_it_bends_only_what_needs_it_and_keeps_linear_relations():
    rng = np.random.default_rng(0)
    parts = rng.exponential(size=(1500, 2))
    total = parts.sum(axis=1) + rng.normal(0, 0.01, 1500)
    X = np.column_stack([parts, total, rng.lognormal(size=1500), rng.normal(size=1500)])
    plain, fit = (SNIDensity(warp=warp).fit(X[:500]) for warp in (False, True))
    assert fit.warp_.bent[3:].tolist() == [True, False]
    assert fit.score(X[500:]) > plain.score(X[500:]) + 0.1


@pytest.mark.parametrize("n_laws", [1, 2])
def test_derivatives_of_the_warps_likelihood(n_laws):
    X = np.column_stack([opposed(100)[0].round(1), np.arange(100.0)])
    subsample = Subsample.of(LocalRows(Block(X)))
    basis, fit = (
        Basis(subsample, 0.7),
        SubsampleFit.single(subsample, student(8.0)).clustered(n_laws),
    )
    objective = WarpLikelihood(
        np.random.default_rng(0).normal(size=(3, 4)),
        np.array([True, True, False]),
        basis.scatters(fit, 0.1, np.arange(3)),
        fit.masses.sum(axis=1),
        basis.slopes,
        subsample.weights,
    )
    x, here = objective.start, objective(objective.start, 2)
    pairs = [(objective(x + h, 1), objective(x - h, 1)) for h in 1e-5 * np.eye(len(x))]
    slopes = [(up.value - down.value) / 2e-5 for up, down in pairs]
    bends = np.array([(down.gradient - up.gradient) / 2e-5 for up, down in pairs])
    assert_allclose(here.gradient, slopes, atol=1e-6)
    # The diagonal is raised where that keeps a step an ascent.
    excess = here.information - bends
    assert_allclose(excess, np.diag(np.maximum(excess.diagonal(), 0)), atol=1e-6)
    shares = objective.point(x)
    linear = np.vstack([np.eye(1, 5), shares[1:]])
    loss = objective.log_likelihood(shares) - objective.log_likelihood(linear)
    assert objective.gains(shares)[0] == pytest.approx(loss)


@pytest.mark.parametrize("pooled", [True, 0.5, False])
def test_classes_share_one_warp(pooled):
    y = np.arange(4000) % 2
    X = np.exp(NORMAL.rvs(4000, 0) + y[:, None] * [1, -0.5])
    fit = SkewDiscriminant(SNIDensity(warp=True), pooled).fit(X[:600], y[:600])
    assert all(law.warp == fit.warp_ for law in fit.distributions_)
    joint = np.column_stack([law.pdf(X) for law in fit.distributions_])
    assert_allclose(
        fit.predict_proba(X), joint / joint.sum(1, keepdims=True), atol=1e-9
    )
    assert fit.log_likelihood_ == pytest.approx(
        np.log(joint[np.arange(600), y[:600]]).sum()
    )
    best = stats.norm.cdf(
        np.sqrt(np.dot([1, -0.5], np.linalg.solve(NORMAL.cov, [1, -0.5]))) / 2
    )
    for rule in ("likelihood", "fisher"):
        assert fit.set_params(rule=rule).score(X[600:], y[600:]) > best - 0.02
    assert np.isfinite(fit.predict_log_proba([[1e308, -1e308]])).all()


def test_components_share_a_warp_that_keeps_them_apart():
    labels = (np.arange(900) % 3 == 0).astype(int)
    X = np.exp(NORMAL.rvs(900, 0) + 6 * labels[:, None])
    fit = SkewMixture(SkewNormalDensity(warp=True), "auto").fit(X)
    assert fit.n_components_ == 2 and fit.warp_.bent.all()
    assert adjusted_rand_score(labels, fit.predict(X)) > 0.97
    parts = [law.pdf(X) for law in fit.distributions_]
    assert_allclose(np.log(fit.weights_ @ parts), fit.score_samples(X))


@pytest.mark.parametrize("n_targets", [1, 2])
def test_a_regression_predicts_in_the_units_of_y(n_targets):
    X = np.random.default_rng(0).uniform(-1, 1, (3000, 1))
    y = np.exp(X + 0.5 * NORMAL.rvs(3000, 1))[:, 0 if n_targets == 1 else slice(2)]
    fit = SkewRegressor(SkewNormalDensity(warp=True)).fit(X, y)
    new = np.array([[-0.5], [0.0], [0.5]])
    truth = stats.lognorm(0.5, scale=np.exp(new))

    def by_row(values):
        return values.reshape(3, n_targets, -1)[:, -1]

    assert_allclose(by_row(fit.predict(new)), truth.mean(), rtol=0.04)
    assert_allclose(
        by_row(fit.predict_interval(new, 0.8)), truth.ppf([0.1, 0.9]), rtol=0.05
    )
    wider = fit.predict_interval(new, 0.8, parameter_uncertainty=True)
    assert_allclose(wider, fit.predict_interval(new, 0.8), rtol=0.01)
    draws = fit.sample_y(new, 100_000, 0)
    assert_allclose(draws.mean(axis=-1), fit.predict(new), rtol=0.01)
    assert fit.log_likelihood_ == pytest.approx(fit.log_density(X, y).sum())


def test_the_mean_of_a_warped_regression_holds_under_heavy_tails():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (1000, 1))
    y = np.sinh(2 * X[:, 0] + 0.2 * rng.standard_t(6, 1000))
    fit = SkewRegressor(SNIDensity(nu=1.5, warp=True)).fit(X, y)
    t = np.linspace(-60, 60, 200_001)
    densities = np.exp(fit.log_density(np.full((len(t), 1), 0.5), np.sinh(t)))
    mean = integrate.simpson(np.sinh(t) * np.cosh(t) * densities, x=t)
    assert fit.warp_.bent.all()
    assert fit.predict([[0.5]]) == pytest.approx(mean, rel=1e-4)


def test_weights_repeat_rows():
    X, counts = opposed(200)[0], np.arange(200) % 4
    density = SNIDensity(warp=True, shrinkage="auto")
    weighted = density.fit(X, sample_weight=counts).score_samples(X)
    assert_allclose(density.fit(X.repeat(counts, 0)).score_samples(X), weighted)


@by_default("sn")
@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_dask_agrees(name):
    X, density = opposed(30_000)[0], make_density(name, warp=True, shrinkage="auto")
    lazy = density.fit(da.from_array(X, chunks=(7000, 2))).log_likelihood_
    assert lazy == pytest.approx(density.score_samples(X).sum())
    assert lazy == pytest.approx(density.fit(X).log_likelihood_, abs=0.005 * len(X))


@pytest.mark.filterwarnings("ignore:The estimate of")
def test_warped_and_plain_families_are_ranked_together():
    X, _ = opposed(300)
    ranking = compare_families(X, warp=True)
    assert len(ranking) == 20
    best = ranking.best_estimator
    assert best.warp and ranking.rows[0]["bic"] == pytest.approx(best.bic(X))


@pytest.mark.parametrize("value", ["auto", 0.5, None, "yeo-johnson"])
def test_a_bad_warp_is_named(value):
    with pytest.raises(ValueError, match="warp must be one of True, False"):
        SNIDensity(warp=value).fit(opposed(20)[0])
