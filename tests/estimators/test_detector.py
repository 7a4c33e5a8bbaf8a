"""The outlier detector: its threshold, its p-values and its explanations."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.metrics import roc_auc_score

from skewlearn import SkewMixture, SkewNormalDensity, SkewOutlierDetector, SNIDensity
from skewlearn.distributions import SkewNormal
from skewlearn.inference import outlier_scores

from ..fitting.test_missing import hide
from ..laws import SNI_NAMES, every_law, make_density, make_law
from ..sweeps import by_default

X = make_law("sni-t", 3).rvs(500, 0)


def assert_uniform(pvalues):
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert 0.005 < np.mean(pvalues < 0.01) < 0.016


@by_default("1-*", one_in=4)
@every_law
@pytest.mark.parametrize("dim", [1, 3])
def test_pvalues_are_uniform_under_the_model(name, dim):
    detector = SkewOutlierDetector(make_density(name))
    rows = detector.fit(make_law(name, dim).rvs(500, 0)).density_.sample(5000, 1)
    assert_uniform(detector.pvalues(rows))
    if name in SNI_NAMES and dim > 1:
        rows = hide(rows, 0.3)
        assert_uniform(detector.pvalues(rows[~np.isnan(rows).all(axis=1)]))


def bent(rows):
    return np.sinh(rows / 3 + 2 * (np.arange(len(rows)) % 2)[:, None])


SOURCES = {
    "skew-t": make_law("sni-t", 3).rvs,
    "msn": make_law("msn", 3).rvs,
    "bent": lambda size, seed: bent(make_law("sni-t", 3).rvs(size, seed)),
    "lognormal": lambda size, seed: np.exp(make_law("sn", 3).rvs(size, seed)),
    "cube": lambda size, seed: np.random.default_rng(seed).random((size, 3)),
    "clusters": lambda size, seed: (
        np.random.default_rng(seed).normal(size=(size, 3))
        + 10 * np.eye(3)[np.arange(size) % 3]
    ),
}


def assert_flags_a_twentieth(detector, rows):
    """The bounds are three standard errors, for a fit to 1,000 rows and 2,000 more."""
    assert 0.025 < np.mean(detector.predict(rows) < 0) < 0.075
    assert 0.025 < np.mean(detector.pvalues(rows) < 0.05) < 0.075


@by_default("density2")
@pytest.mark.parametrize(
    "density",
    [
        SNIDensity(warp=True),
        SkewMixture(SNIDensity(), 2),
        SkewMixture(SkewNormalDensity(warp=True), 2),
    ],
)
def test_pvalues_are_uniform_under_any_density(density):
    detector = SkewOutlierDetector(density).fit(bent(X))
    law, rows = detector.density_.distribution_, detector.density_.sample(5000, 1)
    assert_uniform(detector.pvalues(rows))
    for seen in ([0], [1, 2]):
        holed = np.where(np.isin(range(3), seen), rows, np.nan)
        pvalues, marginal = detector.pvalues(holed), law.marginal(seen)
        ranks = stats.rankdata(marginal.logpdf(rows[:, seen]).ravel()) / len(rows)
        assert_allclose(pvalues, ranks, atol=0.025)
        assert_uniform(pvalues)
        by_density = outlier_scores(detector.density_, holed, by="density")
        assert_allclose(by_density.pvalues, pvalues)


@pytest.mark.parametrize("source", ["skew-t", "clusters"])
def test_the_defaults_pvalues_are_uniform_under_a_law_that_it_keeps(source):
    detector = SkewOutlierDetector().fit(SOURCES[source](500, 0))
    assert_uniform(detector.pvalues(detector.density_.sample(5000, 1)))


@by_default("bent-0", "lognormal-1", "cube-2")
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("source", SOURCES)
def test_the_defaults_pvalues_of_new_rows_are_nearly_uniform(source, seed):
    """The bounds are the accuracy that 500 training rows give.

    Where the training rows contradict its law, the default ranks a row among them. Its
    p-values are then meant for new rows of their source, not for draws of the law.
    """
    detector = SkewOutlierDetector().fit(SOURCES[source](500, seed))
    whole = SOURCES[source](5000, 100 + seed)
    for rows in (whole, hide(whole)):
        pvalues = detector.pvalues(rows[~np.isnan(rows).all(axis=1)])
        assert stats.kstest(pvalues, "uniform").statistic < 0.11
        assert 0.001 < np.mean(pvalues < 0.01) < 0.021
        assert 0.03 < np.mean(pvalues < 0.05) < 0.08


def test_each_row_may_have_a_pattern_of_its_own():
    rows = bent(make_law("sni-t", 14).rvs(3000, 0))
    detector = SkewOutlierDetector().fit(rows[:1000])
    holed = hide(rows[1000:], 0.4)
    assert_flags_a_twentieth(detector, holed)
    alone = [detector.score_samples([row])[0] for row in holed[:5]]
    assert_allclose(alone, detector.score_samples(holed[:200])[:5])


@pytest.mark.parametrize(
    ("kind", "density"),
    [
        ("collinear", None),
        ("collinear", SkewNormalDensity(shrinkage="auto")),
        ("binary", SkewNormalDensity(shrinkage="auto")),
    ],
)
def test_columns_without_a_density_are_calibrated(kind, density):
    rng = np.random.default_rng(2)
    normal = rng.normal(size=(3000, 2))
    others = 2.54 * normal if kind == "collinear" else rng.integers(0, 2, (3000, 3))
    rows = np.column_stack([normal, others])
    detector = pickle.loads(pickle.dumps(SkewOutlierDetector(density).fit(rows[:1000])))
    lacking = np.column_stack([normal, np.nan * others])[1000:]
    for new in (rows[1000:], hide(rows[1000:]), lacking):
        assert_flags_a_twentieth(detector, new)
    by_density = outlier_scores(detector, lacking, by="density")
    assert_allclose(by_density.pvalues, detector.pvalues(lacking))
    assert detector.pvalues(rows[:1] + 8 * np.eye(1, rows.shape[1])) < 1e-4


@by_default("shares1")
@pytest.mark.parametrize("shares", [[1.0], [0.85, 0.15], [0.5, 0.3, 0.2]])
def test_the_default_is_calibrated_on_clean_clusters(shares):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3000, 3))
    rows += 10 * np.eye(3)[rng.choice(len(shares), 3000, p=shares)]
    detector = SkewOutlierDetector().fit(rows[:1000])
    assert_flags_a_twentieth(detector, rows[1000:])
    assert_flags_a_twentieth(detector, hide(rows[1000:]))
    assert (detector.pvalues([[18, 0, 0], [10, np.nan, -8], [4, 6, -6]]) < 1e-4).all()


@pytest.mark.parametrize("density", [None, SkewNormalDensity()])
def test_rows_on_the_threshold_are_inliers_however_they_are_rounded(density):
    counts = np.random.default_rng(60).poisson(4, (1200, 1))
    detector = SkewOutlierDetector(density, contamination=0.1).fit(counts)
    decisions = detector.decision_function(counts)
    assert np.sum((decisions > 1e-9) & (decisions < 1e-6)) > 20
    values, places = np.unique(counts, return_index=True)
    alone = [detector.predict([[value]])[0] for value in values]
    assert_array_equal(alone, detector.predict(counts)[places])
    assert_allclose(
        [detector.pvalues([[value]])[0] for value in values],
        detector.pvalues(counts)[places],
    )


@by_default("0.1")
@pytest.mark.parametrize("share", [0.0, 0.1])
def test_the_trimmed_mixture_is_free_of_units_order_repeats_and_chunks(share):
    rows, weights = hide(bent(X), share)[:300], 1 + np.arange(300) // 2 % 3
    units, new = np.array([1e-6, 1.0, 1e5]), hide(bent(X))[300:]
    fit = SkewOutlierDetector().fit(rows, sample_weight=weights)
    assert fit.density_.shrinkage_ >= 0.04
    repeated = (np.repeat(rows, weights, axis=0)[::-1] + 7) * units
    other = SkewOutlierDetector().fit(da.from_array(repeated, (250, 3)))
    lazy = other.pvalues(da.from_array((new + 7) * units, (90, 3)))
    assert_allclose(lazy.compute(), fit.pvalues(new), rtol=1e-3)
    assert_array_equal(other.predict((new + 7) * units), fit.predict(new))


def test_a_group_cannot_hide_behind_the_correlation_that_it_makes():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1000, 6))
    rows[:80] += rng.uniform(2, 4, (80, 1))
    scores = SkewOutlierDetector().fit(rows).score_samples(rows)
    assert roc_auc_score(np.arange(1000) < 80, -scores) > 0.99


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


@pytest.mark.parametrize("contamination", [0, 0.6, "some", np.nan])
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


@pytest.mark.parametrize("width", [1, 4])
@pytest.mark.parametrize("n_outliers", [0, 4, 20])
def test_auto_flags_as_many_rows_as_are_odd(width, n_outliers):
    rng = np.random.default_rng(width)
    X = rng.normal(size=(600, width))
    X[:n_outliers] += rng.choice([-15, 15], (n_outliers, width))
    is_flagged = SkewOutlierDetector(contamination="auto").fit_predict(X) == -1
    assert is_flagged[:n_outliers].all()
    assert is_flagged[n_outliers:].mean() < 0.02


def test_auto_is_the_documented_fence_of_the_repeated_rows():
    rng = np.random.default_rng(0)
    X, weights = rng.gamma(3, size=(200, 3)), rng.integers(0, 4, 200)
    detector = SkewOutlierDetector(contamination="auto").fit(X, sample_weight=weights)
    lower, upper = np.quantile(detector.score_samples(X).repeat(weights), [0.25, 0.75])
    assert detector.offset_ == pytest.approx(lower - 3 * (upper - lower), abs=1e-4)
