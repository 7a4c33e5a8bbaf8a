"""Categorical columns in the four estimators that take them."""

import tracemalloc
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
    SNIDensity,
    SSMNDensity,
)
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.inference import outlier_scores, summary

from ..sweeps import by_default


def simulate(size, seed):
    """Return a frame of three clusters, and each row's cluster."""
    rng = np.random.default_rng(seed)
    k = rng.integers(3, size=size)
    town = np.where(rng.random(size) < 0.9, k, rng.integers(4, size=size))
    columns = {
        "x": rng.normal(4.0 * k),
        "town": np.array(["Lima", "Oslo", "Pune", "Rome"])[town],
        "z": rng.normal(size=size),
        "flag": rng.random(size) < np.array([0.1, 0.5, 0.9])[k],
    }
    return pd.DataFrame(columns), k


FRAME, CLUSTERS = simulate(300, 0)
NEW, NEW_CLUSTERS = simulate(2000, 1)
HOLED = FRAME.astype({"flag": "boolean"})
HOLED = HOLED.mask(np.random.default_rng(2).random(FRAME.shape) < 0.1)
MODELS = {
    "classifier": (SkewDiscriminantCV(), "predict_proba"),
    "mixture": (SkewMixture(n_components=3), "score_samples"),
    "detector": (SkewOutlierDetector(), "score_samples"),
    "imputer": (SkewImputer(), "predict_interval"),
}
every_model = pytest.mark.parametrize("name", MODELS)


def outputs(name, X, y=CLUSTERS, new=None, weights=None, **options):
    model, method = MODELS[name]
    fit = clone(model).set_params(**options).fit(X, y, sample_weight=weights)
    return np.asarray(getattr(fit, method)(X if new is None else new))


@cache
def holed_outputs(name):
    return outputs(name, HOLED)


CELLS = HOLED.astype(object).where(HOLED.notna(), None)
CONTAINERS = {
    "category": HOLED.astype({"town": "category"}),
    "polars": pl.from_pandas(HOLED).cast({"town": pl.Categorical}),
    "dask": dd.from_pandas(HOLED, npartitions=3),
    "objects": CELLS,
    "array": CELLS.to_numpy(),
}


@by_default("*-mixture", "dask-imputer", "polars-classifier", "array-detector")
@every_model
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_fit(name, container):
    options = {"categorical_features": [1, -1]} if container == "array" else {}
    found = outputs(name, CONTAINERS[container], **options)
    assert_allclose(found, holed_outputs(name), atol=1e-6)


@by_default("classifier", "mixture")
@every_model
def test_weights_repeat_rows_in_any_order(name):
    counts = np.arange(300) % 3
    rows = np.random.default_rng(0).permutation(np.arange(300).repeat(counts))
    repeated = outputs(name, HOLED.iloc[rows], CLUSTERS[rows], HOLED)
    assert_allclose(outputs(name, HOLED, weights=counts), repeated, atol=1e-5)


@by_default("detector", "imputer")
@every_model
def test_a_new_level_is_missing_but_to_the_detector(name):
    new = pd.concat([FRAME[:20].assign(town=own) for own in ("Kyiv", None)])
    if name == "detector":
        unseen, missing = MODELS[name][0].fit(FRAME).pvalues(new).reshape(2, -1)
        assert unseen.max() < 0.05 < np.median(missing)
    else:
        assert_allclose(*np.split(outputs(name, FRAME, new=new.assign(x=np.nan)), 2))


@by_default("imputer", "mixture")
@every_model
def test_a_column_with_no_level_is_ignored(name):
    frame = FRAME.assign(gone=pd.Categorical([None] * 300))
    with pytest.warns(DegenerateDataWarning, match="column 'gone'"):
        found, other = (
            outputs(name, frame),
            outputs(name, frame, new=frame.assign(gone="a")),
        )
    assert_allclose(found, other)


@pytest.mark.parametrize("option", [["town", "flag"], [1, 3], [False, True] * 2])
def test_columns_are_chosen_by_name_position_or_mask(option):
    codes = FRAME.assign(
        town=pd.factorize(FRAME.town, sort=True)[0], flag=FRAME.flag * 1
    )
    found = outputs("mixture", codes, categorical_features=option)
    assert_allclose(found, outputs("mixture", FRAME))


def test_a_mixture_is_a_law_of_numbers_and_levels():
    frame = FRAME[["x", "town"]]
    fit = SkewMixture(SNIDensity(warp=True, shrinkage="auto"), "auto").fit(frame)
    assert adjusted_rand_score(fit.predict(frame), CLUSTERS) > 0.9
    assert fit.score(frame) * 300 == pytest.approx(fit.log_likelihood_)
    x, towns = np.linspace(-40, 50, 4001), fit.categories_[1]
    scores = [fit.score_samples(pd.DataFrame({"x": x, "town": own})) for own in towns]
    shares = integrate.trapezoid(np.exp(scores), x)
    assert shares.sum() == pytest.approx(1, abs=1e-3)
    draws = pd.DataFrame(fit.sample(5000, 0), columns=frame.columns)
    counts = draws.town.value_counts()[towns]
    assert stats.chisquare(counts, 5000 * shares / shares.sum()).pvalue > 1e-3
    means = (own.groupby("town").x.mean()[:3].astype(float) for own in (draws, frame))
    assert_allclose(*means, atol=0.4)


