"""The imputer, against quadrature of the joint density."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.datasets import load_wine
from sklearn.exceptions import NotFittedError
from sklearn.impute import KNNImputer
from sklearn.preprocessing import scale

from skewlearn import MSNDensity, SkewImputer, SkewMixture, SNIDensity

from ..fitting.test_missing import hide
from ..laws import SNI_NAMES, make_density, make_law

WHOLE = make_law("sni-t", 3).rvs(400, 0)
BENT = np.sinh(WHOLE / 3 + np.arange(400)[:, None] % 2)
DENSITIES = {name: make_density(name) for name in SNI_NAMES} | {
    "warped": SNIDensity(warp=True),
    "mixture": SkewMixture(SNIDensity(warp=True), 2),
    "default": None,
}
ROWS = np.array([[np.nan, -0.3, 0.5], [np.nan, np.nan, 2.0], [np.nan, 1.5, -1.0]])


@pytest.fixture(scope="module", params=DENSITIES)
def imputer(request):
    return SkewImputer(DENSITIES[request.param], random_state=0).fit(BENT)


def integral(imputer, row, upper=np.inf, power=0):
    """Integrate the first cell's power times the density of the row."""
    seen = np.flatnonzero(~np.isnan(row))
    law = imputer.density_.distribution_.marginal([0, *seen])
    v = np.linspace(-14, min(np.arcsinh(upper), 14), 20_001)
    points = np.column_stack([np.sinh(v), np.tile(row[seen], (len(v), 1))])
    return integrate.simpson(law.pdf(points) * np.cosh(v) * np.sinh(v) ** power, x=v)


def test_medians_means_and_intervals_match_quadrature(imputer):
    medians = imputer.set_params(strategy="median").transform(ROWS)[:, 0]
    means = imputer.set_params(strategy="mean").transform(ROWS)[:, 0]
    intervals = imputer.predict_interval(ROWS, 0.8)[:, 0]
    for row, median, mean, ends in zip(ROWS, medians, means, intervals, strict=True):
        total = integral(imputer, row)
        levels = [integral(imputer, row, x) / total for x in (median, *ends)]
        assert_allclose(levels, [0.5, 0.1, 0.9], atol=1e-6)
        assert mean == pytest.approx(integral(imputer, row, power=1) / total, abs=1e-4)


def test_draws_restore_the_joint_law(imputer):
    law = imputer.density_.distribution_
    holed = hide(law.rvs(4000, 1), 0.5)
    filled = imputer.set_params(strategy="sample").transform(holed)
    assert_array_equal(filled, imputer.transform(holed))
    assert_array_equal(filled[~np.isnan(holed)], holed[~np.isnan(holed)])
    fresh = law.rvs(20_000, 2)
    for statistic in (law.logpdf, lambda rows: rows @ [1.0, -1.0, 0.5]):
        assert stats.ks_2samp(statistic(filled), statistic(fresh)).pvalue > 0.001


def test_a_generator_gives_new_draws_each_time():
    rng, holed = np.random.default_rng(0), hide(WHOLE)
    imputer = SkewImputer(SNIDensity(), strategy="sample", random_state=rng).fit(holed)
    one, other = imputer.transform(holed), imputer.transform(holed)
    assert_array_equal(one != other, np.isnan(holed))


@pytest.mark.parametrize("strategy", ["median", "mean", "sample"])
def test_empty_and_remote_rows_are_filled(imputer, strategy):
    rows = np.array([[np.nan] * 3, [1e30, np.nan, 0], [-1e6, 1e6, np.nan], [1, 2, 3]])
    filled = imputer.set_params(strategy=strategy).transform(rows)
    assert np.isfinite(filled).all()
    assert_array_equal(filled[~np.isnan(rows)], rows[~np.isnan(rows)])


def test_the_default_beats_the_neighbours_on_a_real_table():
    truth = scale(load_wine().data)
    holed = hide(truth)
    imputer, hidden = SkewImputer().fit(holed), np.isnan(holed)
    ours, peer = imputer.transform(holed), KNNImputer().fit_transform(holed)
    assert abs(ours - truth).mean() < abs(peer - truth).mean()
    lower, upper = imputer.predict_interval(holed)[hidden].T
    assert 0.83 < np.mean((lower < truth[hidden]) & (truth[hidden] < upper)) < 0.95


@pytest.mark.parametrize("seed", [30, 31, 32])
def test_it_extrapolates_along_a_line(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 5, 200)
    y = 1 - 2 * x + 0.2 * rng.normal(size=200)
    holed, hidden = np.c_[x, np.where(x > 3.5, np.nan, y)], x > 3.5
    imputer = SkewImputer().fit(holed)
    assert abs(imputer.transform(holed)[hidden, 1] - y[hidden]).mean() < 0.22
    lower, upper = imputer.predict_interval(holed)[hidden, 1].T
    assert np.mean((lower < y[hidden]) & (y[hidden] < upper)) > 0.8


