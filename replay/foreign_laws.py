"""Samplers of the four laws, from neither model, in Table 1 of Mondal et al."""

from functools import cache

import numpy as np
from scipy import integrate, optimize, stats

MEANS = np.array([1.0, 0.0])
SPREADS = np.array([2.0, 1.2])


def clayton(n: int, generator: np.random.Generator) -> np.ndarray:
    """Draw normal margins joined by Clayton's copula, with Kendall's tau 0.6."""
    tau = 0.6
    theta = 2 * tau / (1 - tau)
    frailty = generator.gamma(1 / theta, size=(n, 1))
    uniforms = (1 + generator.exponential(size=(n, 2)) / frailty) ** (-1 / theta)
    return stats.norm.ppf(uniforms, MEANS, SPREADS)


def frank(n: int, generator: np.random.Generator) -> np.ndarray:
    """Draw normal margins joined by Frank's copula, with Kendall's tau -0.5."""
    theta = -_frank_parameter(0.5)
    first, level = generator.random((2, n))
    # The inverse of the second margin's distribution function, given the first.
    ratio = level * np.expm1(-theta) / (level + (1 - level) * np.exp(-theta * first))
    uniforms = np.column_stack([first, -np.log1p(ratio) / theta])
    return stats.norm.ppf(uniforms, MEANS, SPREADS)


def gumbel(n: int, generator: np.random.Generator) -> np.ndarray:
    """Draw normal margins joined by Gumbel's copula, with Kendall's tau 0.5."""
    # At this tau the frailty is stable with index 1/2, which is Lévy's law.
    frailty = 0.5 / generator.standard_normal((n, 1)) ** 2
    uniforms = np.exp(-np.sqrt(generator.exponential(size=(n, 2)) / frailty))
    return stats.norm.ppf(uniforms, MEANS, SPREADS)


def hyperbolic(n: int, generator: np.random.Generator) -> np.ndarray:
    """Draw from the generalised hyperbolic law of the paper's equation (14)."""
    chi, psi, drift = 0.1, 2.0, np.array([-0.2, 0.3])
    mixing = stats.geninvgauss.rvs(
        0.5,
        np.sqrt(chi * psi),
        scale=np.sqrt(chi / psi),
        size=(n, 1),
        random_state=generator,
    )
    normals = generator.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], n)
    return MEANS + mixing * drift + np.sqrt(mixing) * normals * SPREADS


@cache
def _frank_parameter(tau: float) -> float:
    def excess(theta: float) -> float:
        debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
        return 1 - 4 * (1 - debye) / theta - tau

    return optimize.brentq(excess, 0.1, 100)
