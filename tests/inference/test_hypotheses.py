"""Tests of normality, of nested models and of bias, and the graphical model."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skewlearn import (
    MeasurementErrorModel,
    MSNDensity,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn._estimators.fit import Fit
from skewlearn.distributions import SkewNormal
from skewlearn.exceptions import BoundaryWarning
from skewlearn.inference import (
    bias_test,
    graphical_model,
    likelihood_ratio_test,
    normality_test,
    summary,
)

from ..laws import make_law
from ..sweeps import by_default
from .checks import class_data, instrument_data, regression_data

METHODS = [
    "mardia",
    "mardia_skewness",
    "mardia_kurtosis",
    "skew_normal",
    "msn",
    "msn_wald",
]
ROWS = make_law("sni-t", 1).rvs(300, 0)


@pytest.mark.parametrize("dim", [1, 3])
def test_the_default_test_has_the_right_size(dim):
    samples = np.random.default_rng(0).normal(size=(1000, 500, dim))
    assert 0.03 <= np.mean([normality_test(X).pvalue < 0.05 for X in samples]) <= 0.08


@pytest.mark.parametrize("method", METHODS)
def test_statistics_ignore_affine_maps_and_count_weights(method):
    X = make_law("sni-t").rvs(300, 0)
    counts = np.random.default_rng(0).integers(0, 3, len(X))
    moved = X @ [[1e-8, 1.0], [0.0, 2.0]] + [0.0, 1e9]
    weighted = normality_test(moved, method, sample_weight=counts, n_resamples=0)
    plain = normality_test(np.repeat(X, counts, 0), method, n_resamples=0)
    assert weighted.statistic == pytest.approx(plain.statistic, rel=1e-3)
    assert plain.pvalue < 1e-3


def test_mardia_in_one_dimension_agrees_with_scipy():
    x, n = ROWS[:, 0], len(ROWS)
    skewness = normality_test(pd.Series(x), "mardia_skewness").statistic
    assert skewness == pytest.approx(n * stats.skew(x) ** 2 / 6)
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    kurtosis = (stats.kurtosis(x) + 6 / (n + 1)) ** 2 / variance
    assert normality_test(list(x)).statistic == pytest.approx(skewness + kurtosis)


def test_mardia_on_the_athletes(load_data):
    test = normality_test(load_data("ais")[["Wt", "Ht"]], "mardia_skewness")
    assert (test.statistic, test.df) == (pytest.approx(57.68, abs=0.01), 4)
    # With the covariance divided by n − 1, as Azzalini and Dalla Valle print it.
    assert test.statistic * (201 / 202) ** 3 == pytest.approx(56.82, abs=0.01)


@pytest.mark.parametrize("method", ["skew_normal", "msn"])
def test_frontier(load_data, method):
    x = load_data("frontier")["x"]
    test = normality_test(x, method)
    # The supremum is a half-normal that starts at the least value.
    ratio = x.var(ddof=0) / np.mean((x - x.min()) ** 2)
    assert test.statistic == pytest.approx(len(x) * math.log(4 * ratio), abs=1e-3)
    assert test.pvalue == pytest.approx(1.39e-5, abs=0.005e-5)


def test_wald_statistic_is_that_of_the_expected_information():
    X = make_law("msn").rvs(300, 0)
    fit = MSNDensity().fit(X)
    result = summary(fit, X, information="expected")

    def eta(v):
        law = type(fit.distribution_)(v[:2], v[[[2, 3], [3, 4]]], v[5:])
        return law.to_mondal()[2]

    centre = result.to_frame()["estimate"].to_numpy()
    slopes = optimize.approx_fprime(centre, eta, 1e-7)
    variance = slopes @ result.covariance @ slopes.T
    expected = eta(centre) @ np.linalg.solve(variance, eta(centre))
    test = normality_test(X, "msn_wald", n_resamples=0)
    assert test.statistic == pytest.approx(expected, rel=1e-3)
    assert "not valid" in test.notes[0]


def test_several_columns_are_simulated_repeatably(capsys):
    X = np.random.default_rng(0).normal(size=(100, 2))
    assert normality_test(X, "skew_normal").n_resamples == 199
    assert capsys.readouterr().out == ""
    one = normality_test(X, "skew_normal", n_resamples=30, verbose=1)
    assert "Resample 30 of 30" in capsys.readouterr().out
    assert normality_test(X, "skew_normal", n_resamples=30, n_jobs=2) == one


def test_simulated_pvalues_agree_with_a_valid_chi_square():
    X = np.random.default_rng(1).normal(size=(1000, 2))
    simulated = normality_test(X, "mardia_skewness", n_resamples=1000).pvalue
    assert simulated == pytest.approx(
        normality_test(X, "mardia_skewness").pvalue, abs=0.05
    )


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (ROWS, {"method": "shapiro"}, "method must be"),
        (ROWS[:3], {}, "at least 4 rows"),
        (ROWS, {"sample_weight": np.full(300, 1 / 300)}, "add up to 1"),
        (np.hstack([ROWS, 2 * ROWS]), {}, "collinear"),
        (ROWS, {"n_resamples": -1}, "n_resamples"),
        (ROWS, {"n_resamples": 9, "sample_weight": 1e9}, "limited to"),
        ([1.0, np.nan, 2.0, 3.0, 4.0], {}, "NaN"),
    ],
)
def test_normality_refuses(X, options, message):
    with pytest.raises(ValueError, match=message):
        normality_test(X, **options)


@pytest.mark.parametrize(
    ("null", "alternative", "data", "df"),
    [
        (SNIDensity(nu=3), SNIDensity(), (ROWS,), 1),
        (SkewDiscriminant(), SkewDiscriminant(pooled=False), class_data("sn"), 5),
        (SkewRegressor(fit_intercept=False), SkewRegressor(), regression_data("sn"), 1),
        (MeasurementErrorModel(), SkewNormalDensity(), (instrument_data(),), 2),
    ],
)
def test_regular_nulls_use_chi_square(null, alternative, data, df):
    test = likelihood_ratio_test(null.fit(*data), alternative.fit(*data), *data)
    gain = alternative.log_likelihood_ - null.log_likelihood_
    assert (test.df, test.n_resamples) == (df, 0)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * gain, df), rel=1e-4)


def test_a_null_on_the_edge_is_simulated():
    fits = SkewNormalDensity().fit(ROWS[:150]), SNIDensity(n_init=1).fit(ROWS[:150])
    test = likelihood_ratio_test(*fits, ROWS[:150])
    assert test.n_resamples == 199
    assert test.pvalue < 0.05
    assert "edge" in likelihood_ratio_test(*fits, ROWS, n_resamples=0).notes[0]


def test_a_second_component_is_found():
    X = class_data("sn", 1, size=100)[0]
    fits = SkewNormalDensity().fit(X), SkewMixture(n_components=2, n_init=1).fit(X)
    assert likelihood_ratio_test(*fits, X, n_resamples=9).pvalue == 0.1


def test_fewer_features_by_name_or_position():
    X, y = regression_data("sn")
    frame = pd.DataFrame(X, columns=["a", "b"]).assign(c=np.cos(np.arange(len(X))))
    fits = [SkewRegressor().fit(part, y) for part in (frame[["b", "a"]], frame)]
    named = likelihood_ratio_test(*fits, frame, y)
    gain = fits[1].log_likelihood_ - fits[0].log_likelihood_
    assert named.statistic == pytest.approx(2 * gain, abs=1e-4)
    values = frame.to_numpy()
    fits = [SkewRegressor().fit(part, y) for part in (X, values)]
    test = likelihood_ratio_test(*fits, values, y, null_columns=[0, 1], n_resamples=150)
    assert test.pvalue == pytest.approx(named.pvalue, abs=0.12)
    with pytest.raises(ValueError, match="null_columns"):
        likelihood_ratio_test(*fits, values, y)


@pytest.mark.parametrize(
    ("null", "alternative"),
    [
        (SNIDensity(), SNIDensity(nu=3)),
        (SNIDensity(nu=4), SNIDensity(nu=3)),
        (SNIDensity(), SNIDensity()),
        (MSNDensity(), SNIDensity()),
        (SNIDensity(nu=3), SNIDensity("contaminated")),
        (SkewMixture(n_components=2, n_init=1), SNIDensity()),
    ],
)
def test_models_that_are_not_nested(null, alternative):
    with pytest.raises(ValueError, match="not nested"):
        likelihood_ratio_test(null.fit(ROWS), alternative.fit(ROWS), ROWS)


def test_bias_statistic_against_a_general_optimiser():
    X = instrument_data(size=200) * [1.0, 0.8, 1.1]
    fit = MeasurementErrorModel().fit(X)

    def loss(v):
        latent = SkewNormal(v[0], np.exp(v[1]), v[2])
        law = latent.add_noise(np.diag(np.exp(v[3:])), np.zeros(3), np.ones((3, 1)))
        return -law.logpdf(X).sum()

    null = -optimize.minimize(loss, [1, 0.7, 3, -1, -1, -1]).fun
    test = bias_test(fit, X)
    assert test.statistic == pytest.approx(2 * (fit.log_likelihood_ - null), abs=1e-3)
    assert test.df == 4
    for moved in (X * 1e-8, X + 1e9):
        other = bias_test(MeasurementErrorModel(reference=2).fit(moved), moved)
        assert other.statistic == pytest.approx(test.statistic, abs=1e-2)


def test_unbiased_instruments_pass():
    X = pd.DataFrame(instrument_data("sni-t", 150, biased=False), columns=list("abc"))
    fit = MeasurementErrorModel(SNIDensity(nu=5), reference="b").fit(X)
    test = bias_test(fit, X)
    assert test.pvalue > 0.05
    with pytest.raises(ValueError, match="needs a MeasurementErrorModel"):
        bias_test(SNIDensity().fit(X), X)


def test_simulated_instruments_have_the_holes_of_the_real_ones(monkeypatch):
    X, seen, refit = instrument_data(size=100, biased=False), [], Fit.refit
    X[::4, 1] = np.nan
    fit = MeasurementErrorModel().fit(X)

    def watched(self, table, **options):
        seen.append(np.isnan(table.X))
        return refit(self, table, **options)

    monkeypatch.setattr(Fit, "refit", watched)
    bias_test(fit, X, n_resamples=2)
    assert len(seen) == 3 and (seen == np.isnan(X)).all()


@by_default("99")
@pytest.mark.parametrize("n_resamples", [99, 299])
def test_simulated_bias_pvalue_agrees_with_chi_square(n_resamples):
    # A slight bias puts the p-value near 0.1, where chance moves it least.
    X = instrument_data(size=400, biased=False) + np.array([0.0, 0.0, 0.033])
    fit = MeasurementErrorModel().fit(X)
    expected = bias_test(fit, X).pvalue
    assert 0.06 < expected < 0.2
    assert bias_test(fit, X, n_resamples=n_resamples).pvalue == pytest.approx(
        expected, abs=0.05
    )


def test_graph_has_edges_from_precision_and_from_slant():
    precision = np.eye(4)
    precision[2, 3] = precision[3, 2] = 0.5
    X = SkewNormal(np.zeros(4), np.linalg.inv(precision), [2, -3, 0, 0]).rvs(4000, 0)
    fit = SkewNormalDensity().fit(X)
    graph = graphical_model(fit, X, significance=0.001)
    assert graph.edges == [("x0", "x1"), ("x2", "x3")]
    assert_allclose(graph.partial_correlations, 2 * np.eye(4) - precision, atol=0.06)
    errors = summary(fit, X).standard_errors["alpha"]
    assert_allclose(graph.alpha_t_ratios, fit.alpha_ / errors)


def test_graph_of_normal_rows_is_the_gaussian_one():
    X = np.random.default_rng(0).normal(size=(1000, 3)).cumsum(axis=1)
    graph = graphical_model(SkewNormalDensity().fit(X), X, significance=0.01)
    assert graph.edges == [("x0", "x1"), ("x1", "x2")]
    assert np.isnan(graph.alpha_t_ratios).all()
    fisher = np.arctanh(graph.partial_correlations[0, 1]) * math.sqrt(len(X))
    assert graph.partial_t_ratios[0, 1] == pytest.approx(fisher, rel=0.02)
    with pytest.raises(ValueError, match="skew-normal"):
        graphical_model(SNIDensity(nu=5).fit(X), X)


def test_glucose(load_data):
    """The pattern of Azzalini and Capitanio's Table 4."""
    data = load_data("glucose")
    X, y = data[["W", "A"]], data[["Y", "X", "Z"]]
    default = graphical_model(SkewRegressor().fit(X, y), X, y)
    # The paper stopped on its way to the boundary, about where a lighter penalty does.
    graph = graphical_model(SkewRegressor(SkewNormalDensity(penalty=3)).fit(X, y), X, y)
    assert graph.edges == default.edges == [("Y", "X"), ("X", "Z")]
    published = [[1, -0.5, 0], [-0.5, 1, -0.52], [0, -0.52, 1]]
    assert_allclose(graph.partial_correlations, published, atol=0.12)
    assert np.sign(graph.alpha).tolist() == [1, -1, -1]
    assert "penalised" in " ".join(graph.notes)
    with pytest.warns(BoundaryWarning):
        plain = SkewRegressor(SkewNormalDensity(penalty=0)).fit(X, y)
    graph = graphical_model(plain, X, y)
    assert np.isnan(graph.alpha_t_ratios).all()
    assert len(graph.edges) == 3
