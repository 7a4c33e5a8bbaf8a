"""Areas under the ROC curve on ADBench's tables: ``python -m benchmarks.outliers``."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.covariance import EllipticEnvelope
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewOutlierDetector, SNIDensity


class FifthNeighbour(NearestNeighbors):
    """Scores a new row by its distance to the fifth nearest training row."""

    def score_samples(self, X):
        return -self.kneighbors(X, 5)[0][:, -1]


DETECTORS = {
    "SkewOutlierDetector": SkewOutlierDetector(),
    "one skew-t": SkewOutlierDetector(SNIDensity(shrinkage="auto")),
    "EllipticEnvelope": EllipticEnvelope(random_state=0),
    "IsolationForest": IsolationForest(random_state=0),
    "fifth neighbour": FifthNeighbour(),
    "LocalOutlierFactor": LocalOutlierFactor(novelty=True),
}


FOLDERS = "outliers", "more_outliers"


def assess(path, detectors):
    """Fit the first 60% of the rows, without labels, and score the rest."""
    with np.load(path) as table:
        X, y = table["X"], table["y"]
    cut = int(0.6 * len(X))
    X = StandardScaler().fit(X[:cut]).transform(X)
    for label, detector in detectors.items():
        start = time.process_time()
        scores = detector.fit(X[:cut]).score_samples(X[cut:])
        seconds = time.process_time() - start
        area = roc_auc_score(y[cut:], -scores)
        yield path.parent.name, path.stem, label, area, seconds


def main(detectors=DETECTORS):
    warnings.simplefilter("ignore")
    root = Path(os.environ["SKEWLEARN_DATA"])
    paths = [path for name in FOLDERS for path in sorted((root / name).glob("*.npz"))]
    results = pd.DataFrame(
        [row for path in paths for row in assess(path, detectors)],
        columns=["folder", "table", "detector", "area", "seconds"],
    )
    areas = results.pivot_table("area", ["folder", "table"], "detector", sort=False)
    means = areas.groupby("folder", sort=False).mean().T
    is_odd = areas.groupby("folder").cumcount() % 2 == 1
    means["even"], means["odd"] = areas[~is_odd].mean(), areas[is_odd].mean()
    means["all"] = areas.mean()
    means["seconds"] = results.groupby("detector")["seconds"].sum()
    print(areas.round(3).to_string(), means.round(3).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
