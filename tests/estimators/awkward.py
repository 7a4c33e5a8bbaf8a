"""Awkward tables, and what every estimator owes them."""

import warnings
from itertools import cycle, islice, product

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewOutlierDetector,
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


WRAPPERS = {
    "imputer": SkewImputer,
    "detector": SkewOutlierDetector,
    "default imputer": lambda density: SkewImputer(),
    "default detector": lambda density: SkewOutlierDetector(),
}
SUITES = {
    "plain": (MODELS, OPTIONS),
    "regularised": (REGULARISED_MODELS, REGULARISERS),
    "wrappers": (WRAPPERS, REGULARISERS),
}


def draw_cases(count, seed, suite="plain"):
    """Yield arguments of `check_case`: every model on every table, in turn.

    The other settings are dealt from shuffled decks, so that each is as common as any.
    """
    rng = np.random.default_rng(seed)

    def deck(values):
        while True:
            yield from (values[k] for k in rng.permutation(len(values)))

    names, sni_names = deck(NAMES), deck(SNI_NAMES)
    models, options = SUITES[suite][0], deck(SUITES[suite][1])
    weightings, sizes = deck(["none", *WEIGHTS]), deck(SIZES)
    widths, instruments = deck([1, 2, 3, 5]), deck([2, 3, 5])
    for model, table in islice(cycle(product(models, TABLES)), count):
        is_latent = model == "measurement"
        name = sni_names if is_latent or model in WRAPPERS else names
        width = instruments if is_latent else widths
        settings = next(weightings), next(sizes), next(width), int(rng.integers(10**6))
        yield model, next(name), next(options), table, *settings


def check_imputer(imputer, X):
    is_seen = ~np.isnan(X)
    for strategy in ("median", "mean", "sample"):
        filled = imputer.set_params(strategy=strategy, random_state=0).transform(X)
        assert np.isfinite(filled).all(), strategy
        assert np.array_equal(filled[is_seen], X[is_seen]), strategy
    lower, upper = np.moveaxis(imputer.predict_interval(X), -1, 0)
    medians = imputer.set_params(strategy="median").transform(X)
    assert np.isfinite([lower, upper]).all()
    assert ((lower <= medians) & (medians <= upper)).all()


def check_detector(detector, X):
    pvalues, gains = detector.pvalues(X), detector.explain(X)
    assert np.isfinite(detector.offset_)
    assert ((pvalues >= 0) & (pvalues <= 1)).all()
    assert np.isfinite(gains).all() and (gains >= 0).all()


def check_case(model, name, options, table, weighting, n_rows, n_columns, seed):
    """Return "fitted", "collapsed", "exhausted" or "stalled"."""
    rng = np.random.default_rng(seed)
    X = TABLES[table](rng, (n_rows, n_columns))
    weights = WEIGHTS[weighting](rng, n_rows)
    y = np.arange(n_rows) % 2
    if model == "regressor":
        y = X[:, 0] + TABLES[table](rng, (n_rows, 1))[:, 0]
    if "imputer" in model or ("detector" in model and seed % 2):
        # The first row always has weight, so no column is empty.
        X[1:][rng.random(X[1:].shape) < 0.2] = np.nan
    build = (MODELS | REGULARISED_MODELS | WRAPPERS)[model]
    estimator = build(make_density(name, **options))
    # It may choose an infinite nu, the skew-normal, and has no run to converge.
    on_grid = model == "cross-validated"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        for category in OUR_WARNINGS:
            warnings.simplefilter("always", category)
        estimator.fit(X, y, sample_weight=weights)
        fit = getattr(estimator, "density_", estimator)
        for attribute, value in vars(fit).items():
            if attribute.endswith("_") and isinstance(value, (float, np.ndarray)):
                is_light = on_grid and attribute == "nu_" and np.all(value == np.inf)
                assert is_light or np.isfinite(value).all(), attribute
        assert np.isfinite(fit.aic(X, y, weights))
        for method in ("score_samples", "predict_proba", "predict", "transform"):
            if hasattr(estimator, method):
                assert np.isfinite(getattr(estimator, method)(X)).all(), method
        if model in WRAPPERS:
            (check_imputer if "imputer" in model else check_detector)(estimator, X)
    failures = [str(w.message) for w in caught if w.category is ConvergenceWarning]
    # The default mixtures stop after a few steps by design, and so without a warning.
    is_short = model.startswith("default") and isinstance(fit, SkewMixture)
    assert (on_grid or fit.converged_) == (not failures) or (is_short and not failures)
    if all("collapsed" in text for text in failures):
        return "collapsed" if failures else "fitted"
    is_spent = fit.n_iter_ >= options.get("max_iter", 1000)
    return "exhausted" if is_spent else "stalled"
