"""The laws that the tests run over."""

import numpy as np
import pytest

from skewlearn.distributions import SNI, SSMN, ModifiedSkewNormal, SkewNormal

# A model, then the values of its tail parameters.
CLOSED = [("sn",), ("sni-t", 11.0), ("sni-slash", 6.0), ("sni-contaminated", 0.3, 0.2)]
UNCLOSED = [
    ("msn",),
    ("ssmn-t", 11.0),
    ("ssmn-slash", 6.0),
    ("ssmn-contaminated", 0.3, 0.2),
    ("ssmn-power_exponential", 0.7),
]
NINE = CLOSED + UNCLOSED
EXTREME = [
    (f"{kind}-{name}", *tail)
    for kind in ("sni", "ssmn")
    for name, *tail in [
        ("t", 0.3),
        ("t", 1e6),
        ("slash", 0.3),
        ("slash", 1e3),
        ("contaminated", 0.0, 0.1),
        ("contaminated", 1.0, 0.1),
        ("contaminated", 1e-6, 1e-8),
    ]
] + [("ssmn-power_exponential", 0.5), ("ssmn-power_exponential", 0.55)]

LOCATION = np.array([1.0, -2.0, 0.5])
SCALE_MATRIX = np.array([[2.0, 0.6, -0.5], [0.6, 1.0, 0.2], [-0.5, 0.2, 1.5]])
ALPHA = np.array([3.0, -1.5, 1.0])


def over(cases):
    """Run a test for each case."""
    return pytest.mark.parametrize("case", cases, ids=lambda c: "-".join(map(str, c)))


def build(case, location, scale_matrix, alpha):
    model, *tail = case
    kind, _, family = model.partition("-")
    law = {"sn": SkewNormal, "msn": ModifiedSkewNormal, "sni": SNI, "ssmn": SSMN}[kind]
    return law(location, scale_matrix, alpha, *([family, *tail] if family else []))


def example(case, dim):
    """Return a law with no special structure, in up to three dimensions."""
    return build(case, LOCATION[:dim], SCALE_MATRIX[:dim, :dim], ALPHA[:dim])


def tail_arguments(law):
    names = ("family", "nu", "gamma")
    return {name: getattr(law, name) for name in names if hasattr(law, name)}


def line_rule(n_nodes, reach=6.0):
    """Return the nodes and weights of a trapezoidal rule over the line, in asinh x."""
    v, step = np.linspace(-reach, reach, n_nodes, retstep=True)
    return np.sinh(v), step * np.cosh(v)


def assert_sample_mean(values, expected):
    """Check means over the first axis to within five standard errors."""
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 5 * error)
