"""Flags and binary columns are fitted as levels, and reported as numbers."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from skewlearn import SkewImputer, SkewMixture, SkewOutlierDetector, SNIDensity
from skewlearn.inference import bootstrap, summary

rng = np.random.default_rng(3)
CLUSTER = np.arange(400) % 2
FRAME = pd.DataFrame(
    {
        "member": rng.random(400) < np.array([0.1, 0.7])[CLUSTER],
        "age": rng.normal(size=400) + 7 * CLUSTER,
        "spend": rng.gamma(6, size=400),
    }
)


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.astype({"member": "boolean"}), pl.DataFrame(FRAME.to_dict("list"))],
    ids=["bool", "nullable", "polars"],
)
@pytest.mark.parametrize("density", [None, SNIDensity(nu=8)])
def test_a_mixture_has_the_moments_of_its_flags(frame, density):
    model = SkewMixture(density, 2).fit(frame)
    assert adjusted_rand_score(CLUSTER, model.predict(frame)) > 0.95
    clusters = FRAME.groupby(CLUSTER)
    assert_allclose(model.means_, clusters.mean(), rtol=0.05, atol=0.05)
    assert_allclose(model.covariances_[:, 0, 0], clusters.member.var(), atol=0.01)
    assert_allclose(model.means_[:, 0], model.level_probabilities_[0][:, 1])
    law = model.distribution_
    assert_allclose(law.logpdf(FRAME.iloc[:, ::-1]), law.logpdf(FRAME.to_numpy(float)))
    assert set(model.sample(50, 0)[:, 0]) == {0, 1}


@pytest.mark.parametrize(
    ("density", "columns"),
    [
        (None, [*FRAME]),
        (None, ["member"]),
        (SNIDensity(warp=True, support={"spend": (0, None)}), [*FRAME]),
    ],
)
def test_reporting_flags_changes_no_prediction(density, columns):
    frame = FRAME[columns]
    model = SkewMixture(density, 2).fit(frame)
    listed = SkewMixture(density, 2, categorical_features=["member"]).fit(frame)
    for each in model, pickle.loads(pickle.dumps(model)):
        assert_allclose(each.score_samples(frame), listed.score_samples(frame))
        assert each.distribution_.dim == len(columns)
    if len(columns) > 1:
        numbers = frame.to_numpy()[:, 1:].astype(float)
        marginal = model.distribution_.marginal([1, 2])
        assert_allclose(marginal.logpdf(numbers), listed.distribution_.logpdf(numbers))


def test_a_flags_standard_error_is_the_binomial_one():
    result = summary(SkewMixture().fit(FRAME), FRAME)
    share = FRAME.member.mean()
    expected = np.sqrt(share * (1 - share) / len(FRAME))
    assert result.standard_errors["location"][0, 0] == pytest.approx(expected, rel=0.15)
    assert "alpha[0, member]" not in result.parameter_names
    assert "bootstrap" in str(result)


@pytest.mark.parametrize("parametric", [False, True])
def test_the_bootstrap_matches_components_that_have_flags(parametric):
    model = pickle.loads(pickle.dumps(SkewMixture(None, 2).fit(FRAME)))
    result = bootstrap(model, FRAME, centred=True, parametric=parametric, n_resamples=9)
    assert_allclose(result.estimates["mean"], model.means_)
    assert (result.standard_errors["mean"][:, 0] < 0.07).all()


@pytest.mark.parametrize("estimator", [SkewOutlierDetector(), SkewImputer()])
def test_a_wrapped_density_covers_every_column(estimator):
    rows = FRAME.to_numpy(float)
    for X in FRAME, rows:
        density = clone(estimator).fit(X).density_
        assert np.isfinite(density.distribution_.logpdf(rows)).all()
        refitted = clone(density).fit(X)
        assert_allclose(refitted.score_samples(X), density.score_samples(X), atol=1e-3)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_value_near_one_of_two_floats_counts_as_that_one(wrap):
    X = FRAME.assign(member=np.where(FRAME.member, 2.7, 1.1)).to_numpy()
    detector = SkewOutlierDetector().fit(X)
    scores = detector.score_samples(X)
    for new in X.astype("float32"), X * [1.03, 1, 1]:
        assert_allclose(detector.score_samples(wrap(new)), scores, atol=1e-3)
        assert_allclose(detector.explain(wrap(new)), detector.explain(X), atol=1e-3)
    others = np.array([[value, 0, 6] for value in (1.9, 9.0, np.nan)])
    assert_array_equal(detector.predict(wrap(others)), [-1, -1, 1])


def test_the_bootstrap_of_a_mixture_with_codes_reports_its_numbers():
    frame = FRAME.assign(member=pd.Categorical(np.arange(400) % 3))
    model = SkewMixture().fit(frame)
    result = bootstrap(model, frame, centred=True, n_resamples=5)
    assert_allclose(result.estimates["mean"], model.means_)
    assert "mean[0, spend]" in result.parameter_names
