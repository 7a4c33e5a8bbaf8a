"""A regression with ``offset_feature``: a column whose coefficient is 1."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from skewlearn import SkewNormalDensity, SkewRegressor, SNIDensity, censored, plotting
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.inference import (
    bootstrap,
    likelihood_ratio_test,
    outlier_scores,
    profile_likelihood,
    summary,
)

from ..laws import every_law, make_density, make_law

NORMAL = SkewNormalDensity(fixed={"alpha": 0})
FREE = [0, 2]  # the offset is column 1


def table(name="sni-t", n_rows=400, dim=1):
    X = np.random.default_rng(0).normal(size=(n_rows, 3))
    X[:, 1] = 3 * X[:, 1] + X[:, 0] + 5
    y = X @ [[0.5], [1], [-1]] + make_law(name, dim).rvs(n_rows, random_state=1)
    return X, y.squeeze()


X, Y = table()


def both(density, X=X, y=Y, weights=None, **options):
    """Return the fit with an offset, and the fit of y minus the offset."""
    model = SkewRegressor(density, offset_feature=1, **options).fit(X, y, weights)
    plain = SkewRegressor(density, **options)
    return model, plain.fit(X[:, FREE], (y.T - X[:, 1]).T, weights)


def assert_same(model, plain, X=X):
    assert_array_equal(model.coef_[..., 1], 1.0)
    assert_allclose(model.coef_[..., FREE], plain.coef_, atol=1e-3)
    assert model.n_parameters_ == plain.n_parameters_
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-3)
    assert model.notes_ == plain.notes_
    options = {"parameter_uncertainty": True}
    ours = model.predict_interval(X[:20], **options).T - X[:20, 1]
    assert_allclose(ours, plain.predict_interval(X[:20, FREE], **options).T, atol=5e-3)


def test_against_statsmodels():
    # The numbers are from statsmodels 0.15.0, with A = add_constant(X[:, FREE]).
    rng = np.random.RandomState(0)
    X = rng.normal(size=(40, 3))
    X[:, 1] = 3 * X[:, 1] + X[:, 0]
    y = 2 + X @ [0.5, 1, -1] + rng.normal(size=40)
    model = SkewRegressor(NORMAL, offset_feature=1).fit(X, y)

    def errors(**options):
        found = summary(model, X, y, **options).standard_errors
        return np.append(found["intercept"], found["coef"][FREE])

    # glm = GLM(y, A, offset=X[:, 1]); glm.fit().params, .llf and .aic
    assert model.intercept_ == pytest.approx(2.0295840439)
    assert_allclose(model.coef_, [0.5038747247, 1, -0.8650056857])
    assert model.log_likelihood_ == pytest.approx(-52.9763815367)
    assert model.aic(X, y) == pytest.approx(111.9527630734 + 2)  # we count the scale
    # glm.fit(scale=glm.fit().deviance / 40).bse
    assert_allclose(errors(), [0.1476659757, 0.1348557691, 0.1459285706], rtol=1e-5)
    # glm.fit(cov_type="HC0").bse, which lacks the factor n / (n − 1)
    robust = errors(information="sandwich") * np.sqrt(39 / 40)
    assert_allclose(robust, [0.1404079011, 0.1154163675, 0.1408765041], rtol=1e-5)
    # OLS(y - X[:, 1], A).fit().get_prediction([[1, 0, 0], [1, 3, -2]])
    # .conf_int(obs=True, alpha=0.1) + [[0], [100]]
    new = [[0, 0, 0], [3, 100, -2]]
    ends = model.predict_interval(new, 0.9, parameter_uncertainty=True)
    expected = [[0.412765841, 3.6464022469], [103.4198297644, 107.1226094145]]
    assert_allclose(ends, expected, atol=1e-6)
    # GLM(y, A, offset=X[:, 1], freq_weights=1 + arange(40) % 3).fit().params and .llf
    model.fit(X, y, 1 + np.arange(40) % 3)
    assert_allclose(model.coef_, [0.5078040413, 1, -0.9287655053])
    assert model.log_likelihood_ == pytest.approx(-101.9604948649)


@every_law
def test_every_family_fits_y_minus_the_offset(name):
    X, y = table(name)
    given = X.copy(), y.copy()
    model, plain = both(make_density(name), X, y)
    assert_same(model, plain, X)
    assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_)
    assert model.log_density(X, y).sum() == pytest.approx(model.log_likelihood_)
    assert_array_equal(X, given[0])
    assert_array_equal(y, given[1])


def test_other_options():
    assert_same(*both(SNIDensity(shrinkage="auto"), *table(dim=2)))
    assert_same(*both(SNIDensity(), weights=np.arange(400) % 3))
    assert_same(*both(SNIDensity(), fit_intercept=False))
    assert_same(*both(SNIDensity(solver="em")))
    assert_same(*both(SNIDensity(), y=np.where(np.arange(400) % 7, Y, np.nan)))


@pytest.mark.parametrize("shrinkage", [0.0, 0.1])
def test_each_of_several_responses_gets_the_offset(shrinkage):
    X, y = table(dim=2)
    assert_same(*both(SNIDensity(shrinkage=shrinkage), X, y))
    y[::5, 0] = y[::7, 1] = np.nan
    assert_same(*both(SNIDensity(shrinkage=shrinkage), X, y))


@pytest.mark.parametrize("size", [1.0, 1e7])
def test_limits_and_censored_values_refer_to_y(size):
    wide = X * [1, size, 1]
    y = Y - X[:, 1] + wide[:, 1]
    limit = np.quantile(y, 0.3)
    y = np.maximum(y, limit)
    lower = np.where(y > limit, y, -np.inf)
    shifted = censored(lower - wide[:, 1], y - wide[:, 1])
    plain = SkewRegressor(SNIDensity()).fit(X[:, FREE], shifted)
    model = SkewRegressor(SNIDensity(), offset_feature=1)
    assert_same(model.fit(wide, censored(lower, y)), plain, wide)
    model.set_params(density__limits=(limit, None))
    assert_same(model.fit(wide, y), plain, wide)


def test_an_offset_tells_the_scale_of_a_probit_model():
    above = Y > 7
    y = censored(np.where(above, 7, -np.inf), np.where(above, np.inf, 7))
    model = SkewRegressor(NORMAL, offset_feature=1).fit(X, y)
    free = SkewRegressor(SkewNormalDensity(fixed={"alpha": 0, "scale_matrix": 1}))
    slopes = free.fit(X, y).coef_
    assert_allclose(model.coef_, slopes / slopes[1], atol=1e-3)
    assert model.scale_matrix_.item() == pytest.approx(slopes[1] ** -2, rel=1e-3)


def test_the_scale_and_the_skewness_may_depend_on_the_offset():
    centred = X[:, 1] - X[:, 1].mean()
    errors = stats.skewnorm(2 + 0.2 * centred, 0, np.exp(0.2 * centred))
    y = X @ [0.5, 1, -1] + errors.rvs(400, random_state=0)
    options = {"scale_features": [1], "skewness_features": [1]}
    model = SkewRegressor(offset_feature=1, **options).fit(X, y)

    def loss(p):
        location, scale = p[0] + X @ [p[1], 1, p[2]], np.exp(p[3] + p[4] * centred)
        return -stats.skewnorm.logpdf(y, p[5] + p[6] * centred, location, scale).sum()

    best = optimize.minimize(loss, [0, 0.5, -1, 0, 0.2, 2, 0.2])
    assert model.n_parameters_ == 7
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(model.coef_, [best.x[1], 1, best.x[2]], atol=1e-3)
    assert model.scale_coef_[1] == pytest.approx(best.x[4], abs=1e-3)
    for information in "observed", "expected", "sandwich":
        result = summary(model, X, y, information=information)
        assert result.covariance.diagonal().min() > 0
        assert "coef[x1]" not in result.parameter_names


def test_dask():
    X, y = table("sn", 9000)  # too many rows to be collected
    model = SkewRegressor(offset_feature=1)
    model.fit(da.from_array(X, (3000, 3)), da.from_array(y, 3000))
    assert_same(model, SkewRegressor().fit(X[:, FREE], y - X[:, 1]), X)


def test_the_offset_may_be_the_only_column():
    model = SkewRegressor(NORMAL, offset_feature=-1).fit(X[:, [1]], Y)
    assert (model.coef_.tolist(), model.n_parameters_) == ([1.0], 2)
    assert model.intercept_ == pytest.approx(np.mean(Y - X[:, 1]))


def test_names_pickles_and_warm_starts():
    frame = pd.DataFrame(X, columns=["a", "base", "b"])
    model = SkewRegressor(SNIDensity(warm_start=True)).fit(frame, Y)
    model.set_params(offset_feature="base").fit(frame, Y)
    assert_allclose(model.coef_, both(SNIDensity())[0].coef_, atol=1e-3)
    stored = pickle.loads(pickle.dumps(model.set_params(offset_feature=None)))
    assert_array_equal(stored.predict(frame), model.predict(frame))
    assert "the offset, base, is fixed at 1" in str(summary(stored, frame, Y))


def test_inference_is_that_of_y_minus_the_offset():
    model, plain = both(SNIDensity())
    data = (model, X, Y), (plain, X[:, FREE], Y - X[:, 1])
    for function, options in [
        (summary, {}),
        (summary, {"information": "expected"}),
        (summary, {"groups": np.arange(400) % 40}),
        (bootstrap, {"n_resamples": 4}),
        (bootstrap, {"n_resamples": 4, "parametric": True}),
    ]:
        ours, theirs = (function(*each, **options) for each in data)
        assert_allclose(ours.covariance, theirs.covariance, rtol=1e-2, atol=1e-5)
        assert ours.bic == pytest.approx(theirs.bic)
        assert ours.standard_errors["coef"][1] == 0
        assert ours.confidence_intervals["coef"][1].tolist() == [1, 1]
    for name in "alpha", "nu":
        ours, theirs = (profile_likelihood(*d, parameter=name, grid=2) for d in data)
        ends = theirs.confidence_intervals[name]
        assert_allclose(ours.confidence_intervals[name], ends, rtol=1e-3)
    ours, theirs = (outlier_scores(*each).pvalues for each in data)
    assert_allclose(ours, theirs, atol=1e-4)


def test_an_offset_is_nested_in_a_free_coefficient():
    fixed = SkewRegressor(NORMAL, offset_feature=1).fit(X, Y)
    free = SkewRegressor(NORMAL).fit(X, Y)
    test = likelihood_ratio_test(fixed, free, X, Y)
    ratio = fixed.scale_matrix_.item() / free.scale_matrix_.item()
    assert (test.df, test.statistic) == (1, pytest.approx(400 * np.log(ratio)))
    small = SkewRegressor(NORMAL, offset_feature=0).fit(X[:, 1:], Y)
    assert likelihood_ratio_test(small, fixed, X, Y, null_columns=[-2, 2]).df == 1
    # These have fewer parameters, but another coefficient of column 1.
    for offset, columns in (None, [0]), (None, [1]), (0, [0, 1]):
        other = SkewRegressor(NORMAL, offset_feature=offset).fit(X[:, columns], Y)
        with pytest.raises(ValueError, match="only the alternative has x1 as its off"):
            likelihood_ratio_test(other, fixed, X, Y, null_columns=columns)


@pytest.mark.parametrize("name", ["PITDisplay", "MahalanobisQQDisplay"])
def test_plots_show_the_same_errors(name):
    model, plain = both(SNIDensity())
    draw = getattr(plotting, name).from_estimator
    ours, theirs = draw(model, X, Y).ax_, draw(plain, X[:, FREE], Y - X[:, 1]).ax_
    assert_allclose(ours.dataLim.bounds, theirs.dataLim.bounds, rtol=1e-3, atol=1e-3)


def test_the_zeros_of_y_are_still_named():
    with pytest.warns(DegenerateDataWarning, match="many zeros"):
        SkewRegressor(offset_feature=1).fit(X, np.maximum(Y - 6, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset_feature": 3}, "no column"),
        ({"offset_feature": "base"}, "no column"),
        ({"offset_feature": True}, "one column of X"),
        ({"offset_feature": X[:, 1]}, "Put the offset in X"),
        ({"offset_feature": 1, "density": SNIDensity(warp=True)}, r"warp.*log\(y\)"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        SkewRegressor(**options).fit(X, Y)
