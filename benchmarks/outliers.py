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
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import StandardScaler

from skewlearn import SkewOutlierDetector, SNIDensity

DETECTORS = {
    "SkewOutlierDetector": SkewOutlierDetector(),
    "its first law alone": SkewOutlierDetector(SNIDensity(shrinkage="auto")),
    "EllipticEnvelope": EllipticEnvelope(random_state=0),
    "IsolationForest": IsolationForest(random_state=0),
    "LocalOutlierFactor": LocalOutlierFactor(novelty=True),
}


def main(detectors=DETECTORS):
    warnings.simplefilter("ignore")
    areas, seconds = {}, dict.fromkeys(detectors, 0.0)
    for path in sorted(Path(os.environ["SKEWLEARN_DATA"], "outliers").glob("*.npz")):
        with np.load(path) as table:
            X, y = table["X"], table["y"]
        cut = int(0.6 * len(X))
        X = StandardScaler().fit(X[:cut]).transform(X)
        for label, detector in detectors.items():
            start = time.perf_counter()
            scores = detector.fit(X[:cut]).score_samples(X[cut:])
            seconds[label] += time.perf_counter() - start
            areas.setdefault(label, {})[path.stem] = roc_auc_score(y[cut:], -scores)
    table = pd.DataFrame(areas)
    table.loc["mean"], table.loc["seconds"] = table.mean(), seconds
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
