"""The regressors on few rows, gross errors, uneven spreads and odd cells; routing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewNormalDensity, SkewRegressor, SkewRegressorCV, SNIDensity
from skewlearn._estimators import features
from skewlearn._estimators.regressor.gross_errors import clipped
from skewlearn.exceptions import DegenerateDataWarning

LINE = LinearRegression()


def noisy_line(size, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(size, 2))
    return X, 2 * X[:, 0] + rng.normal(size=size)


def true_coverage(model, X, means, spreads):
    lower, upper = stats.norm.cdf(model.predict_interval(X).T, means, spreads)
    return upper - lower


@pytest.mark.parametrize("size", [7, 20])
def test_intervals_from_few_rows_cover_their_share(size):
    new = noisy_line(100, 99)[0]
    models = (SkewRegressorCV(LINE).fit(*noisy_line(size, seed)) for seed in range(25))
    shares = [true_coverage(model, new, 2 * new[:, 0], 1) for model in models]
    assert 0.86 < np.mean(shares) < 0.97


def test_the_scale_of_five_rows_never_collapses():
    for seed in range(30):
        X, y = noisy_line(5, seed)
        model = SkewRegressorCV(LINE).fit(X[:, :1], y)
        errors = y - model.estimator_.predict(X[:, :1])
        assert np.diff(model.predict_interval(X[:, :1])).min() > errors.std()


@pytest.mark.parametrize("centre", [None, LINE])
def test_gross_errors_are_named_and_do_no_harm(centre):
    X, y = noisy_line(200)
    y[[3, 70]] = -9999.0, 1e12
    given = y.copy()
    with pytest.warns(DegenerateDataWarning, match=r"2 values.*row 70 has 1e\+12"):
        model = SkewRegressorCV(centre, cv=3).fit(X, y)
    assert model.score(*noisy_line(2000, 1)) > 0.75  # the truth has 0.8
    assert_allclose(y, given)


def test_far_values_that_x_explains_are_kept():
    X, y = noisy_line(300)
    X[:, 1] = np.arange(300) < 9
    model = SkewRegressorCV(LINE).fit(X, y + 1e4 * X[:, 1])
    assert_allclose(model.predict([[0, 0], [0, 1]]), [0, 1e4], atol=2)


@pytest.mark.parametrize("law", [stats.lognorm(2), stats.pareto(1.5), stats.t(2)])
def test_a_heavy_tail_is_seldom_taken_for_gross_errors(law):
    samples = law.rvs((300, 200), random_state=0)
    assert np.mean([(clipped(y, np.ones(200)) != y).any() for y in samples]) < 0.02


def test_a_spread_that_only_two_columns_together_predict():
    rng = np.random.default_rng(0)
    shop, day = rng.integers(3, size=(2, 2000))
    X = pd.DataFrame({"shop": pd.Categorical(shop), "day": pd.Categorical(day)})
    spreads = np.where(shop == day, 4.0, 1.0)
    model = SkewRegressorCV(LINE).fit(X, spreads * rng.normal(size=2000))
    assert_allclose(true_coverage(model, X, 0, spreads), 0.9, atol=0.05)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_trend_in_the_spread_stops_where_the_errors_stop_growing(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1500, 1))
    X[:10] += 8
    spreads = np.exp(X[:, 0].clip(max=2))
    model = SkewRegressorCV(LINE).fit(X, rng.normal(20 * X[:, 0], spreads))
    widths = np.diff(model.predict_interval(X[:10]))[:, 0]
    ratios = widths / np.ptp(stats.norm.interval(0.9)) / spreads[:10]
    assert 0.5 < np.median(ratios) < 2


def test_groups_on_scales_a_million_apart():
    rng = np.random.default_rng(0)
    group = np.arange(900) % 3
    X = pd.DataFrame({"kind": group.astype(str), "noise": rng.random(900)})
    means = np.array([-300, 0.05, 5e4])[group]
    y = means * (1 + 0.2 * rng.normal(size=900))
    model = SkewRegressorCV(cv=3).fit(X.astype({"kind": "category"}), y)
    shares = true_coverage(model, X, means, 0.2 * abs(means))
    assert_allclose(np.bincount(group, shares) / 300, 0.9, atol=0.05)


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_extreme_units_of_y(unit):
    X, y = noisy_line(100)
    plain, scaled = (SkewRegressorCV(LINE).fit(X, each) for each in (y, unit * y))
    assert_allclose(scaled.predict_interval(X) / unit, plain.predict_interval(X), 1e-3)


def test_a_column_of_two_numbers_is_still_a_number():
    rng = np.random.default_rng(0)
    X = rng.choice([0.7, 1.1], (300, 1), p=[0.25, 0.75])
    model = SkewRegressorCV(cv=2).fit(X, 100 * X[:, 0] + rng.normal(size=300))
    new = np.array([[0.7], [1.1], [0.9], [np.nan]], np.float32)
    errors = np.abs(model.predict(new) - [70, 110, 90, 100])
    assert (errors < [0.5, 0.5, 8, 8]).all()


@pytest.mark.parametrize("value", [0.0, 2.0])
def test_a_support_holds_though_y_is_tied(value):
    X, y = noisy_line(300)
    y = np.where(np.arange(300) % 3, np.exp(y / 2), value)
    model = SkewRegressorCV(LINE, SNIDensity(warp=True, support=(0, None)))
    assert model.fit(X, y).predict_quantiles(5 * X, 1e-6).min() >= 0
    with pytest.warns(DegenerateDataWarning):
        model.set_params(atoms=None).fit(X, y)
    assert model.predict_quantiles(5 * X, 1e-6).min() >= 0


def test_blocks_of_rows_change_nothing(monkeypatch):
    X, y = noisy_line(100)
    for centre in (None, LINE):
        model = SkewRegressorCV(centre, cv=2).fit(X, y)
        expected = model.predict_interval(X)
        with monkeypatch.context() as patch:
            patch.setattr(features, "_BLOCK_CELLS", 4000)
            assert_allclose(model.predict_interval(X), expected, atol=1e-9)


@pytest.mark.parametrize("limits", [None, (1.0, None)])
def test_a_linear_fit_names_means_that_are_far_from_the_data(limits):
    X, y = noisy_line(1500)
    y = np.exp(y - 1.7 * X[:, 0] + 0.8 * X[::-1, 1] + 1)
    y = y if limits is None else np.maximum(y, 1.0)
    with pytest.warns(DegenerateDataWarning, match="too high.*warp=True") as caught:
        model = SkewRegressor(SkewNormalDensity(limits=limits)).fit(X, y)
    draws = model.sample_y(X, 200, random_state=0)
    excess = (draws if limits is None else np.maximum(draws, 1.0)).mean() - y.mean()
    stated = float(str(caught[-1].message).split(" are ")[1].split()[0])
    assert stated == pytest.approx(excess, rel=0.03)
    SkewRegressor(SkewNormalDensity(limits=limits, warp=True)).fit(X, y)


class Shifted(RegressorMixin, BaseEstimator):
    def fit(self, X, y, shift=None):
        self.mean_ = np.mean(y - shift)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


@config_context(enable_metadata_routing=True)
def test_the_centre_gets_what_it_requests():
    (X, y), weights = noisy_line(60), np.random.default_rng(1).lognormal(0, 2, 60)
    plain, weighted = (Ridge().fit(X, y, each).coef_ for each in (None, weights))
    for request, expected in (False, plain), (True, weighted), (None, weighted):
        ridge = Ridge().set_fit_request(sample_weight=request)
        steps = make_pipeline(StandardScaler(with_std=False), ridge)
        assert_allclose(
            SkewRegressorCV(ridge).fit(X, y, weights).estimator_.coef_, expected
        )
        assert_allclose(
            SkewRegressorCV(steps).fit(X, y, weights).estimator_[-1].coef_, expected
        )
    model = SkewRegressorCV(Ridge().set_fit_request(sample_weight="trust"))
    assert_allclose(model.fit(X, y, trust=weights).estimator_.coef_, weighted)
    with pytest.raises(TypeError, match="other"):
        model.fit(X, y, other=weights)


def test_metadata_passes_through_an_outer_search():
    (X, y), shift = noisy_line(60), np.arange(60.0)
    with config_context(enable_metadata_routing=True):
        model = SkewRegressorCV(Shifted().set_fit_request(shift=True), cv=GroupKFold(2))
        params = {"shift": shift, "groups": np.arange(60) % 6}
        split = [(np.arange(40), np.arange(40, 60))]
        found = cross_validate(
            model, X, y, cv=split, params=params, return_estimator=True
        )
    assert found["estimator"][0].estimator_.mean_ == pytest.approx(
        (y - shift)[:40].mean()
    )
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        model.fit(X, y, shift=shift)
