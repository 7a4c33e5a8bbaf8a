"""Shrinkage of the scale matrix, and partial pooling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_wine

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn._estimators.fit import fit_of
from skewlearn._fitting.data.shrinkage import Shrinkage
from skewlearn._fitting.solve.penalty import Penalty

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

NORMAL = {"alpha": 0}


def shrunk(matrix, amount):
    return (1 - amount) * matrix + amount * np.diag(matrix.diagonal())


def correlated(n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n_rows, n_columns)) + rng.normal(size=(n_rows, 1))
    return rows * np.geomspace(0.01, 100, n_columns)


@pytest.mark.parametrize("amount", [0.05, 0.5, 1])
@pytest.mark.parametrize("shape", [(200, 4), (10, 30)])
def test_the_normal_law_gets_the_shrunk_covariance(amount, shape):
    X = correlated(*shape)
    fit = SkewNormalDensity(shrinkage=amount, fixed=NORMAL).fit(X)
    expected = shrunk(np.cov(X.T, bias=True), amount)
    assert_allclose(fit.scale_matrix_ / X.var(0), expected / X.var(0), atol=1e-9)
    assert fit.shrinkage_ == amount


def test_the_skew_normal_shrinks_the_scatter_about_its_location():
    X = make_law("sn", 3).rvs(2000, 0)
    fit = SkewNormalDensity(shrinkage=0.3, tol=1e-10).fit(X)
    offsets = X - fit.location_
    assert fit.penalty_ == 0 and fit.distribution_.alpha_star > 1
    assert_allclose(fit.scale_matrix_, shrunk(offsets.T @ offsets / 2000, 0.3), 1e-5)


@by_default(one_in=3)
@every_law
def test_from_none_to_a_diagonal_matrix(name):
    X = make_law(name, 3).rvs(300, 1)
    plain, slight, whole = (
        make_density(name, shrinkage=s).fit(X) for s in (0, 1e-9, 1)
    )
    assert slight.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-3)
    assert_allclose(whole.scale_matrix_, shrunk(whole.scale_matrix_, 1), atol=1e-10)
    assert whole.n_parameters_ == plain.n_parameters_ - 3
    assert whole.log_likelihood_ == pytest.approx(whole.score_samples(X).sum())


@by_default(one_in=3)
@every_law
def test_free_of_units(name):
    X = make_law(name, 3).rvs(150, 2)
    X[:, 0] = X[:, 0].round()
    units, origin = np.array([1e-6, -3.0, 1e5]), np.array([1e-3, 7.0, -1e9])
    one = make_density(name, shrinkage="auto").fit(X)
    other = make_density(name, shrinkage="auto").fit(X * units + origin)
    assert one.shrinkage_ == other.shrinkage_
    scores = other.score_samples(X * units + origin) + np.log(np.abs(units)).sum()
    assert_allclose(scores, one.score_samples(X), atol=2e-3)


@every_law
@pytest.mark.filterwarnings("ignore:The estimate of nu ended")
def test_more_columns_than_rows(name):
    X = correlated(515, 20)
    truth = stats.multivariate_normal(cov=np.eye(20) + 1).entropy()
    fit = make_density(name, shrinkage="auto").fit(X[:15])
    assert 0.2 < fit.shrinkage_ < 1 and fit.converged_
    # Fifteen rows cost the best of estimators a few nats.
    assert -truth - 7 < fit.score(X[15:]) < -truth


def test_auto_is_the_best_amount_by_refitting_without_each_row():
    X = correlated(25, 6, seed=3)

    def left_out(amount):
        rests = [np.delete(X / X.std(0), row, 0) for row in range(len(X))]
        return sum(
            stats.multivariate_normal(
                own.mean(0), shrunk(np.cov(own.T), amount)
            ).logpdf(row)
            for own, row in zip(rests, X / X.std(0), strict=True)
        )

    best = max(map(left_out, np.linspace(0, 1, 21)))
    chosen = SkewNormalDensity(shrinkage="auto").fit(X).shrinkage_
    assert left_out(chosen) > best - 0.5 > max(left_out(0), left_out(1))


def test_auto_spares_columns_that_are_nearly_collinear():
    X = load_breast_cancer().data
    plain, auto = (SNIDensity(shrinkage=s).fit(X[::2]) for s in (0, "auto"))
    assert auto.shrinkage_ < 1e-3
    assert auto.score(X[1::2]) > plain.score(X[1::2]) - 0.05


def test_a_column_on_a_grid_gets_the_variance_that_rounding_hides():
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [rng.random(400) < 0.2, 5 * rng.poisson(2, 400), rng.random(400)]
    )
    fit = SkewNormalDensity(shrinkage=0.1, fixed=NORMAL).fit(X)
    assert_allclose(fit.scale_matrix_.diagonal(), X.var(0) + np.array([1, 25, 0]) / 12)


@by_default(one_in=3)
@every_law
def test_rounded_columns_do_not_collapse_within_a_class(name):
    rng = np.random.default_rng(0)
    y = np.arange(120) % 2
    flags = y * (rng.random(120) < 0.5)  # always 0 in one class
    X = np.column_stack([flags, rng.poisson(0.3, 120), rng.normal(size=120) + y])
    density = make_density(name, shrinkage=0.05)
    fit = SkewDiscriminant(density, pooled=False).fit(X, y)
    assert fit.scale_matrix_[:, [0, 1], [0, 1]].min() > 0.02
    assert fit.predict_proba([[1, 0, 0.0]]).min() > 1e-6


@by_default(one_in=4)
@every_law
@pytest.mark.parametrize("model", ["classes", "mixture"])
@pytest.mark.parametrize("is_shrunk", [True, False])
def test_derivatives_match_numerical_ones(name, model, is_shrunk):
    y = np.arange(80) % 2
    X = make_law(name, 2).rvs(80, 0).round(1) + 6 * y[:, None]
    density = make_density(name, shrinkage=0.3, penalty=2, tol=0.1)
    estimator = (
        SkewDiscriminant(density) if model == "classes" else SkewMixture(density, 2)
    )
    fit = fit_of(estimator.fit(X, y))
    with fit.model(fit.table(X, y, None)) as own:
        if not is_shrunk:  # as when rounding is the remedy for a spike
            own.shrinkage = own.frame.locate(Shrinkage(0.0, np.full(2, 0.1)))
        objective = own.objective(own.restore(fit.parameters), own.view(), Penalty(1.0))
        x = objective.start + np.random.default_rng(0).normal(
            0, 0.05, len(objective.start)
        )
        if objective.bounds:
            x = np.clip(x, objective.bounds[0] + 0.05, objective.bounds[1] - 0.05)
        here = objective(x, 2)
        pairs = [
            (objective(x + h, 1), objective(x - h, 1)) for h in 1e-5 * np.eye(len(x))
        ]
    slopes = [(up.value - down.value) / 2e-5 for up, down in pairs]
    bends = [(down.gradient - up.gradient) / 2e-5 for up, down in pairs]
    assert_allclose(here.gradient, slopes, rtol=1e-5, atol=1e-4)
    assert_allclose(here.information, bends, rtol=1e-3, atol=1e-2)


def test_a_regression_shrinks_the_scatter_of_its_residuals():
    X, errors = correlated(60, 2), correlated(60, 3, seed=1)
    y = X @ np.ones((2, 3)) + errors
    fit = SkewRegressor(SkewNormalDensity(shrinkage=0.4, fixed=NORMAL)).fit(X, y)
    residuals = y - fit.predict(X)
    assert_allclose(
        fit.scale_matrix_, shrunk(np.cov(residuals.T, bias=True), 0.4), 1e-7
    )


def test_a_mixture_of_clusters_with_fewer_rows_than_columns():
    labels = np.arange(24) % 2
    X = np.random.default_rng(0).normal(size=(24, 15)) + 4 * labels[:, None]
    fit = SkewMixture(SkewNormalDensity(shrinkage="auto"), 2).fit(X)
    assert fit.shrinkage_ > 0.5
    assert (fit.predict(X) == labels).all()


@pytest.mark.parametrize(("share", "amount"), [(0.3, 0), (0.8, 0.2)])
def test_partial_pooling_of_normal_classes_is_friedmans(share, amount):
    y = np.repeat([0, 1, 2], [40, 25, 3])
    X = correlated(68, 4) * (1 + y[:, None])
    density = SkewNormalDensity(shrinkage=amount, fixed=NORMAL)
    fit = SkewDiscriminant(density, pooled=share).fit(X, y)
    own = np.array([np.cov(X[y == k].T, bias=True) for k in range(3)])
    pooled = np.average(own, 0, np.bincount(y))
    expected = [shrunk((1 - share) * matrix + share * pooled, amount) for matrix in own]
    assert_allclose(fit.scale_matrix_, expected, rtol=1e-7)


@by_default(one_in=3)
@every_law
def test_partial_pooling_lies_between_its_ends(name):
    y = np.arange(400) % 2
    X = make_law(name, 2).rvs(400, 0) * (1 + y[:, None])
    fits = [
        SkewDiscriminant(make_density(name, penalty=1), pooled=share).fit(X, y)
        for share in (0.1, 0.5, 0.999, True)
    ]
    ratios = [np.divide(*fit.scale_matrix_[:, 0, 0]) for fit in fits[:3]]
    assert ratios[0] < ratios[1] < 0.99 < ratios[2]
    assert_allclose(fits[2].scale_matrix_[0], fits[3].scale_matrix_, rtol=0.02)
    counts = [fit.n_parameters_ for fit in fits]
    assert counts == sorted(counts, reverse=True)
    assert fits[1].log_likelihood_ == pytest.approx(counts[1] - fits[1].aic(X, y) / 2)


def test_pooling_of_0_and_1_are_the_flags():
    X, y = load_wine(return_X_y=True)
    for number, flag in ((0, False), (1.0, True)):
        one, other = (
            SkewDiscriminant(pooled=p).fit(X[:, :3], y) for p in (number, flag)
        )
        assert_allclose(one.scale_matrix_, other.scale_matrix_)


@pytest.mark.parametrize("value", [-0.1, 1.5, np.nan, "ledoit", None, [0.1]])
def test_bad_shares_are_named(value):
    X, y = correlated(30, 2), np.arange(30) % 2
    with pytest.raises(ValueError, match='shrinkage must be "auto" or a number from 0'):
        SNIDensity(shrinkage=value).fit(X)
    with pytest.raises(
        ValueError, match="pooled must be True, False or a number from 0"
    ):
        SkewDiscriminant(pooled=value).fit(X, y)


@pytest.mark.parametrize("option", [{"shrinkage": 0.1}, {"warp": True}])
def test_the_measurement_model_refuses(option):
    with pytest.raises(ValueError, match="no warp and no shrinkage"):
        MeasurementErrorModel(SNIDensity(**option)).fit(correlated(30, 3))


@by_default(one_in=3)
@every_law
def test_the_least_count_seen_is_no_sharp_edge(name):
    rng = np.random.default_rng(0)
    X = np.column_stack([1 + rng.poisson(0.5, 500), rng.normal(size=500)])
    fit = make_density(name, shrinkage=0.01).fit(X)
    assert fit.score([[0, 0]]) > fit.score([[1, 0]]) - 12


def test_a_fine_grid_leaves_the_skewness_alone():
    X = make_law("sn", 1, [5.0]).rvs(5000, 0).round(1)
    plain, rounded = (SkewNormalDensity(shrinkage=s).fit(X) for s in (0, 0.5))
    assert rounded.alpha_ == pytest.approx(plain.alpha_, rel=0.03)
