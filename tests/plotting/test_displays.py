"""Every display is drawn, and holds the numbers that it claims."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import NotFittedError

from skewlearn import (
    SkewDiscriminant,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.inference import outlier_scores, profile_likelihood, summary
from skewlearn.plotting import (
    DensityDisplay,
    DiscriminantDisplay,
    MahalanobisPPDisplay,
    MahalanobisQQDisplay,
    PairDisplay,
    ProfileLikelihoodDisplay,
)

from ..inference.checks import class_data, regression_data
from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

matplotlib = pytest.importorskip("matplotlib")
pyplot = pytest.importorskip("matplotlib.pyplot")
FRAME = pd.DataFrame(make_law("sni-t").rvs(400, 0), columns=["mass", "$a_$"])


@pytest.fixture(autouse=True)
def rendered():
    """Render what a test drew, since some faults show only then."""
    matplotlib.use("agg")
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


@by_default("ssmn-t")
@every_law
def test_every_law_follows_its_own_sample(name):
    X = make_law(name).rvs(3000, 0)
    fit, axes = make_density(name).fit(X), pyplot.subplots(1, 3)[1]
    density = DensityDisplay.from_estimator(fit, X, feature=1, bins=40, ax=axes[0])
    grid, values = density.lines_[0].get_data()
    heights = np.interp((density.edges[1:] + density.edges[:-1]) / 2, grid, values)
    assert np.abs(heights - density.heights).max() < 0.2 * values.max()
    healy = MahalanobisPPDisplay.from_estimator(fit, X, ax=axes[1])
    assert_allclose(*healy.line_.get_data(), atol=0.03)
    qq = MahalanobisQQDisplay.from_estimator(fit, X, n_resamples=39, ax=axes[2])
    assert ((qq.envelope[0] < qq.expected) & (qq.expected < qq.envelope[1])).all()
    law = fit.distribution_.distance_law()
    assert_allclose(law.cdf(qq.observed), law.cdf(qq.expected), atol=0.03)
    assert qq.observed[-1] == fit.mahalanobis(X).max()


def test_several_densities_with_weights():
    counts = np.arange(len(FRAME)) % 3
    fits = {"light": SkewNormalDensity().fit(FRAME), "heavy": SNIDensity().fit(FRAME)}
    options = {"feature": "mass", "bins": np.linspace(-5, 9, 15), "linewidth": 3}
    weighted = DensityDisplay.from_estimator(
        fits, FRAME, sample_weight=counts, **options
    )
    repeated = FRAME.loc[FRAME.index.repeat(counts)]
    plain = DensityDisplay.from_estimator([fits["light"]] * 2, repeated, **options)
    assert_allclose(weighted.heights, plain.heights)
    assert [line.get_label() for line in weighted.lines_] == ["light", "heavy"]
    assert len(plain.lines_) == 2
    assert weighted.ax_.get_xlabel() == "mass"


def test_a_remote_row_stays_out_of_view():
    X = np.vstack([FRAME.to_numpy(), [1e9, 0.0]])
    display = DensityDisplay.from_estimator(SNIDensity().fit(X), X)
    assert display.edges[-1] < 100
    assert display.heights @ np.diff(display.edges) == pytest.approx(
        400 / 401, abs=0.005
    )


def test_a_regression_shows_its_errors():
    X, y = regression_data()
    fit = SkewRegressor(SNIDensity()).fit(X, y)
    display = DensityDisplay.from_estimator(fit, X, y)
    assert display.edges[0] == pytest.approx((y - X @ fit.coef_).min())


@by_default("sni-t")
@pytest.mark.parametrize("name", ["sni-t", "msn"])
def test_pair_contours_enclose_their_probability(name):
    X = pd.DataFrame(make_law(name, 3).rvs(6000, 0), columns=["a", "b", "c"])
    fit = make_density(name).fit(X)
    display = PairDisplay.from_estimator(fit, X, features=["c", 0], probabilities=0.8)
    (path,) = display.contours_[0, 1].get_paths()
    assert path.contains_points(X[["c", "a"]]).mean() == pytest.approx(0.8, abs=0.025)
    panel = display.axes_[1, 0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("c", "a")


@by_default("trimmed mixture", "imputer")
@pytest.mark.parametrize(
    ("estimator", "gap"),
    [
        (SkewOutlierDetector(), 0.0),
        (SkewOutlierDetector(), 15.0),
        (SkewOutlierDetector(SNIDensity(warp=True)), 0.0),
        (SkewImputer(SkewMixture(SNIDensity(), 2)), 15.0),
    ],
    ids=["one law", "trimmed mixture", "warped", "imputer"],
)
def test_a_detector_or_an_imputer_shows_its_density(estimator, gap):
    X = FRAME + gap * (np.arange(len(FRAME)) % 2)[:, None]
    with pytest.raises(NotFittedError):
        PairDisplay.from_estimator(estimator, X)
    density = estimator.fit(X).density_
    assert (getattr(density, "n_components_", 1) > 1) == (gap > 0)
    scores = outlier_scores(density, X)
    assert_allclose(outlier_scores(estimator, X), scores)
    grid, values = DensityDisplay.from_estimator(estimator, X).lines_[0].get_data()
    assert_allclose(values, density.distribution_.marginal(0).pdf(grid))
    assert PairDisplay.from_estimator(estimator, X).names == list(X)
    healy = MahalanobisPPDisplay.from_estimator(estimator, X)
    assert_allclose(*healy.line_.get_data(), atol=0.1)
    qq = MahalanobisQQDisplay.from_estimator(estimator, X, n_resamples=3, refit=True)
    assert_allclose(qq.observed, np.sort(scores.mahalanobis))
    with pytest.raises(ValueError, match="Pass its density_"):
        summary(estimator, X)


def test_a_detector_has_the_profile_of_its_density():
    X = FRAME[["mass"]]
    detector = SkewOutlierDetector(SNIDensity()).fit(X)
    ours, plain = (
        ProfileLikelihoodDisplay.from_estimator(fit, X, parameter="nu", grid=5).profile
        for fit in (detector, SNIDensity().fit(X))
    )
    assert_allclose(ours.confidence_intervals["nu"], plain.confidence_intervals["nu"])


def test_a_mixture_and_awkward_names():
    fit = SkewMixture(n_components=2, n_init=1).fit(FRAME)
    display = PairDisplay.from_estimator(fit, FRAME, sample_weight=np.arange(400) % 3)
    assert display.axes_[1, 0].get_ylabel() == r"\$a_\$"
    area = np.trapezoid(display.densities[0], display.grids[0])
    assert area == pytest.approx(1, abs=0.02)


def test_the_envelope_is_that_of_order_statistics():
    fit = SkewNormalDensity().fit(FRAME)
    display = MahalanobisQQDisplay.from_estimator(fit, FRAME, n_resamples=999)
    ranks = np.arange(1, 401)
    exact = stats.beta.ppf([[0.025], [0.975]], ranks, 401 - ranks)
    assert_allclose(stats.chi2.cdf(display.envelope, 2), exact, atol=0.01)
    assert display.observed[-1] > display.envelope[1, -1]  # the tails are too light
    refitted = MahalanobisQQDisplay.from_estimator(
        fit, FRAME, n_resamples=39, refit=True
    )
    widths = [
        np.ptp(each.envelope[:, 250:350], axis=0).mean() for each in (refitted, display)
    ]
    assert widths[0] < 0.8 * widths[1]


def test_classes_with_different_tails_share_one_scale():
    X, y = class_data()
    fit = SkewDiscriminant(SNIDensity(), pooled=False).fit(X, y)
    display = MahalanobisQQDisplay.from_estimator(fit, X, y, n_resamples=9)
    assert "χ²" in display.ax_.get_ylabel()
    assert stats.kstest(display.observed, stats.chi2(2).cdf).pvalue > 0.05


def test_profile_curve_and_contours():
    X = FRAME[["mass"]]
    display = ProfileLikelihoodDisplay.from_estimator(
        SNIDensity().fit(X), X, parameter="nu", grid=[8.0, np.inf, 2.0, 4.0]
    )
    values, heights = display.line_.get_data()
    assert values.tolist() == [2, 4, 8]
    assert heights[1] == pytest.approx(SNIDensity(nu=4).fit(X).log_likelihood_)
    fit = SNIDensity("contaminated").fit(X)
    profile = profile_likelihood(fit, X, parameter=("nu", "gamma"), grid=6)
    display = ProfileLikelihoodDisplay(profile).plot()
    drops = fit.log_likelihood_ - display.contours_.levels
    assert np.isclose(drops, stats.chi2.ppf(0.95, 2) / 2, atol=1e-3).any()
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("nu", "gamma")


@pytest.mark.parametrize("n_classes", [2, 3])
def test_boundaries_lie_where_the_leading_classes_tie(n_classes):
    X, y = class_data("sn")
    if n_classes == 3:
        X, y = np.vstack([X, X[:300] + np.array([2, 4])]), np.append(y, ["_c"] * 300)
    fit = SkewDiscriminant().fit(X, y)
    display = DiscriminantDisplay.from_estimator(fit, X, y)
    for rule, lines in display.boundaries_.items():
        assert len(lines) == n_classes - 1
        points = np.vstack([line.get_paths()[0].vertices for line in lines])
        best = np.sort(fit.set_params(rule=rule).predict_proba(points))[:, -2:]
        assert_allclose(*best.T, atol=0.05)
    assert len(display.ax_.get_legend().get_texts()) == n_classes + 2


def test_bad_input():
    fit = SkewNormalDensity().fit(FRAME)
    X, y = class_data(dim=1)
    classes = SkewDiscriminant().fit(X, y)
    wide = np.random.default_rng(0).normal(size=(200, 11))
    with pytest.raises(ValueError, match="not a column"):
        DensityDisplay.from_estimator(fit, FRAME, feature="height")
    with pytest.raises(ValueError, match="DiscriminantDisplay"):
        DensityDisplay.from_estimator(classes, X, y)
    with pytest.raises(ValueError, match="of 2 features"):
        DiscriminantDisplay.from_estimator(classes, X, y)
    with pytest.raises(ValueError, match="features="):
        PairDisplay.from_estimator(SkewNormalDensity().fit(wide), wide)
    with pytest.raises(ValueError, match="between 0 and 1"):
        PairDisplay.from_estimator(fit, FRAME, probabilities=[95])
    with pytest.raises(ValueError, match="2 by 2"):
        PairDisplay.from_estimator(fit, FRAME, ax=pyplot.subplots()[1])
