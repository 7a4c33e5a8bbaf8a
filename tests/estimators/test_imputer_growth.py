"""The default imputer's model grows with the rows, unless one law describes them."""

import numpy as np
import pandas as pd
import pytest

from skewlearn import SkewDensityCV, SkewImputer
from skewlearn.distributions import SkewT


def chessboard(size, seed):
    """Return points on a board of 10 x 10 squares, and the colour of each's square."""
    points = np.random.default_rng(seed).uniform(0, 10, (size, 2))
    colours = pd.Categorical(points.astype(int).sum(axis=1) % 2)
    return pd.DataFrame(points, columns=["x", "y"]).assign(colour=colours)


@pytest.mark.parametrize("is_split_given", [False, True])
def test_many_rows_teach_a_rule_that_needs_many_components(is_split_given):
    frame, new = chessboard(8000, 0), chessboard(1000, 1)
    cv = [(np.arange(7000), np.arange(7000, 8000))] if is_split_given else None
    imputer = SkewImputer(SkewDensityCV(cv=cv)).set_output(transform="pandas")
    filled = imputer.fit(frame).transform(new.mask(np.tile([0, 0, 1], (1000, 1)) > 0))
    assert np.mean(filled.colour != new.colour) < 0.3  # chance is 0.5


def test_many_rows_of_one_law_get_few_components():
    law = SkewT(np.zeros(10), 0.5 + 0.5 * np.eye(10), np.linspace(-1, 3, 10), nu=5)
    assert SkewImputer().fit(law.rvs(6000, 0)).density_.n_components_ < 25
