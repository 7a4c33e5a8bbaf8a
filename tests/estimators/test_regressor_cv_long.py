"""On long frames the cross-fitted regressor reshapes its laws."""

import io
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.linear_model import LinearRegression

from skewlearn import SkewRegressorCV, SNIDensity
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.plotting import PITDisplay, QuantileFanDisplay

from ..test_persistence import PublicOnly

LINE = LinearRegression()


def two_modes(size, seed):
    """Return X, y and the true log-densities. The second column weights the modes."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (size, 2))
    chances = special.expit(2 * X[:, 1])
    errors = 4 * (rng.random(size) < chances) + 0.5 * rng.normal(size=size)
    lower, upper = stats.norm.pdf(errors, [[0], [4]], 0.5)
    return X, X[:, 0] + errors, np.log((1 - chances) * lower + chances * upper)


@pytest.fixture(scope="module")
def fitted():
    return SkewRegressorCV().fit(*two_modes(3000, 0)[:2])


def test_two_modes_are_found(fitted):
    X, y, truth = two_modes(2000, 1)
    plain = SkewRegressorCV(LINE, SNIDensity()).fit(*two_modes(3000, 0)[:2])
    assert plain.predict_distribution(X).pit_histogram is None
    assert np.mean(truth - plain.log_density(X, y)) > 0.4
    assert np.mean(truth - fitted.log_density(X, y)) < 0.2
    lower, between, upper = fitted.predict_distribution([[0, 0]]).pdf([0, 2, 4])
    assert between < min(lower, upper) / 3
    lower, upper = fitted.predict_interval(X).T
    assert 0.87 < np.mean((lower < y) & (y < upper)) < 0.93


def test_predictions_plots_and_pickles_use_the_reshaped_laws(fitted):
    X, y, _ = two_modes(500, 1)
    levels = (np.arange(4000) + 0.5) / 4000
    means = fitted.predict_quantiles(X[:5], levels).mean(axis=1)
    assert_allclose(fitted.predict(X[:5]), means, atol=2e-3)
    assert_allclose(fitted.sample_y(X[:5], 4000, 0).mean(axis=1), means, atol=0.12)
    copy = PublicOnly(io.BytesIO(pickle.dumps(fitted))).load()
    assert copy.predict_distribution(X) == fitted.predict_distribution(X)
    heights = PITDisplay.from_estimator(fitted, X, y).heights
    assert_allclose(heights, 1, atol=0.4)
    QuantileFanDisplay.from_estimator(fitted, X, y, feature=1)
    pyplot.close("all")


def test_a_law_that_is_right_is_left_alone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 2))
    model = SkewRegressorCV(LINE).fit(X, X[:, 0] + rng.standard_t(6, 2000))
    assert model.predict_distribution(X).pit_histogram is None


def test_the_shapes_follow_the_weights():
    X, y, _ = two_modes(2000, 0)
    weights = np.where(y - X[:, 0] > 2, 4, 1)
    laws = SkewRegressorCV(LINE).fit(X, y, weights).predict_distribution([[0, 0]])
    assert laws.pit_histogram is not None
    assert_allclose(laws.sf(2), 0.8, atol=0.07)


def test_reshaped_amounts_keep_their_mean_in_proportion_to_the_exposure():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(3000), rng.uniform(0.8, 1.2, 3000)])
    y = X[:, 1] * rng.gamma(rng.choice([0, 10, 40], 3000, p=[0.2, 0.4, 0.4]))
    model = SkewRegressorCV(LINE, exposure_feature=1).fit(X, y)
    laws = model.predict_distribution(new := [[0.5, 0.9], [0.5, 1.1]])
    assert laws.pit_histogram is not None
    points = np.geomspace(1e-6, 1e6, 5000)
    means = np.trapezoid(laws.sf(points[:, None]), points, axis=0)
    assert_allclose(model.predict(new), means, 1e-4)
    assert_allclose(means[1] / means[0], 1.1 / 0.9, 1e-4)
    assert_allclose(means, [18, 22], 0.06)


def test_laws_that_are_held_to_the_centre_are_not_reshaped():
    X, y, _ = two_modes(2000, 0)
    y = np.where(y > 2, y, 0.0)
    with pytest.warns(DegenerateDataWarning, match="held to the centre's means"):
        model = SkewRegressorCV(LINE, atoms=None).fit(X, y)
    assert_array_equal(model.predict(X).round(6), model.estimator_.predict(X).round(6))


def test_the_rarer_of_many_levels_keep_their_effects():
    rng = np.random.default_rng(0)
    levels, effects = rng.integers(50, size=(2000, 1)), rng.normal(size=50)
    y = effects[levels[:, 0]] + 0.3 * rng.normal(size=2000)
    model = SkewRegressorCV(categorical_features=[0]).fit(levels, y)
    assert_allclose(model.predict(np.arange(50)[:, None]), effects, atol=0.25)
