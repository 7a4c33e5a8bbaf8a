"""Censored and grouped responses."""

from itertools import product

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.stats import CensoredData
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
    censored,
    inference,
)
from skewlearn._families.holes import Holes
from skewlearn._families.intervals import Intervals
from skewlearn._fitting.data.views import Gaps, Sample
from skewlearn._fitting.likelihoods.linear import Likelihood
from skewlearn._fitting.likelihoods.mixture import MixtureLikelihood, MixturePoint
from skewlearn._fitting.solve.penalty import Penalty
from skewlearn.distributions import FiniteMixture, SkewNormal
from skewlearn.distributions._law import log_density_of
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.model_selection import compare_families

from ..distributions.laws import EXTREME, NINE, build, over
from ..inference.checks import assert_inverts_hessian, law_like, regression_data
from ..laws import NAMES, every_law, make_density, make_law
from ..sweeps import by_default
from .test_solvers import ROWS, check_derivatives, family_and_tail, point

X = make_law("sni-t", 1).rvs(600, 0)
LIMITS = 1.2, 4.0
CUTS = np.array([-np.inf, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, np.inf])


def as_censored(x, lower, upper):
    x = x.ravel()
    left, right = (
        np.full(np.sum(own), end)
        for own, end in ((x <= lower, lower), (x >= upper, upper))
    )
    return CensoredData(x[(lower < x) & (x < upper)], left=left, right=right)


def as_bands(x):
    return censored(CUTS[:-1], CUTS[1:]), np.histogram(x, CUTS)[0]


def by_probabilities(law, x, lower, upper):
    inside = np.where(x >= upper, law.logsf(upper), law.logpdf(x))
    return np.where(x <= lower, law.logcdf(lower), inside)


@every_law
def test_the_likelihood_matches_quadrature(name):
    fit = make_density(name).fit(X)
    data = CensoredData(
        [2.0], left=[-1, 3], right=[0.5, 12], interval=[[1, 2], [7, 7.001]]
    )
    ends = [
        (-np.inf, -1),
        (-np.inf, 3),
        (0.5, np.inf),
        (12, np.inf),
        (1, 2),
        (7, 7.001),
    ]
    law = fit.distribution_
    totals = [
        integrate.quad(law.pdf, *own, epsabs=0, epsrel=1e-10, limit=200)[0]
        for own in ends
    ]
    expected = np.log([law.pdf(2.0), *totals])
    assert_allclose(fit.score_samples(data), expected, atol=1e-8, rtol=0)


@over(NINE + EXTREME)
@pytest.mark.parametrize("alpha", [-3000.0, 0.0, 4.0])
def test_remote_intervals_keep_their_digits(case, alpha):
    law, z = build(case, 0, 1, alpha), np.array([-1e4, -40, -3, -1e-3, 0, 0.5, 8, 300])
    ends = np.array([np.r_[z - np.inf, z], np.r_[z, z + np.inf]])
    found = Intervals(log_density_of(law).family, alpha, ends).log_probabilities
    assert_allclose(found, np.r_[law.logcdf(z), law.logsf(z)], rtol=1e-9, atol=1e-9)


def censored_sample():
    kinds = np.array([[0, -np.inf, -0.3, -0.2, 0], [0, 0.4, np.inf, 0.7, 0]])
    spans = np.tile(kinds, 10)
    gaps = Gaps(Holes((spans[0] < 0)[:, None]), np.eye(4)[:, -1:], spans)
    return Sample(ROWS.values, ROWS.weights, ROWS.size, gaps)


@every_law
def test_derivatives(name):
    (family, tail), rows = family_and_tail(name), censored_sample()
    family = family.with_radial(family.radial.smoothed()[0])
    one, other = point(family, 1, 2.5), point(family, 1, 0.7, 1)
    other.matrix[:] *= -1
    for start in (one, other):
        check_derivatives(Likelihood(start, rows, tail, Penalty(1.0)))
    start = MixturePoint(np.array([0.4, 0.6]), (one, other))
    check_derivatives(MixtureLikelihood(start, rows, tail, Penalty(), shared_tail=True))


def assert_recovers(law, fit, x, weights=None):
    result = inference.summary(fit, x, sample_weight=weights)
    for key, error in result.standard_errors.items():
        assert abs(result.estimates[key] - getattr(law, key)) < 4 * error
    assert result.standard_errors["alpha"] < 1.5


TWO_PEAKS = "ssmn-power_exponential", "left"


