"""Tables as users have them, and errors that name cause and remedy."""

from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
    SSMNDensity,
)
from skewlearn.exceptions import DegenerateDataWarning

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default

RNG = np.random.default_rng(0)
X = (100 * (make_law("sn", 1).rvs(120, 0) + RNG.normal(0, 0.4, (120, 3)))).round()
Y = (RNG.random(120) < 0.5).astype(int)
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
every_model = pytest.mark.parametrize(
    "model",
    [SNIDensity, SkewDiscriminant, SkewRegressor, MeasurementErrorModel, SkewMixture],
)


def fit(model, table, **options):
    target = Y + np.sin(np.arange(120)) if model is SkewRegressor else Y
    return model().fit(table, target, **options)


def read_only(values):
    values = values.copy()
    values.setflags(write=False)
    return values


FORMS = {
    "list": X.tolist(),
    "integers": X.astype(np.int16),
    "float32": X.astype(np.float32),
    "objects": X.astype(object),
    "read-only": read_only(X),
    "fortran": np.asfortranarray(X),
    "pandas": FRAME,
    "nullable": FRAME.astype({"a": "Int64", "b": "Float64"}),
    "arrow": FRAME.astype({"a": "int64[pyarrow]", "b": "double[pyarrow]"}),
    "decimal": FRAME.assign(a=[Decimal(value) for value in X[:, 0]]),
    "polars": pl.from_pandas(FRAME.astype({"a": int})),
}


@every_model
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit(model, form):
    fitted = fit(model, FORMS[form])
    assert fitted.log_likelihood_ == pytest.approx(
        fit(model, X).log_likelihood_, abs=1e-8
    )
    if hasattr(FORMS[form], "columns"):
        assert list(fitted.feature_names_in_) == ["a", "b", "c"]


@pytest.mark.parametrize("form", ["pandas", "polars"])
def test_feature_names_are_checked(form):
    model = SkewNormalDensity().fit(FORMS[form])
    with pytest.raises(ValueError, match="feature names should match"):
        model.score(FORMS[form][["b", "a", "c"]])
    with pytest.warns(UserWarning, match="valid feature names"):
        model.score(X)


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]"])
def test_boolean_columns(dtype):
    table = FRAME.assign(flag=pd.Series(Y == 1, dtype=dtype))
    expected = SkewRegressor().fit(np.c_[X, Y], X[::-1, 0]).coef_
    assert_allclose(SkewRegressor().fit(table, X[::-1, 0]).coef_, expected)


def test_float32_is_computed_in_float64():
    rows = (9999 + 0.01 * make_law("sn", 1).rvs(5000, 0)).astype(np.float32)
    single, double = (
        SkewNormalDensity().fit(part) for part in (rows, rows.astype(float))
    )
    assert_array_equal(single.scale_matrix_, double.scale_matrix_)
    assert_array_equal(
        single.score_samples(rows), double.score_samples(rows.astype(float))
    )


def with_value(value):
    rows = X.copy()
    rows[5, 1] = value
    return rows


BAD_TABLES = {
    "inf": (with_value(np.inf), "infinity in column 1.*Drop"),
    "text": (FRAME.assign(town="Lima"), "column 'town'.*'Lima'.*drop"),
    "category": (FRAME.assign(town=pd.Categorical(["Lima"] * 120)), "column 'town'"),
    "comma": (FRAME.assign(price="1,5"), "column 'price'.*decimal"),
    "polars text": (pl.from_pandas(FRAME.assign(town="Lima")), "column 'town'"),
    "strings": (np.full((120, 2), "x"), "X holds text.*Convert"),
    "object text": (np.full((120, 2), "x", object), "text"),
    "vector": (X[:, 0], "[Rr]eshape"),
    "sparse": (sparse.csr_array(X), "toarray"),
    "vast": (X * 1e200, "Rescale"),
}


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (with_value(np.nan), "1"),
        (np.ma.masked_equal(with_value(0.5), 0.5), "1"),
        (pd.DataFrame(with_value(np.nan), columns=list("abc")).astype("Int64"), "'b'"),
        (pl.DataFrame({"a": X[:, 0], "b": [None, *X[1:, 1]]}), "'b'"),
    ],
)
def test_holes_are_named_where_they_are_refused(table, column):
    for model, remedy in ((SkewRegressor, "impute"), (SSMNDensity, "SNIDensity")):
        with pytest.raises(ValueError, match=f"NaN in column {column}.*{remedy}"):
            fit(model, table)


@every_model
@pytest.mark.parametrize("fault", BAD_TABLES)
def test_bad_tables_are_named(model, fault):
    table, message = BAD_TABLES[fault]
    if fault == "vast" and model is SkewRegressor:
        assert_allclose(fit(model, table).coef_ * 1e200, fit(model, X).coef_, rtol=1e-4)
        return
    if model is SkewMixture:
        model = partial(model, categorical_features=None)
    with pytest.raises((ValueError, TypeError), match=message):
        fit(model, table)


