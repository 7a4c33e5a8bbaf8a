"""Labelled options and rows, nulls among objects, and options that change later."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skewlearn import (
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SkewOutlierDetector,
    SkewRegressor,
    inference,
)

from .test_censored import X, Z, normal

FRAME = pd.DataFrame({"a": X[:, 0], "b": 100 + Z})
SWAPPED = FRAME[["b", "a"]]


def held(frame):
    alpha = pd.Series({"a": 1.0, "b": -0.5})[frame.columns]
    return {"location": frame.median(), "scale_matrix": frame.cov(), "alpha": alpha}


@pytest.mark.parametrize("name", held(FRAME))
def test_fixed_values_are_read_by_name(name):
    plain = np.asarray(held(FRAME)[name])
    density = SkewNormalDensity(fixed={name: held(SWAPPED)[name]})
    for model, data in (
        (SkewMixture(density), [FRAME]),
        (SkewRegressor(density), [X**2, FRAME]),
        (SkewDiscriminant(density, pooled=False), [FRAME, np.arange(300) % 2]),
        (density, [FRAME]),
    ):
        found = getattr(model.fit(*data), name + "_")
        assert_allclose(found, np.broadcast_to(plain, found.shape))
    by_position = SkewNormalDensity(fixed={name: plain}).fit(FRAME)
    for infer in (inference.summary, lambda *a: inference.bootstrap(*a, n_resamples=3)):
        ours, theirs = (infer(fit, FRAME) for fit in (density, by_position))
        for key, errors in theirs.standard_errors.items():
            assert_allclose(ours.standard_errors[key], errors)
    with pytest.warns(UserWarning, match=r"labelled \['b', 'a'\].*\['a', 'c'\]"):
        density.fit(FRAME.rename(columns={"b": "c"}))


def test_what_has_no_names_is_read_by_position():
    for location, rows in (
        (pd.Series([0.0, 100.0]), FRAME),
        (pd.Series({"b": 0.0, "a": 100.0}), FRAME.to_numpy()),
    ):
        fit = SkewNormalDensity(fixed={"location": location}).fit(rows)
        assert_array_equal(fit.location_, [0, 100])


def test_starting_means_are_read_by_name():
    rows = pd.concat([FRAME + 20, FRAME], keys=[0, 1])
    means = rows.groupby(level=0).mean()
    model = SkewMixture(normal(), 2, means_init=means[["b", "a"]])
    assert_allclose(model.fit(rows).means_, means, atol=1e-6)
    with pytest.warns(UserWarning, match="means_init is labelled"):
        model.fit(rows[["b", "a"]].rename(columns={"b": "c"}))


@pytest.mark.parametrize("model", [SkewDiscriminant, SkewDiscriminantCV])
@pytest.mark.parametrize("classes", [["few", "many"], [0, 1], [False, True]])
def test_priors_are_read_by_class(model, classes):
    y = pd.Series(np.array(classes)[(np.arange(300) % 4 > 0) * 1])
    fit = model(normal(), priors=y.value_counts(normalize=True)).fit(FRAME, y)
    assert_allclose(fit.priors_, [0.25, 0.75])
    with pytest.warns(UserWarning, match="priors is labelled"):
        model(priors=pd.Series({"u": 0.5, "v": 0.5})).fit(FRAME, y)


def test_dask_and_pandas_rows_are_paired_by_their_index_or_refused():
    rows = FRAME.assign(w=np.arange(300) % 3).sample(frac=1, random_state=0)
    features, model = rows[["a"]], SkewRegressor(normal())
    expected = model.fit(features, rows.b, rows.w).score(features, rows.b, rows.w)
    lazy = dd.from_pandas(rows, 2)
    for data in (
        (lazy[["a"]], rows.b, rows.w),
        (lazy[["a"]], lazy.b, rows.w),
        (features, lazy.b, rows.w),
        (dd.from_pandas(features.reset_index(drop=True), 2), *rows.values.T[1:]),
    ):
        assert model.fit(*data).score(*data) == pytest.approx(expected)
    repeated = rows.set_axis(rows.index // 2)
    for data in (
        (lazy[["a"]], rows.b, rows.w.to_numpy()),
        (dd.from_pandas(features.reset_index(drop=True), 2), rows.b),
        (dd.from_pandas(repeated[["a"]], 2), repeated.b),
    ):
        with pytest.raises(ValueError, match="same labels in different orders"):
            model.fit(*data)


@pytest.mark.parametrize("null", [pd.NA, None])
@pytest.mark.parametrize("box", [np.array, np.ndarray.tolist, da.from_array])
def test_nulls_among_objects_are_missing_cells(null, box):
    floats, objects = FRAME.to_numpy(copy=True), FRAME.to_numpy(object, copy=True)
    floats[::7, 1], objects[::7, 1] = np.nan, null
    for use in (
        lambda rows: SkewImputer(normal()).fit_transform(rows),
        lambda rows: SkewOutlierDetector(normal()).fit(rows).score_samples(rows),
        lambda rows: SkewDiscriminant(normal()).fit(rows, Z > 0).predict_proba(rows),
        lambda rows: SkewRegressor(normal()).fit(X**2, rows).coef_,
    ):
        given = da.from_array(objects, 200) if box is da.from_array else box(objects)
        assert_allclose(use(given), use(floats), rtol=1e-6)
    assert objects[0, 1] is null


def test_changing_an_option_in_place_does_not_change_the_fit():
    limits, location = np.array([0, np.inf]), np.array([0.1])
    density = SkewNormalDensity(limits=limits, fixed={"location": location})
    fits = [(density, [Z[:, None]]), (SkewRegressor(density), [X, Z])]

    def results():
        return [
            (fit.score(*data), fit.location_.item(), str(inference.summary(fit, *data)))
            for fit, data in fits
        ]

    for fit, data in fits:
        fit.fit(*data)
    before = results()
    limits[0], location[0] = 1.0, 5.0
    assert results() == before
