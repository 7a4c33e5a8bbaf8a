"""The nine laws, for tests that run over every family."""

import numpy as np
import pytest

from skewlearn import MSNDensity, SkewNormalDensity, SNIDensity, SSMNDensity
from skewlearn.distributions import SNI, SSMN, ModifiedSkewNormal, SkewNormal

TAILS = {
    "t": {"nu": 5.0},
    "slash": {"nu": 2.0},
    "contaminated": {"nu": 0.2, "gamma": 0.15},
    "power_exponential": {"nu": 0.7},
}
SNI_NAMES = ["sn", "sni-t", "sni-slash", "sni-contaminated"]
NAMES = [*SNI_NAMES, "msn", *(f"ssmn-{family}" for family in TAILS)]
every_law = pytest.mark.parametrize("name", NAMES)


def make_density(name, **options):
    """Return the unfitted estimator of a law, named as in the reference optima."""
    kind, _, family = name.partition("-")
    if family:
        return {"sni": SNIDensity, "ssmn": SSMNDensity}[kind](family, **options)
    return {"sn": SkewNormalDensity, "msn": MSNDensity}[kind](**options)


def make_law(name, dim=2, alpha=None):
    """Return a markedly skewed member of a family, in up to three dimensions."""
    location = np.array([1.0, -2.0, 0.5])[:dim]
    scale_matrix = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 3.0]])
    alpha = np.array([3.0, -1.5, 1.0])[:dim] if alpha is None else alpha
    direct = location, scale_matrix[:dim, :dim], alpha
    kind, _, family = name.partition("-")
    if family:
        return {"sni": SNI, "ssmn": SSMN}[kind](*direct, family=family, **TAILS[family])
    return {"sn": SkewNormal, "msn": ModifiedSkewNormal}[kind](*direct)
