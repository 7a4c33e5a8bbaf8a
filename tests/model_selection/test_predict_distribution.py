"""The predicted laws through scikit-learn's wrappers, and after a transform of y."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer, QuantileTransformer, StandardScaler

from skewlearn import SkewNormalDensity, SkewRegressor, predict_distribution
from skewlearn.distributions import PredictiveLaw, SkewNormal, SkewT
from skewlearn.model_selection import crps_scorer, log_likelihood_scorer

NORMAL = SkewNormal(0, 1, 0)
RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 1))
Y = RNG.gamma(3, np.exp(0.3 * X[:, 0]))
LOG = {"func": np.log, "inverse_func": np.exp}
SQRT = {"func": np.sqrt, "inverse_func": np.square}
TRANSFORMS = {
    "log": LOG,
    "log1p": {"func": np.log1p, "inverse_func": np.expm1},
    "sqrt": SQRT,
    "square": {"func": np.square, "inverse_func": np.sqrt},
    "standard": {"transformer": StandardScaler()},
    "box-cox": {"transformer": PowerTransformer("box-cox")},
    "uniform": {"transformer": QuantileTransformer(n_quantiles=50)},
    "normal": {
        "transformer": QuantileTransformer(n_quantiles=50, output_distribution="normal")
    },
}


class Known(RegressorMixin, BaseEstimator):
    """Predicts a given law, located at the first column of X."""

    def __init__(self, law=NORMAL, scale=0.5, options=None):
        self.law, self.scale, self.options = law, scale, options

    def fit(self, X, y):
        self.is_fitted_ = True
        return self

    def predict(self, X):
        return np.asarray(X)[:, 0]

    def predict_distribution(self, X):
        options = self.options or {}
        return PredictiveLaw(self.law, self.predict(X), self.scale, 0, **options)


def laws_of(regressor, transform, rows, y=Y):
    model = TransformedTargetRegressor(regressor, **transform, check_inverse=False)
    return predict_distribution(model.fit(X, y), rows)


def test_any_nesting_gives_the_laws_of_the_inner_regressor():
    inner = make_pipeline(StandardScaler(), SkewRegressor(SkewNormalDensity()))
    logged = TransformedTargetRegressor(inner, **LOG)
    scaled = TransformedTargetRegressor(
        logged, func=lambda y: y / 10, inverse_func=lambda z: z * 10
    )
    pipeline = make_pipeline(StandardScaler(), scaled)
    search = GridSearchCV(pipeline, {}, scoring=crps_scorer, cv=2).fit(X, Y)
    laws = predict_distribution(FrozenEstimator(search), X)
    plain = SkewRegressor(SkewNormalDensity()).fit(X, np.log(Y)).predict_distribution(X)
    assert_allclose(laws.ppf(0.9), np.exp(plain.ppf(0.9)), rtol=1e-5)
    expected = np.mean(plain.logpdf(np.log(Y)) - np.log(Y))
    assert log_likelihood_scorer(search, X, Y) == pytest.approx(expected, rel=1e-6)
    assert_allclose(laws[:2].mean(), laws[:2].rvs((10**5, 2), 0).mean(0), rtol=0.01)


def test_the_log_of_a_normal_law_is_lognormal():
    laws = laws_of(Known(), LOG, [[-1.0], [2.0]])
    exact = stats.lognorm(0.5, scale=np.exp([-1, 2]))
    values = np.array([[-1], [0], [0.1], [3], [80], [np.inf], [np.nan]])
    for name in "logpdf", "cdf", "sf", "logsf":
        assert_allclose(getattr(laws, name)(values), getattr(exact, name)(values), 1e-7)
    levels = [[0], [0.2], [1], [2]]
    assert_allclose(laws.ppf(levels), exact.ppf(levels), 1e-8)
    assert_allclose([laws.mean(), laws.var()], exact.stats(), 1e-7)
    shortfall = exact.mean() * special.ndtr(0.5 + special.ndtri(0.05)) / 0.05
    assert_allclose(laws.tail_mean(0.05, "upper"), shortfall, 1e-7)
    assert not laws.pmf(values[:-1]).any()
    assert_array_equal(pickle.loads(pickle.dumps(laws))[1].median(), laws.median()[1:])


@pytest.mark.parametrize("name", TRANSFORMS)
def test_every_method_agrees_with_the_inverse_of_fine_quantiles(name):
    model = TransformedTargetRegressor(Known(), **TRANSFORMS[name]).fit(X, Y)
    laws, levels = predict_distribution(model, [[0.6]]), (np.arange(1e5) + 0.5) / 1e5
    z = stats.norm(0.6, 0.5).ppf(levels).clip(0 if name[:2] == "sq" else -np.inf)
    values = model.transformer_.inverse_transform(z[:, None])[:, 0]
    assert_allclose(laws.ppf(levels[::997]), values[::997], 1e-7)
    assert_allclose([*laws.mean(), *laws.var()], [values.mean(), values.var()], 1e-3)
    assert_allclose(laws.tail_mean(0.3, "upper"), values[70_000:].mean(), 1e-3)
    assert_allclose(laws.tail_mean(0.3), values[:30_000].mean(), 1e-3)
    points = np.array([0.0, values[30_000], values[60_000], Y.max()])
    assert_allclose(laws.cdf(points), (values <= points[:, None]).mean(1), atol=2e-5)
    assert_allclose(laws.pmf(points), (values == points[:, None]).mean(1), atol=2e-5)
    slopes = 2e-5 / (values[[30_001, 60_001]] - values[[29_999, 59_999]])
    assert_allclose(laws.pdf(points[1:3]), slopes, 1e-4)
    assert_allclose(laws.rvs(20_000, 0).mean(), values.mean(), 0.03)


@pytest.mark.parametrize("nu", [1.5, 5, 200])
def test_the_exponential_of_a_student_law_has_no_mean(nu):
    laws = laws_of(Known(SkewT(0, 1, 0, nu=nu), 0.1), LOG, [[1.0]])
    assert np.isnan([laws.mean(), laws.var()]).all()
    assert laws.tail_mean(0.1, "upper") == np.inf
    below = stats.t(nu, 1, 0.1).expect(np.exp, ub=1, conditional=True)
    assert_allclose(laws.tail_mean(0.5), below, 1e-6)


def test_a_square_halves_the_tail_index_and_a_negative_power_leaves_no_mean():
    heavy, light = (
        laws_of(Known(SkewT(0, 1, 0, nu=nu), 1.0), SQRT, [[0.0]]) for nu in (1.8, 3)
    )
    assert np.isnan(heavy.mean())
    assert_allclose([light.mean(), light.var(), light.pmf(0)], [[1.5], [np.inf], [0.5]])
    laws = laws_of(Known(), {"transformer": PowerTransformer()}, [[0.0]], Y**2)
    assert np.isnan(laws.mean())
    assert laws.ppf(0.9) < np.inf


def test_atoms_and_grids_keep_their_probabilities_and_their_values():
    counts = np.round(Y)
    centre, size = counts.mean(), counts.std()
    grid = {"step": 1 / size, "origin": -centre / size, "bounds": (-centre / size, 99)}
    ties = grid | {"atoms": [-centre / size], "shares": [[0.3, 0.7]]}
    scaler = {"transformer": StandardScaler()}
    laws = laws_of(Known(options=ties), scaler, [[0.0]], counts)
    k = np.arange(30.0)
    cdf = 0.3 + 0.7 * stats.norm(centre, size / 2).cdf(k + 0.5)
    masses = np.diff(cdf, prepend=0)
    assert_allclose([laws.cdf(k), laws.pmf(k)], [cdf, masses], atol=1e-9)
    assert_allclose(laws.logpdf([0, 3, 3.5]), [*np.log(masses[[0, 3]]), -np.inf])
    assert_allclose(laws.mean(), k @ masses)
    assert np.isin(laws.rvs(500, 0), k).all()


def test_ties_in_a_quantile_transformer_are_atoms():
    counts = np.round(Y)
    laws = laws_of(Known(), TRANSFORMS["normal"], [[0.0]], counts)
    draws, k = laws.rvs(50_000, 0), np.arange(6.0)
    assert_allclose(laws.pmf(k), (draws == k[:, None]).mean(1), atol=0.006)
    assert_allclose(laws.cdf(k), (draws <= k[:, None]).mean(1), atol=0.006)


def test_limits_are_compared_in_the_units_of_y():
    density = SkewNormalDensity(limits=(np.log(0.5), np.inf))
    model = TransformedTargetRegressor(SkewRegressor(density), **LOG)
    model.fit(X, Y.clip(0.5))
    assert crps_scorer(model, X[Y > 0.5], Y[Y > 0.5]) < 0
    with pytest.raises(ValueError, match="censored"):
        crps_scorer(model, X, Y.clip(0.5))


@pytest.mark.parametrize("function", [np.negative, np.reciprocal])
def test_a_decreasing_transform_is_refused(function):
    with pytest.raises(ValueError, match="must be increasing"):
        laws_of(Known(), {"func": function, "inverse_func": function}, [[1.0]])


def test_a_negated_reciprocal_stays_on_its_positive_branch():
    negated = {"func": lambda y: -1 / y, "inverse_func": lambda z: -1 / z}
    laws = laws_of(Known(), negated, [[-2.0]])
    assert_allclose(laws.ppf([0, 0.5, 1]), [0, 0.5, np.inf])
    assert_allclose(laws.cdf([-1, 1]), [0, special.ndtr(2)])


def test_estimators_without_a_fitted_law_are_refused():
    line = SkewRegressor(SkewNormalDensity())
    search = GridSearchCV(line, {}, cv=2, refit=False)
    wrapped = TransformedTargetRegressor(line)
    for unfitted in line, search, wrapped, make_pipeline(StandardScaler(), line):
        with pytest.raises(NotFittedError):
            predict_distribution(unfitted, X)
    with pytest.raises(TypeError, match="refit=True"):
        predict_distribution(search.fit(X, Y), X)
    with pytest.raises(TypeError, match="Ridge predicts no law"):
        predict_distribution(TransformedTargetRegressor(Ridge()).fit(X, Y), X)
