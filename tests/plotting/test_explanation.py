"""The plot of what each cell adds to a row's log-odds."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skewlearn import SkewDiscriminant, SkewDiscriminantCV
from skewlearn.plotting import ExplanationDisplay

RNG, Y = np.random.default_rng(0), np.array(["repaid", "default"] * 60)
FRAME = pd.DataFrame(
    {
        "debt $": RNG.normal(size=120) + 2 * (Y == "default"),
        "home": np.where(RNG.random(120) < 0.2 + 0.5 * (Y == "default"), "rent", "own"),
        "age": RNG.normal(40, 9, size=120),
    }
)
FRAME.loc[1] = 3.0, "own", np.nan


@pytest.fixture(scope="module")
def model():
    return SkewDiscriminantCV(cv=2).fit(FRAME, Y)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_the_bars_are_the_contributions_of_the_named_cells(model, container):
    ax = Figure().subplots()
    display = ExplanationDisplay.from_estimator(model, container(FRAME), row=1, ax=ax)
    assert display.labels == ["debt $ = 3", "home = own", "age is missing"]
    widths = [bar.get_width() for bar in display.bars_]
    assert_allclose(widths, model.explain(FRAME)[1])
    assert widths[0] > 0 > widths[1]
    assert ax.get_title().startswith("Predicted: default, with probability 0.9")


def test_only_the_largest_are_shown(model):
    options = {"row": -119, "max_features": 1, "ax": Figure().subplots()}
    display = ExplanationDisplay.from_estimator(model, FRAME, **options)
    assert display.labels == ["debt $ = 3"]


def test_bad_arguments_are_named(model):
    for arguments, options, message in [
        ((SkewDiscriminant(), FRAME), {}, "Expected a SkewDiscriminantCV"),
        ((model, da.ones((3, 3))), {}, "in memory"),
        ((model, FRAME), {"row": 120}, "row must be"),
        ((model, FRAME), {"max_features": 0}, "max_features"),
    ]:
        with pytest.raises(ValueError, match=message):
            ExplanationDisplay.from_estimator(*arguments, **options)
