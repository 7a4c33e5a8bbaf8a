"""Shuffles, masks, names and lazy results, in Dask and the other containers."""

from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn._fitting.models import base
from skewlearn.inference import graphical_model, normality_test, summary
from skewlearn.model_selection import compare_families

from ..inference.checks import instrument_data
from ..sweeps import by_default

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": RNG.normal(size=9000), "key": RNG.integers(0, 50, 9000)})
FRAME["y"] = 2 * FRAME["x"] + RNG.gamma(4, 0.5, 9000)
FRAME["label"], FRAME["w"] = (
    np.where(FRAME["y"] > 2, "a", "b"),
    1.0 + 3 * (FRAME["x"] > 0),
)
KEYS = pd.DataFrame({"key": np.arange(50), "extra": 1.0})
SHUFFLES = {
    "set_index": lambda frame: frame.set_index("key"),
    "sort_values": lambda frame: frame.sort_values("key"),
    "merge": lambda frame: frame.merge(dd.from_pandas(KEYS, 3), broadcast=False),
}
X, LABELS = instrument_data(size=300), np.arange(300) % 2


@pytest.fixture(autouse=True)
def default_scheduler():
    with dask.config.set(scheduler="threads"):
        yield


def assert_rows_stay_together(frame, model):
    target = "y" if model is SkewRegressor else "label"
    lazy, local = ((each[["x"]], each[target], each["w"]) for each in (frame, FRAME))
    fit, expected = model().fit(*lazy), model().fit(*local)
    assert fit.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=1e-3)
    assert fit.score(*lazy) == pytest.approx(fit.score(*local))
    assert fit.aic(*lazy) == pytest.approx(fit.aic(*local))


@by_default("set_index-SkewDiscriminant")
@pytest.mark.parametrize("model", [SkewRegressor, SkewDiscriminant])
@pytest.mark.parametrize("shuffle", SHUFFLES)
def test_rows_stay_together_under_a_shuffle(shuffle, model):
    assert_rows_stay_together(SHUFFLES[shuffle](dd.from_pandas(FRAME, 5)), model)


@by_default("merge")
@pytest.mark.parametrize("shuffle", SHUFFLES)
def test_weights_stay_with_their_rows_under_a_shuffle(shuffle):
    frame = SHUFFLES[shuffle](dd.from_pandas(FRAME, 5))
    for use in (
        lambda X, w: SkewNormalDensity().fit(X, sample_weight=w).score(FRAME[["x"]]),
        lambda X, w: normality_test(X, sample_weight=w).statistic,
    ):
        assert use(frame[["x"]], frame["w"]) == pytest.approx(
            use(FRAME[["x"]], FRAME["w"]), 1e-4
        )


def test_rows_that_cannot_be_kept_together_are_refused():
    frame = dd.from_pandas(FRAME, 5).set_index("key")
    other = dd.from_pandas(FRAME, 4).repartition(npartitions=5).set_index("key")
    features, target = frame[["x"]], frame["y"]
    for pair in (
        (features, target.compute()),
        (features.compute(), target),
        (features, other["y"]),
        (features.to_dask_array(), target.to_dask_array()),
    ):
        with pytest.raises(ValueError, match=r"row for row.*persist"):
            SkewRegressor().fit(*pair)
    kept, both = frame.persist(), frame[["x", "y"]].to_dask_array(lengths=True)
    for pair in ((kept[["x"]], kept["y"].compute()), (both[:, :1], both[:, 1])):
        assert SkewRegressor().fit(*pair).coef_[0] == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize(
    "model",
    [
        SkewNormalDensity,
        SkewDiscriminant,
        SkewRegressor,
        MeasurementErrorModel,
        SkewMixture,
    ],
)
def test_a_lazy_result_belongs_to_the_fit_that_made_it(model):
    y = LABELS + (np.sin(X[:, 0]) if model is SkewRegressor else 0)
    fit, calls = model().fit(X, y), []
    for name in (
        *("score_samples", "mahalanobis", "transform", "predict", "predict_proba"),
        *("decision_function", "predict_interval"),
    ):
        calls += [getattr(fit, name)] if hasattr(fit, name) else []
    if model is SkewRegressor:
        calls += [partial(fit.log_density, y=y)]
        calls += [partial(fit.predict_interval, parameter_uncertainty=True)]
    results = [(call(da.from_array(X, (100, 3))), call(X)) for call in calls]
    fit.fit(3 * X + 3, y + 5)
    for lazy, expected in results:
        assert_allclose(lazy.compute(), expected)


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("model", [SkewDiscriminant, SkewRegressor])
@pytest.mark.parametrize("place", range(3), ids=["X", "y", "weights"])
def test_masked_values_are_never_read(lazily, model, place):
    data = [np.ma.array(part, mask=False) for part in (X, LABELS, np.ones(300))]

    def given():
        return [da.from_array(part, 100) if lazily else part for part in data]

    fit = model().fit(*given())
    assert_allclose(fit.location_, model().fit(X, LABELS).location_)
    data[place] = data[place].copy()
    data[place][7] = np.ma.masked
    if place == (model is SkewRegressor):  # a response, and so a hole
        kept = np.arange(300) != 7
        expected = model().fit(X[kept], LABELS[kept]).location_
        assert_allclose(model().fit(*given()).location_, expected)
        return
    for call in (model().fit, fit.score):
        with pytest.raises(ValueError, match=r"NaN|masked"):
            call(*given())


