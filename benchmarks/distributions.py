"""Time distribution functions and quantiles against SciPy and R's sn.

Run ``python -m benchmarks.distributions``. The rows for sn need ``Rscript`` with that
package, and are timed inside R. Our times include building the law and its table.
"""

import itertools
import shutil
import subprocess
import timeit
from collections.abc import Callable

import numpy as np
from scipy import stats

from skewlearn.distributions import PredictiveLaw, SkewNormal, SkewT, Warp

N_POINTS, ALPHA, NU = 5000, 1.5, 4.5
X = np.linspace(-5, 5, N_POINTS)
Q = np.linspace(0.001, 0.999, N_POINTS)

Timed = tuple[float, np.ndarray]

_R_SCRIPT = """
suppressMessages(library(sn))
x <- seq({points[0]}, {points[1]}, length.out = {size})
seconds <- Inf
for (i in 1:3) seconds <- min(seconds, system.time(
    y <- {function}(x, alpha = {alpha}, nu = {nu}))[["elapsed"]])
cat(sprintf("%.17g", c(seconds, y)))
"""


def best_of(repeats: int, call: Callable[[], np.ndarray]) -> Timed:
    """Return the shortest time of a call, and its result."""
    return min(timeit.repeat(call, number=1, repeat=repeats)), call()


def in_r(function: str, points: np.ndarray) -> Timed | None:
    """Time a function of sn at evenly spaced points; None if sn cannot be run."""
    if shutil.which("Rscript") is None:
        return None
    script = _R_SCRIPT.format(
        function=function, points=points[[0, -1]], size=len(points), alpha=ALPHA, nu=NU
    )
    run = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if run.returncode:
        print(run.stderr)
        return None
    seconds, *values = map(float, run.stdout.split())
    return seconds, np.array(values)


def by_row(size: int = 100_000) -> None:
    """Time laws that have an α for each row."""
    rng, warp = np.random.default_rng(0), Warp(0, 0.1, 0, 1, 1)
    given = SkewT(0, 1, 0, NU), 0, 1, rng.normal(1, 2, size)
    laws, shares = PredictiveLaw(*given), rng.random(size)
    calls = {
        "cdf": lambda: laws.cdf(shares),
        "one quantile": lambda: laws.ppf(0.05),
        "a quantile for each": lambda: laws.ppf(shares),
        "one tail mean": lambda: laws.tail_mean(0.05),
        "a tail mean for each": lambda: laws.tail_mean(shares),
        "warped mean": PredictiveLaw(*given, warp).mean,
    }
    for task, call in calls.items():
        print(f"{size} rows, {task:22}{timeit.timeit(call, number=1):6.2f} s")


def main() -> None:
    """Print the table."""
    # Tables are cached by α, so every call gets one that differs in its last digits.
    alphas = (ALPHA + 1e-15 * step for step in itertools.count())
    rows = [
        (
            "skew-normal cdf",
            best_of(20, lambda: SkewNormal(0, 1, next(alphas)).cdf(X)),
            "scipy skewnorm.cdf",
            best_of(3, lambda: stats.skewnorm.cdf(X, ALPHA)),
        ),
        (
            "skew-t cdf",
            best_of(20, lambda: SkewT(0, 1, next(alphas), NU).cdf(X)),
            "sn::pst",
            in_r("pst", X),
        ),
        (
            "skew-t ppf",
            best_of(20, lambda: SkewT(0, 1, next(alphas), NU).ppf(Q)),
            "sn::qst",
            in_r("qst", Q),
        ),
    ]
    print(f"{N_POINTS} points, alpha = {ALPHA}, nu = {NU}")
    header = f"{'task':16}{'ours, ms':>9}  {'rival':19}{'ms':>8}{'ratio':>7}"
    print(f"{header}{'largest difference':>20}")
    for task, (seconds, values), rival, theirs in rows:
        line = f"{task:16}{1e3 * seconds:9.2f}  {rival:19}"
        if theirs is None:
            print(f"{line}not available")
        else:
            ratio, gap = theirs[0] / seconds, np.abs(theirs[1] - values).max()
            print(f"{line}{1e3 * theirs[0]:8.0f}{ratio:7.0f}{gap:20.1e}")


if __name__ == "__main__":
    main()
    by_row()
