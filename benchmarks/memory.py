"""The memory of predictions on many rows, and of fits to many classes or columns.

Tracing the memory slows the calls, by up to five times.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedKFold

import skewlearn as sl

KINDS = "plain", "warp", "holes", "categories"
METHODS = [
    *("predict", "predict_proba", "decision_function", "score_samples", "transform"),
    *("mahalanobis", "pvalues", "explain", "predict_interval"),
]
LAW_METHODS = {
    "mean": lambda laws: laws.mean(),
    "var": lambda laws: laws.var(),
    "ppf": lambda laws: laws.ppf([[0.05], [0.95]]),
    "cdf": lambda laws: laws.cdf(np.linspace(1.0, 9.0, len(laws))),
    "tail_mean": lambda laws: laws.tail_mean(0.05),
    "rvs": lambda laws: laws.rvs(random_state=0),
}
SLOW = 0.04  # seconds for 1,000 rows; a slower method gets an eighth of the rows
# A call takes the rows and their responses.
Calls = Iterator[tuple[str, Callable[[Any, Any], Any]]]


def measured(call: Callable[[], Any]) -> tuple[float, float]:
    """Return the CPU seconds of a call, and its peak bytes beyond those it returns."""
    start = time.process_time()
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time.process_time() - start, peak - getattr(result, "nbytes", 0)


def altered(X: Any, kind: str, levels: Any) -> Any:
    """Hide a tenth of the cells, or add a categorical column, if ``kind`` says so."""
    if kind == "holes":
        return np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)
    if kind == "categories":
        return pd.DataFrame(X).rename(columns=str).assign(kind=pd.Categorical(levels))
    return X


def table(n_rows: int, kind: str) -> tuple[Any, Any]:
    rng, group = np.random.default_rng(0), np.arange(n_rows) % 3
    X = rng.gamma(2.0, size=(n_rows, 5)).cumsum(axis=1) + 3.0 * group[:, None]
    y = np.exp(0.1 * X[:, 0] + 0.1 * X[:, 1] ** 0.5 * rng.gamma(2.0, size=n_rows))
    return altered(X, kind, group), y


def estimators(kind: str) -> dict[str, Any]:
    """Return the estimators that take a kind of table."""
    density = sl.SNIDensity(warp=kind == "warp")
    given = density if kind == "warp" else None
    found = {
        "mixture": sl.SkewMixture(density, 3),
        "discriminant CV": sl.SkewDiscriminantCV(given),
        "regressor CV": sl.SkewRegressorCV(density=given),
        "imputer": sl.SkewImputer(given),
        "detector": sl.SkewOutlierDetector(given),
    }
    if kind != "categories":
        found |= {"density": density, "discriminant": sl.SkewDiscriminant(density)}
    if kind in ("plain", "warp"):
        varying = {"scale_features": [1], "skewness_features": [0]}
        found["regressor"] = sl.SkewRegressor(density)
        found["varying regressor"] = sl.SkewRegressor(density, **varying)
    if kind == "plain":
        found["measurement error"] = sl.MeasurementErrorModel()
    return found


def calls(model: Any, kind: str) -> Calls:
    """Yield the predictions of a fitted estimator, and the methods of its laws."""
    for name in METHODS:
        if hasattr(model, name):
            yield name, lambda X, y, name=name: getattr(model, name)(X)
    if hasattr(model, "predict_distribution"):
        yield "log_density", model.log_density
        yield "sample_y", lambda X, y: model.sample_y(X, random_state=0)
        laws_of = model.predict_distribution
    elif kind in ("plain", "warp") and hasattr(model, "distribution_"):

        def laws_of(X: Any) -> Any:
            return model.distribution_.conditional([0, 1, 2, 3], X[:, :4])
    else:
        return
    for name, method in LAW_METHODS.items():
        yield f"laws.{name}", lambda X, y, method=method: method(laws_of(X))


def predictions(options: argparse.Namespace) -> None:
    print("Peak MB beyond input and output, at two numbers of rows of 5 columns")
    for kind in options.kinds:
        X, y = table(1000, kind)
        for title, model in estimators(kind).items():
            if options.estimators and title not in options.estimators:
                continue
            model.fit(X, np.arange(len(y)) % 3 if "discriminant" in title else y)
            for name, call in calls(model, kind):
                if options.methods and name not in options.methods:
                    continue
                call(X, y)  # fills the caches
                is_slow = measured(partial(call, X, y))[0] > SLOW
                few, many = (n // 8 if is_slow else n for n in options.rows)
                (_, low), (seconds, high) = (
                    measured(partial(call, *table(n, kind))) for n in (few, many)
                )
                print(
                    f"  {kind:10} {title:17} {name:17} {low / 1e6:6.0f} "
                    f"{high / 1e6:6.0f} MB {(high - low) / 8 / (many - few):6.1f} "
                    f"numbers a further row; {many:,} rows in {seconds:.2f} s",
                    flush=True,
                )


def classes(options: argparse.Namespace) -> None:
    print("Fit and prediction of 20 rows for each class, in 5 columns")
    models = {
        "CV": sl.SkewDiscriminantCV(),
        "CV, splitter": sl.SkewDiscriminantCV(cv=StratifiedKFold(3)),
        "CV, scorer": sl.SkewDiscriminantCV(scoring="accuracy"),
        "pooled": sl.SkewDiscriminant(),
        "unpooled": sl.SkewDiscriminant(pooled=False),
    }
    for count in options.classes:
        rng, y = np.random.default_rng(0), np.arange(20 * count) % count
        values = rng.normal(size=(count, 5))[y] + 0.3 * rng.normal(size=(len(y), 5))
        for kind in options.kinds:
            X = altered(values, kind, (y + rng.integers(2, size=len(y))) % 30)
            for title, model in models.items():
                is_wanted = not options.estimators or title in options.estimators
                takes_kind = kind != "categories" or title.startswith("CV")
                if is_wanted and takes_kind and kind != "warp":
                    steps = partial(model.fit, X, y), partial(model.predict, X)
                    costs = (
                        f"{seconds:6.1f} s {size / 1e6:5.0f} MB"
                        for seconds, size in map(measured, steps)
                    )
                    print(f"  {count:6,} {kind:10} {title:12}", *costs, flush=True)


def columns(options: argparse.Namespace) -> None:
    print("Fit of 30 rows")
    for count in options.columns:
        rng = np.random.default_rng(0)
        X = rng.normal(size=(30, count))
        y = X[:, 0] + rng.normal(size=30)
        models = estimators("plain") | {"mixture": sl.SkewMixture()}
        for title, model in models.items():
            if options.estimators and title not in options.estimators:
                continue
            target = y > 0 if "discriminant" in title else y
            try:
                seconds, size = measured(partial(model.fit, X, target))
                outcome = f"{seconds:6.1f} s {size / 1e6:5.0f} MB"
            except ValueError as error:
                outcome = f"refused: {error}"
            print(f"  {count:6,} {title:17} {outcome}", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (predictions, classes, columns)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=list(parts), default=list(parts))
    parser.add_argument("--kinds", nargs="*", choices=KINDS, default=KINDS)
    parser.add_argument("--estimators", nargs="*", help="as they are printed")
    parser.add_argument("--methods", nargs="*", help="as they are printed")
    parser.add_argument("--rows", nargs=2, type=int, default=[65_000, 130_000])
    parser.add_argument("--classes", nargs="*", type=int, default=[200, 500, 2000])
    parser.add_argument("--columns", nargs="*", type=int, default=[1000, 20_000])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
