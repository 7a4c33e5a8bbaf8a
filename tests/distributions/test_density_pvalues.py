"""The p-value of a row with holes is the probability of a lower marginal density."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from skewlearn.distributions import SkewT
from skewlearn.distributions._rows.density_pvalues import DensityPValues
from skewlearn.distributions._rows.table_law import TableLaw


@pytest.mark.parametrize("nu", [4, 30])
@pytest.mark.parametrize("alpha", [[0.3, 0, 0], [1, 0, 0], [3, -1, 2], [-20, 0, 0]])
def test_a_single_observed_cell_has_the_probability_of_both_tails(alpha, nu):
    law = SkewT([1, 0, 0], np.eye(3) + 1, alpha, nu)
    column = law.marginal(0)
    (mode,) = column.mode()
    # Each point below the mode has a partner of the same density above it.
    below = column.ppf(column.cdf(mode) * np.array([1e-3, 0.1, 0.5, 0.8, 0.9, 0.99]))
    above = [
        optimize.brentq(lambda x, level=level: column.logpdf(x) - level, mode, 1e3)
        for level in column.logpdf(below)
    ]
    expected = np.tile(column.cdf(below) + column.sf(above), 2)
    rows = np.full((len(expected), 3), np.nan)
    rows[:, 0] = np.append(below, above)
    found = np.exp(DensityPValues(TableLaw(law)).log_pvalues(rows))
    assert_allclose(found, expected, atol=0.004)
    assert_allclose(found, expected, rtol=0.02)
