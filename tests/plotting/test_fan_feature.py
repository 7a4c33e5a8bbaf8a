"""The quantile fan asks which feature to follow."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skewlearn import SkewRegressor
from skewlearn.plotting import QuantileFanDisplay

pyplot = pytest.importorskip("matplotlib.pyplot")


def test_an_unchosen_feature_among_several_warns():
    X = np.random.default_rng(0).normal(size=(60, 3))
    model = SkewRegressor().fit(X[:, :2], X.sum(axis=1))
    with pytest.warns(UserWarning, match="Which feature"):
        unchosen = QuantileFanDisplay.from_estimator(model, X[:, :2])
    chosen = QuantileFanDisplay.from_estimator(model, X[:, :2], feature=0)
    assert_array_equal(unchosen.median, chosen.median)
    pyplot.close("all")