@by_default(one_in=4)
@pytest.mark.parametrize(
    ("name", "side"),
    [case for case in product(NAMES, ["left", "right", "bands"]) if case != TWO_PEAKS],
)
def test_a_large_sample_recovers_the_parameters(name, side):
    law = make_law(name, 1)
    x, weights = law.rvs(30_000, 0), None
    limits = {"left": (law.ppf(0.3), None), "right": (None, law.isf(0.3))}.get(side)
    if side == "bands":
        x, weights = as_bands(x)
    # What is censored may hide the contaminated law's second tail parameter.
    tail = {"gamma": law.gamma} if "contaminated" in name else {}
    fit = make_density(name, limits=limits, **tail).fit(x, sample_weight=weights)
    assert_recovers(law, fit, x, weights)


def test_a_cusp_above_the_limit_can_beat_the_true_peak():
    """The limit that the manual states, on the sample that the test above leaves."""
    name = TWO_PEAKS[0]
    law = make_law(name, 1)
    x, limits = law.rvs(30_000, 0), (law.ppf(0.3), None)
    highest = make_density(name, limits=limits).fit(x)
    assert highest.alpha_.item() < 0.5 and highest.location_.item() > limits[0]
    skewed = make_density(name, limits=limits, fixed={"alpha": 2}).fit(x)
    skewed.set_params(fixed=None, warm_start=True).fit(x)
    assert_recovers(law, skewed, x)
    assert 1 < highest.log_likelihood_ - skewed.log_likelihood_ < 3
    assert_recovers(law, make_density(name, limits=limits, nu=law.nu).fit(x), x)


@pytest.mark.parametrize("grouped", [False, True])
def test_the_skew_normal_fit_is_scipys(grouped):
    x = SkewNormal(1, 2, 3).rvs(300, 0)
    cells = np.searchsorted(CUTS, x.ravel())
    data = as_censored(x, *LIMITS)
    if grouped:
        data = CensoredData.interval_censored(CUTS[cells - 1], CUTS[cells])
    fit, theirs = SkewNormalDensity().fit(data), stats.skewnorm.fit(data)
    assert_allclose(fit.distribution_.to_scipy(), theirs, rtol=2e-3)
    if grouped:
        bands, counts = as_bands(x)
        counted = SkewNormalDensity().fit(bands, sample_weight=counts)
        assert counted.log_likelihood_ == pytest.approx(fit.log_likelihood_)
        assert counted.bic(bands, sample_weight=counts) == pytest.approx(fit.bic(data))


# survreg(Surv(lo, hi, type = "interval2") ~ bmi + s5, dist = ...) of survival 3.5.3:
# the coefficients, the scale and logLik, and the coefficients' standard errors.
SURVREG = {
    "gaussian": (
        [
            147.4433362925,
            782.7689046892,
            744.1713331703,
            67.0848415526,
            -1713.8455285803,
        ],
        [3.399473129052, 82.284698022829, 80.567974705063],
    ),
    "t": (
        [
            146.8136354206,
            761.3653153597,
            733.4115069036,
            58.3302019018,
            -1719.0789892352,
        ],
        [3.4247079779940, 83.1590801893668, 81.5279459705751],
    ),
    "gaussian in bands": (
        [
            152.4984408005,
            651.3559492639,
            625.2444715355,
            56.9086066395,
            -698.2441514684,
        ],
        [2.7925370096959, 65.5960110636434, 65.6012692920353],
    ),
}