@every_model
@pytest.mark.parametrize(
    "weights",
    [
        np.ones(3),
        -np.ones(120),
        np.zeros(120),
        np.full(120, np.nan),
        np.ones((120, 2)),
        ["a"] * 120,
    ],
)
def test_bad_weights_are_named(model, weights):
    with pytest.raises(ValueError, match="sample_weight"):
        fit(model, X, sample_weight=weights)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (SNIDensity("power_exponential"), "family"),
        (SNIDensity(nu=0), "nu"),
        (SNIDensity(nu=np.nan), "nu"),
        (SNIDensity(gamma=0.5), "gamma"),
        (SNIDensity("contaminated", nu=2), "nu"),
        (SSMNDensity("power_exponential", nu=0.4), "nu"),
        (SkewNormalDensity(penalty=-1), "penalty"),
        (SkewNormalDensity(solver="lbfgs"), "solver"),
        (SkewNormalDensity(n_init=0), "n_init"),
        (SkewNormalDensity(reg_covar=-1), "reg_covar"),
        (SkewNormalDensity(tol="small"), "tol"),
        (SkewNormalDensity(max_iter=2.5), "max_iter"),
        (SkewNormalDensity(warm_start="yes"), "warm_start"),
        (SkewNormalDensity(random_state="seed"), "random_state"),
        (SkewNormalDensity(n_jobs=0), "n_jobs"),
        (SkewDiscriminant(density="t"), "density"),
        (SkewDiscriminant(SkewMixture()), "pooled"),
        (SkewDiscriminant(rule="bayes"), "rule"),
        (SkewDiscriminant(priors=[0.5, 0.6]), "priors"),
        (SkewRegressor(SNIDensity(nu=-1)), "nu"),
        (SkewRegressor(fit_intercept=None), "fit_intercept"),
        (MeasurementErrorModel(reference="z"), "reference"),
        (SkewMixture(n_components=0), "n_components"),
        (SkewMixture(n_components=500), "n_components"),
    ],
    ids=repr,
)
def test_bad_parameters_are_named(model, name):
    with pytest.raises(ValueError, match=name):
        model.fit(X, Y)
    assert not [key for key in vars(model) if key.endswith("_")]


@every_model
def test_failed_fit_loses_nothing(model):
    rows, weights = X.copy(), np.arange(120.0)
    fitted = fit(model, rows, sample_weight=weights)
    before = dict(vars(fitted))
    with pytest.raises(ValueError, match="NaN"):
        fitted.fit(FRAME.assign(d=0.0) * np.nan, Y)
    assert vars(fitted).keys() == before.keys()
    assert all(getattr(fitted, key) is value for key, value in before.items())
    assert_array_equal(rows, X)
    assert_array_equal(weights, np.arange(120.0))
    with pytest.raises(NotFittedError):
        model().aic(X, Y)


@by_default(one_in=4)
@every_law
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (7.0, "constant column 'd'"),
        (X[:, 0] - X[:, 2], "collinear columns 'a', 'c', 'd'"),
    ],
    ids=["constant", "collinear"],
)
def test_redundant_columns_are_regularised_and_named(name, extra, message):
    table = FRAME.assign(d=extra)
    with pytest.warns(DegenerateDataWarning, match=message):
        model = make_density(name).fit(table)
    assert model.log_likelihood_ == pytest.approx(
        model.score_samples(table).sum(), abs=1e-3
    )
    assert_allclose(model.location_[:3], make_density(name).fit(X).location_, atol=0.5)
    with pytest.raises(ValueError, match="reg_covar"):
        make_density(name, reg_covar=0).fit(table)


@every_law
@pytest.mark.parametrize(
    "rows", [np.ones((10, 1)), X[:1], X[:2]], ids=["equal", "one", "two"]
)
def test_too_few_distinct_rows(name, rows):
    with pytest.warns(DegenerateDataWarning, match="column"):
        model = make_density(name).fit(rows)
    assert np.isfinite(model.score_samples(rows)).all()


@every_law
def test_reg_covar_does_not_move_a_well_posed_fit(name):
    fits = [make_density(name, reg_covar=value).fit(X) for value in (0, 1e-3)]
    assert_array_equal(fits[0].scale_matrix_, fits[1].scale_matrix_)


@pytest.mark.parametrize("name", ["sni-t", "ssmn-slash"])
def test_ties_do_not_become_a_spike(name):
    rows = np.r_[np.zeros(150), np.random.default_rng(1).standard_t(3, 50)][:, None]
    with pytest.warns(DegenerateDataWarning, match="tail was held"):
        model = make_density(name).fit(rows)
    assert model.scale_matrix_[0, 0] > 1e-3


def test_columns_that_are_nearly_always_zero():
    pixels = load_digits().data[:300, 6:18]
    with pytest.warns(DegenerateDataWarning):
        model = SNIDensity().fit(pixels)
    assert model.converged_
    assert "rounding" in " ".join(model.notes_)
    # Every column that varies keeps about the variance that its rounding hides.
    assert model.scale_matrix_.diagonal()[pixels.std(axis=0) > 0].min() > 0.05
