"""Awkward tables, and what every estimator owes them."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewRegressor,
)
from skewlearn.exceptions import (
    BoundaryWarning,
    DegenerateDataWarning,
    UndefinedMomentWarning,
)

from .laws import make_density

OUR_WARNINGS = (
    BoundaryWarning,
    ConvergenceWarning,
    DegenerateDataWarning,
    UndefinedMomentWarning,
)
# The refusals that name a cause; any other error is a fault.
CLEAR_ERRORS = ("not identified", "not defined for", "1 class", "n_components")

TABLES = {
    "ties": lambda rng, shape: (
        rng.normal(size=shape) * (rng.random((shape[0], 1)) < 0.4)
    ),
    "rounded": lambda rng, shape: rng.normal(size=shape).round(),
    "counts": lambda rng, shape: rng.poisson(rng.choice([0.3, 3.0]), shape).astype(
        float
    ),
    "half-normal": lambda rng, shape: np.abs(rng.normal(size=shape)),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "clusters": lambda rng, shape: (
        rng.normal(size=shape) + 20 * (rng.random((shape[0], 1)) < 0.5)
    ),
    "collinear": lambda rng, shape: (
        rng.normal(size=(shape[0], 1))
        + 10.0 ** -rng.integers(3, 12) * rng.normal(size=shape)
    ),
    "scales": lambda rng, shape: (
        rng.gamma(2, size=shape) * 10.0 ** rng.integers(-100, 100, shape[1])
    ),
    "outlier": lambda rng, shape: (
        rng.normal(size=shape) + 1e8 * np.eye(*shape) * (np.arange(shape[1]) == 0)
    ),
}
WEIGHTS = {
    "none": lambda rng, size: None,
    "integer": lambda rng, size: rng.integers(0, 4, size) + np.eye(1, size)[0],
    "uneven": lambda rng, size: 10.0 ** rng.uniform(-12, 12, size),
    "tiny": lambda rng, size: rng.random(size) * 1e-200,
    "huge": lambda rng, size: rng.random(size) * 1e200,
}
MODELS = {
    "density": lambda density: density,
    "pooled": SkewDiscriminant,
    "unpooled": lambda density: SkewDiscriminant(density, pooled=False),
    "regressor": SkewRegressor,
    "measurement": MeasurementErrorModel,
    "mixture": lambda density: SkewMixture(density, 2),
}
SIZES = [3, 4, 6, 10, 30, 200]
OPTIONS = [{}, {}, {}, {"penalty": 0}, {"solver": "em", "max_iter": 30}]


def check_case(model, name, options, table, weighting, n_rows, n_columns, seed):
    """Fit one case; return "refused", "unconverged" or "fitted", or fail."""
    rng = np.random.default_rng(seed)
    X = TABLES[table](rng, (n_rows, n_columns))
    weights = WEIGHTS[weighting](rng, n_rows)
    y = np.arange(n_rows) % 2
    if model == "regressor":
        y = X[:, 0] + TABLES[table](rng, (n_rows, 1))[:, 0]
    estimator = MODELS[model](make_density(name, **options))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for category in OUR_WARNINGS:
            warnings.simplefilter("ignore", category)
        try:
            estimator.fit(X, y, sample_weight=weights)
        except ValueError as error:
            if not any(phrase in str(error) for phrase in CLEAR_ERRORS):
                raise
            assert not hasattr(estimator, "n_features_in_")
            return "refused"
        for attribute, value in vars(estimator).items():
            if attribute.endswith("_") and isinstance(value, (float, np.ndarray)):
                assert np.isfinite(value).all(), attribute
        assert np.isfinite(estimator.aic(X, y, weights))
        for method in ("score_samples", "predict_proba", "predict", "transform"):
            if hasattr(estimator, method):
                assert np.isfinite(getattr(estimator, method)(X)).all(), method
    return "fitted" if estimator.converged_ else "unconverged"
