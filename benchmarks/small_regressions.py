"""Regressions on 80 real rows: held-out scores and intervals, beside least squares.

Each table's first column is regressed on the others, over three folds.
"""

import argparse
import warnings

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

from skewlearn import SkewRegressor
from skewlearn._text import format_table
from tests.laws import make_density

from .real_tables import real_tables


def least_squares_score(X, y, X_new, y_new) -> float:
    model = LinearRegression().fit(X, y)
    spread = np.std(y - model.predict(X))
    return stats.norm.logpdf(y_new, model.predict(X_new), spread).mean()


def assess(name: str, table: np.ndarray) -> np.ndarray:
    """Return the gain over least squares, and both coverages of 90% intervals."""
    X, y, folds = table[:, 1:], table[:, 0], []
    for train, test in KFold(3).split(X):
        fit = SkewRegressor(make_density(name)).fit(X[train], y[train])
        baseline = least_squares_score(X[train], y[train], X[test], y[test])
        folds.append([fit.log_density(X[test], y[test]).mean() - baseline])
        for option in (False, True):
            lower, upper = fit.predict_interval(X[test], parameter_uncertainty=option).T
            folds[-1].append(np.mean((lower <= y[test]) & (y[test] <= upper)))
    return np.mean(folds, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", nargs="+", default=["sn", "sni-t"])
    tables = {name: X[:80] for name, X in real_tables()}
    header = "1 nat below", "worst", "median gain", "cover", "with uncertainty"
    cells = [["", *header]]
    warnings.simplefilter("ignore")  # of ties and redundant columns
    for name in parser.parse_args().laws:
        gains, *coverages = np.transpose([assess(name, X) for X in tables.values()])
        worst = f"{gains.min():.2f} ({list(tables)[gains.argmin()]})"
        covered = (f"{coverage.mean():.1%}" for coverage in coverages)
        median = f"{np.median(gains):.3f}"
        cells.append([name, str(np.sum(gains < -1)), worst, median, *covered])
    print(format_table(cells))


if __name__ == "__main__":
    main()
