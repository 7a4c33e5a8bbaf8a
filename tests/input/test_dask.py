"""Dask collections, on a real cluster of worker processes on loopback."""

import os
import time

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from skewlearn import SkewDiscriminant, SkewNormalDensity, SkewRegressor, SNIDensity

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default
from .test_containers import FRAME, SHUFFLES, assert_rows_stay_together

CHUNKS = (9000, 0, 7, 12_993, 2000)
LABELS = np.repeat(["a", "b", "c"], [9000, 14_000, 1000])
X = make_law("sni-t").rvs(24_000, 0) + 2.0 * (LABELS == "b")[:, None]
WEIGHTS = np.r_[np.zeros(9007), np.arange(14_993) % 3]


def chunked(values, chunks=CHUNKS):
    return da.from_array(values, (chunks, *[1] * (values.ndim - 1)))


@pytest.fixture(scope="module", autouse=True)
def client():
    # Without an address, the scheduler would still claim the dashboard's usual port.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@by_default("ssmn-t")
@every_law
def test_densities_match_memory_on_sorted_uneven_chunks(name):
    rows = make_law(name).rvs(24_000, 0)
    rows = rows[np.argsort(rows[:, 0])]
    expected = make_density(name).fit(rows).log_likelihood_
    assert make_density(name).fit(chunked(rows)).log_likelihood_ == pytest.approx(
        expected, abs=1e-3
    )


def test_weights_scores_and_lazy_results():
    local = SNIDensity().fit(X, sample_weight=WEIGHTS)
    model = SNIDensity().fit(chunked(X), sample_weight=chunked(WEIGHTS, 5000))
    assert model.log_likelihood_ == pytest.approx(local.log_likelihood_, abs=1e-3)
    assert model.bic(chunked(X), sample_weight=WEIGHTS) == pytest.approx(
        local.bic(X, None, WEIGHTS)
    )
    for method in (model.score_samples, model.mahalanobis):
        assert isinstance(method(chunked(X)), da.Array)
        assert_allclose(method(chunked(X)).compute(), method(X))


@by_default("False")
@pytest.mark.parametrize("pooled", [True, False])
def test_discriminant_on_a_frame_sorted_by_class(pooled):
    frame = pd.DataFrame({"u": X[:, 0], "v": X[:, 1], "label": LABELS})
    lazy = dd.from_pandas(frame, npartitions=4)
    local = SkewDiscriminant(pooled=pooled).fit(frame[["u", "v"]], LABELS)
    model = SkewDiscriminant(pooled=pooled).fit(lazy[["u", "v"]], lazy["label"])
    assert model.log_likelihood_ == pytest.approx(local.log_likelihood_, abs=1e-3)
    assert list(model.feature_names_in_) == ["u", "v"]
    assert_allclose(
        model.predict_proba(lazy[["u", "v"]]).compute(),
        local.predict_proba(frame[["u", "v"]]),
        atol=1e-4,
    )
    assert_array_equal(
        model.predict(lazy[["u", "v"]]).compute(), model.predict(frame[["u", "v"]])
    )
    assert model.score(lazy[["u", "v"]], lazy["label"]) == pytest.approx(
        model.score(frame[["u", "v"]], LABELS)
    )


@by_default("two")
@pytest.mark.parametrize("columns", [0, slice(None)], ids=["one", "two"])
def test_regressor(columns):
    features = np.random.default_rng(0).normal(size=(24_000, 2))
    y = (X + features)[:, columns]
    local = SkewRegressor(SNIDensity()).fit(features, y)
    model = SkewRegressor(SNIDensity()).fit(chunked(features), chunked(y, 7000))
    assert model.log_likelihood_ == pytest.approx(local.log_likelihood_, abs=1e-3)
    assert_allclose(model.predict(chunked(features)).compute(), model.predict(features))
    assert_allclose(
        model.log_density(chunked(features), y).compute(),
        model.log_density(features, y),
    )
    assert model.score(chunked(features), chunked(y)) == pytest.approx(
        model.score(features, y)
    )


@by_default("sort_values-SkewRegressor")
@pytest.mark.parametrize("model", [SkewRegressor, SkewDiscriminant])
@pytest.mark.parametrize("shuffle", SHUFFLES)
def test_rows_stay_together_under_a_shuffle_between_workers(shuffle, model):
    frame = SHUFFLES[shuffle](dd.from_pandas(FRAME, 3))
    assert_rows_stay_together(frame, model)
    with pytest.raises(ValueError, match="row for row"):
        SkewRegressor().fit(frame[["x"]], frame["y"].compute())


def test_few_rows():
    lazy = SkewNormalDensity().fit(chunked(X[:100], (60, 0, 40)))
    assert lazy.distribution_ == SkewNormalDensity().fit(X[:100]).distribution_


def test_bad_values_in_one_chunk():
    rows, model = X.copy(), SkewNormalDensity()
    rows[9003, 1] = np.inf
    with pytest.raises(ValueError, match="infinity in column 1"):
        model.fit(chunked(rows))
    assert not hasattr(model, "n_features_in_")
    lazy = model.fit(X).score_samples(chunked(rows))
    with pytest.raises(ValueError, match="infinity in column 1"):
        lazy.compute()
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(chunked(X), sample_weight=chunked(-WEIGHTS))
    with pytest.raises(ValueError, match="column 'town'"):
        model.fit(
            dd.from_pandas(pd.DataFrame({"u": X[:, 0], "town": "Lima"}), npartitions=2)
        )


def test_grid_search_on_the_dask_backend():
    search = GridSearchCV(SNIDensity(), {"nu": [2, 5, 50]}, cv=2, n_jobs=2)
    with joblib.parallel_config(backend="dask"):
        assert search.fit(X[:2000]).best_params_ == {"nu": 5}


def test_fit_survives_the_loss_of_a_worker(client, tmp_path):
    def read(chunk):
        """Kill the worker that makes the thirtieth read, in the middle of the fit."""
        (tmp_path / f"read-{time.monotonic_ns()}").touch()
        if len(list(tmp_path.iterdir())) >= 30:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                return chunk
            os._exit(1)
        return chunk

    rows = da.from_array(X, (4000, 2)).map_blocks(read, meta=X[:0])
    model = SNIDensity().fit(rows)
    assert (tmp_path / "killed").exists()
    assert model.log_likelihood_ == pytest.approx(
        SNIDensity().fit(X).log_likelihood_, abs=1e-3
    )
    client.wait_for_workers(2, timeout=60)
