"""Azzalini and Dalla Valle (1996)."""

import numpy as np
from scipy import stats

from skewlearn import SkewNormalDensity
from skewlearn.distributions import SkewNormal
from skewlearn.inference import normality_test

from .data import load
from .drawing import contours, panels, plane
from .fits import boundary_note, fit_plain
from .parts import Plot, Results, Settings
from .tables import comparison

TITLE = "Azzalini and Dalla Valle (1996): The multivariate skew-normal distribution"


def _correlation(law: SkewNormal) -> float:
    return law.cov()[0, 1] / law.std().prod()


def _law(psi: float, delta: tuple[float, float]) -> SkewNormal:
    slants = np.divide(delta, np.sqrt(1 - np.square(delta)))
    return SkewNormal.from_dalla_valle([0, 0], [1, 1], [[1, psi], [psi, 1]], slants)


def correlations(settings: Settings) -> Results:
    """Draw the correlations that a bivariate law can have."""
    deltas = np.linspace(-0.995, 0.995, 61)
    # The limits are at psi = ±1, where the law has no density.
    edge = 1 - 1e-6
    figure, (equal, unequal) = panels(1, 2, sharey=True)
    for psi in edge, 0.5, 0, -0.5, -edge:
        curve = [_correlation(_law(psi, (delta, delta))) for delta in deltas]
        equal.plot(deltas, curve, label=f"ψ = {psi:.2g}")
    for psi, style, name in (edge, "--", "upper limit"), (-edge, "-", "lower limit"):
        curve = [_correlation(_law(psi, (0.6, delta))) for delta in deltas]
        unequal.plot(deltas, curve, style, label=name)
    equal.set(xlabel="δ₁ = δ₂", ylabel="correlation ρ")
    unequal.set(xlabel="δ₂, with δ₁ = 0.6")
    equal.legend()
    unequal.legend()
    yield Plot("figures-1-2", figure)


def bivariate_densities(settings: Settings) -> Results:
    """Draw two laws, of which the paper says that the second is uncorrelated."""
    laws = {
        omega: SkewNormal.from_delta([0, 0], [[1, omega], [omega, 1]], [0.8, 0.8])
        for omega in (0.3, 0.4074)
    }
    yield comparison(
        [("correlation at omega = 0.4074", _correlation(laws[0.4074]), "0")]
    )
    figure, axes = panels(1, 2, sharey=True)
    for ax, (omega, law) in zip(axes, laws.items(), strict=True):
        contours(ax, law, plane((-2, 3.5), (-2, 3.5)))
        ax.set(title=f"δ₁ = δ₂ = 0.8, ω = {omega}", xlabel="z₁", ylabel="z₂")
    yield Plot("figure-3", figure)


def athletes(settings: Settings) -> Results:
    """Test and fit two pairs of measurements of Australian athletes."""
    table = load("ais", ["Wt", "Ht", "BMI", "LBM"])
    size, n = table[["Wt", "Ht"]], len(table)
    # The paper divides the covariance by n - 1.
    shrink = (n - 1) / n
    skewness = stats.skew(size) * shrink**1.5 / np.sqrt(6 / n)
    mardia = normality_test(size, "mardia_skewness").statistic * shrink**3
    yield comparison(
        [
            ("standardised skewness of Wt", skewness[0], "1.39"),
            ("standardised skewness of Ht", skewness[1], "-1.15"),
            ("Mardia's n b1 / 6", mardia, "56.8"),
        ]
    )
    figure, axes = panels(1, 2)
    for ax, pair in zip(axes, (["Wt", "Ht"], ["BMI", "LBM"]), strict=True):
        X = table[pair]
        model = fit_plain(SkewNormalDensity(), X)
        yield boundary_note(f"({', '.join(pair)})", model)
        ax.scatter(*X.to_numpy().T, s=8, c="0.4")
        ax.margins(0.12)
        contours(ax, model.distribution_, plane(ax.get_xlim(), ax.get_ylim()))
        ax.set(xlabel=pair[0], ylabel=pair[1])
    yield Plot("figures-4-5", figure)


PARTS = {
    "Figures 1 and 2: the range of the correlation": correlations,
    "Figure 3: bivariate densities": bivariate_densities,
    "Section 4, Figures 4 and 5: Australian athletes": athletes,
}