@pytest.mark.parametrize("key", SURVREG)
def test_the_symmetric_regression_is_survregs(key):
    features, y = load_diabetes(return_X_y=True)
    features, limits = features[:, [2, 8]], (80, 250)
    if "bands" in key:
        y, limits = censored(y // 50 * 50, y // 50 * 50 + 50), None
    density = SNIDensity(
        nu=4 if key == "t" else np.inf, fixed={"alpha": 0}, limits=limits
    )
    fit = SkewRegressor(density).fit(features, y)
    found = np.r_[
        fit.intercept_, fit.coef_, fit.scale_matrix_[0] ** 0.5, fit.log_likelihood_
    ]
    errors = inference.summary(fit, features, y).standard_errors
    assert_allclose(found, SURVREG[key][0], rtol=1e-6)
    assert_allclose(
        np.r_[errors["location"], errors["coef"]], SURVREG[key][1], rtol=1e-5
    )
    assert fit.score(features, y) == pytest.approx(fit.log_likelihood_ / 442)


@by_default("sn", "sni-t", "ssmn-slash")
@every_law
def test_a_tobit_fit_is_a_maximum_with_the_right_errors(name):
    features, y = regression_data(name, size=1000)
    limits = np.quantile(y, [0.2, 0.9])
    fit = SkewRegressor(make_density(name, limits=limits)).fit(features, y)

    def log_likelihood(named):
        law, linear = law_like(fit.distribution_, named), features @ named["coef"]
        return by_probabilities(law, y - linear, *(limits[:, None] - linear)).sum()

    result = inference.summary(fit, features, y)
    assert fit.log_likelihood_ == pytest.approx(log_likelihood(result.estimates))
    assert_inverts_hessian(
        result, log_likelihood, ignore=("intercept",), tolerance=0.02
    )


MODELS = {
    "density": SNIDensity(),
    "warped": SNIDensity(warp=True, shrinkage="auto"),
    "em": SkewNormalDensity(solver="em"),
    "mixture": SkewMixture(SkewNormalDensity(), 2),
}


def with_limits(model, limits):
    key = "density__limits" if isinstance(model, SkewMixture) else "limits"
    return clone(model).set_params(**{key: limits})


@by_default("density", "em", "mixture")
@pytest.mark.parametrize("key", MODELS)
def test_limits_and_censored_data_are_the_same_likelihood(key):
    x = {
        "warped": np.exp(X / 2),
        "mixture": X + 5.0 * (np.arange(600) % 2)[:, None],
    }.get(key, X)
    limits, before = np.quantile(x, [0.15, 0.9]), x.copy()
    fit = with_limits(MODELS[key], limits).fit(x)
    expected = by_probabilities(fit.distribution_, x[:, 0], *limits)
    assert_allclose(fit.score_samples(x), expected, atol=1e-8)
    assert fit.aic(x) == pytest.approx(2 * (fit.n_parameters_ - fit.log_likelihood_))
    for other in (
        clone(fit).fit(np.where(x <= limits[0], -999.0, x.clip(*limits))),
        clone(MODELS[key]).fit(as_censored(x, *limits)),
        clone(fit).fit(da.from_array(x, (250, 1))),
    ):
        assert other.log_likelihood_ == pytest.approx(fit.log_likelihood_)
    assert_array_equal(x, before)


def test_many_dask_rows_give_the_fit_in_memory():
    x = np.sort(make_law("sn", 1).rvs(12_000, 0), axis=0)
    model = SkewNormalDensity(limits=(1.2, None))
    lazy = clone(model).fit(da.from_array(x, (4000, 1)))
    assert lazy.log_likelihood_ == pytest.approx(model.fit(x).log_likelihood_)


def test_a_mixture_assigns_censored_rows_by_their_probabilities():
    law = FiniteMixture([0.4, 0.6], [SkewNormal(0, 1, -2), SkewNormal(3, 4, 3)])
    x = law.rvs(4000, 0).clip(-1, 6)
    model = SkewMixture(SkewNormalDensity(limits=(-1, 6)), 2)
    fit = model.fit(x, labels_init=(x[:, 0] > 1.5))
    assert_allclose(fit.weights_, law.weights, atol=0.03)
    joint = fit.weights_ * [own.sf(1.0) for own in fit.distributions_]
    assert_allclose(
        fit.predict_proba(CensoredData(right=[1.0]))[0], joint / joint.sum()
    )
    assert_allclose(*fit.predict_proba([[6.0], [60.0]]))


def test_limits_work_in_searches_and_comparisons():
    features, y = regression_data()
    limits, y = (5, None), y.clip(5)
    pipeline = make_pipeline(StandardScaler(), SkewRegressor(SNIDensity(limits=limits)))
    grid = {"skewregressor__density__nu": [0.6, 5]}
    with pytest.warns(UserWarning, match="no mean"):
        search = GridSearchCV(pipeline, grid, cv=2).fit(features, y)
    assert search.best_params_ == {"skewregressor__density__nu": 5}
    best = compare_families(X.clip(1.0), limits=(1.0, None)).best_estimator
    assert best.limits == (1.0, None) and abs(best.alpha_[0]) < 20


def test_a_pile_up_points_to_limits():
    x = SkewNormal(0, 1, 3).rvs(3000, 0).clip(0.15)
    with pytest.warns(DegenerateDataWarning, match=r"limits=\(lower, upper\)"):
        assert SkewNormalDensity().fit(x).alpha_[0] > 20
    fit = SkewNormalDensity(limits=(0.15, None)).fit(x)
    assert 2 < fit.alpha_[0] < 4.5 and not fit.notes_


@by_default("censored")
@pytest.mark.parametrize("kind", ["limits", "censored", "bands"])
def test_profiles_bootstraps_and_tests(kind):
    data, weights = {
        "limits": (X, None),
        "censored": (as_censored(X, 0.5, 4), None),
        "bands": as_bands(X),
    }[kind]
    model = SNIDensity(nu=5, limits=(0.5, 4) if kind == "limits" else None)
    fit, given = (
        clone(model).fit(data, sample_weight=weights),
        {"sample_weight": weights},
    )
    error = inference.summary(fit, data, **given).standard_errors["location"]
    for parametric in (False, True):
        result = inference.bootstrap(
            fit, data, n_resamples=20, parametric=parametric, **given
        )
        assert 0.5 < result.standard_errors["location"] / error < 2
    profile = inference.profile_likelihood(
        fit, data, parameter="alpha", grid=[3], **given
    )
    null = model.set_params(fixed={"alpha": 3}).fit(data, **given)
    assert profile.log_likelihood[0] == pytest.approx(null.log_likelihood_)
    lower, upper = profile.confidence_intervals["alpha"]
    assert 1 < lower < fit.alpha_[0] < upper
    assert (
        inference.likelihood_ratio_test(null, fit, data, n_resamples=9, **given).df == 1
    )


def test_an_edge_that_a_limit_hides_is_the_boundary():
    x = stats.halfnorm.ppf((np.arange(500) + 0.5) / 500)[:, None] ** 0.9
    fit = SkewNormalDensity(limits=(0.6, None), fixed={"location": 0}).fit(x)
    assert fit.boundary_ and fit.converged_ and fit.alpha_[0] < 20


@pytest.mark.parametrize("alpha", [-1, 1])
def test_faint_skewness_is_found_on_either_side(alpha):
    law = SkewNormal(0, 1, alpha)
    x = law.ppf((np.arange(10_000) + 0.5) / 10_000)[:, None]
    fit = SkewNormalDensity(limits=(law.ppf(0.3), None)).fit(x)
    assert fit.alpha_[0] == pytest.approx(alpha, abs=0.02)


def test_too_few_bands_get_a_warning():
    data = censored([-np.inf, 2, 0, 1], [0, np.inf, 1, 2])
    with pytest.warns(DegenerateDataWarning, match="fewer ends"):
        SNIDensity().fit(data, sample_weight=[20, 25, 40, 30])


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (SNIDensity(limits=(0, 1)), np.hstack([X, X**2]), "Several censored columns"),
        (SNIDensity(limits=(99, None)), X, "censored on one side, the left"),
        (
            SNIDensity(),
            CensoredData(right=[1, 2, 3]),
            "censored on one side, the right",
        ),
        (SNIDensity(limits=(2, 2 + 1e-9)), X, "nothing tells their spread"),
        (SNIDensity(), CensoredData(interval=[[0, 1], [1, 2]]), "meet in one point"),
        (SNIDensity(limits=(2, 2)), X, "empty interval"),
        (SNIDensity(limits=(3, 1)), X, "empty interval"),
        (SNIDensity(limits=1.0), X, "a pair"),
        (SNIDensity(limits=(np.nan, 1)), X, "a pair"),
        (SkewDiscriminant(SNIDensity(limits=LIMITS)), X, "takes no limits"),
        (SkewImputer(SNIDensity(limits=LIMITS)), X, "takes no limits"),
        (MeasurementErrorModel(), as_censored(X, *LIMITS), "is CensoredData"),
        (SkewOutlierDetector(), as_censored(X, *LIMITS), "is CensoredData"),
    ],
)
def test_faults_are_named(model, data, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(data, np.arange(600) % 2)
    assert not hasattr(model, "n_features_in_")


def test_what_needs_exact_or_simulated_values_says_so():
    data = CensoredData.right_censored(X[:, 0], np.arange(600) % 5 == 0)
    fit, null = SNIDensity().fit(data), SkewNormalDensity().fit(data)
    with pytest.raises(ValueError, match="needs exact values"):
        inference.outlier_scores(fit, data)
    with pytest.raises(ValueError, match="parametric=False"):
        inference.bootstrap(fit, data, parametric=True)
    assert "not valid" in inference.likelihood_ratio_test(null, fit, data).notes[0]
