"""The cross-fitted regressor, and the scorers and plots of predicted laws."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RepeatedKFold,
    TimeSeriesSplit,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skewlearn import SkewRegressor, SkewRegressorCV, SNIDensity, censored
from skewlearn.distributions import PredictiveLaw, SkewT
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.inference import summary
from skewlearn.model_selection import InSample, log_likelihood_scorer, neg_crps_scorer
from skewlearn.plotting import PITDisplay, QuantileFanDisplay

from ..laws import every_law, make_density, make_law
from ..test_persistence import PublicOnly

LINE = LinearRegression()


def coverage(model, X, y):
    lower, upper = model.predict_interval(X).T
    return np.mean((lower < y) & (y < upper))


def table(size, seed):
    """Return a frame with levels and holes, its responses, and their true laws."""
    rng = np.random.default_rng(seed)
    x, level = rng.uniform(-2, 2, (2, size)), rng.integers(3, size=size)
    centre = np.sin(2 * x[0]) + x[1] + np.array([0, 2, -1])[level]
    laws = PredictiveLaw(SkewT(0, 1, 0, nu=6), centre, np.exp(0.5 * x[1] - 0.5), 4)
    columns = {"a": x[0], "b": x[1], "kind": np.array(["p", "q", "r"])[level]}
    noise = np.where(rng.random(size) < 0.2, np.nan, rng.random(size))
    return pd.DataFrame(columns | {"noise": noise}), laws.rvs(None, rng), laws


def line(size=400, seed=0, name="sni-t"):
    X = np.random.default_rng(seed + 100).normal(size=(size, 2))
    return X, X @ [2, 1] + make_law(name, 1).rvs(size, seed)[:, 0]


@pytest.fixture(scope="module")
def fitted():
    return SkewRegressorCV().fit(*table(1000, 0)[:2])


def test_the_default_comes_near_the_true_laws_of_a_raw_frame(fitted):
    X, y, truth = table(3000, 1)
    assert np.mean(truth.logpdf(y) - fitted.log_density(X, y)) < 0.15
    seen, seen_y, _ = table(1000, 0)
    peer = HistGradientBoostingRegressor().fit(
        seen.astype({"kind": "category"}), seen_y
    )
    own, theirs = fitted.predict(X), peer.predict(X.astype({"kind": "category"}))
    assert np.std(own - truth.mean()) < 0.8 * np.std(theirs - truth.mean())
    for end in (X["b"] < -1, X["b"] > 1):
        assert 0.85 < coverage(fitted, X[end], y[end]) < 0.95
    assert sum(fitted.stack_weights_.values()) == pytest.approx(1)


def test_every_prediction_is_of_one_law(fitted):
    X, y, _ = table(30, 1)
    laws = fitted.predict_distribution(X)
    assert_allclose(fitted.predict(X), laws.mean())
    assert_allclose(fitted.predict_quantiles(X, 0.3), laws.ppf(0.3))
    assert_allclose(fitted.predict_interval(X, 0.8).T, laws.interval(0.8))
    assert_allclose(fitted.predict(X[:1]), laws.mean()[:1], 1e-8)
    draws = fitted.sample_y(X, 100, random_state=0)
    assert stats.kstest(laws.cdf(draws.T).ravel(), "uniform").pvalue > 0.01
    copy = PublicOnly(io.BytesIO(pickle.dumps(fitted))).load()
    assert_allclose(copy.log_density(X, y), laws.logpdf(y))


def test_odd_new_rows_get_sane_laws(fitted):
    X, y, _ = table(4, 1)
    odd = X.assign(a=[1e300, -1e9, np.nan, 0], b=np.nan, kind=["new", None, "p", "q"])
    assert np.abs(fitted.predict_interval(odd)).max() < 30
    as_polars = pl.DataFrame(X.to_dict("list"))
    assert_allclose(fitted.log_density(as_polars, y), fitted.log_density(X, y))


def test_row_order_units_and_jobs_do_not_matter():
    (X, y), weights = line(80), np.arange(80) % 4 * 1.5
    expected = SkewRegressorCV(cv=2).fit(X, y, weights).predict_interval(X)
    other = SkewRegressorCV(cv=2, n_jobs=2)
    with parallel_config("threading"):
        other.fit(X[::-1] * 2.0**40, y[::-1] / 2.0**40, weights[::-1] / 777)
    assert_allclose(other.predict_interval(X * 2.0**40) * 2.0**40, expected, atol=1e-5)


@every_law
def test_any_family_about_any_centre(name):
    model = SkewRegressorCV(LINE, make_density(name)).fit(*line(name=name))
    X, y = line(3000, 1, name)
    assert type(model.distribution_) is type(make_law(name, 1)) and model.converged_
    truth = make_law(name, 1).logpdf(y - X @ [2, 1])
    assert np.mean(truth - model.log_density(X, y)) < 0.06


def test_a_column_of_many_levels_keeps_its_effect():
    rng = np.random.default_rng(0)
    levels, effects = rng.integers(300, size=2500), rng.normal(size=300)
    X, y = pd.DataFrame({"zip": levels.astype(str)}), effects[levels]
    X.loc[:3, "zip"] = "new", None, "new", None
    model = SkewRegressorCV(cv=2).fit(X[500:], y[500:] + 0.3 * rng.normal(size=2000))
    assert model.score(X[4:500], y[4:500]) > 0.9
    assert np.abs(model.predict(X[:4])).max() < 0.5


def test_rows_that_repeat_by_chance_all_count():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(4000, 1))
    y = np.round(rng.normal(size=4000) * (1 + 3 * X[:, 0]) * 2)
    widths = np.diff(SkewRegressorCV(LINE).fit(X, y).predict_interval([[0], [1]]))
    assert widths[1] / widths[0] == pytest.approx(4, rel=0.15)


def test_a_centre_that_memorises_its_rows_gets_honest_intervals():
    model = SkewRegressorCV(KNeighborsRegressor(1)).fit(*line())
    assert 0.86 < coverage(model, *line(3000, 1)) < 0.94


def test_groups_give_the_laws_of_new_groups():
    X, y = (own.repeat(4, axis=0) for own in line(200))
    X, groups = X + 1e-3 * line(800, 2)[0], np.arange(800) // 4
    y, model = y + 0.1 * line(800, 3)[0][:, 0], SkewRegressorCV(KNeighborsRegressor(1))
    assert coverage(model.fit(X, y), *line(2000, 1)) < 0.5
    for cv in (None, GroupKFold(3)):
        model.set_params(cv=cv).fit(X, y, groups=groups)
        assert 0.84 < coverage(model, *line(2000, 1)) < 0.96


@pytest.mark.parametrize("cv", [TimeSeriesSplit(4), RepeatedKFold(random_state=0)])
def test_splitters_that_hold_a_row_out_never_or_often(cv):
    model = SkewRegressorCV(LINE, cv=cv).fit(*line())
    assert 0.86 < coverage(model, *line(3000, 1)) < 0.94


def test_a_trend_is_carried_on_by_the_default_centre():
    time = np.arange(260.0)[:, None]
    y = time[:, 0] / 10 + np.random.default_rng(0).normal(size=260)
    model = SkewRegressorCV(cv=TimeSeriesSplit(4)).fit(time[:200], y[:200])
    assert coverage(model, time[200:], y[200:]) > 0.8


def test_a_pipeline_sees_the_raw_frame_and_the_weights():
    X, y, _ = table(400, 0)
    X["day"] = pd.date_range("2020-01-01", periods=len(X))
    steps = make_column_transformer((OneHotEncoder(), ["kind"]), ("passthrough", ["b"]))
    model = SkewRegressorCV(make_pipeline(steps, Ridge()), cv=KFold(4))
    weights, wrong = np.arange(len(y)) % 5, np.where(np.arange(len(y)) % 5, y, 1e6)
    with config_context(enable_metadata_routing=True):
        found = clone(model).fit(X, wrong, weights)
    expected = clone(model.estimator).fit(X, y, ridge__sample_weight=weights)
    assert_allclose(found.estimator_.predict(X), expected.predict(X))
    assert_allclose(
        found.predict_interval(X), model.fit(X, y, weights).predict_interval(X)
    )


def test_a_centre_may_take_what_the_law_cannot_read():
    X, y = line()
    model = SkewRegressorCV(Ridge()).fit(sparse.csr_array(X), y)
    X, y = line(2000, 1)
    assert 0.86 < coverage(model, sparse.csr_array(X), y) < 0.94


def test_without_atoms_many_zeros_keep_their_means_and_are_named():
    rng = np.random.default_rng(0)
    X = rng.random((3000, 1))
    y = rng.poisson(0.1 + X[:, 0]) * rng.gamma(2, 500, 3000)
    with pytest.warns(DegenerateDataWarning, match="many zeros"):
        model = SkewRegressorCV(LINE, atoms=None).fit(X, y)
    assert_allclose(model.predict(X), model.estimator_.predict(X))
    assert_allclose(model.predict([[0.5], [0.9]]), [600, 1000], rtol=0.1)


def test_a_warp_mends_biased_means_or_else_they_are_named():
    rng = np.random.default_rng(0)
    X = rng.random((3000, 1))
    y = (1 + X[:, 0]) * rng.gamma(0.3, 1 / 0.3, 3000)
    assert SkewRegressorCV(LINE).fit(X, y).predict(X).mean() == pytest.approx(1.5, 0.1)
    with pytest.warns(DegenerateDataWarning, match="too low.*warp=True"):
        SkewRegressorCV(LINE, SNIDensity()).fit(X, y)
    positive = SkewRegressorCV(LINE).set_params(density__support=(0, None)).fit(X, y)
    assert positive.predict_quantiles([[-5], [0.5]], 1e-6).min() >= 0


@pytest.mark.parametrize("y", [np.zeros(8), np.arange(8.0)])
def test_a_response_without_noise(y):
    X = np.arange(8.0)[:, None]
    assert_allclose(SkewRegressorCV(LINE).fit(X, y).predict(X), y, atol=1e-6)


def test_bad_input_is_named_and_leaves_the_last_fit():
    X, y = line(60)
    model = SkewRegressorCV(LINE).fit(X, y)
    before = model.predict(X)
    for options, data, message in (
        ({}, (X, np.where(y > 0, y, np.nan)), "y is missing"),
        ({}, (X, censored(y, y + 1)), "censored"),
        ({}, (X, X), "Fit one SkewRegressorCV to each"),
        ({}, (X[:4], y[:4]), "n_samples=4"),
        ({"cv": InSample()}, (X, y), "also trains on"),
        ({"density": SNIDensity(limits=(0, None))}, (X, y), "with limits"),
        ({"estimator": LogisticRegression()}, (X, y), "None or a regressor"),
        ({"estimator": KNeighborsRegressor()}, (X, y, y * y), "takes no sample_weight"),
    ):
        model.set_params(**{"cv": None, "density": None, "estimator": LINE} | options)
        with pytest.raises(ValueError, match=message):
            model.fit(*data)
        assert_allclose(model.predict(X), before)
    with pytest.raises(ValueError, match="only predicts"):
        summary(model, X, y)


def test_crps_is_the_integral_that_defines_it():
    X, y = line(300)
    model = SkewRegressor(SNIDensity(), scale_features=[0]).fit(X, y)

    def crps(law, value):
        below = integrate.quad(lambda t: law.cdf(t).item() ** 2, -np.inf, value)[0]
        return below + integrate.quad(lambda t: law.sf(t).item() ** 2, value, np.inf)[0]

    each = list(map(crps, model.predict_distribution(X[:3]), y[:3]))
    found = neg_crps_scorer(model, X[:3], y[:3], [1, 0, 3])
    assert -found == pytest.approx(np.average(each, weights=[1, 0, 3]), rel=3e-4)
    with pytest.raises(ValueError, match="censored"):
        neg_crps_scorer(model, X, censored(y, y + 1))
    with pytest.raises(TypeError, match="predicts no law"):
        neg_crps_scorer(Ridge().fit(X, y), X, y)


@pytest.mark.parametrize("scorer", [log_likelihood_scorer, neg_crps_scorer])
def test_a_search_by_either_scorer_finds_the_better_centre(scorer):
    model = make_pipeline(StandardScaler(), SkewRegressorCV(LINE, SNIDensity(), cv=2))
    grid = {"skewregressorcv__estimator": [KNeighborsRegressor(1), LINE]}
    search = GridSearchCV(model, grid, scoring=scorer, cv=2).fit(*line())
    assert search.best_index_ == 1


def test_the_pit_histogram_leaves_its_band_only_for_wrong_laws():
    X, y = line(2000, 1)
    model = SkewRegressor(SNIDensity()).fit(*line(5000))
    right, wrong = (PITDisplay.from_estimator(model, X, own) for own in (y, y + 0.5))
    assert_allclose(right.band, 1 + np.array([-1.96, 1.96]) * (9 / 2000) ** 0.5, 0.01)
    assert right.heights.mean() == pytest.approx(1)
    assert np.sum(np.abs(right.heights - 1) > right.band[1] - 1) <= 1
    assert wrong.heights[0] < wrong.band[0] < wrong.band[1] < wrong.heights[-1]
    pyplot.close("all")


def test_the_fan_is_the_quantiles_along_a_feature(fitted):
    X, y = line()
    model = SkewRegressor(scale_features="all").fit(X[:, :1], y)
    fan = QuantileFanDisplay.from_estimator(model, X[:, :1], y, coverages=[0.5, 0.8])
    assert_allclose(
        fan.intervals[0.8].T, model.predict_interval(fan.grid[:, None], 0.8)
    )
    assert_allclose(
        fan.line_.get_ydata(), model.predict_quantiles(fan.grid[:, None], 0.5)
    )
    frame = table(60, 1)[0]
    for own in (frame, pl.DataFrame(frame.to_dict("list"))):
        fan = QuantileFanDisplay.from_estimator(fitted, own, feature="b", n_points=5)
        widths = np.diff(fan.intervals[0.9], axis=0).ravel()
        assert fan.ax_.get_xlabel() == "b" and widths[-1] > 3 * widths[0]
    pyplot.close("all")
