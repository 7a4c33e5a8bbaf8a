"""The default fit of every model is safe on new rows: few rows, ties and exact fits."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import spatial, stats
from sklearn.linear_model import LinearRegression

from benchmarks.small_regressions import least_squares_score
from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
    SSMNDensity,
)
from skewlearn.exceptions import BoundaryWarning, DegenerateDataWarning
from skewlearn.inference import bootstrap, summary

from ..laws import NAMES, every_law, make_density, make_law
from ..sweeps import by_default

R = np.random.default_rng
HEAVY_NAMES = [name for name in NAMES if name.endswith(("-t", "slash", "contaminated"))]
every_heavy_law = pytest.mark.parametrize("name", HEAVY_NAMES)


@by_default(one_in=4)
@every_law
@pytest.mark.parametrize("features", ["normal", "dummies"])
def test_covariates_count_towards_the_penalty(name, features):
    r = R(1)
    X, X_new = r.normal(size=(100, 20)), r.normal(size=(3000, 20))
    if features == "dummies":
        X, X_new = (np.eye(60)[np.arange(size) % 60] for size in (300, 3000))
    y, y_new = r.normal(size=len(X)), r.normal(size=3000)
    with warnings.catch_warnings():
        # So many slopes can pass through rows exactly, which a heavy tail rewards.
        warnings.filterwarnings("ignore", ".*(spike|lower bound)")
        model = SkewRegressor(make_density(name)).fit(X, y)
    expected = least_squares_score(X, y, X_new, y_new)
    slack = 0.05 if name in ("sn", "msn") else 0.2
    assert model.log_density(X_new, y_new).mean() > expected - slack


def test_classes_and_components_count_too():
    X = np.abs(R(0).normal(size=(200, 2))) + 9 * (np.arange(200) % 4)[:, None]
    assert SkewDiscriminant().fit(X, np.arange(200) % 4).penalty_ == 2 + 3
    assert SkewMixture(n_components=4).fit(X).penalty_ == 2 + 3


def test_an_interior_fit_that_is_all_but_on_the_boundary_is_penalised():
    r = R(16)
    X, y = r.normal(size=(60, 10)), make_law("sn", 1).rvs(60, r)[:, 0]
    plain = SkewRegressor(SkewNormalDensity(penalty=0)).fit(X, y)
    default = SkewRegressor().fit(X, y)
    assert (plain.boundary_, default.boundary_, default.penalty_) == (False, True, 11)
    X, y = r.normal(size=(5000, 10)), make_law("sn", 1).rvs(5000, r)[:, 0]
    assert default.log_density(X, y).mean() > plain.log_density(X, y).mean()


@by_default("mixture-sn", "mixture-sni-t", "unpooled-ssmn-*")
@every_law
@pytest.mark.parametrize("model", ["mixture", "unpooled"])
def test_values_piled_up_at_a_cap(name, model):
    r, y = R(0), np.repeat([0, 1], 1500)
    x = np.minimum(np.r_[r.normal(200, 50, 1500), r.normal(700, 100, 1500)], 800)
    estimator = SkewDiscriminant(make_density(name), pooled=False)
    if model == "mixture":
        estimator = SkewMixture(make_density(name), 2)
    with pytest.warns(UserWarning) as caught:
        estimator.fit(x[:, None], y)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "pile up at the upper limit of column 0" in messages
    assert 'penalty="auto"' not in messages
    assert estimator.predict([[805.0]]) == [1]
    assert "pile up" in " ".join(estimator.notes_)


@by_default(one_in=5)
@every_heavy_law
@pytest.mark.parametrize("n_zeros", [500, 600, 800])
def test_days_without_trade(name, n_zeros):
    x = 0.01 * R(2).standard_t(4, 2000)
    x[:n_zeros] = 0
    with pytest.warns(DegenerateDataWarning, match="tail was held"):
        model = make_density(name).fit(x[:, None])
    assert model.distribution_.ppf(0.01) == pytest.approx(-0.03, abs=0.012)
    (note,) = model.notes_
    assert any(note in line for line in summary(model, x[:, None]).notes)


@pytest.mark.parametrize("model", [SkewRegressor, SkewDiscriminant])
@pytest.mark.parametrize("n_exact", [600, 700])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-7, 0), (1, 1e4)])
def test_rows_on_a_line_or_tied_by_class_are_ties_too(model, n_exact, unit, origin):
    r, labels = R(2), np.arange(2000) % 5
    errors = 0.01 * (r.standard_t(4, 2000) + 0.5) * (np.arange(2000) >= n_exact)
    X = r.normal(size=(2000, 3))
    data = X, (X @ [2.0, -1.0, 0.5] + errors) * unit + origin
    if model is SkewDiscriminant:
        data = ((labels + errors) * unit + origin)[:, None], labels
    with pytest.warns(DegenerateDataWarning, match="tail was held at nu=4"):
        model(SNIDensity()).fit(*data)


def test_rounding_is_no_spike():
    X = (2 * R(0).standard_t(1.5, (3000, 1))).round()
    model = SNIDensity().fit(X)
    assert model.notes_ == []
    assert model.nu_ == pytest.approx(1.5, abs=0.2)
    x = R(1).integers(0, 9, (3000, 1))
    assert SkewRegressor(SNIDensity()).fit(x, (X + 3 * x)[:, 0]).notes_ == []


@pytest.mark.parametrize("name", [*HEAVY_NAMES, "ssmn-power_exponential"])
def test_a_tail_on_its_lower_bound_is_named(name):
    r = R(0)
    X = r.standard_t(0.3, (400, 1))
    if "contaminated" in name:
        X = r.normal(size=(400, 1)) * np.where(np.arange(400) % 5, 1, 1e-3)[:, None]
    with pytest.warns(BoundaryWarning, match="lower bound"):
        model = make_density(name).fit(X)
    assert "lower bound" in model.notes_[0]


def test_a_laplace_law_is_noted_but_needs_no_warning():
    X = R(0).laplace(size=(300, 1))
    assert "lower bound, 0.5" in SSMNDensity("power_exponential").fit(X).notes_[0]


@by_default(one_in=3)
@pytest.mark.parametrize("name", ["sni-t", "sni-slash", "ssmn-t", "ssmn-slash"])
@pytest.mark.parametrize("nu", [None, 1.5])
def test_a_remedy_keeps_the_regression_robust(name, nu):
    x = np.arange(40.0)[:, None]
    y = 2 * x[:, 0] + 1
    y[[3, 17, 30, 38]] += [20, -15, 30, 25]
    with pytest.warns(DegenerateDataWarning, match="prior"):
        model = SkewRegressor(make_density(name, nu=nu)).fit(x, y)
    assert model.coef_[0] == pytest.approx(2, abs=5e-4)
    assert model.intercept_ == pytest.approx(1, abs=5e-3)
    assert model.converged_


@pytest.mark.parametrize(
    "make", [lambda density: density, SkewDiscriminant, MeasurementErrorModel]
)
def test_a_remedy_keeps_every_model_robust(make):
    X = np.zeros((200, 3))
    X[:20] = R(0).normal(30, 10, (20, 3))
    with pytest.warns(UserWarning) as caught:
        model = make(SNIDensity()).fit(X, np.arange(200) % 2)
    assert any("spike" in str(warning.message) for warning in caught)
    law = model.distributions_[0] if make is SkewDiscriminant else model.distribution_
    assert_allclose(law.mode(), 0, atol=0.05)
    assert model.converged_


@by_default("100000.0")
@pytest.mark.parametrize("origin", [0, 100, 1e5])
def test_a_component_on_a_plane_is_a_spike_at_any_origin(origin):
    r = R(0)
    X = r.gamma(3, size=(200, 3))
    X[:, 2] = 1.01 * X[:, 1] + 1e-3 * r.normal(size=200) * (X[:, 0] > 5)
    with pytest.warns(DegenerateDataWarning, match="spike"):
        SkewMixture(n_components=2).fit(X + origin)


def test_the_bootstrap_counts_remedies():
    X = np.r_[np.zeros(30), R(0).standard_t(3, 70)][:, None]
    with pytest.warns(DegenerateDataWarning):
        fit = SNIDensity().fit(X)
    notes = bootstrap(fit, X, n_resamples=20).notes
    assert any("of 20 resamples, the tail was held at nu=4" in note for note in notes)


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_the_supremum_is_on_the_nearest_face_of_the_hull(dim, seed):
    X = R(seed).uniform(size=(400, dim)) ** 1.2
    z = (X - X.mean(axis=0)) @ np.linalg.cholesky(np.linalg.inv(np.cov(X.T, bias=True)))
    gap = -spatial.ConvexHull(z).equations[:, -1].max()
    normal = stats.multivariate_normal(X.mean(axis=0), np.cov(X.T, bias=True))
    supremum = normal.logpdf(X).sum() + 400 * np.log(2 / np.hypot(1, gap))
    with pytest.warns(BoundaryWarning):
        model = SkewNormalDensity(penalty=0).fit(X)
    assert model.log_likelihood_ == pytest.approx(supremum, abs=0.01)


@pytest.mark.parametrize("n_init", [1, 2, 3, 9])
def test_a_number_of_starts_keeps_those_of_auto(n_init):
    with pytest.warns(BoundaryWarning):
        model = SkewNormalDensity(penalty=0, n_init=n_init)
        model.fit(np.c_[[1, 2, 3, 3, 4, 4, 4, 5]])
    assert model.log_likelihood_ == pytest.approx(-11.8227, abs=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda density: density,
        MeasurementErrorModel,
        lambda density: SkewMixture(density, 2, n_init=density.n_init),
    ],
)
def test_every_model_runs_from_as_many_starts_as_asked(make, capsys):
    X = make_law("sn", 1).add_noise(0.2 * np.eye(3), 0, np.ones((3, 1))).rvs(200, 0)
    default = make(SkewNormalDensity(penalty=1)).fit(X)
    more = make(SkewNormalDensity(penalty=1, n_init=15, verbose=1)).fit(X)
    assert "Start 15 " in capsys.readouterr().out
    few = make(SkewNormalDensity(penalty=1, n_init=1)).fit(X)
    assert few.log_likelihood_ == default.log_likelihood_
    assert more.log_likelihood_ > default.log_likelihood_ - 1e-3


def test_warm_start_after_classes_that_were_mixtures():
    X, y = make_law("sn").rvs(400, 0), np.arange(400) % 2
    model = SkewDiscriminant(SkewMixture(n_components=2), pooled=False).fit(X, y)
    model.set_params(density=SkewNormalDensity(warm_start=True))
    for pooled in (False, True):
        cold = SkewDiscriminant(pooled=pooled).fit(X, y)
        assert model.set_params(pooled=pooled).fit(X, y).log_likelihood_ == (
            pytest.approx(cold.log_likelihood_, abs=1e-4)
        )


def test_intervals_with_normal_errors_are_those_of_student():
    r = R(0)
    X, X_new = r.normal(size=(25, 4)), 2 * r.normal(size=(6, 4))
    y = X[:, 0] + r.normal(size=25)
    model = SkewRegressor(SkewNormalDensity(fixed={"alpha": 0})).fit(X, y)
    line, design, new = (
        LinearRegression().fit(X, y),
        *(np.c_[np.ones(len(A)), A] for A in (X, X_new)),
    )
    leverages = np.einsum("ij,jk,ik->i", new, np.linalg.inv(design.T @ design), new)
    spread = np.std(y - line.predict(X), ddof=5) * np.sqrt(1 + leverages)
    expected = stats.t.interval(0.9, 20, line.predict(X_new), spread)
    found = model.predict_interval(X_new, parameter_uncertainty=True)
    assert_allclose(found.T, expected, rtol=1e-7)


@by_default("1-sni-t", "2-sn")
@pytest.mark.parametrize("name", ["sn", "sni-t"])
@pytest.mark.parametrize("n_targets", [1, 2])
def test_intervals_on_few_rows_cover(name, n_targets):
    r, law, covered = R(0), make_law(name, n_targets), []
    for _ in range(30):
        X, y = r.normal(size=(460, 8)), law.rvs(460, r)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(spike|lower bound|no mean)")
            model = SkewRegressor(make_density(name)).fit(X[:60], y[:60])
        ends = [
            model.predict_interval(X[60:], parameter_uncertainty=on)
            for on in (False, True)
        ]
        covered.append(
            [(end[..., 0] < y[60:]) & (y[60:] < end[..., 1]) for end in ends]
        )
    without, allowed = np.mean(covered, axis=(0, 2, 3))
    assert without < 0.86
    assert allowed == pytest.approx(0.9, abs=0.025)
