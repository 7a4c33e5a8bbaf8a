"""Predictions that go block by block equal those that take all rows at once."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SkewRegressor,
    SNIDensity,
    _blocks,
    censored,
)
from skewlearn._estimators import posterior
from skewlearn.distributions import FiniteMixture, PredictiveLaw, SkewT

RNG, LABELS = np.random.default_rng(0), np.arange(150) % 3
X = RNG.gamma(3.0, size=(150, 3)) + 2.0 * LABELS[:, None]
HOLES = np.where(RNG.random(X.shape) < 0.15, np.nan, X)
FRAME = pd.DataFrame(HOLES, columns=list("abc")).assign(kind=list("uvwuv") * 30)
Y = np.exp(0.1 * X[:, 0] + 0.05 * X[:, 1] * RNG.normal(size=150))


@pytest.fixture
def whole_and_blocked(monkeypatch):
    def both(call):
        whole = call()
        with monkeypatch.context() as patch:
            patch.setattr(_blocks, "_MOST_ROWS", 23)
            patch.setattr(posterior, "_CELLS_AT_ONCE", 20)
            blocked = call()
        assert blocked.shape == whole.shape and blocked.dtype == whole.dtype
        return blocked, whole

    return both


@pytest.mark.parametrize("n_rows", [0, 1, 2**15, 2**15 + 1, 100_003])
@pytest.mark.parametrize("width", [1, 100, 10**6])
def test_blocks_cover_each_row_once(n_rows, width):
    sizes = []

    def doubled(rows, others):
        sizes.append(len(rows))
        return np.column_stack([rows, others])

    rows = np.arange(n_rows)
    found = _blocks.in_blocks(doubled, rows, -rows, width=width)
    assert np.array_equal(found, np.column_stack([rows, -rows]))
    assert sum(sizes) == n_rows and max(sizes) <= max(min(2**19 / width, 2**15), 2**11)


@pytest.mark.parametrize(
    ("model", "rows", "weights"),
    [
        (SkewDiscriminant(SNIDensity(nu=5, warp=True)), X, None),
        (SkewDiscriminant(rule="fisher"), HOLES, np.sign(LABELS)),
        (SkewDiscriminantCV(cv=2), FRAME, None),
        (SkewMixture(SNIDensity(nu=5), 2), FRAME, None),
    ],
)
def test_posteriors(model, rows, weights, whole_and_blocked):
    model.fit(rows, np.array(["x", "yy", "zzz"])[LABELS], weights)
    assert np.array_equal(*whole_and_blocked(lambda: model.predict(rows)))
    assert_allclose(*whole_and_blocked(lambda: model.predict_proba(rows)), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "rows", "names"),
    [
        (SNIDensity(nu=5, warp=True), HOLES, ["score_samples", "mahalanobis"]),
        (SNIDensity(nu=5), censored(Y, np.where(LABELS, Y, np.inf)), ["score_samples"]),
        (SkewImputer(), HOLES, ["transform", "predict_interval"]),
        (SkewOutlierDetector(), FRAME, ["score_samples", "pvalues", "explain"]),
    ],
)
def test_scores_and_fills(model, rows, names, whole_and_blocked):
    model.fit(rows)
    for method in (getattr(model, name) for name in names):
        assert_allclose(*whole_and_blocked(partial(method, rows)), rtol=1e-6, atol=1e-9)


def row_laws(kind):
    joint = SkewT([3, 4, 5], np.eye(3) + 2, [3, -1, 1], nu=6)
    if kind == "conditional":
        return joint.conditional([0, 1], X[:50, :2])
    if kind == "mixture":
        mixture = FiniteMixture(
            [0.3, 0.7], [joint, SkewT([8] * 3, np.eye(3), [0] * 3, 4)]
        )
        return mixture.conditional([0, 1], X[:50, :2])
    if kind == "slanted":
        return PredictiveLaw(SkewT(0, 1, 0, nu=6), X[:50, 0], X[:50, 1], LABELS[:50])
    model = SkewRegressor(SNIDensity(nu=6, warp=True), scale_features=[1]).fit(X, Y)
    return model.predict_distribution(X[:50])


@pytest.mark.parametrize("kind", ["conditional", "mixture", "slanted", "warped"])
def test_the_methods_of_row_laws(kind, whole_and_blocked):
    laws, shares = row_laws(kind), np.linspace(0.0, 0.9, 50)
    calls = [
        laws.mean,
        laws.var,
        lambda: laws.ppf([[0.1], [0.8]]),
        lambda: laws.isf(shares),
        lambda: laws.cdf(X[:50].T),
        lambda: laws.logsf(2.0),
        lambda: laws.tail_mean([[0.0], [0.2]], "upper"),
        lambda: laws[7].sf(X[:, 2]),
    ]
    for call in calls:
        assert_allclose(*whole_and_blocked(call), rtol=1e-8)
