"""Missing cells: exact marginals, their derivatives, and every model's use of them."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn.base import clone
from sklearn.datasets import load_iris, load_wine
from sklearn.model_selection import cross_val_score
from sklearn.utils import get_tags

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn._families.holes import Holes
from skewlearn._fitting.data.views import Gaps, Sample
from skewlearn.distributions import SkewT
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.inference import bootstrap, outlier_scores, summary

from ..laws import NAMES, SNI_NAMES, make_density, make_law
from ..sweeps import by_default
from .test_solvers import ROWS, check_derivatives, linear, measurement, mixture

closed_laws = pytest.mark.parametrize("name", SNI_NAMES)


def hide(X, share=0.2, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


WHOLE = make_law("sni-t", 3).rvs(400, 0)
X, LABELS = hide(WHOLE), np.arange(400) % 2
SEPARATED = X + 6.0 * LABELS[:, None]
INSTRUMENTS = hide(
    make_law("sni-t", 1).add_noise(0.3 * np.eye(3), 0, np.ones((3, 1))).rvs(400, 0)
)
FEATURES = np.random.default_rng(1).normal(size=(400, 2))


def by_marginals(law, rows):
    """Score each row by the frozen law of its own columns."""
    seen = ~np.isnan(rows)
    return np.array(
        [
            law.marginal(np.flatnonzero(own)).logpdf([row[own]]).item()
            if own.any()
            else 0.0
            for row, own in zip(rows, seen, strict=True)
        ]
    )


@by_default("False-*", "True-sni-t")
@closed_laws
@pytest.mark.parametrize("warp", [False, True])
def test_a_rows_marginal_matches_quadrature(name, warp):
    rows = np.sinh(WHOLE / 2) if warp else WHOLE
    fit = make_density(name, warp=warp).fit(rows)
    for row, j in ([0.5, -1.5, 0.0], 0), ([-0.5, 0.5, 3.0], 1), ([4, -2, 1.0], 2):
        own = np.arange(3) == j

        def joint(v, row=row, own=own):
            point = np.where(own, np.sinh(v), row)
            return np.cosh(v) * fit.distribution_.pdf([point]).item()

        total = integrate.quad(joint, -25, 25, points=range(-4, 5), epsabs=0, limit=200)
        found = fit.score_samples([np.where(own, np.nan, row)])
        assert_allclose(found, np.log(total[0]), atol=1e-8, rtol=0)


def holed_rows(n_responses):
    mask = np.random.default_rng(2).random((50, n_responses)) < 0.3
    mask[mask.all(axis=1), 0] = False
    gaps = Gaps(Holes(mask), np.eye(4)[:, -n_responses:])
    return Sample(ROWS.values, ROWS.weights, ROWS.size, gaps)


@closed_laws
def test_derivatives(name):
    for alpha_star in (0.8, 3.0):
        check_derivatives(linear(name, alpha_star, 1.5, holed_rows(2)))
    check_derivatives(mixture(name, 3.0, 1.0, rows=holed_rows(3)))
    check_derivatives(measurement(name, 1.0, 1.0, rows=holed_rows(3)))


@by_default("sn", "sni-t")
@closed_laws
def test_the_fit_reports_the_likelihood_of_the_observed_cells(name):
    fit = make_density(name).fit(X)
    expected = by_marginals(fit.distribution_, X)
    assert_allclose(fit.score_samples(X), expected, atol=1e-9)
    assert fit.log_likelihood_ == pytest.approx(expected.sum())
    assert fit.aic(X) == pytest.approx(2 * (fit.n_parameters_ - expected.sum()))


def test_the_normal_fit_is_andersons_for_a_monotone_pattern():
    rows = WHOLE[:, :2].copy()
    rows[rows[:, 0] > 2.5, 1] = np.nan
    fit = SkewNormalDensity(fixed={"alpha": 0}, tol=1e-10).fit(rows)
    line = stats.linregress(*rows[~np.isnan(rows[:, 1])].T)
    mean, variance = rows[:, 0].mean(), rows[:, 0].var()
    assert_allclose(fit.location_, [mean, line.intercept + line.slope * mean], 1e-6)
    assert_allclose(fit.scale_matrix_[0], [variance, line.slope * variance], 1e-6)


@by_default("sn", "sni-contaminated")
@closed_laws
def test_cells_missing_at_random_leave_no_bias_where_dropping_rows_does(name):
    law = make_law(name, 3)
    rows = law.rvs(20_000, 0)
    is_high = rows[:, :1] > np.median(rows[:, 0])
    rows[:, 1:] = np.where(is_high, hide(rows[:, 1:], 0.6), rows[:, 1:])
    exact = make_density(name).fit(rows)
    dropped = make_density(name).fit(rows[~np.isnan(rows).any(axis=1)])
    errors = summary(exact, rows).standard_errors
    for key in ("location", "scale_matrix", "alpha"):
        assert np.all(
            abs(getattr(exact, key + "_") - getattr(law, key)) < 4 * errors[key]
        )
    assert abs(dropped.scale_matrix_ - law.scale_matrix)[0, 0] > (
        8 * errors["scale_matrix"][0, 0]
    )


MODELS = {
    "density": (SNIDensity(), X, None),
    "regularised": (SNIDensity(shrinkage="auto", warp=True), np.sinh(X / 2), None),
    "pooled": (SkewDiscriminant(SNIDensity()), SEPARATED, LABELS),
    "unpooled": (SkewDiscriminant(SNIDensity(), pooled=False), SEPARATED, LABELS),
    "mixture": (SkewMixture(SNIDensity(), 2), SEPARATED, None),
    "measurement": (MeasurementErrorModel(SNIDensity()), INSTRUMENTS, None),
    "regressor": (SkewRegressor(SNIDensity()), FEATURES, X + FEATURES[:, :1]),
}
every_model = pytest.mark.parametrize(
    ("model", "rows", "y"), MODELS.values(), ids=MODELS
)


@by_default("density", "regularised", "pooled", "regressor", "measurement")
@every_model
def test_weights_count_rows_and_input_is_left_alone(model, rows, y):
    counts, before = np.arange(400) % 3, rows.copy()
    weighted = clone(model).fit(rows, y, sample_weight=counts)
    repeats = np.repeat(np.arange(400), counts)
    repeated = clone(model).fit(rows[repeats], None if y is None else y[repeats])
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_)
    assert weighted.aic(rows, y, counts) == pytest.approx(
        2 * (weighted.n_parameters_ - weighted.log_likelihood_)
    )
    assert_array_equal(rows, before)


@by_default("density", "pooled", "regressor", "measurement")
@every_model
def test_inference_runs_on_the_observed_cells(model, rows, y):
    fit = clone(model).fit(rows, y)
    if not getattr(fit, "warp", False):
        errors = summary(fit, rows, y).standard_errors
        assert np.all(np.isfinite(errors["nu"]) & (errors["nu"] > 0))
    for parametric in (False, True):
        result = bootstrap(
            fit, rows, y, n_resamples=3, parametric=parametric, random_state=0
        )
        assert np.isfinite(result.standard_errors["nu"]).all()
    assert np.all(outlier_scores(fit, rows, y).pvalues > 1e-5)


def test_standard_errors_are_those_of_the_numerical_hessian():
    rows = X[:150, :2]
    fit = SNIDensity(nu=5, penalty=0).fit(rows)

    def loss(x):
        law = SkewT(x[:2], x[[[2, 3], [3, 4]]], x[5:], nu=5)
        seen = ~np.isnan(rows)
        return -law.logpdf(rows[seen.all(axis=1)]).sum() - sum(
            law.marginal(j).logpdf(rows[seen[:, j] & ~seen[:, 1 - j], j]).sum()
            for j in range(2)
        )

    x = np.r_[fit.location_, fit.scale_matrix_[np.triu_indices(2)], fit.alpha_]
    steps = 1e-4 * np.eye(7)
    hessian = [
        [
            loss(x + a + b) - loss(x + a - b) - loss(x - a + b) + loss(x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    expected = np.sqrt(np.linalg.inv(np.divide(hessian, 4e-8)).diagonal())
    errors = summary(fit, rows).standard_errors
    assert_allclose(
        np.r_[errors["location"], errors["alpha"]], expected[[0, 1, 5, 6]], 1e-3
    )
    assert loss(x) - optimize.minimize(loss, x).fun < 1e-5


@by_default("density", "pooled")
@pytest.mark.parametrize("key", ["density", "regularised", "pooled", "mixture"])
def test_dask_chunks_give_the_fit_in_memory(key):
    model, rows, y = MODELS[key]
    rows = np.tile(rows, (25, 1)) + np.random.default_rng(0).normal(0, 0.1, (10_000, 3))
    y = None if y is None else np.tile(y, 25)
    chunks = da.from_array(rows, (3000, 3))
    lazy, local = clone(model).fit(chunks, y), clone(model).fit(rows, y)
    assert lazy.log_likelihood_ == pytest.approx(local.log_likelihood_, rel=1e-3)
    assert lazy.bic(chunks, y) == pytest.approx(lazy.bic(rows, y))


@pytest.mark.parametrize(
    "container",
    [
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype("float64[pyarrow]"),
        lambda frame: np.ma.array(frame.fillna(1e9), mask=frame.isna()),
        pl.from_pandas,
        pa.Table.from_pandas,
    ],
)
def test_nulls_and_masks_are_holes(container):
    table = container(pd.DataFrame(X, columns=list("abc")))
    fit, expected = SNIDensity().fit(table), SNIDensity().fit(X)
    assert_allclose(fit.score_samples(table), expected.score_samples(X), atol=1e-8)


@by_default("holed-model1", "holed-model2", "whole-model0")
@pytest.mark.parametrize(
    "model",
    [
        SkewDiscriminant(SNIDensity(warp=True), pooled=False),
        SkewDiscriminant(rule="fisher"),
        SkewDiscriminantCV(),
    ],
)
@pytest.mark.parametrize("training", [X, WHOLE], ids=["holed", "whole"])
def test_a_row_with_nothing_observed_gets_the_priors(model, training):
    labels = np.arange(400) % 4 == 0
    fit = clone(model).fit(training + labels[:, None], labels)
    assert_allclose(fit.predict_proba(np.full((1, 3), np.nan)), [[0.75, 0.25]])


def test_posteriors_use_each_rows_marginals():
    fit = SkewMixture(SNIDensity(), 2).fit(WHOLE + 3.0 * LABELS[:, None])
    rows = np.vstack([X[:40], np.full(3, np.nan)])
    joint = np.exp([by_marginals(law, rows) for law in fit.distributions_]).T
    joint *= fit.weights_
    assert_allclose(fit.predict_proba(rows), joint / joint.sum(axis=1)[:, None], 1e-8)
    assert fit.score_samples(rows)[-1] == 0


@by_default("load_iris*")
@pytest.mark.parametrize(("load", "least"), [(load_iris, 0.9), (load_wine, 0.93)])
def test_real_tables_with_holes_are_classified_well(load, least):
    rows, y = load(return_X_y=True)
    assert cross_val_score(SkewDiscriminantCV(), hide(rows), y, cv=3).mean() > least


@pytest.mark.parametrize("name", NAMES)
def test_the_tag_tells_the_truth(name):
    density, takes = make_density(name), name in SNI_NAMES
    for model in (density, SkewDiscriminant(density), SkewMixture(density)):
        assert get_tags(model).input_tags.allow_nan == takes
        if not takes:
            with pytest.raises(ValueError, match="SkewNormalDensity or SNIDensity"):
                model.fit(X, LABELS)
    assert not get_tags(SkewRegressor(density)).input_tags.allow_nan


def test_faults_name_their_columns():
    frame = pd.DataFrame(X, columns=list("abc"))
    for model in (SNIDensity(), SkewDiscriminantCV(), SkewMixture(n_components=2)):
        with pytest.raises(
            ValueError, match="Nothing was observed in columns 'a', 'b'"
        ):
            model.fit(frame * np.nan, LABELS)
        with pytest.raises(ValueError, match="infinity in column 'c'"):
            model.fit(frame.assign(c=frame["c"].fillna(np.inf)), LABELS)
    separate = frame.assign(
        a=frame["a"].where(LABELS == 0), c=frame["c"].where(LABELS == 1)
    )
    with pytest.warns(DegenerateDataWarning, match="both of columns 'a', 'c'"):
        SNIDensity().fit(separate)
