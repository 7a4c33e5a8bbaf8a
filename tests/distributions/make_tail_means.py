"""Write tail_means.json with mpmath: ``python -m tests.distributions.make_tail_means``.

The library only chooses the cuts. An SNI law's partial mean is the skew-normal's closed
form, mixed over U; the others come from integrating the density.
"""

import json
from pathlib import Path

import mpmath as mp

from .laws import NINE, build
from .make_tail_grid import cdf, density, integral

HEAVY = [("sni-t", 1.2), ("ssmn-t", 2.0), ("sni-slash", 0.8)]


def skew_normal_part(alpha, x):
    """Return E[Z; Z < x], whose two terms nearly cancel on the short side."""
    with mp.workdps(60):
        root = mp.sqrt(1 + alpha**2)
        x = min(max(x, -1e4), 1e4)
        rise = mp.sqrt(2 / mp.pi) * alpha / root * mp.ncdf(root * x)
        return rise - 2 * mp.npdf(x) * mp.ncdf(alpha * x)


def partial_mean(case, alpha, x):
    kind, _, family = case[0].partition("-")
    tail, alpha, x = [mp.mpf(value) for value in case[1:]], mp.mpf(alpha), mp.mpf(x)
    if kind in ("ssmn", "msn"):

        def moment(sign):
            return lambda y: y * density(kind, family, tail, alpha, sign * y)

        return integral(moment(1), 1e-12, x) - integral(moment(-1), max(-x, 1e-12))

    def given(u):
        return skew_normal_part(alpha, mp.sqrt(u) * x) / mp.sqrt(u)

    if family in ("", "contaminated"):
        share, gamma = tail or (0, 1)
        return share * given(gamma) + (1 - share) * given(1)
    half = tail[0] / 2

    def in_log(s):
        u = mp.exp(s)
        if family == "slash":
            return tail[0] * u ** tail[0] * given(u) * 1e10
        return (half * u) ** half * mp.exp(-half * u) / mp.gamma(half) * given(u) * 1e10

    top = 0 if family == "slash" else 6
    cuts = [-1000, -400, -150, *range(-60, top + 1, 2)]
    return mp.quad(in_log, cuts, method="gauss-legendre") / 1e10


def main():
    mp.mp.dps = 20
    lines = []
    for case in NINE + HEAVY:
        for alpha in (-4, 0.7, 30):
            cuts = build(case, 0, 1, alpha).ppf([1e-8, 0.025, 0.7]).tolist()
            shares = [cdf(case, alpha, x) for x in cuts]
            means = [
                partial_mean(case, alpha, x) / p
                for x, p in zip(cuts, shares, strict=True)
            ]
            lines.append(json.dumps([case, alpha, shares, means], default=float))
    text = "[\n" + ",\n".join(lines) + "\n]\n"
    Path(__file__).with_name("tail_means.json").write_text(text)


if __name__ == "__main__":
    main()
