"""Mondal, Arellano-Valle and Genton (2023)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from skewlearn import MSNDensity, SkewNormalDensity
from skewlearn.distributions import ModifiedSkewNormal, SkewNormal
from skewlearn.inference import normality_test

from . import foreign_laws
from .data import load
from .drawing import contours, panels, plane
from .fits import boundary_note, fit_plain
from .parts import Plot, Results, Settings, unavailable
from .tables import Table, comparison

TITLE = "Mondal, Arellano-Valle and Genton (2023): A multivariate modified skew-normal"

SIZES = [50, 100, 200, 500, 1000]
# The percentage of samples in which the MSN has the lower AIC, at each size.
TABLE_1 = {
    "Clayton": (foreign_laws.clayton, "32 50 57 37 33"),
    "Frank": (foreign_laws.frank, "43 51 49 46 54"),
    "Gumbel": (foreign_laws.gumbel, "44 67 92 98 99"),
    "hyperbolic": (foreign_laws.hyperbolic, "68 91 98 99 100"),
}
SYMBOLS = {"xi": "ξ", "eta": "η", "Psi": "Ψ", "lambda": "λ", "Omega": "Ω"}
UPPER_ENTRIES = ["11", "12", "13", "22", "23", "33"]

Parameters = dict[str, np.ndarray]


def null_ratios(settings: Settings) -> Results:
    """Simulate the skew-normal's likelihood ratio on normal samples."""
    generator, replicates = settings.generator(), settings.size(10_000)
    figure, axes = panels(2, 3)
    rows = []
    for p, ax in enumerate(axes, start=1):
        samples = (generator.standard_normal((1000, p)) for _ in range(replicates))
        ratios = np.array(
            [normality_test(X, "skew_normal", n_resamples=0).statistic for X in samples]
        )
        rows.append([p, ratios.mean(), np.mean(ratios > stats.chi2.isf(0.05, p))])
        ax.hist(ratios, bins="auto", density=True, color="0.8")
        grid = np.linspace(0.1, max(ratios.max(), stats.chi2.isf(0.01, p)), 200)
        ax.plot(grid, stats.chi2.pdf(grid, p), label="χ²")
        ax.set(title=f"p = {p}", xlabel="likelihood ratio statistic")
    axes[0].legend()
    yield Table(["p", "mean statistic", "rejected at 5%"], rows, digits=3)
    yield (
        f"{replicates} samples (paper: 10000) of 1000 rows. Under the chi-squared law "
        "the mean would be p; the paper finds that this law holds only for p = 1."
    )
    yield Plot("figure-1", figure)


def densities(settings: Settings) -> Results:
    """Draw a symmetric and a skewed law, each with a sample."""
    generator = settings.generator()
    figure, axes = panels(1, 2)
    for ax, eta in zip(axes, ([0, 0], [10, -5]), strict=True):
        law = ModifiedSkewNormal.from_mondal([0, 0], [[10, 12], [12, 40]], eta)
        ax.scatter(*law.rvs(100, generator).T, s=8, c="0.4")
        contours(ax, law, plane((-15, 35), (-28, 22)))
        ax.set_title(f"η = {eta}")
    yield Plot("figure-2", figure)


def _parameters(law: ModifiedSkewNormal) -> Parameters:
    """Return a law's parameters in both of the paper's notations."""
    location, psi, eta = law.to_mondal()
    upper = np.triu_indices(len(location))
    return {
        "xi": location,
        "eta": eta,
        "Psi": psi[upper],
        "lambda": law.alpha / np.sqrt(law.scale_matrix.diagonal()),
        "Omega": law.scale_matrix[upper],
    }


def _boxplots(
    estimates: Mapping[str, Parameters],
    truths: Mapping[str, Parameters],
    keys: list[str],
) -> Figure:
    """Draw a row for each parameter and a column for each case; the truth is red."""
    figure, axes = panels(len(keys), len(estimates), sharey="row")
    cells = [(key, case) for key in keys for case in estimates]
    for ax, (key, case) in zip(axes, cells, strict=True):
        truth = truths[case][key]
        positions = np.arange(1, len(truth) + 1)
        ax.boxplot(estimates[case][key], medianprops={"color": "black"})
        ax.hlines(truth, positions - 0.4, positions + 0.4, color="C3")
        entries = ["1", "2", "3"] if len(truth) == 3 else UPPER_ENTRIES
        ax.set_xticks(positions, [SYMBOLS[key] + entry for entry in entries])
        ax.set_title(case)
    return figure


def _recovery(
    cases: Mapping[str, tuple[ModifiedSkewNormal, int]],
    figures: Mapping[str, list[str]],
    settings: Settings,
) -> Results:
    """Fit samples of each law and size, and show how near the estimates come."""
    generator, replicates = settings.generator(), settings.size(200)
    keys = [key for shown in figures.values() for key in shown]
    truths = {case: _parameters(law) for case, (law, _) in cases.items()}
    estimates, rows = {}, []
    for case, (law, n) in cases.items():
        fits = [
            fit_plain(MSNDensity(), law.rvs(n, generator)) for _ in range(replicates)
        ]
        found = [_parameters(fit.distribution_) for fit in fits]
        estimates[case] = {key: np.array([one[key] for one in found]) for key in keys}
        errors = [
            np.sqrt(np.mean((estimates[case][key] - truths[case][key]) ** 2))
            for key in keys
        ]
        rows.append([case, *errors, sum(fit.boundary_ for fit in fits)])
    yield Table(["root mean square error", *keys, "on boundary"], rows, digits=3)
    yield (
        f"{replicates} samples (paper: 200), fitted by Newton's method where the paper "
        "uses EM. The paper gives only figures."
    )
    for name, shown in figures.items():
        yield Plot(name, _boxplots(estimates, truths, shown))


