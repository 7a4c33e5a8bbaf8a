"""The cost of each family, of scoring, and of many rows, columns and threads."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.mixture import GaussianMixture

from skewlearn import SkewNormalDensity, SNIDensity
from tests.laws import NAMES, make_density

from .data import simulate
from .peers import median_time, peak_bytes

DENSITIES = {"skew-normal": SkewNormalDensity, "skew-t": SNIDensity}


def families() -> None:
    print("Default fit of 10,000 x 3 skew-t rows, median over 5 seeds")
    tables = [simulate("skew-t", 10_000, 3, seed) for seed in range(5)]
    seconds = {
        name: np.median(
            [median_time(partial(make_density(name).fit, X), 0.3) for X in tables]
        )
        for name in NAMES
    }
    for name, time in seconds.items():
        print(
            f"  {name:24} {1e3 * time:6.1f} ms {time / seconds['sni-t']:5.2f} x the "
            "skew-t"
        )


def scoring() -> None:
    print(
        "score_samples on 1,000,000 x 5 beside multivariate_normal, one row beside "
        "GaussianMixture"
    )
    for model, density in DENSITIES.items():
        X = simulate(model, 1_000_000, 5, 0)
        fitted, mixture = density().fit(X[:20_000]), GaussianMixture().fit(X[:20_000])
        normal = stats.multivariate_normal(X.mean(axis=0), np.cov(X.T))
        for rival, rows in ((normal.logpdf, X), (mixture.score_samples, X[:1])):
            own, theirs = (
                median_time(partial(score, rows), 1)
                for score in (fitted.score_samples, rival)
            )
            print(
                f"  {model:12} {len(rows):9,} rows {1e3 * own:8.3f} ms "
                f"{own / theirs:5.2f} x the rival"
            )


def growth() -> None:
    print("Fit of n x 5 rows from a memory-mapped file")
    for model, density in DENSITIES.items():
        for n_rows in (100_000, 1_000_000, 10_000_000):
            with tempfile.TemporaryDirectory() as folder:
                np.save(Path(folder, "rows.npy"), simulate(model, n_rows, 5, 0))
                X = np.load(Path(folder, "rows.npy"), mmap_mode="r")
                fit = partial(density().fit, X)
                seconds, memory = median_time(fit, 1), peak_bytes(fit)
                print(
                    f"  {model:12} {n_rows:11,} rows {seconds:7.3f} s "
                    f"{1e9 * seconds / n_rows:5.0f} ns a row {memory / 2**20:6.1f} "
                    f"MiB extra, {memory / X.nbytes:.2f} x the input"
                )


def width() -> None:
    X, model = simulate("skew-t", 20_000, 100, 0), SNIDensity()
    seconds = median_time(partial(model.fit, X))
    slant = model.distribution_.alpha_star
    print(
        f"Skew-t at 20,000 x 100: {seconds:.1f} s, alpha* {slant:.2f}, nu "
        f"{model.nu_:.2f}"
    )


def threads() -> None:
    print("Fit of 1,000,000 x 5 with n_jobs=1 and n_jobs=2")
    for model, density in DENSITIES.items():
        X, fits = simulate(model, 1_000_000, 5, 0), [density(n_jobs=n) for n in (1, 2)]
        rounds = [[median_time(partial(fit.fit, X)) for fit in fits] for _ in range(5)]
        one, two = np.median(rounds, axis=0)
        gap = abs(fits[0].log_likelihood_ - fits[1].log_likelihood_)
        print(
            f"  {model:12} {one:.3f} s and {two:.3f} s: {one / two:.2f} x, "
            f"log-likelihoods {gap:.1g} apart"
        )


def main() -> None:
    parts = {
        part.__name__: part for part in (families, scoring, growth, width, threads)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=list(parts), default=list(parts))
    for name in parser.parse_args().only:
        parts[name]()


if __name__ == "__main__":
    main()
