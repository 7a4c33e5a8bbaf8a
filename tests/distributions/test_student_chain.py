"""The probabilities of boxes under Student laws, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skewlearn._families import LogDensity, resolve
from skewlearn._families.special import truncated_student
from skewlearn.distributions._rows.student_chain import Conditioner


@pytest.mark.parametrize(
    "ends", [(-1, 2), (3, np.inf), (-np.inf, 0.2), (0.5, 0.501), (-9, -8), (2, 2.02)]
)
def test_a_truncated_law_matches_quadrature(ends):
    law = stats.t(21.5)
    mass, first, second = (
        integrate.quad(lambda t, k=k: t**k * law.pdf(t), *ends, epsabs=0)[0]
        for k in range(3)
    )
    log, mean, variance = truncated_student(*np.array([*ends, 21.5])[:, None])
    assert_allclose([np.exp(log), mean], [[mass], [first / mass]], rtol=1e-4)
    assert_allclose(variance, second / mass - (first / mass) ** 2, atol=1e-3)


@pytest.mark.parametrize(("correlation", "error"), [(0.3, 0.015), (0.9, 0.03)])
def test_a_box_has_about_its_true_probability(correlation, error):
    matrix = correlation + (1 - correlation) * np.eye(3)
    family, origin = resolve("SNI", "t", 20, None)[0], np.zeros((1, 3))
    laws = LogDensity.stack(family, origin, matrix[None], origin)
    conditioner = Conditioner.of(laws, matrix[None], np.arange(0), np.arange(3))
    lower = np.array([[-0.5, 0, -np.inf], [1, 0.5, 0], [-np.inf, -np.inf, -np.inf]])
    upper = np.array([[0.5, 1, 0.3], [2, np.inf, np.inf], [0, 0, 0]])
    chain = conditioner.chain(lower, np.zeros((1, 3), int))
    for k in range(3):
        chain.observe(lower[:, k], upper[:, k])
    law = stats.multivariate_t(shape=matrix, df=20, seed=0)
    expected = [
        law.cdf(b, lower_limit=a, maxpts=10**5)
        for a, b in zip(lower, upper, strict=True)
    ]
    assert_allclose(np.exp(chain.log_likelihoods[0]), expected, rtol=error)
