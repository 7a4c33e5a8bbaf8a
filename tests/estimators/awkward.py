"""Awkward tables, and what every estimator owes them."""

import warnings
from itertools import cycle, islice, product

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewMixture,
    SkewRegressor,
)
from skewlearn.exceptions import (
    BoundaryWarning,
    DegenerateDataWarning,
    UndefinedMomentWarning,
)

from ..laws import NAMES, SNI_NAMES, make_density

OUR_WARNINGS = (
    BoundaryWarning,
    ConvergenceWarning,
    DegenerateDataWarning,
    UndefinedMomentWarning,
)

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
OPTIONS = [{}, {}, {"penalty": 0}, {"penalty": 2}, {"solver": "em", "max_iter": 30}]
REGULARISED_MODELS = {
    name: MODELS[name] for name in MODELS if name != "measurement"
} | {
    "partly pooled": lambda density: SkewDiscriminant(density, pooled=0.3),
    "cross-validated": SkewDiscriminantCV,
    "automatic mixture": lambda density: SkewMixture(density, "auto"),
}
REGULARISERS = [
    {"shrinkage": 0.1},
    {"shrinkage": 1},
    {"warp": True},
    {"warp": True, "shrinkage": "auto"},
    {},
]


def draw_cases(count, seed, regularised=False):
    """Yield arguments of `check_case`: every model on every table, in turn.

    The other settings are dealt from shuffled decks, so that each is as common as any.
    """
    rng = np.random.default_rng(seed)

    def deck(values):
        while True:
            yield from (values[k] for k in rng.permutation(len(values)))

    names, sni_names = deck(NAMES), deck(SNI_NAMES)
    options = deck(REGULARISERS if regularised else OPTIONS)
    models = REGULARISED_MODELS if regularised else MODELS
    weightings, sizes = deck(["none", *WEIGHTS]), deck(SIZES)
    widths, instruments = deck([1, 2, 3, 5]), deck([2, 3, 5])
    for model, table in islice(cycle(product(models, TABLES)), count):
        is_latent = model == "measurement"
        name, width = (sni_names, instruments) if is_latent else (names, widths)
        settings = next(weightings), next(sizes), next(width), int(rng.integers(10**6))
        yield model, next(name), next(options), table, *settings


def check_case(model, name, options, table, weighting, n_rows, n_columns, seed):
    """Return "fitted", "collapsed", "exhausted" or "stalled"."""
    rng = np.random.default_rng(seed)
    X = TABLES[table](rng, (n_rows, n_columns))
    weights = WEIGHTS[weighting](rng, n_rows)
    y = np.arange(n_rows) % 2
    if model == "regressor":
        y = X[:, 0] + TABLES[table](rng, (n_rows, 1))[:, 0]
    estimator = (MODELS | REGULARISED_MODELS)[model](make_density(name, **options))
    # It may choose an infinite nu, the skew-normal, and has no climb to converge.
    on_grid = model == "cross-validated"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        for category in OUR_WARNINGS:
            warnings.simplefilter("always", category)
        estimator.fit(X, y, sample_weight=weights)
        for attribute, value in vars(estimator).items():
            if attribute.endswith("_") and isinstance(value, (float, np.ndarray)):
                is_light = on_grid and attribute == "nu_" and np.all(value == np.inf)
                assert is_light or np.isfinite(value).all(), attribute
        assert np.isfinite(estimator.aic(X, y, weights))
        for method in ("score_samples", "predict_proba", "predict", "transform"):
            if hasattr(estimator, method):
                assert np.isfinite(getattr(estimator, method)(X)).all(), method
    failures = [str(w.message) for w in caught if w.category is ConvergenceWarning]
    assert (on_grid or estimator.converged_) == (not failures)
    if all("collapsed" in text for text in failures):
        return "collapsed" if failures else "fitted"
    is_spent = estimator.n_iter_ >= options.get("max_iter", 1000)
    return "exhausted" if is_spent else "stalled"
