"""A fit never ends materially below a model that it contains."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy import stats

from skewlearn import SkewNormalDensity, SkewRegressor, SNIDensity

from ..laws import NAMES, SNI_NAMES, TAILS, make_density
from ..sweeps import by_default


def prices(size, errors="normal"):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(size, 1))
    noise = rng.normal(size=size) if errors == "normal" else rng.standard_t(4, size) / 2
    return x, np.exp(x[:, 0] + 1.5 * noise)


@cache
def fitted(name, gaps, warp, held=None):
    x, y = prices(250)
    options = {"penalty": 0, "warp": warp}
    if held == "alpha":
        options["fixed"] = {"alpha": 0}
    elif held == "tail":
        options |= TAILS[name.partition("-")[2]]
    if gaps == "holes":
        X = np.column_stack([x, y])
        X[np.random.default_rng(1).random(X.shape) < 0.15] = np.nan
        return make_density(name, **options).fit(X)
    limits = (0.3, None) if gaps == "limits" else None
    with warnings.catch_warnings(record=True) as said:
        warnings.filterwarnings("always", ".*predicted means are")
        fit = SkewRegressor(make_density(name, limits=limits, **options)).fit(x, y)
    assert not (said and warp and held != "tail"), "a free, warped law has their mean"
    return fit


@by_default("sn-*", "msn-none", "sni-t-none", "ssmn-slash-none", "ssmn-t-limits")
@pytest.mark.parametrize(
    ("name", "gaps"),
    [(name, gaps) for gaps in ("none", "limits") for name in NAMES]
    + [(name, "holes") for name in SNI_NAMES],
)
# Unwarped prices are too skewed for any of the laws, and may get tails without a mean.
@pytest.mark.filterwarnings("ignore::skewlearn.exceptions.UndefinedMomentWarning")
@pytest.mark.filterwarnings("ignore::skewlearn.exceptions.BoundaryWarning")
def test_every_family_reaches_its_special_cases(name, gaps):
    special_cases = [(name, "alpha")] + [("sn", None), (name, "tail")] * ("-" in name)
    for warp in (False, True):
        whole = fitted(name, gaps, warp).log_likelihood_
        assert whole >= fitted(name, gaps, False).log_likelihood_
        for other, held in special_cases:
            part = fitted(other, gaps, warp, held).log_likelihood_
            assert whole > part - 0.05, (warp, other, held)


def test_the_default_regression_of_prices_finds_their_mean():
    x, y = prices(3000)
    fit = SkewRegressor(SNIDensity(warp=True)).fit(x, y)
    truth = stats.lognorm(1.5, scale=np.exp(x[:, 0]))
    assert fit.log_likelihood_ > truth.logpdf(y).sum() - 2
    assert fit.predict([[2.0]]).item() == pytest.approx(
        np.exp(2 + 1.5**2 / 2), rel=0.05
    )
    assert np.mean(y > fit.predict_quantiles(x, 0.95)) == pytest.approx(0.05, abs=0.01)
    both = np.column_stack([x, y])
    heavy, light = (
        kind(warp=True).fit(both) for kind in (SNIDensity, SkewNormalDensity)
    )
    assert heavy.log_likelihood_ > light.log_likelihood_ - 0.05


def test_prices_with_heavy_errors_get_their_logarithm_too():
    x, y = prices(3000, errors="t")
    warped = SkewRegressor(SNIDensity(warp=True)).fit(x, y)
    by_hand = SkewRegressor(SNIDensity()).fit(x, np.log(y))
    assert warped.log_likelihood_ > by_hand.log_likelihood_ - np.log(y).sum() - 30


@pytest.mark.parametrize("limits", [(0.3, np.inf), (1e-9, 5.0)])
def test_censored_prices_get_their_logarithm_too(limits):
    x, y = prices(1500)
    y, is_exact = y.clip(*limits), (limits[0] < y) & (y < limits[1])
    warped = SkewRegressor(SkewNormalDensity(warp=True, limits=limits)).fit(x, y)
    by_hand = SkewRegressor(SkewNormalDensity(limits=np.log(limits))).fit(x, np.log(y))
    in_prices = by_hand.log_likelihood_ - np.log(y[is_exact]).sum()
    assert warped.log_likelihood_ > in_prices - 0.007 * len(y)


def test_a_warp_does_not_take_the_place_of_a_very_heavy_tail():
    X = stats.multivariate_t(np.zeros(3), df=0.7).rvs(1000, random_state=0)
    plain, warped = (SNIDensity(warp=warp).fit(X) for warp in (False, True))
    assert warped.log_likelihood_ >= plain.log_likelihood_


def test_only_few_rows_cap_the_tail():
    X = np.exp(np.random.default_rng(0).uniform(0, 6, (400, 2)))
    assert SNIDensity(warp=True).fit(X[:81]).nu_ == pytest.approx(18)
    assert SNIDensity(warp=True).fit(X).nu_ > 1000