def test_levels_alone_will_do():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((400, 2)) < 0.5, columns=["a", "b"])
    y = frame.a ^ frame.b
    assert SkewDiscriminantCV().fit(frame, y).score(frame, y) == 1
    frame["c"] = np.where(frame.a, "yes", "no")
    filled = SkewImputer().fit(frame).transform(frame.assign(c=None))
    assert (filled[:, 2] == frame.c).all()
    fit = SkewMixture(n_components="auto").fit(frame)
    assert fit.score(frame) == pytest.approx(np.log(1 / 4), abs=0.05)
    odd = frame[:1].assign(a=True, c="no")
    assert SkewOutlierDetector().fit(frame).pvalues(odd) < 0.05


@by_default("classifier", "mixture", "imputer")
@every_model
def test_thousands_of_levels_need_no_dense_table(name):
    rng = np.random.default_rng(0)
    codes = rng.integers(3000, size=6000)
    frame = pd.DataFrame({"x": rng.normal(codes % 2), "shop": pd.Categorical(codes)})
    tracemalloc.start()
    outputs(name, frame, codes % 2, frame[:5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000 * 2500 * 8 / 2


def test_the_classifier_comes_near_the_bayes_rule():
    labels = CLUSTERS == 1
    fit = SkewDiscriminantCV().fit(HOLED.drop(columns="x"), labels)
    assert fit.score(NEW.drop(columns="x"), NEW_CLUSTERS == 1) > 0.94
    assert fit.categories_[0].tolist() == ["Lima", "Oslo", "Pune", "Rome"]
    assert len(fit.level_probabilities_[0]) == 2
    scored = SkewDiscriminantCV(scoring="accuracy", cv=2).fit(HOLED, labels)
    assert scored.best_score_ > 0.9


def test_the_detector_is_calibrated_and_names_the_cell():
    detector = SkewOutlierDetector().fit(simulate(1500, 3)[0])
    assert 0.03 < np.mean(detector.pvalues(NEW) < 0.05) < 0.07
    assert detector.pvalues(NEW.assign(z=8.0)).max() < 1e-3
    odd = pd.DataFrame({"x": [0.0], "town": "Pune", "z": 0.0, "flag": False})
    assert detector.explain(pd.concat([odd, odd.assign(z=8.0)])).argmax(1).tolist() == [
        1,
        2,
    ]
    by_density = outlier_scores(detector, NEW[:50], by="density").pvalues
    assert_allclose(by_density, detector.pvalues(NEW[:50]))


@by_default("False")
@pytest.mark.parametrize("as_dummies", [False, True])
def test_rare_levels_do_not_hide_a_remote_number(as_dummies):
    rng = np.random.default_rng(0)
    x, codes = rng.normal(size=(1000, 3)), np.minimum(rng.geometric(0.25, 1000), 15) - 1
    X = np.column_stack([x, np.eye(15)[codes] if as_dummies else codes])
    option = "from_dtype" if as_dummies else [3]
    detector = SkewOutlierDetector(categorical_features=option).fit(X)
    new = X[codes == 0][:3]
    new[:, 0] = 6, 10, 20
    assert (detector.pvalues(new) < [1e-3, 1e-6, 1e-6]).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SNIDensity(), "column 'town'.*SkewMixture"),
        (SkewDiscriminant(), "column 'town'.*SkewDiscriminantCV"),
        (SkewMixture(SSMNDensity()), "SSMN.*'town', 'flag'.*SNIDensity"),
        (SkewImputer(categorical_features=None), "column 'town'.*categorical_features"),
        (SkewMixture(categorical_features=["city"]), "'city', which is no column"),
        (SkewMixture(categorical_features=[True]), "1 flags, but X has 4"),
        (SkewDiscriminantCV(categorical_features="auto"), "must be"),
    ],
)
def test_what_cannot_be_taken_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(FRAME, CLUSTERS)


def test_inference_refuses_levels():
    with pytest.raises(ValueError, match="categorical_features=None"):
        summary(SkewMixture().fit(FRAME), FRAME)


def test_many_common_levels_do_not_hide_a_remote_number():
    rng = np.random.default_rng(0)
    codes = rng.geometric(0.2, (3000, 20))
    X = np.column_stack([rng.normal(size=(3000, 2)), codes])
    detector = SkewOutlierDetector(categorical_features=range(2, 22)).fit(X[:1000])
    assert 0.03 < np.mean(detector.pvalues(X[1000:]) < 0.05) < 0.07
    row = [[8, 0, *[1] * 20]]
    assert detector.pvalues(row) < 1e-3 and detector.predict(row) == -1


def test_a_column_with_a_light_tail_keeps_it_beside_a_heavy_one():
    frame = FRAME.assign(z=np.random.default_rng(0).standard_cauchy(300))
    detector, far = SkewOutlierDetector().fit(frame), frame.x.mean() + 8 * frame.x.std()
    assert detector.pvalues(frame.assign(x=far)).max() < 1e-3
    assert np.mean(detector.pvalues(frame) < 0.01) < 0.04


def test_a_recurring_number_marks_its_subject():
    rng = np.random.default_rng(0)
    subject = rng.integers(100, size=800)
    frame = pd.DataFrame({"income": rng.normal(size=100)[subject], "flag": subject < 9})
    frame["visit"], y = rng.normal(size=800), subject % 2
    fit = SkewDiscriminantCV().fit(frame[:600], y[:600])
    assert fit.score(frame[600:], y[600:]) > 0.95
