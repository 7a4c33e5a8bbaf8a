"""Held-out scores on real tables, beside a Gaussian, LDA and QDA.

The athletes and liver data are included if SKEWLEARN_DATA names their folder.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.model_selection import (
    KFold,
    StratifiedKFold,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewDiscriminant, SkewNormalDensity, SNIDensity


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


def classification_table(problems: dict) -> pd.DataFrame:
    models = {
        "LDA": LinearDiscriminantAnalysis(),
        # Scaled, with a low threshold, or its rank check refuses the cancer data.
        "QDA": make_pipeline(
            StandardScaler(), QuadraticDiscriminantAnalysis(tol=1e-10)
        ),
        "skew-normal, pooled": SkewDiscriminant(),
        "skew-t, pooled": SkewDiscriminant(SNIDensity()),
        "skew-normal, by class": SkewDiscriminant(pooled=False),
        "skew-t, by class": SkewDiscriminant(SNIDensity(), pooled=False),
    }
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    table = pd.DataFrame(index=list(models), columns=list(problems))
    for problem, (X, y) in problems.items():
        for name, model in models.items():
            scores = cross_validate(
                model, X, y, cv=folds, scoring=["accuracy", "neg_log_loss"]
            )
            accuracy, loss = (
                scores["test_accuracy"].mean(),
                -scores["test_neg_log_loss"].mean(),
            )
            table.loc[name, problem] = f"{accuracy:.3f} / {loss:.3f}"
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--densities-only", action="store_true")
    arguments = parser.parse_args()
    problems = {
        "wine": load_wine(return_X_y=True),
        "breast cancer": load_breast_cancer(return_X_y=True),
        "iris": load_iris(return_X_y=True),
    }
    tables = [problems["wine"][0], problems["breast cancer"][0]]
    if folder := os.environ.get("SKEWLEARN_DATA"):
        tables.append(
            pd.read_csv(Path(folder, "ais.csv")).select_dtypes("number").to_numpy()
        )
        liver = pd.read_csv(Path(folder, "liver_enzymes.csv"))
        problems["liver"] = np.log(liver[["AST", "ALT", "GLDH"]]), liver["Group"]
    for density in (SkewNormalDensity(), SNIDensity()):
        gains = held_out_gains(density, tables, arguments.sets, arguments.seed)
        print(
            f"{density}: above the Gaussian in {np.sum(gains > 0)} of {len(gains)}, "
            f"median gain {np.median(gains):.3f}, worst {gains.min():.3f} nats a row",
            flush=True,
        )
    if not arguments.densities_only:
        print("\nAccuracy / log-loss\n", classification_table(problems).to_string())


if __name__ == "__main__":
    main()