def consistency(settings: Settings) -> Results:
    """Estimate a strongly skewed law from ever more rows."""
    psi = [[1, 1.2, -0.9], [1.2, 4, -0.6], [-0.9, -0.6, 9]]
    law = ModifiedSkewNormal.from_mondal([-1, 0, 3], psi, [10, -5, 0])
    cases = {f"n = {n}": (law, n) for n in SIZES}
    return _recovery(cases, {"figure-3": ["xi", "eta", "Psi"]}, settings)


def scale_structures(settings: Settings) -> Results:
    """Estimate laws with a diagonal and an equicorrelated scale."""
    scales = {"diagonal": np.diag([1, 4, 9]), "equicorrelated": 0.6 * np.eye(3) + 0.4}
    cases = {
        name: (ModifiedSkewNormal.from_mondal(np.zeros(3), psi, [10, -5, 0]), 250)
        for name, psi in scales.items()
    }
    return _recovery(cases, {"figure-4": ["xi", "eta", "Psi"]}, settings)


def no_skewness(settings: Settings) -> Results:
    """Estimate a normal law."""
    psi = [[1, 0.2, -0.7], [0.2, 1, -0.5], [-0.7, -0.5, 1]]
    law = ModifiedSkewNormal.from_mondal(np.zeros(3), psi, np.zeros(3))
    cases = {f"n = {n}": (law, n) for n in (200, 500, 1000)}
    figures = {"figure-5": ["xi", "eta", "Psi"], "figure-6": ["lambda", "Omega"]}
    return _recovery(cases, figures, settings)


def wins_by_aic(settings: Settings) -> Results:
    """Count how often the MSN beats the skew-normal on data from neither."""
    generator, replicates = settings.generator(), settings.size(100)
    rows = []
    for name, (draw, published) in TABLE_1.items():
        for n, printed in zip(SIZES, published.split(), strict=True):
            wins = on_boundary = 0
            for _ in range(replicates):
                X = draw(n, generator)
                modified = fit_plain(MSNDensity(), X)
                classical = fit_plain(SkewNormalDensity(), X)
                wins += modified.aic(X) < classical.aic(X)
                on_boundary += modified.boundary_ or classical.boundary_
            interval = stats.binomtest(int(wins), replicates).proportion_ci()
            span = f"{100 * interval.low:.0f} to {100 * interval.high:.0f}"
            rows.append(
                [name, n, round(100 * wins / replicates), printed, span, on_boundary]
            )
    yield Table(
        ["", "n", "ours, %", "published", "our 95% interval", "on boundary"], rows
    )
    yield (
        f"{replicates} samples (paper: 100) in each row. The published Clayton and "
        "Frank columns do not reproduce; see doc/papers.rst."
    )


def frontier(settings: Settings) -> Results:
    """Fit the sample on which the skew-normal's slant is infinite."""
    X = load("frontier", ["x"])
    model = fit_plain(MSNDensity(), X)
    location, psi, eta = model.distribution_.to_mondal()
    yield comparison(
        [
            ("xi", location.item(), "-0.11"),
            ("Psi", psi.item(), "1.97e-5", "0"),
            ("eta", eta.item(), "1.24"),
            (
                "p-value of the likelihood ratio",
                normality_test(X, "msn").pvalue,
                "1.3854e-5",
            ),
            ("p-value of the Wald test", normality_test(X, "msn_wald").pvalue, "0"),
        ]
    )
    yield boundary_note("MSN", model)
    yield "There Psi is 0, so its value only shows where an optimiser stopped."

    figure, (left, right) = panels(1, 2)
    grid = np.linspace(-1, 4, 500)
    left.hist(X, density=True, color="0.85")
    left.plot(grid, model.distribution_.pdf(grid), "C3", label="fitted MSN")
    left.plot(grid, SkewNormal(0, 1, 5).pdf(grid), "k", label="true law")
    left.set(xlabel="x", ylabel="density")
    left.legend()
    etas = np.linspace(0.6, 3, 100)
    laws = [ModifiedSkewNormal.from_mondal(location, psi, [value]) for value in etas]
    right.plot(etas, [law.logpdf(X).sum() for law in laws], "k")
    right.axvline(eta.item(), color="C3")
    right.set(xlabel="η", ylabel="log-likelihood at the fitted ξ and Ψ")
    yield Plot("figure-7", figure)


PARTS = {
    "Figure 1: the skew-normal's likelihood ratio under normality": null_ratios,
    "Figure 2: densities": densities,
    "Figure 3: consistency": consistency,
    "Figure 4: two scale matrices": scale_structures,
    "Figures 5 and 6: no skewness": no_skewness,
    "Table 1: how often the MSN beats the skew-normal by AIC": wins_by_aic,
    "Figure 7: the frontier data": frontier,
    "Table 2 and Figure 8: wind speeds": unavailable(
        "we know of no public copy of the wind data of Yip (2018)."
    ),
}
