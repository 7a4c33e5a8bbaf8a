"""Options crossed at random. However its rows are passed, a fit must be the same.

Each case is fitted twice: to a float64 array whose rows are repeated, and to the same
values as a user might hold them, with weights.
"""

import pickle
import re
import warnings
from typing import NamedTuple

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier

from skewlearn import censored

from ..laws import NAMES, SNI_NAMES, make_density
from .awkward import MODELS, OUR_WARNINGS, REGULARISED_MODELS, TABLES, WRAPPERS

BUILDERS = MODELS | REGULARISED_MODELS | WRAPPERS
KINDS = [*MODELS, "density", "regressor", "partly pooled", "cross-validated"]
KINDS += WRAPPERS
CENSORABLE = "density", "regressor", "mixture"
SHAPES = "half-normal", "exponential", "cauchy", "clusters", "rounded", "ties"
FIXED = {
    "nothing": lambda dim: None,
    "symmetry": lambda dim: {"alpha": 0},
    "alpha": lambda dim: {"alpha": 1.5},
    "location": lambda dim: {"location": 0.25},
    "scale": lambda dim: {"scale_matrix": 2 * np.eye(dim)},
}
# Options that contradict each other, by the words in which they are refused.
REFUSALS = re.compile(
    "warp changes|only fixed=|takes no warp|Pooled classes cannot"
    "|With these parameters fixed"
)


def frame(values):
    return pd.DataFrame(values).add_prefix("c")


CONTAINERS = {
    "array": np.asfortranarray,
    "pandas": frame,
    "nullable": lambda values: frame(values).astype(values.dtype.name.capitalize()),
    "polars": lambda values: pl.from_pandas(frame(values)),
    "dask array": lambda values: da.from_array(values, (37, -1)),
    "dask frame": lambda values: dd.from_pandas(frame(values), 3),
}


class Case(NamedTuple):
    model: str
    name: str
    table: str
    gaps: str
    fixed: str
    warp: bool
    shrinkage: object
    is_weighted: bool
    dtype: str
    container: str
    seed: int


def draw_crossed(count, seed):
    rng = np.random.default_rng(seed)

    def one_of(*values):
        return values[rng.integers(len(values))]

    for number in range(count):
        model = KINDS[number % len(KINDS)]
        ways = ["limits", "records"] * (model in CENSORABLE)
        gaps = one_of("none", "holes", "empty column", *ways)
        is_closed = gaps in ("holes", "empty column") or model in (
            "measurement",
            "imputer",
        )
        is_plain = model == "measurement"
        yield Case(
            model,
            one_of(*(SNI_NAMES if is_closed else NAMES)),
            one_of(*SHAPES),
            gaps,
            one_of("nothing", "nothing", *FIXED),
            one_of(False, not is_plain),
            one_of(0, 0, 0 if is_plain else "auto"),
            one_of(False, True),
            one_of("float32", "float64"),
            one_of(*CONTAINERS),
            int(rng.integers(10**6)),
        )


def attempt(estimator, *data, **options):
    """Return the fit or its refusal, and the categories of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        for category in OUR_WARNINGS:
            warnings.simplefilter("always", category)
        try:
            result = clone(estimator).fit(*data, **options)
        except ValueError as error:
            if not REFUSALS.search(str(error)):
                raise
            result = str(error)
    return result, {each.category for each in caught}


def outputs(fit, X, y):
    if hasattr(fit, "log_density"):
        return np.asarray(fit.log_density(X, y))
    methods = "predict_proba", "score_samples", "transform"
    return np.asarray(getattr(fit, next(m for m in methods if hasattr(fit, m)))(X))


def check_crossed(case):
    """Return "fitted" or "refused"."""
    rng, is_censored = (
        np.random.default_rng(case.seed),
        case.gaps in ("limits", "records"),
    )
    size, dim = 90, 1 if is_censored else 4 if case.model == "measurement" else 3
    features, labels = rng.normal(size=(size, 1)), np.arange(size) % 2
    values = TABLES[case.table](rng, (size, dim))
    values = (values + features * (case.model in ("regressor", "measurement"))).astype(
        case.dtype
    )
    options = {"fixed": FIXED[case.fixed](dim), "warp": case.warp}
    if is_censored:
        # It has no exact float32, and yet the capped values must meet it.
        limit = round(float(np.quantile(values, 0.25)), 1) + 0.03
        values, options["limits"] = (
            np.maximum(values, values.dtype.type(limit)),
            (limit, None),
        )
    elif case.gaps != "none":
        values[2:][rng.random((size - 2, dim)) < 0.15] = np.nan
        values[:, -1] *= np.nan if case.gaps == "empty column" else 1
    weights = np.maximum(rng.integers(0, 4, size), np.arange(size) < 2)
    weights = weights if case.is_weighted else np.ones(size, int)
    plain, given = values.astype(float), CONTAINERS[case.container](values.copy())
    if is_censored:
        plain[values <= values.min()] = limit
    build, theirs = BUILDERS[case.model], dict(options)
    if case.gaps == "records":
        given = censored(np.where(plain > limit, plain, -np.inf), plain)
        del theirs["limits"]
    ours, theirs = (
        build(make_density(case.name, shrinkage=case.shrinkage, **own))
        for own in (options, theirs)
    )
    if case.model == "regressor":
        data, user_data = (
            (features, plain),
            (CONTAINERS[case.container](features), given),
        )
    else:
        data, user_data = (plain, labels), (given, labels)

    expected, categories = attempt(ours, *(np.repeat(own, weights, 0) for own in data))
    counts = weights if case.is_weighted else None
    fit, found = attempt(theirs, *user_data, sample_weight=counts)
    if isinstance(expected, str):
        assert fit == expected
        return "refused"
    assert found == categories
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = outputs(pickle.loads(pickle.dumps(fit)), *user_data)
        assert np.isfinite(result).all()
        kept = weights > 0
        assert_allclose(result[kept], outputs(expected, *data)[kept], 1e-3, 1e-2)
        if hasattr(fit, "aic"):
            total = fit.n_parameters_ - fit.aic(*user_data, counts) / 2
            assert total == pytest.approx(fit.log_likelihood_, abs=1e-2, rel=1e-6)
        if is_classifier(fit):
            assert_allclose(result.sum(axis=1), 1)
    if case.container == "array" and case.gaps != "records":
        assert_array_equal(given, values)
    return "fitted"
