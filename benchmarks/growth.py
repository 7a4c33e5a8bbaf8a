"""Time and extra memory at ten times the rows, and at three times the columns."""

import time
import warnings
from functools import partial

import numpy as np
from scipy.special import expit

from skewlearn import (
    SkewDiscriminantCV,
    SkewImputer,
    SkewMixture,
    SkewRegressorCV,
    SNIDensity,
)
from skewlearn._text import format_table

from .data import simulate_clusters
from .peers import peak_bytes

N_CLUSTERS = 4
SHAPES = (15_000, 10), (150_000, 10), (15_000, 30)


def tasks(X, clusters):
    """Return a call for each estimator. The label and the target follow a rule."""
    rng, is_high = np.random.default_rng(0), np.median(X, axis=0) < X
    signal = clusters / 2 + 3.0 * (is_high[:, 0] ^ is_high[:, 1]) - 2.0
    label = rng.random(len(X)) < expit(signal)
    target = np.exp(signal / 3 + rng.normal(0, 0.5, len(X)))
    holed = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    return {
        "SkewMixture": partial(SkewMixture(SNIDensity(), N_CLUSTERS).fit, X),
        "SkewDiscriminantCV": partial(SkewDiscriminantCV().fit, X, label),
        "SkewRegressorCV": partial(SkewRegressorCV().fit, X, target),
        "SkewImputer": partial(SkewImputer().fit_transform, holed),
    }


def main() -> None:
    warnings.simplefilter("error")
    cells = {"rows x columns": ["{:,} x {}".format(*shape) for shape in SHAPES]}
    for shape in SHAPES:
        X, clusters = simulate_clusters(*shape, N_CLUSTERS)
        cells.setdefault("input", []).append(f"{X.nbytes / 2**20:.1f} MiB")
        for name, call in tasks(X, clusters).items():
            memory, start = peak_bytes(call) / 2**20, time.perf_counter()
            call()
            seconds = time.perf_counter() - start
            cells.setdefault(name, []).append(f"{seconds:.2f} s, {memory:.0f} MiB")
    print(format_table([[name, *row] for name, row in cells.items()]))


if __name__ == "__main__":
    main()
