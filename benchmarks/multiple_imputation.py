"""The coverage of Rubin's rules: ``python -m benchmarks.multiple_imputation``."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from skewlearn import SkewImputer

N_ROWS, N_TABLES, N_SAMPLES = 400, 10, 200


def simulate(size, rng):
    """Return a frame, and a copy in which the old more often hide their spending."""
    age, is_urban = rng.normal(size=size), rng.random(size) < 0.4
    spends = rng.random(size) < stats.norm.cdf(0.3 + 0.5 * age)
    spending = spends * rng.lognormal(0.4 * age + 0.5 * is_urban, 0.6)
    whole = pd.DataFrame({"age": age, "urban": is_urban, "spending": spending})
    is_hidden = rng.random(size) < np.where(age > 0, 0.5, 0.1)
    return whole, whole.assign(spending=whole.spending.mask(is_hidden))


def estimates(frame):
    """Return the mean, the share of zeros and the slope on age; and their variances."""
    y, x = frame.spending.to_numpy(), (frame.age - frame.age.mean()).to_numpy()
    slope = x @ y / (x @ x)
    terms = np.array([y, y == 0, slope + x * (y - y.mean() - slope * x) / x.var()])
    return terms.mean(axis=1), terms.var(axis=1, ddof=1) / len(y)


def pooled(tables):
    """Return the estimates, and half the widths of 95% intervals, by Rubin's rules."""
    values, variances = np.swapaxes([estimates(table) for table in tables], 0, 1)
    if len(tables) == 1:
        return values[0], 1.96 * np.sqrt(variances[0])
    between = (1 + 1 / len(tables)) * values.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    dofs = (len(tables) - 1) * (total / between) ** 2
    return values.mean(axis=0), stats.t.ppf(0.975, dofs) * np.sqrt(total)


def one_sample(seed, truth):
    rng = np.random.default_rng(seed)
    whole, holed = simulate(N_ROWS, rng)
    imputer = SkewImputer(strategy="sample", random_state=rng)
    imputer.set_output(transform="pandas")
    counts = rng.multinomial(N_ROWS, np.full(N_ROWS, 1 / N_ROWS), N_TABLES)
    methods = {
        "no holes": [whole],
        "complete rows": [holed.dropna()],
        "a fit for each table": [
            imputer.fit(holed, sample_weight=own).transform(holed) for own in counts
        ],
        "one fit": [imputer.fit(holed).transform(holed)],
    }
    methods["one fit"] += [imputer.transform(holed) for _ in range(N_TABLES - 1)]
    rows = []
    for method, tables in methods.items():
        values, halves = pooled(tables)
        parts = zip(["mean", "zeros", "slope"], values - truth, halves, strict=True)
        rows += [(method, name, abs(e) < half, e, 2 * half) for name, e, half in parts]
    return rows


if __name__ == "__main__":
    truth = estimates(simulate(4_000_000, np.random.default_rng(0))[0])[0]
    found = Parallel(2)(delayed(one_sample)(k + 1, truth) for k in range(N_SAMPLES))
    names = ["method", "estimate", "coverage", "bias", "width"]
    results = pd.DataFrame([row for rows in found for row in rows], columns=names)
    print("True values:", truth.round(3))
    print(results.groupby(names[:2], sort=False).mean().round(3))
