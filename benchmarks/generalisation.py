"""Held-out scores of the default densities on sets of real columns, beside a Gaussian.

The athletes' data are included if SKEWLEARN_DATA names their folder.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.model_selection import (
    KFold,
    cross_val_score,
)

from skewlearn import SkewNormalDensity, SNIDensity


def gaussian_score(train: np.ndarray, test: np.ndarray) -> float:
    centre, spread = train.mean(axis=0), train.std(axis=0)
    law = stats.multivariate_normal(cov=np.cov((train / spread).T, bias=True))
    return law.logpdf((test - centre) / spread).mean() - np.log(spread).sum()


def held_out_gains(density, tables: list, n_sets: int, seed: int) -> np.ndarray:
    """Return the 5-fold score less a Gaussian's, on random sets of 1 to 8 columns."""
    rng = np.random.default_rng(seed)
    gains = []
    for number in range(n_sets):
        table = tables[number % len(tables)]
        X = table[:, rng.choice(table.shape[1], rng.integers(1, 9), replace=False)]
        folds = list(KFold(5, shuffle=True, random_state=number).split(X))
        gaussian = np.mean([gaussian_score(X[train], X[test]) for train, test in folds])
        gains.append(
            cross_val_score(density, X, cv=folds, error_score="raise").mean() - gaussian
        )
    return np.array(gains)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    tables = [load_wine().data, load_breast_cancer().data]
    if folder := os.environ.get("SKEWLEARN_DATA"):
        athletes = pd.read_csv(Path(folder, "ais.csv"))
        tables.append(athletes.select_dtypes("number").to_numpy())
    for density in (SkewNormalDensity(), SNIDensity()):
        gains = held_out_gains(density, tables, arguments.sets, arguments.seed)
        print(
            f"{density}: above the Gaussian in {np.sum(gains > 0)} of {len(gains)}, "
            f"median gain {np.median(gains):.3f}, worst {gains.min():.3f} nats a row",
            flush=True,
        )


if __name__ == "__main__":
    main()
