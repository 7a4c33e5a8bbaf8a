"""What censored rows determine, and the warnings where the maximum is at infinity."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skewlearn import SkewMixture, SkewNormalDensity, SkewRegressor, censored
from skewlearn._fitting.data.rows import Block, LocalRows
from skewlearn._fitting.data.separation import find_separation
from skewlearn._input.censoring import bounded
from skewlearn.exceptions import DegenerateDataWarning

from ..input.test_censored import ENDS, X, Z, normal
from ..laws import every_law, make_density
from ..sweeps import by_default

GROUP = np.arange(300) < 30
PROBIT = SkewNormalDensity(fixed={"alpha": 0, "scale_matrix": 1})


def sides(is_above, cuts=0.0):
    return censored(np.where(is_above, cuts, -np.inf), np.where(is_above, np.inf, cuts))


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
def test_two_cuts_or_a_fixed_parameter_tell_the_spread(unit):
    def law(fixed, cuts, counts):
        values = sides(np.arange(len(cuts)) % 2 == 1, unit * np.array(cuts))
        model = SkewNormalDensity(fixed={"alpha": 0} | fixed)
        fit = model.fit(values, sample_weight=counts)
        return np.r_[fit.location_, fit.scale_matrix_[0] ** 0.5] / unit

    scale, location = 1 / stats.norm.ppf(0.84), stats.norm.ppf(0.7)
    assert_allclose(law({}, [-1, -1, 1, 1], [16, 84, 84, 16]), [0, scale], atol=1e-4)
    assert_allclose(law({"location": 0}, [1, 1], [84, 16]), [0, scale], atol=1e-4)
    found = law({"scale_matrix": unit**2}, [0, 0], [30, 70])
    assert_allclose(found, [location, 1], atol=1e-4)
    with pytest.raises(ValueError, match="nothing tells their spread"):
        law({}, [-1, -1, 1, 1], [84, 16, 16, 84])


def test_a_probit_regression():
    signs, design = np.sign(Z), np.c_[np.ones(300), X]
    best = optimize.minimize(
        lambda b: -stats.norm.logcdf(signs * (design @ b)).sum(), [0, 0]
    )
    fit = SkewRegressor(PROBIT).fit(X, sides(Z > 0))
    assert_allclose(np.r_[fit.intercept_, fit.coef_], best.x, atol=1e-4)
    with pytest.raises(ValueError, match="probit"):
        SkewRegressor(normal()).fit(X, sides(Z > 0))


@by_default(one_in=3)
@every_law
def test_a_group_wholly_beyond_a_limit_is_named(name):
    features = pd.DataFrame({"x": X[:, 0], "site": GROUP})
    model = SkewRegressor(make_density(name, limits=(None, 2), fixed={"alpha": 0}))
    with pytest.warns(DegenerateDataWarning, match="separated by column 'site' of X"):
        assert "infinite" in model.fit(features, Z + 50 * GROUP).notes_[-1]


def separation(features, y, limits=None, location=None):
    block = bounded(Block(y[:, None], features), limits)
    return find_separation(LocalRows(block), location, True)


def test_separation_in_any_direction():
    low, either = Z - 50 * GROUP, Z + 50 * GROUP * np.sign(ENDS)
    for column, y, expected in (
        (~GROUP, low, [1]),  # with the intercept
        (1e12 + 1e9 * GROUP, low, [1]),
        (X[:, 0] + GROUP, low, [0, 1]),
        (GROUP * ENDS, either, [1]),
        (GROUP * ENDS, low, []),  # rows of both signs hold the coefficient
        (GROUP, either, []),
        (GROUP | (np.arange(300) == np.abs(Z[30:]).argmin() + 30), low, []),
    ):
        assert separation(np.c_[X, column], y, (-2, 2)).columns == expected
    assert not separation(np.c_[X, ~GROUP], low, (-2, 2), np.zeros(1)).columns
    assert separation(X, sides(X[:, 0] > 0.5)).columns == [0]


def test_rows_that_no_sample_holds_decide_separation():
    x = np.random.default_rng(0).normal(size=20_000)
    for crossed, expected in (([], [0]), ([np.argsort(x)[9000]], [])):
        is_above = x > 0
        is_above[crossed] = True
        assert separation(x[:, None], sides(is_above)).columns == expected
    rare = np.arange(len(x)) == 7777
    model = SkewRegressor(normal(limits=(-1, None)))
    with pytest.warns(DegenerateDataWarning, match="separated by column 0"):
        model.fit(da.from_array(rare[:, None], 8000), x - 50 * rare)


@pytest.mark.parametrize(
    ("features", "y", "cause"),
    [
        (X, sides(2 * X[:, 0] > ENDS, ENDS), "a scale of 0"),
        (X, sides(Z > -ENDS, ENDS), "an infinite scale"),
        (np.c_[X, ENDS], sides(Z > ENDS, ENDS), "nothing tells the spread"),
    ],
)
def test_a_scale_that_the_cuts_leave_open_is_named(features, y, cause):
    with pytest.warns(UserWarning) as caught:
        SkewRegressor(normal()).fit(features, y)
    assert cause in str(caught[0].message)
    assert not SkewRegressor(normal()).fit(X, sides(Z > ENDS, ENDS)).notes_


def test_a_component_that_no_exact_value_places_is_named():
    second = (np.arange(300) % 2)[:, None]
    for limits, cause in (((5, None), "0 .* left"), ((None, 5), "1 .* right")):
        with pytest.warns(DegenerateDataWarning, match=f"component {cause}"):
            SkewMixture(normal(limits=limits), 2).fit(X + 10 * second)
    assert not SkewMixture(normal(limits=(0, None)), 2).fit(X + 10 * second).notes_
