"""What a summary shows, what it withholds, and what it does not depend on."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline

from skewlearn import (
    MeasurementErrorModel,
    MSNDensity,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
    SSMNDensity,
)
from skewlearn.exceptions import (
    BoundaryWarning,
    DegenerateDataWarning,
    UndefinedMomentWarning,
)
from skewlearn.inference import bootstrap, summary

from ..laws import make_law
from .checks import class_data, instrument_data, regression_data

ROWS = make_law("sni-t").rvs(400, 0)
HALF_NORMAL = stats.halfnorm.ppf(np.linspace(0.01, 0.99, 60))[:, None]
NORMAL = stats.norm.ppf(np.linspace(0.0025, 0.9975, 200))[:, None]
every_model = pytest.mark.parametrize(
    ("estimator", "X", "y"),
    [
        (SNIDensity(), ROWS, None),
        (SkewRegressor(SNIDensity()), *regression_data()),
        (SkewDiscriminant(SNIDensity()), *class_data()),
        (SkewDiscriminant(SNIDensity(nu=5), pooled=False), *class_data()),
        (SkewMixture(n_components=2, n_init=2), class_data("sn", 1)[0], None),
        (MeasurementErrorModel(), instrument_data(), None),
    ],
    ids=lambda value: type(value).__name__,
)


def missing(result):
    """Return the names of the arrays in which a standard error is NaN."""
    frame = result.to_frame()
    assert (frame["standard_error"].isna() == frame["lower"].isna()).all()
    return {k for k, errors in result.standard_errors.items() if np.isnan(errors).any()}


@every_model
def test_weights_are_frequencies(estimator, X, y):
    counts = np.random.default_rng(0).integers(0, 4, len(X))
    repeated = [None if part is None else np.repeat(part, counts, 0) for part in (X, y)]
    fit = estimator.fit(X, y, sample_weight=counts)
    before = pickle.dumps(fit)
    weighted, plain = summary(fit, X, y, sample_weight=counts), summary(fit, *repeated)
    assert pickle.dumps(fit) == before
    assert not missing(plain)
    assert_allclose(weighted.to_frame(), plain.to_frame(), rtol=1e-4)
    assert weighted.aic == pytest.approx(fit.aic(*repeated))
    assert weighted.bic == pytest.approx(fit.bic(*repeated))


@every_model
@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0.0), (1e100, 0.0), (1.0, 1e9)])
def test_units_and_origin_do_not_matter(estimator, X, y, scale, shift):
    expected = summary(estimator.fit(X, y), X, y).standard_errors
    moved = X * scale + shift
    if isinstance(estimator, SkewRegressor):
        y = y * scale + shift
        del expected["intercept"], expected["location"]
    errors = summary(estimator.fit(moved, y), moved, y).standard_errors
    powers = {"location": 1, "scale_matrix": 2, "noise_variance": 2}
    for name in expected.keys() - {"intercept"}:
        factor = scale ** powers.get(name.removeprefix("latent_"), 0)
        assert_allclose(errors[name], factor * expected[name], rtol=2e-3)


@every_model
def test_other_data_get_no_errors(estimator, X, y):
    result = summary(estimator.fit(X, y), X + 0.7, y)
    assert np.isnan(result.covariance).all()
    assert "Pass the rows" in result.notes[0]


@every_model
def test_what_was_fitted_is_described_whatever_was_set_since(estimator, X, y):
    fit = clone(estimator).fit(X, y)
    expected = summary(fit, X, y), bootstrap(fit, X, y, n_resamples=2)
    changes = {
        "nu": 3,
        "density": SSMNDensity("slash", penalty=9),
        "fit_intercept": False,
        "pooled": not getattr(fit, "pooled", True),
        "n_components": 5,
        "reference": 1,
    }
    fit.set_params(**{k: v for k, v in changes.items() if k in fit.get_params()})
    fit = pickle.loads(pickle.dumps(fit))
    found = summary(fit, X, y), bootstrap(fit, X, y, n_resamples=2)
    for result, before in zip(found, expected, strict=True):
        assert str(result).splitlines()[0] == str(before).splitlines()[0]
        assert_allclose(result.to_frame(), before.to_frame(), rtol=1e-6)


def test_a_density_that_is_changed_in_place_does_not_reach_the_fit():
    X, y = regression_data()
    fit = SkewRegressor(SNIDensity()).fit(X, y)
    fit.density.family = "slash"
    assert not missing(summary(fit, X, y))


def test_the_boundary_gets_no_errors():
    with pytest.warns(BoundaryWarning):
        plain = SkewNormalDensity(penalty=0).fit(HALF_NORMAL)
    for fit in (plain, SkewNormalDensity().fit(HALF_NORMAL)):
        result = summary(fit, HALF_NORMAL)
        assert np.isnan(result.covariance).all()
        assert "boundary" in str(result)


def test_one_class_on_the_boundary_leaves_the_other():
    X = np.vstack([HALF_NORMAL, make_law("sn", 1).rvs(400, 0)])
    y = np.repeat(["edge", "inside"], [60, 400])
    result = summary(SkewDiscriminant(pooled=False).fit(X, y), X, y)
    assert np.isnan(result.standard_errors["alpha"][:, 0]).tolist() == [True, False]
    assert result.notes[0].startswith("Class 'edge'")


@pytest.mark.parametrize("family", ["t", "slash", "contaminated"])
def test_a_tail_at_its_limit_leaves_the_skew_normal_errors(family):
    X = make_law("sn", 1).ppf(np.linspace(0.005, 0.995, 300))[:, None]
    result = summary(SNIDensity(family).fit(X), X)
    assert missing(result) == {"nu", "gamma"} & result.estimates.keys()
    assert "limit" in result.notes[0]
    expected = summary(SkewNormalDensity().fit(X), X).standard_errors["alpha"]
    assert_allclose(result.standard_errors["alpha"], expected, rtol=0.01)


@pytest.mark.parametrize("X", [NORMAL, np.random.default_rng(0).normal(size=(200, 1))])
@pytest.mark.parametrize("density", [SkewNormalDensity(), SNIDensity(nu=500)])
def test_no_skewness_leaves_only_the_centred_errors(density, X):
    result = summary(density.fit(X), X)
    assert missing(result) == {"location", "scale_matrix", "alpha"}
    assert "singular" in result.notes[0]
    errors = summary(density, X, centred=True).standard_errors
    assert errors["mean"] == pytest.approx(stats.sem(X), rel=0.01)


def test_no_skewness_in_two_columns_has_no_direction():
    X = np.random.default_rng(0).normal(size=(300, 2))
    assert missing(summary(SkewNormalDensity().fit(X), X, centred=True)) == {"skewness"}


def test_weak_skewness_gets_a_note():
    X = make_law("sn", 1, alpha=[2.0]).ppf(np.linspace(0.005, 0.995, 100))[:, None]
    result = summary(SkewNormalDensity().fit(X), X)
    assert not missing(result)
    assert "weak" in result.notes[0]


def test_the_msn_is_regular_without_skewness():
    assert not missing(
        summary(MSNDensity().fit(NORMAL), NORMAL, information="expected")
    )


@pytest.mark.parametrize("own_constant", [False, True])
def test_normal_errors_leave_the_slopes(own_constant):
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    y = 2 * x + rng.normal(size=500)
    X = np.column_stack([x, np.ones(500)])[:, : 1 + own_constant]
    result = summary(SkewRegressor(fit_intercept=not own_constant).fit(X, y), X, y)
    errors = result.standard_errors["coef"]
    assert errors[0] == pytest.approx(stats.linregress(x, y).stderr, rel=0.02)
    assert np.isnan(errors[1:]).all()
    assert "alpha" in missing(result)


def test_collinear_features_lose_only_their_own_errors():
    X, y = regression_data()
    expected = summary(SkewRegressor(SNIDensity()).fit(X, y), X, y).standard_errors
    for extra, lost in (
        (1e6 * X[:, 0], set()),
        (X[:, 0] + 1, {"intercept", "location"}),
    ):
        wider = np.column_stack([X, extra])
        result = summary(SkewRegressor(SNIDensity()).fit(wider, y), wider, y)
        assert missing(result) == {"coef"} | lost
        errors = result.standard_errors["coef"]
        assert_allclose(errors, [np.nan, expected["coef"][1], np.nan], rtol=1e-3)


def test_an_exact_instrument_loses_only_its_noise():
    rng = np.random.default_rng(0)
    truth, noise = make_law("sn", 1).rvs(300, rng), rng.normal(size=(300, 2))
    # Errors of opposite sign call for a negative variance in the first instrument.
    X = truth + 0.5 * noise @ [[0.0, 1.0, -0.6], [0.0, 0.0, 0.8]]
    with pytest.warns(BoundaryWarning):
        result = summary(MeasurementErrorModel().fit(X), X)
    assert missing(result) == {"noise_variance"}
    assert np.isnan(result.standard_errors["noise_variance"]).tolist() == [1, 0, 0]


def test_unsound_fits_get_no_errors():
    doubled = np.column_stack([ROWS, ROWS[:, 0]])
    with pytest.warns(DegenerateDataWarning):
        regularised = summary(SNIDensity().fit(doubled), doubled)
    with pytest.warns(ConvergenceWarning):
        unfinished = summary(SNIDensity(max_iter=1).fit(ROWS), ROWS)
    for result, reason in ((regularised, "collinear"), (unfinished, "not converge")):
        assert np.isnan(result.covariance).all()
        assert reason in result.notes[0]


def test_a_cusp_turns_to_the_expected_information():
    X = np.random.default_rng(0).laplace(size=(300, 1))
    fit = SSMNDensity("power_exponential", 0.5).fit(X)
    result = summary(fit, X)
    assert "cusp" in result.notes[0]
    assert not missing(result)
    assert_allclose(
        result.covariance, summary(fit, X, information="expected").covariance
    )


def test_moments_that_do_not_exist():
    fit = SNIDensity(nu=2.5).fit(ROWS)
    result = summary(fit, ROWS, centred=True)
    assert missing(result) == {"skewness"}
    assert "too heavy" in result.notes[0]
    X, y = regression_data()
    with pytest.warns(UndefinedMomentWarning):
        fit = SkewRegressor(SNIDensity(nu=0.9)).fit(X, y)
    result = summary(fit, X, y)
    assert result.estimates["intercept"] == pytest.approx(fit.intercept_)
    assert not missing(result)


def test_intervals_stay_in_range_and_widen():
    X = make_law("sni-t", 1).rvs(80, 3)
    fit = SNIDensity().fit(X)
    narrow, wide = (summary(fit, X, confidence=level) for level in (0.5, 0.9999))
    assert wide.confidence_intervals["nu"][1] == np.inf
    for name, ends in wide.confidence_intervals.items():
        assert (ends[..., 0] < narrow.confidence_intervals[name][..., 0]).all()
    assert wide.confidence_intervals["scale_matrix"].min() > 0


def test_tables_carry_escaped_names():
    frame = pd.DataFrame(ROWS, columns=["<b>", "a&b"])
    result = pickle.loads(pickle.dumps(summary(SNIDensity().fit(frame), frame)))
    assert "scale_matrix[<b>, a&b]" in str(result)
    assert "alpha[&lt;b&gt;]" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    assert result.to_frame().loc["nu", "standard_error"] == result.standard_errors["nu"]


def test_dask_gives_the_same():
    array = pytest.importorskip("dask.array")
    X = make_law("sn").rvs(40_000, 0)
    fit = SkewNormalDensity().fit(X)
    lazy = summary(fit, array.from_array(X, chunks=(15_000, 2)))
    assert_allclose(lazy.covariance, summary(fit, X).covariance, rtol=1e-5)


def test_memory_stays_near_that_of_the_rows():
    X = np.abs(np.random.default_rng(0).normal(size=(200_000, 11)))
    X = X[:, 1:] * np.sign(X[:, 1:] - 0.67) + 2 * X[:, :1]
    fit = SkewNormalDensity().fit(X)
    tracemalloc.start()
    result = summary(fit, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not missing(result)
    assert peak < 2 * X.nbytes


def test_bad_input():
    fit = SNIDensity().fit(ROWS)
    with pytest.raises(NotFittedError):
        summary(SNIDensity(), ROWS)
    with pytest.raises(ValueError, match=r"pipeline\[-1\]"):
        summary(make_pipeline(fit), ROWS)
    with pytest.raises(ValueError, match="confidence must be"):
        summary(fit, ROWS, confidence=95)
    with pytest.raises(ValueError, match="features"):
        summary(fit, ROWS[:, :1])
    X = instrument_data()
    with pytest.raises(ValueError, match="not available"):
        summary(MeasurementErrorModel().fit(X), X, information="expected")
    fit.n_parameters_ = 2_000_000
    with pytest.raises(ValueError, match="The limit is 1 GiB"):
        summary(fit, ROWS)
