"""The outlier detector: its threshold, its p-values and its explanations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from skewlearn import SkewMixture, SkewNormalDensity, SkewOutlierDetector, SNIDensity
from skewlearn.distributions import SkewNormal

from ..fitting.test_missing import hide
from ..laws import SNI_NAMES, every_law, make_density, make_law

X = make_law("sni-t", 3).rvs(500, 0)


def assert_uniform(pvalues):
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert 0.005 < np.mean(pvalues < 0.01) < 0.016


@every_law
@pytest.mark.parametrize("dim", [1, 3])
def test_pvalues_are_uniform_under_the_model(name, dim):
    detector = SkewOutlierDetector(make_density(name))
    rows = detector.fit(make_law(name, dim).rvs(500, 0)).density_.sample(5000, 1)
    assert_uniform(detector.pvalues(rows))
    if name in SNI_NAMES and dim > 1:
        rows = hide(rows, 0.3)
        assert_uniform(detector.pvalues(rows[~np.isnan(rows).all(axis=1)]))


@pytest.mark.parametrize(
    "density", [None, SNIDensity(warp=True), SkewMixture(SNIDensity(), 2)]
)
def test_pvalues_are_uniform_under_any_density(density):
    rows = np.sinh(X / 3 + 2 * (np.arange(500) % 2)[:, None])
    detector = SkewOutlierDetector(density).fit(rows)
    assert_uniform(detector.pvalues(detector.density_.sample(5000, 1)))


def test_normal_pvalues_are_chi_squared():
    detector = SkewOutlierDetector(SkewNormalDensity(fixed={"alpha": 0})).fit(X)
    expected = stats.chi2.sf(detector.density_.mahalanobis(X), 3)
    assert_allclose(detector.pvalues(X), expected, rtol=0.01)


def test_the_short_side_is_seen():
    rows = SkewNormal(0, 1, 10).rvs(3000, 0)
    detector = SkewOutlierDetector(SkewNormalDensity()).fit(rows)
    law = detector.density_.distribution_
    twin = optimize.brentq(lambda x: law.logpdf(x) - law.logpdf(-1.0), 1, 100)
    expected = law.cdf(-1.0) + law.sf(twin)
    assert expected < 1e-15
    assert_allclose(detector.pvalues([[-1.0], [twin]]), expected, rtol=0.01)
    assert_array_equal(detector.predict([[-1.0], [1.0]]), [-1, 1])


@pytest.mark.parametrize("rows", [X, hide(X)], ids=["whole", "holed"])
def test_contamination_sets_the_threshold(rows):
    detector = SkewOutlierDetector(contamination=0.1)
    assert np.sum(detector.fit_predict(rows) < 0) == 50
    scores = detector.score_samples(rows)
    assert detector.offset_ == pytest.approx(np.percentile(scores, 10))
    assert_allclose(detector.decision_function(rows), scores - detector.offset_)
    assert stats.spearmanr(scores, detector.pvalues(rows)).statistic > 0.999


def test_the_default_fits_contaminated_rows():
    rows = X.copy()
    rows[:40] = np.random.default_rng(0).normal(0, 60, (40, 3))
    assert (
        np.mean(SkewOutlierDetector(contamination=0.08).fit_predict(rows)[:40]) < -0.9
    )


@every_law
def test_a_cells_gain_is_that_of_its_best_value(name):
    detector = SkewOutlierDetector(make_density(name)).fit(X)
    row, law = np.array([2.0, 6.0, 1.0]), detector.density_.distribution_
    for j, gain in enumerate(gains := detector.explain([row])[0]):
        own = np.arange(3) == j
        best = optimize.minimize_scalar(
            lambda x, own=own: -law.logpdf([np.where(own, x, row)]).item()
        )
        assert gain == pytest.approx(-best.fun - law.logpdf([row]).item(), abs=1e-6)
    assert gains.argmax() == 1


def test_holes_explain_nothing_and_an_empty_row_is_ordinary():
    detector = SkewOutlierDetector().fit(X)
    rows = np.array([[np.nan, 30.0, 1.0], [np.nan] * 3])
    assert_array_equal(detector.explain(rows) > 1, [[0, 1, 0], [0, 0, 0]])
    assert_array_equal(detector.predict(rows), [-1, 1])
    assert detector.pvalues(rows)[1] == 1


@pytest.mark.parametrize("contamination", [0, 0.6, "auto", np.nan])
def test_bad_contamination_is_named(contamination):
    with pytest.raises(ValueError, match="contamination must be"):
        SkewOutlierDetector(contamination=contamination).fit(X)


def test_the_default_follows_clusters_but_gives_outliers_none():
    rows = X + 25.0 * (np.arange(500) % 2)[:, None]
    rows[:20] = np.random.default_rng(0).normal([80, -60, 0], 0.5, (20, 3))
    detector = SkewOutlierDetector().fit(rows)
    assert detector.density_.n_components_ > 1
    assert detector.density_.log_likelihood_ == pytest.approx(
        detector.score_samples(rows).sum()
    )
    assert (detector.predict([*rows[:20], [14.0, 11.0, 13.0]]) < 0).all()


def test_the_default_is_one_law_where_that_is_right():
    detector = SkewOutlierDetector().fit(make_law("sni-t", 3).rvs(3000, 0))
    assert isinstance(detector.density_, SNIDensity)
    assert_uniform(detector.pvalues(make_law("sni-t", 3).rvs(3000, 1)))
