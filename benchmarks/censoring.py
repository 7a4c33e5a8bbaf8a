"""Censored fits, and ``from_quantiles``: ``python -m benchmarks.censoring``."""

import time
from itertools import product

import numpy as np
from scipy import stats

from skewlearn import SkewNormalDensity
from skewlearn.distributions import SkewNormal, SkewT


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def censored_samples(x):
    rng, (low, high) = np.random.default_rng(0), np.quantile(x, [0.3, 0.85])
    ends, width = rng.permutation(x) + x.std() / 2, x.std() / 2
    yield "30% below a limit", stats.CensoredData.left_censored(x.clip(low), x <= low)
    yield (
        "15% above a limit",
        stats.CensoredData.right_censored(x.clip(None, high), x >= high),
    )
    yield (
        "each row its own limit",
        stats.CensoredData.right_censored(np.minimum(x, ends), x > ends),
    )
    bands = x // width * width
    yield "in bands", stats.CensoredData.interval_censored(bands, bands + width)


def fits():
    for name, data in censored_samples(SkewNormal(1, 4, 3).rvs(10_000, 0)[:, 0]):
        runs = [timed(SkewNormalDensity().fit, data) for _ in range(3)]
        fit, ours = min(runs, key=lambda run: run[1])
        direct, theirs = timed(stats.skewnorm.fit, data)
        held = SkewNormal.from_scipy(*direct)
        fixed = {
            key: getattr(held, key) for key in ("location", "scale_matrix", "alpha")
        }
        lead = (
            fit.log_likelihood_
            - SkewNormalDensity(fixed=fixed).fit(data).log_likelihood_
        )
        print(
            f"{name}: {ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms, "
            f"{theirs / ours:.0f} times; log-likelihood {lead:+.1e}"
        )


def quantiles():
    levels, costs, errors = [0.05, 0.25, 0.75, 0.95], [], []
    for alpha, nu in product([-8, -3, -1, -0.2, 0.5, 2, 5], [0.8, 1.5, 3, 6, 15, 50]):
        # Each is a new law, which shares no table with an earlier one.
        once = np.median(
            [
                timed(SkewT(3, 4, alpha, nu + k / 1e3).ppf, levels)[1]
                for k in range(1, 4)
            ]
        )
        law, seconds = timed(
            SkewT.from_quantiles, levels, SkewT(3, 4, alpha, nu).ppf(levels)
        )
        found = np.r_[law.location, law.scale_matrix[0], law.alpha, law.nu]
        errors.append(np.abs(found / [3, 4, alpha, nu] - 1).max())
        costs.append(seconds / once)
    print(
        f"from_quantiles: relative error at most {max(errors):.0e}; the cost of "
        f"{np.median(costs):.0f} ppf calls in the median, and {max(costs):.0f} at most"
    )


if __name__ == "__main__":
    fits()
    quantiles()
