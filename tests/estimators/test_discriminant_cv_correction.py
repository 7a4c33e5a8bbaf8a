"""The classifier's correction on long tables, and what `explain` says of a row."""

import pickle
from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.exceptions import DataConversionWarning, NotFittedError
from sklearn.metrics import log_loss

from skewlearn import SkewDiscriminantCV, SkewMixture, SkewNormalDensity
from skewlearn._estimators.discriminant_cv.relevance import (
    informative_holes,
    relevant_columns,
)
from skewlearn._fitting.data.rows import Block

N = 3000
ONE_NORMAL = SkewMixture(SkewNormalDensity(fixed={"alpha": 0}), 1)


def ruled(n_rows, seed):
    """Return rows whose class follows thresholds, and each one's true probability."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 4))
    truth = np.where((X[:, 0] > 0) & (X[:, 1] > -0.5), 0.95, 0.05)
    return X, (rng.random(n_rows) < truth).astype(int), truth


X_NEW, Y_NEW, TRUTH = ruled(2000, 1)


@cache
def on_rule(correction="auto"):
    return SkewDiscriminantCV(ONE_NORMAL, correction=correction).fit(*ruled(N, 0)[:2])


def test_the_correction_follows_a_rule_that_the_laws_cannot():
    best, plain = log_loss(Y_NEW, TRUTH), on_rule(None)
    excess = log_loss(Y_NEW, on_rule().predict_proba(X_NEW)) - best
    assert excess < min(0.03, (log_loss(Y_NEW, plain.predict_proba(X_NEW)) - best) / 5)
    assert plain.blend_ == {"densities": 1.0, "boosting": 0.0, "logistic": 0.0}
    assert max(on_rule().blend_, key=on_rule().blend_.get) == "boosting"
    for own, other in zip(on_rule().distributions_, plain.distributions_, strict=True):
        assert_array_equal(own.logpdf(X_NEW), other.logpdf(X_NEW))


def test_a_short_table_or_right_laws_get_no_correction():
    assert (
        SkewDiscriminantCV(ONE_NORMAL).fit(*ruled(500, 0)[:2]).blend_["boosting"] == 0
    )
    y = np.arange(N) % 2
    X = np.random.default_rng(0).normal(size=(N, 3)) * (1 + y[:, None])
    assert SkewDiscriminantCV(ONE_NORMAL).fit(X, y).blend_["densities"] == 1


def test_a_rule_is_learnt_from_a_few_hundred_rows_a_class():
    X, y, _ = ruled(800, 0)
    corrected, plain = (
        log_loss(Y_NEW, SkewDiscriminantCV(correction=c).fit(X, y).predict_proba(X_NEW))
        for c in ("auto", None)
    )
    assert corrected < plain - 0.02


@pytest.mark.parametrize(("n_distinct", "is_long"), [(1500, True), (150, False)])
def test_a_few_copies_count_as_rows_but_large_weights_do_not(n_distinct, is_long):
    weights = np.full(n_distinct, 3000 // n_distinct)
    fit = SkewDiscriminantCV(ONE_NORMAL).fit(*ruled(n_distinct, 0)[:2], weights)
    assert (fit.blend_["boosting"] > 0) == is_long


def test_the_correction_integrates_out_holes_that_fit_never_saw():
    holed = X_NEW * [1, np.nan, 1, 1]
    truth = 0.05 + 0.9 * (X_NEW[:, 0] > 0) * stats.norm.sf(-0.5)
    assert np.abs(on_rule().predict_proba(holed)[:, 1] - truth).mean() < 0.06
    empty = on_rule().predict_proba(np.full((1, 4), np.nan))
    assert_allclose(empty[0], on_rule().priors_)


def test_a_row_gets_the_same_posterior_alone_stored_or_from_dask():
    X = np.where(np.arange(160).reshape(40, 4) % 7, X_NEW[:40], np.nan)
    expected = on_rule().predict_proba(X)
    assert_allclose(on_rule().predict_proba(X[7:8]), expected[7:8])
    assert_allclose(pickle.loads(pickle.dumps(on_rule())).predict_proba(X), expected)
    assert_allclose(on_rule().predict_proba(da.from_array(X, (9, 4))), expected)


def test_given_priors_move_the_corrected_odds_by_bayes_rule():
    fit = SkewDiscriminantCV(ONE_NORMAL, priors=[0.1, 0.9]).fit(*ruled(N, 0)[:2])
    shift = special.logit(0.9) - special.logit(on_rule().priors_[1])
    expected = special.expit(special.logit(TRUTH) + shift)
    assert np.abs(fit.predict_proba(X_NEW)[:, 1] - expected).mean() < 0.06


def test_hundreds_of_levels_and_holes_that_tell_the_class():
    rng = np.random.default_rng(0)
    shop, is_secret = rng.integers(400, size=2 * N), rng.random(2 * N) < 0.3
    truth = special.expit(2 * rng.normal(size=400)[shop] + 3 * is_secret - 1)
    income = np.where(is_secret, np.nan, rng.lognormal(size=2 * N))
    X = pd.DataFrame({"shop": pd.Categorical(shop), "income": income})
    y = rng.random(2 * N) < truth
    fit = SkewDiscriminantCV(ONE_NORMAL).fit(X[:N], y[:N])
    found, blind = fit.predict_proba(X[N:]), np.full(N, y.mean())
    gains = [log_loss(y[N:], blind) - log_loss(y[N:], p) for p in (found, truth[N:])]
    assert gains[0] > 0.7 * gains[1]
    signs = np.where(found[:, 1] > 0.5, 1, -1)[:200]
    assert (signs * fit.explain(X[N:][:200])[:, 1])[is_secret[N:][:200]].min() > 1


def test_relevance_finds_a_pair_that_tells_the_class_only_together():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 6))
    y = ((X[:, 0] * X[:, 1] > 0) ^ (rng.random(N) < 0.1)).astype(int)
    X[:, 2] += y
    X[rng.random(N) < 0.1 + 0.2 * y, 3] = X[rng.random(N) < 0.2, 4] = np.nan
    rows = Block(X, covariates=y, n_classes=2)
    assert np.flatnonzero(informative_holes(rows)).tolist() == [3]
    kept = relevant_columns(rows, np.zeros(6, bool))
    assert np.flatnonzero(kept).tolist() == [0, 1, 2, 3]


def test_a_short_frame_shows_the_weekends_of_its_dates():
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2024") + pd.to_timedelta(np.sort(rng.random(900)) * 700, "D")
    X = pd.DataFrame({"day": days, "x": rng.normal(size=900)})
    y = (days.day_of_week >= 5) ^ (rng.random(900) < 0.05)
    assert SkewDiscriminantCV(ONE_NORMAL).fit(X[:600], y[:600]).score(X, y) > 0.9


def test_a_normal_cell_adds_its_log_likelihood_ratio():
    rng, y = np.random.default_rng(0), np.arange(1500) % 2
    shifts = np.array([2.0, 1.0, 0.0])
    X = rng.normal(size=(1500, 3)) + shifts * y[:, None]
    fit = SkewDiscriminantCV(ONE_NORMAL).fit(X, y)
    expected = shifts * (X - shifts / 2) * (2 * fit.predict(X) - 1)[:, None]
    assert np.abs(fit.explain(X) - expected).mean(axis=0).max() < 0.2


@pytest.mark.parametrize("is_corrected", [False, True])
def test_a_cell_adds_what_the_log_odds_lose_without_it(is_corrected):
    X = np.where(np.arange(120).reshape(30, 4) % 11, X_NEW[:30], np.nan)
    fit = on_rule() if is_corrected else SkewDiscriminantCV(ONE_NORMAL)
    if not is_corrected:
        fit.fit(X_NEW[:300], np.digitize(X_NEW[:300].sum(axis=1) + Y_NEW[:300], [0, 1]))
    best, found = (np.arange(30), fit.predict(X)), fit.explain(X)
    whole = special.logit(fit.predict_proba(X)[best])
    for j in range(4):
        without = fit.predict_proba(np.where(np.arange(4) == j, np.nan, X))[best]
        assert_allclose(found[:, j], whole - special.logit(without), atol=1e-6)
    assert_allclose(fit.explain(da.from_array(X, (9, 4))), found, atol=1e-9)


def test_explain_keeps_the_place_of_an_id():
    frame = pd.DataFrame({"id": np.arange(300), "x": X_NEW[:300, 0]})
    with pytest.raises(NotFittedError):
        SkewDiscriminantCV().explain(frame)
    with pytest.warns(DataConversionWarning, match="id"):
        found = SkewDiscriminantCV(ONE_NORMAL).fit(frame, Y_NEW[:300]).explain(frame)
    assert (found != 0).mean(axis=0).tolist() == [0, 1]
