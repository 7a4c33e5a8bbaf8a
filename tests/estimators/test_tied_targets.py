"""A regression's response with many zeros, or any other point mass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skewlearn import SkewNormalDensity, SkewRegressor, SkewRegressorCV, SNIDensity
from skewlearn.exceptions import DegenerateDataWarning

from ..laws import every_law, make_density
from ..sweeps import by_default

RNG = np.random.default_rng(0)
X = RNG.normal(size=(1500, 2))
COUNTS = RNG.poisson(np.exp(-0.7 + 0.6 * X[:, 0]))
CLAIMS = RNG.gamma(2 * COUNTS + 1e-300, 500) * (COUNTS > 0)


@by_default(one_in=3)
@every_law
@pytest.mark.filterwarnings("ignore:.*the estimate of nu ended on its lower bound")
def test_zeros_are_named(name):
    density = make_density(name, shrinkage="auto")
    with pytest.warns(DegenerateDataWarning, match="zeros: 5.%.*predict is biased"):
        fit = SkewRegressor(density).fit(X[:300], CLAIMS[:300])
    assert "the response has many zeros" in fit.notes_


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (CLAIMS, "zeros.*Use SkewRegressorCV, .*least squares"),
        (COUNTS, "zeros"),
        (100 - CLAIMS, "equal values.* are 100"),
        (CLAIMS * np.sign(X[:, 1]), "zeros"),
        (
            np.column_stack([X[::-1, 0], CLAIMS]),
            "Column 1 of y has many zeros.*CV on that column alone",
        ),
    ],
    ids=["claims", "counts", "cap", "inside", "second response"],
)
def test_each_kind_of_point_mass_gets_one_warning(y, message):
    for density in (None, SNIDensity(shrinkage="auto", warp=True)):
        with pytest.warns(DegenerateDataWarning, match=message) as caught:
            SkewRegressor(density).fit(X, y)
        assert len(caught) == 1


def test_the_remedies_work_and_do_not_warn():
    law = SkewRegressorCV(random_state=0).fit(X, CLAIMS).predict_distribution(X)
    assert law.pmf(0.0).mean() == pytest.approx(np.mean(CLAIMS == 0), abs=0.02)
    line = SkewRegressor(SkewNormalDensity(fixed={"alpha": 0})).fit(X, CLAIMS)
    assert line.predict(X).mean() == pytest.approx(CLAIMS.mean())


def test_zeros_may_be_censored_instead():
    ends = np.array([[-2.0, 0.0], [2.0, 0.0]])
    tobit = SkewRegressor(SNIDensity(shrinkage="auto", warp=True, limits=(0.0, None)))
    draws = tobit.fit(X, CLAIMS).sample_y(ends, 10_000, random_state=0)
    truth = 1000 * np.exp(-0.7 + 0.6 * ends[:, 0])
    assert_allclose(np.maximum(draws, 0).mean(axis=1), truth, atol=150)


def test_a_grid_has_no_point_mass():
    y = np.round(X[:, 0] + X[::-1, 1])
    assert SkewRegressor(SNIDensity()).fit(X, y).notes_ == []
