"""A value that only rounding keeps off an end of a support, or a limit, is on it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skewlearn as sl

# As float32, 0.7 and 2.3 round down, and 0.3 and 1.1 round up.
ENDS = [(0.7, 1.1), (0.3, 2.3), (-1.1, -0.7)]


def column(ends):
    values = np.random.default_rng(0).beta(2, 3, 150) * np.ptp(ends) + ends[0]
    return np.append(ends, values)[:, None]


def normal(**options):
    return sl.SkewNormalDensity(fixed={"alpha": 0}, **options)


@pytest.mark.parametrize("ends", ENDS)
def test_a_support_in_fits_and_scores(ends):
    X, density = column(ends), normal(warp=True, support=ends)
    single = X.astype("float32")
    expected = clone(density).fit(X).score_samples(X)
    narrow = clone(density).set_params(support=tuple(np.float32(ends)))
    for model, fitted in [(density, X), (density, single), (narrow, X)]:
        model.fit(fitted)
        for scored in (X, single, single.astype(float)):
            assert_allclose(model.score_samples(scored), expected, atol=1e-3)
            assert model.distribution_.cdf(scored[:2]).tolist() == [0, 1]


@pytest.mark.parametrize(
    "wrap",
    [sl.SkewMixture, sl.SkewOutlierDetector, sl.SkewImputer, sl.SkewDiscriminant],
)
def test_a_support_inside_other_estimators(wrap):
    X = column(ENDS[0]).astype("float32")
    model = wrap(normal(warp=True, support=ENDS[0])).fit(X, np.arange(len(X)) % 2)
    model = getattr(model, "density_", model)
    (law, *_) = getattr(model, "distributions_", None) or [model.distribution_]
    assert np.isfinite(law.logpdf(X)).all()


@pytest.mark.parametrize("value", [0.69999, 1.10001, 0.6999999999])
def test_more_than_rounding_is_outside(value):
    density = normal(warp=True, support=ENDS[0]).fit(X := column(ENDS[0]))
    assert density.score_samples([[value]]) == -np.inf
    with pytest.raises(ValueError, match="Widen the support"):
        density.fit(np.vstack([X, [value]]))


@pytest.mark.parametrize("limits", ENDS)
def test_limits(limits):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(200, 1))
    y = (np.mean(limits) + np.ptp(limits) * (X[:, 0] + rng.normal(size=200)) / 2).clip(
        *limits
    )
    model = sl.SkewRegressor(normal(limits=limits))
    expected = model.fit(X, y).score(X, y)
    single = y.astype("float32")
    for rounded in (single, single.astype(float), np.nextafter(y, y.mean())):
        assert_allclose(model.fit(X, rounded).score(X, rounded), expected, atol=1e-5)
