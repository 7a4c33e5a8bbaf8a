"""SkewDiscriminantCV beside scikit-learn's classifiers, on 26 real tables.

``--other`` takes 22 further tables. ``--ingredients`` shows what each option adds.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewDiscriminantCV, SkewNormalDensity
from skewlearn._estimators.discriminant_cv.specification import CVSpecification

from .keel_tables import OTHERS, SUITE, keel_tables

OURS, FOREST, LOGISTIC, LDA = "SkewDiscriminantCV", "forest", "logistic", "LDA"
MODELS = {
    OURS: SkewDiscriminantCV(),
    FOREST: RandomForestClassifier(random_state=0),
    "boosting": HistGradientBoostingClassifier(random_state=0),
    LOGISTIC: make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
    LDA: LinearDiscriminantAnalysis(),
}
# How to hold each ingredient off in the grid. The density turns off the tails.
INGREDIENTS = {
    "shrinkage": {"amounts": [1e-5]},
    "partial pooling": {"poolings": [1.0]},
    "temperature": {"temperatures": (1.0, 1.0)},
    "tails": {},
    "skewness": {"skewnesses": [0.0]},
    "warp": {"warps": [False]},
    "components": {"counts": [1]},
}


class Reduced(CVSpecification):
    """The grid without some ingredients, and with no background."""

    def grid(self):
        grid = replace(super().grid(), discounts=[1e-300])
        for name in self.options.lacking:
            grid = replace(grid, **INGREDIENTS[name])
        return grid


class Without(SkewDiscriminantCV):
    """The classifier that searches a `Reduced` grid, and tries no correction."""

    _specification = Reduced

    def __init__(self, lacking=()):
        density = SkewNormalDensity() if "tails" in lacking else None
        super().__init__(density, correction=None)
        self.lacking = lacking


def measure(models: dict, tables: list, n_jobs: int | None = None) -> pd.DataFrame:
    """Return the mean scores and the total fit time, by model and table."""
    folds, results = StratifiedKFold(3, shuffle=True, random_state=0), {}
    scoring = {"accuracy": "accuracy", "loss": "neg_log_loss"}
    for table, X, y in tables:
        for name, model in models.items():
            run = cross_validate(
                model,
                X,
                y,
                cv=folds,
                scoring=scoring,
                n_jobs=n_jobs,
                error_score="raise",
            )
            results[name, table] = {
                "accuracy": run["test_accuracy"].mean(),
                "log-loss": -run["test_loss"].mean(),
                "seconds": run["fit_time"].sum(),
            }
    return pd.DataFrame(results).T


def overall(results: pd.DataFrame) -> pd.DataFrame:
    ways = {"accuracy": "mean", "log-loss": "mean", "seconds": "sum"}
    return results.groupby(level=0, sort=False).agg(ways)


def against_peers(tables: list) -> None:
    results = measure(MODELS, tables)
    for score in ("accuracy", "log-loss"):
        print(score, results[score].unstack(0)[list(MODELS)].round(3).to_string(), "\n")
    totals, losses = overall(results), results["log-loss"].unstack(0)
    excess = losses[OURS] - np.minimum(losses[LOGISTIC], losses[LDA])
    print(totals.round(4).to_string())
    print(
        f"Time over the forest's: {totals.seconds[OURS] / totals.seconds[FOREST]:.1f}"
    )
    print(f"Log-loss below logistic's on {(losses[OURS] < losses[LOGISTIC]).sum()}")
    print(f"At most {excess.max():.3f} above LDA's or logistic's ({excess.idxmax()})")


def ingredients(tables: list, n_jobs: int | None) -> None:
    names = list(INGREDIENTS)
    models = {"none": Without(tuple(names))}
    models |= {
        f"+ {name}": Without(tuple(names[k + 1 :])) for k, name in enumerate(names)
    }
    models |= {f"all but {name}": Without((name,)) for name in names[:-1]}
    print(overall(measure(models, tables, n_jobs)).round(4).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other", action="store_true")
    parser.add_argument("--ingredients", action="store_true")
    parser.add_argument("--jobs", type=int, help="for --ingredients")
    arguments = parser.parse_args()
    tables = list(keel_tables(OTHERS if arguments.other else SUITE))
    warnings.filterwarnings(
        "ignore", module="sklearn"
    )  # of the peers' collinear columns
    if arguments.ingredients:
        ingredients(tables, arguments.jobs)
    else:
        against_peers(tables)


if __name__ == "__main__":
    main()
