"""Held-out log-densities on 60 real tables, beside what scikit-learn offers."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from sklearn.base import clone
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import PowerTransformer

from skewlearn import SkewMixture, SNIDensity

from .real_tables import real_tables

WARPED = SNIDensity(warp=True, shrinkage="auto")
OURS = {
    "skew-t": SNIDensity(),
    "warped": WARPED,
    "warped mixture": SkewMixture(WARPED, n_components="auto"),
}


def gaussian(train: np.ndarray, test: np.ndarray) -> float:
    covariance = np.cov(train.T, bias=True)
    law = stats.multivariate_normal(train.mean(axis=0), covariance, allow_singular=True)
    return law.logpdf(test).mean()


def yeo_johnson(train: np.ndarray, test: np.ndarray) -> float:
    power = PowerTransformer(standardize=False).fit(train)
    log_slopes = (power.lambdas_ - 1) * np.sign(test) * np.log1p(np.abs(test))
    transformed = gaussian(power.transform(train), power.transform(test))
    return transformed + log_slopes.sum(axis=1).mean()


def gaussian_mixture(train: np.ndarray, test: np.ndarray) -> float:
    mixtures = (GaussianMixture(k, reg_covar=1e-3, random_state=0) for k in range(1, 6))
    fits = [mixture.fit(train) for mixture in mixtures]
    return min(fits, key=lambda fit: fit.bic(train)).score(test)


PEERS = {"Gaussian": gaussian, "Yeo-Johnson": yeo_johnson, "mixture": gaussian_mixture}


def assess(X: np.ndarray, models: list[str]) -> dict:
    """Fit two thirds of the rows and score the rest, once noise has undone ties."""
    gaps = np.array([np.median(np.diff(np.unique(column))) for column in X.T])
    X = X + gaps * np.random.default_rng(0).uniform(-0.5, 0.5, X.shape)
    train, test = np.split(X, [2 * len(X) // 3])
    warnings.simplefilter("ignore")  # of thin components
    result = {}
    for name in [*PEERS, *models]:
        start = time.process_time()
        result["score", name] = (
            PEERS[name](train, test)
            if name in PEERS
            else clone(OURS[name]).fit(train).score(test)
        )
        result["seconds", name] = time.process_time() - start
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(OURS), choices=OURS)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    names, tables = zip(*real_tables(), strict=True)
    rows = Parallel(arguments.jobs)(
        delayed(assess)(X, arguments.models) for X in tables
    )
    results = pd.DataFrame(rows, names, pd.MultiIndex.from_tuples(rows[0]))
    gains = results["score"].sub(results["score", "Gaussian"], axis=0)
    print("Nats a row above the Gaussian\n", gains.round(2).to_string(), "\n")
    bars = gains[list(PEERS)].assign(both=gains[list(PEERS)[1:]].max(axis=1))
    table = {
        name: bars.lt(gains[name], axis=0).sum().add_prefix("beats ").to_dict()
        | {"median": gains[name].median(), "worst": gains[name].min()}
        | {"seconds": results["seconds", name].sum()}
        for name in gains
    }
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main()
