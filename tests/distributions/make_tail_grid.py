"""Write tail_grid.json with mpmath: ``python -m tests.distributions.make_tail_grid``.

The library only chooses the points. SNI probabilities come from Owen's angular integral
over the Laplace transform of U, and the others from integrating the density.
"""

import json
from pathlib import Path

import mpmath as mp
import numpy as np

from .laws import EXTREME, NINE, build

ALPHAS = [-500, -20, -0.7, 0, 0.7, 20, 500]
PROBABILITIES = [1e-300, 1e-100, 1e-20, 1e-4, 0.3]


def weighted_laplace(family, tail, power, s):
    """Return E[U^power exp(-sU)]."""
    if family == "t":
        half = tail[0] / 2
        return mp.rf(half, power) * half**half / (half + s) ** (half + power)
    if family == "slash":
        shape = tail[0] + power
        if s > 20 * shape + 200:  # the incomplete gamma function is complete by now
            return tail[0] * mp.gamma(shape) / s**shape
        return tail[0] / shape * mp.exp(-s) * mp.hyp1f1(1, shape + 1, s, maxterms=10**6)
    share, gamma = tail or (0, 1)
    return share * gamma**power * mp.exp(-s * gamma) + (1 - share) * mp.exp(-s)


def density(kind, family, tail, alpha, x):
    """Return the density of an SSMN or modified skew-normal law."""
    if family == "power_exponential":
        (nu,) = tail
        constant = nu / (2 ** (1 / (2 * nu)) * mp.gamma(1 / (2 * nu)))
        symmetric = constant * mp.exp(-(abs(x) ** (2 * nu)) / 2)
    else:
        symmetric = weighted_laplace(family, tail, 0.5, x * x / 2) / mp.sqrt(2 * mp.pi)
    argument = alpha * x / (mp.sqrt(1 + x * x) if kind == "msn" else 1)
    return 2 * symmetric * mp.ncdf(min(max(argument, -1e6), 1e6))


def integral(function, start, stop=mp.inf):
    """Integrate over ever longer stretches, until they add nothing."""
    total, step = 0, max(abs(start), 1e-3) / mp.mpf(4000)
    while start < stop:
        end = min(start + step, stop)
        # mpmath's tolerance is absolute, so the integrand is brought near 1.
        size = max(function(start) * step, total)
        part = size * mp.quad(
            lambda x, size=size: function(x) / size,
            [start, end],
            method="gauss-legendre",
        )
        total, start, step = total + part, end, 6 * step
        if part < 1e-24 * total and stop == mp.inf:
            break
    return total


def cdf(case, alpha, x):
    kind, _, family = case[0].partition("-")
    tail, alpha, x = [mp.mpf(value) for value in case[1:]], mp.mpf(alpha), mp.mpf(x)
    if x > 0:
        return 1 - cdf(case, -alpha, -x)
    if kind in ("ssmn", "msn"):
        return integral(lambda y: density(kind, family, tail, alpha, -y), -x)

    def angular(t):
        return weighted_laplace(family, tail, 0, x * x * (1 + t * t) / 2) / (1 + t * t)

    near = 2 * integral(angular, 0, -alpha) if alpha < 0 else 0
    return (near + integral(angular, abs(alpha))) / mp.pi


def main():
    mp.mp.dps = 22
    lines = []
    for case in NINE + EXTREME:
        for alpha in ALPHAS:
            points = build(case, 0, 1, alpha).ppf(PROBABILITIES)
            points = [float(f"{x:.4g}") for x in points[np.isfinite(points)]]
            logs = [float(mp.log(cdf(case, alpha, x))) for x in points]
            lines.append(json.dumps([case, alpha, points, logs]))
    text = "[\n" + ",\n".join(lines) + "\n]\n"
    Path(__file__).with_name("tail_grid.json").write_text(text)


if __name__ == "__main__":
    main()
