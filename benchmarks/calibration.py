"""Measure the coverage of confidence intervals and the size of tests.

Run ``python -m benchmarks.calibration``; ``--help`` lists the sizes that can be set.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

from skewlearn import (
    MeasurementErrorModel,
    MSNDensity,
    SkewNormalDensity,
    SNIDensity,
    SSMNDensity,
)
from skewlearn._text import format_table
from skewlearn.distributions import SNI, SSMN, ModifiedSkewNormal, SkewNormal, SkewT
from skewlearn.inference import (
    bias_test,
    likelihood_ratio_test,
    normality_test,
    summary,
)

TAILS = {
    "t": {"nu": 5.0},
    "slash": {"nu": 2.0},
    "contaminated": {"nu": 0.2, "gamma": 0.15},
    "power_exponential": {"nu": 0.7},
}
METHODS = [
    "mardia",
    "mardia_skewness",
    "mardia_kurtosis",
    "skew_normal",
    "msn",
    "msn_wald",
]


def laws(dim: int) -> dict[str, tuple]:
    """Return each of the nine laws with its estimator, by name."""
    scale_matrix = np.array([[2.0, 0.6], [0.6, 1.0]])[:dim, :dim]
    direct = [1.0, -2.0][:dim], scale_matrix, [3.0, -1.5][:dim]
    pairs = {
        "skew-normal": (SkewNormal(*direct), SkewNormalDensity()),
        "MSN": (ModifiedSkewNormal(*direct), MSNDensity()),
    }
    for law, density, count in ((SNI, SNIDensity, 3), (SSMN, SSMNDensity, 4)):
        for family, tail in list(TAILS.items())[:count]:
            pair = law(*direct, family=family, **tail), density(family)
            pairs[f"{law.__name__} {family}"] = pair
    return pairs


def repeat(task: Callable, count: int, options: argparse.Namespace) -> list:
    """Run a task on ``count`` seeded generators."""

    def quietly(number: int) -> object:
        with warnings.catch_warnings():
            # What a fit warns about shows in the tables, as a missing interval.
            warnings.simplefilter("ignore", UserWarning)
            return task(np.random.default_rng([options.seed, number]))

    return Parallel(options.n_jobs)(map(delayed(quietly), range(count)))


def percent(events: list) -> str:
    """Format a frequency."""
    return f"{100 * np.mean(events):.1f}" if len(events) else ""


def coverage(options: argparse.Namespace) -> list[list[str]]:
    """Tabulate how often 95% intervals cover; a missing one counts as a miss."""
    names = ["location", "scale_matrix", "alpha", "nu", "gamma"]
    cells = [["law", "columns", *names, "missing"]]
    for dim in (1, 2):
        for label, (law, density) in laws(dim).items():

            def intervals(rng, law=law, density=density):
                X = law.rvs(options.coverage_rows, rng)
                return summary(density.fit(X), X).confidence_intervals

            hits, missing = defaultdict(list), []
            for result in repeat(intervals, options.coverage_samples, options):
                missing.append(any(np.isnan(ends).any() for ends in result.values()))
                for name, ends in result.items():
                    truth = getattr(law, name)
                    hits[name].append((ends[..., 0] <= truth) & (truth <= ends[..., 1]))
            shares = [percent(hits[name]) for name in names]
            cells.append([label, str(dim), *shares, percent(missing)])
    return cells


def normality(options: argparse.Namespace) -> list[list[str]]:
    """Tabulate how often each test, with its χ² law, rejects a normal sample at 5%."""
    shapes = [(rows, dim) for rows in options.test_rows for dim in (1, 3)]
    cells = [["method", *(f"{rows} x {dim}" for rows, dim in shapes)]]
    for method in METHODS:
        cells.append([method])
        for shape in shapes:

            def rejects(rng, method=method, shape=shape):
                X = rng.standard_normal(shape)
                return normality_test(X, method, n_resamples=0).pvalue < 0.05

            cells[-1].append(percent(repeat(rejects, options.test_samples, options)))
    return cells


def ratios(options: argparse.Namespace) -> list[list[str]]:
    """Tabulate how often the other tests, with their χ² laws, reject a true null."""

    def fixed_nu(rng, rows):
        X = SkewT(0, 1, 3, nu=5).rvs(rows, rng)
        fits = SNIDensity(nu=5).fit(X), SNIDensity().fit(X)
        return likelihood_ratio_test(*fits, X, n_resamples=0)

    def no_bias(rng, rows):
        X = SkewNormal(10, 9, 3).rvs(rows, rng) + rng.standard_normal((rows, 3))
        return bias_test(MeasurementErrorModel().fit(X), X)

    cells = [["null hypothesis", *(f"{rows} rows" for rows in options.test_rows)]]
    for label, test in (("nu = 5 in the skew-t", fixed_nu), ("no bias", no_bias)):
        cells.append([label])
        for rows in options.test_rows:

            def rejects(rng, test=test, rows=rows):
                return test(rng, rows).pvalue < 0.05

            cells[-1].append(percent(repeat(rejects, options.test_samples, options)))
    return cells


def main() -> None:
    """Print the tables that were asked for."""
    studies = {study.__name__: study for study in (coverage, normality, ratios)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--coverage-rows", type=int, default=1000)
    parser.add_argument("--coverage-samples", type=int, default=1000)
    parser.add_argument("--test-rows", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--test-samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int, default=None)
    options = parser.parse_args()
    for name in options.studies:
        print(studies[name].__doc__.replace("Tabulate", "In percent,"))
        print(format_table(studies[name](options)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
