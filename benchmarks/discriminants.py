"""The time of SkewDiscriminant over a default forest's, on 26 tables and on digits."""

import argparse
import time
import warnings

import pandas as pd
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier

from skewlearn import SkewDiscriminant
from tests.laws import NAMES, make_density

from .keel_tables import keel_tables


def timed(model, X, y):
    start = time.perf_counter()
    fit = clone(model).fit(X, y)
    return time.perf_counter() - start, fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", nargs="+", default=NAMES, choices=NAMES)
    laws, ratios, unconverged = parser.parse_args().laws, {}, []
    warnings.simplefilter("ignore")  # of ties and redundant columns
    for table, X, y in [*keel_tables(), ("digits", *load_digits(return_X_y=True))]:
        forest = pd.Series(timed(RandomForestClassifier(), X, y)[0] for _ in range(3))
        row = ratios[table] = {}
        for name in laws:
            for pooled, way in ((True, "pooled"), (False, "by class")):
                seconds, fit = timed(SkewDiscriminant(make_density(name), pooled), X, y)
                row[name, way] = seconds / forest.median()
                unconverged += [(table, name, way)] * (not fit.converged_)
    results = pd.DataFrame(ratios).T
    print(results.round(1).to_string(), "\n")
    summary = results.agg(["median", "max"]).T.round(1).assign(on=results.idxmax())
    print(summary.to_string(), "\nNot converged:", unconverged or "none")


if __name__ == "__main__":
    main()
