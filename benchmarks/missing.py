"""Tables with a fifth of their cells hidden: ``python -m benchmarks.missing PART``.

The parts are ``impute``, ``defaults``, ``classify``, ``speed`` and ``growth``.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import (
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewNormalDensity,
    SNIDensity,
)
from skewlearn.distributions import SkewT

from .keel_tables import keel_tables
from .real_tables import real_tables


def hide(X, share=0.2):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


def impute_table(name, X, imputers):
    warnings.simplefilter("ignore")
    holed, rows = hide(X), []
    is_hidden = np.isnan(holed)
    for label, imputer in imputers.items():
        imputer, start = clone(imputer), time.perf_counter()
        errors = np.abs(imputer.fit_transform(holed) - X)[is_hidden]
        row = {"error": errors.mean(), "seconds": time.perf_counter() - start}
        if isinstance(imputer, SkewImputer):
            lower, upper = imputer.predict_interval(holed)[is_hidden].T
            truth = X[is_hidden]
            row["coverage"] = np.mean((lower <= truth) & (truth <= upper))
        rows.append({"table": name, "model": label} | row)
    return rows


def report(tasks, score):
    results = pd.DataFrame([row for rows in Parallel(2)(tasks) for row in rows])
    by_table = results.pivot(index="table", columns="model", values=score)
    means = results.drop(columns="table").groupby("model", sort=False).mean()
    means["best on"] = by_table.idxmin(axis=1).value_counts()
    print(by_table.round(3).to_string(), means.round(4).to_string(), sep="\n\n")
    return results


def impute(imputers=None):
    imputers = imputers or {
        "SkewImputer": SkewImputer(),
        "IterativeImputer": IterativeImputer(random_state=0),
        "KNNImputer": KNNImputer(),
    }
    task = delayed(impute_table)
    return report((task(*table, imputers) for table in real_tables()), "error")


def defaults():
    options = {"shrinkage": "auto", "warp": True}
    densities = {
        "skew-t": SNIDensity(shrinkage="auto"),
        "warped skew-t": SNIDensity(**options),
        "warped skew-normal": SkewNormalDensity(**options),
        "warped skew-t mixture": SkewMixture(SNIDensity(**options), (1, 3, 6)),
    }
    impute({label: SkewImputer(density) for label, density in densities.items()})


def classify_table(name, X, y):
    warnings.simplefilter("ignore")
    imputers = {"mean": SimpleImputer(), "iterative": IterativeImputer(random_state=0)}
    models = {
        f"{label} + logistic": make_pipeline(
            StandardScaler(), imputer, LogisticRegression(max_iter=1000)
        )
        for label, imputer in (imputers | {"KNN": KNNImputer()}).items()
    } | {
        "boosting": HistGradientBoostingClassifier(random_state=0),
        "SkewDiscriminantCV": SkewDiscriminantCV(),
    }
    models["on the complete table"] = SkewDiscriminantCV()
    whole, holed, rows = X, hide(X), []
    for train, test in StratifiedKFold(3, shuffle=True, random_state=0).split(X, y):
        for label, model in models.items():
            X, start = whole if "complete" in label else holed, time.perf_counter()
            posteriors = clone(model).fit(X[train], y[train]).predict_proba(X[test])
            seconds = time.perf_counter() - start
            accuracy = np.mean(posteriors.argmax(axis=1) == y[test])
            rows.append((name, label, log_loss(y[test], posteriors), accuracy, seconds))
    frame = pd.DataFrame(
        rows, columns=["table", "model", "log-loss", "accuracy", "seconds"]
    )
    means = frame.groupby(["table", "model"], as_index=False, sort=False).mean()
    return means.to_dict("records")


def classify():
    report((delayed(classify_table)(*table) for table in keel_tables()), "log-loss")


def best_seconds(estimator, X):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        estimator.fit(X)
        times.append(time.perf_counter() - start)
    return min(times)


def speed():
    warnings.simplefilter("ignore")
    rng, places = np.random.default_rng(0), np.arange(20)
    loadings = rng.normal(size=(20, 20))
    laws = {
        "equal correlations": (0.5 + 0.5 * np.eye(20), np.linspace(-1, 3, 20)),
        "random correlations": (
            loadings @ loadings.T + np.eye(20),
            rng.normal(size=20),
        ),
        "a sharp edge": (0.5 ** np.abs(places - places[:, None]), np.full(20, 3.0)),
        "uncorrelated": (np.eye(20), np.ones(20)),
        "uncorrelated and symmetric": (np.eye(20), np.zeros(20)),
    }
    for name, parameters in laws.items():
        X = hide(SkewT(np.zeros(20), *parameters, nu=5).rvs(10_000, 0))
        ours, peer = (best_seconds(m, X) for m in (SNIDensity(), IterativeImputer()))
        print(f"{name}: {ours:.2f} s against {peer:.2f} s, {ours / peer:.1f} times")
    law = SkewT(np.zeros(20), *laws["equal correlations"], nu=5)
    for n_rows in (10_000, 40_000, 160_000):
        X = hide(law.rvs(n_rows, 0))
        tracemalloc.start()
        SNIDensity().fit(X)
        print(f"{n_rows} rows: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def growth():
    """Impute a long real table, and simulated ones; then one row at a time."""
    warnings.simplefilter("ignore")
    law = SkewT(np.zeros(20), 0.5 + 0.5 * np.eye(20), np.linspace(-1, 3, 20), nu=5)
    tables = {f"skew-t, {n:,} x 20": law.rvs(n, 0) for n in (10_000, 100_000)}
    tables["letter, 10,000 x 16"] = next(keel_tables(["letter"], 10_000))[1]
    imputers = {"SkewImputer": SkewImputer(), "IterativeImputer": IterativeImputer()}
    for name, X in tables.items():
        X = (X - X.mean(axis=0)) / X.std(axis=0)
        print(pd.DataFrame(impute_table(name, X, imputers)).round(3))
        holed = hide(X)
        tracemalloc.start()
        imputer = SkewImputer().fit(holed)
        imputer.transform(holed)
        print(f"Peak memory: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()
        start = time.perf_counter()
        for row in holed[:1000]:
            imputer.transform(row[None])
        print(f"One row: {time.perf_counter() - start:.2f} ms")


if __name__ == "__main__":
    parts = impute, defaults, classify, speed, growth
    {part.__name__: part for part in parts}[sys.argv[1]]()