def test_a_law_does_not_read_a_masked_value():
    law = SkewNormalDensity().fit(X[:, :1]).distribution_
    assert np.isnan(law.cdf(np.ma.array([1, 2], mask=[0, 1]))).tolist() == [False, True]


@pytest.mark.parametrize(
    "container",
    [
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        pa.record_batch,
        partial(dd.from_dict, npartitions=2),
    ],
)
def test_swapped_columns_are_refused(container):
    def table(names):
        return container({name: FRAME[name].to_numpy()[:500] for name in names})

    features, responses = table(["x", "key"]), table(["y", "w"])
    fit = SkewRegressor(SkewNormalDensity(penalty=50)).fit(features, responses)
    assert fit.feature_names_in_.tolist() == ["x", "key"]
    with pytest.raises(ValueError, match="feature names should match"):
        fit.predict(table(["key", "x"]))
    for call in (fit.score, fit.log_density, fit.aic, partial(summary, fit)):
        with pytest.raises(ValueError, match="feature names should match"):
            call(features, table(["w", "y"]))


def test_nulls_in_arrow_are_named():
    with pytest.raises(ValueError, match="NaN in column 'b'"):
        SkewRegressor().fit(pa.table({"a": [1, 2, 3], "b": [1, None, 2]}), [1, 2, 4])


def test_a_newline_in_a_name_keeps_to_its_row():
    plain, broken = (
        pd.DataFrame(X, columns=[name, "b", "c"]) for name in ("a", "a\n1")
    )
    for infer in (summary, graphical_model):
        one, other = (
            infer(SkewNormalDensity().fit(rows), rows) for rows in (plain, broken)
        )
        assert len(str(other).splitlines()) == len(str(one).splitlines())
        assert r"a\n1" in str(other)


WIDE = np.eye(3200, 3000, dtype=np.int8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: SkewMixture(SNIDensity(), 2).fit(WIDE),
        lambda: SkewMixture(n_components=2).fit(WIDE[:, :1500]),
        lambda: SkewMixture(n_components=3000).fit(RNG.normal(size=(6000, 2))),
        lambda: compare_families(WIDE),
        lambda: MeasurementErrorModel().fit(WIDE[:, :200]),
        lambda: SkewDiscriminant(SNIDensity()).fit(WIDE, np.arange(3200) % 2),
        lambda: SkewRegressor(SNIDensity(solver="em")).fit(
            WIDE[:, :200], WIDE[:, :100]
        ),
        lambda: normality_test(WIDE),
        lambda: normality_test(WIDE[:, :200], "msn_wald"),
    ],
)
def test_size_limits_come_before_any_work(call, monkeypatch):
    monkeypatch.setattr(base, "build_frame", None)  # the first step of every fit
    with pytest.raises(ValueError, match="limit is 1 GiB"):
        call()


def unreadable(block_id=None):
    raise AssertionError("a chunk was read")


@pytest.mark.parametrize(
    "fit",
    [
        SNIDensity().fit,
        SkewMixture(n_components=2).fit,
        SkewDiscriminant(SNIDensity(), pooled=False).fit,
        MeasurementErrorModel().fit,
        lambda X, y: compare_families(X),
    ],
)
def test_size_limits_read_no_chunk(fit):
    chunks = (10**5,) * 10, (3000,)
    lazy = da.map_blocks(unreadable, chunks=chunks, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match="limit is 1 GiB"):
        fit(lazy, da.zeros(10**6, int, chunks=10**5))


def test_arrow_columns_serve_as_targets_and_weights():
    table = pa.Table.from_pandas(FRAME[:500])
    for model, target in ((SkewRegressor, "y"), (SkewDiscriminant, "label")):
        found = model().fit(table.select(["x"]), table[target], table["w"])
        expected = model().fit(
            FRAME[["x"]][:500], FRAME[target][:500], FRAME["w"][:500]
        )
        assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)