def test_a_tiny_table_on_a_line_is_filled_on_it():
    rows = [[1, 2], [3, 6], [4, 8], [np.nan, 3], [7, np.nan]]
    assert_allclose(SkewImputer().fit_transform(rows)[3:], [[1.5, 3], [7, 14]], 0.01)


@pytest.mark.parametrize("bend", [np.sqrt, np.log])
@pytest.mark.parametrize("seed", [40, 41])
def test_a_remote_row_on_a_curve_does_not_throw_another_column(seed, bend):
    rng = np.random.default_rng(seed)
    a = np.r_[rng.gamma(9, size=299), 80]
    holed = np.c_[a, bend(a), rng.uniform(size=300)]
    holed[:-1][rng.random((299, 3)) < 0.1] = holed[-1, 2] = np.nan
    assert -1 < SkewImputer().fit_transform(holed)[-1, 2] < 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("density", [None, SNIDensity(shrinkage="auto")])
def test_a_column_keeps_to_its_side_of_zero(density, sign):
    holed = sign * hide(np.random.default_rng(50).poisson(0.6, (150, 2)), 0.25)
    imputer = SkewImputer(density, random_state=1).fit(holed)
    assert (sign * imputer.predict_interval(holed)).min() == 0
    for strategy in ("median", "mean", "sample"):
        filled = imputer.set_params(strategy=strategy).transform(holed)
        assert (sign * filled).min() == 0


def test_a_constant_column_is_filled_exactly_and_tells_nothing():
    imputer = SkewImputer(strategy="mean").fit(np.c_[WHOLE, np.full(400, 0.1)])
    filled = imputer.transform([[np.nan, 0, 0, value] for value in (np.nan, 9.0)])
    assert_array_equal(filled[:, 3], [0.1, 9.0])
    assert filled[0, 0] == pytest.approx(filled[1, 0])


def test_verbose_reports_progress(capsys):
    SkewImputer().fit(BENT)
    assert not capsys.readouterr().out
    SkewImputer(verbose=1).fit(BENT)
    assert "Fitting 12 components" in capsys.readouterr().out


def test_frames_keep_their_names_and_index():
    frame = pd.DataFrame(hide(WHOLE), np.arange(400)[::-1], list("abc"))
    filled = (
        SkewImputer(SNIDensity()).set_output(transform="pandas").fit_transform(frame)
    )
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)


def test_a_dask_frame_stays_lazy_and_keeps_its_index():
    frame = pd.DataFrame(hide(WHOLE), 1000 + np.arange(400), list("abc"))
    lazy = dd.from_pandas(frame, 4)
    imputer = SkewImputer(SNIDensity()).set_output(transform="pandas")
    filled, expected = imputer.fit_transform(lazy), imputer.transform(frame)
    assert filled.divisions == lazy.divisions
    pd.testing.assert_frame_equal(filled.compute(), expected)
    late = imputer.transform(
        lazy[lazy.index.to_series() >= 1250]
    )  # its first parts are empty
    imputer.fit(2 * frame)
    pd.testing.assert_frame_equal(late.compute(), expected.loc[1250:])
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(lazy[["b", "a", "c"]])
    assert isinstance(imputer.set_output(transform="default").transform(lazy), da.Array)


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("chunked", [da.from_array, dd.from_array])
def test_equal_chunks_get_their_own_draws(chunked, output):
    imputer = SkewImputer(SNIDensity(), strategy="sample", random_state=0).fit(WHOLE)
    rows = chunked(np.tile([1.0, np.nan, 0.0], (100, 1)), 5)
    lazy = imputer.set_output(transform=output).transform(rows)
    draws = np.asarray(lazy)
    assert len(np.unique(draws[:, 1])) == 100
    assert_array_equal(draws, np.asarray(imputer.transform(rows)))
    if hasattr(lazy, "partitions"):
        assert_array_equal(lazy.partitions[3].compute(), draws[15:20])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"strategy": "mode"}, "strategy must be"),
        ({"density": MSNDensity()}, "SNIDensity"),
        ({"density": KNNImputer()}, "density must be"),
    ],
)
def test_bad_options_are_named(options, cause):
    imputer = SkewImputer(**options)
    with pytest.raises(ValueError, match=cause):
        imputer.fit(WHOLE)
    with pytest.raises(NotFittedError):
        imputer.transform(WHOLE)
