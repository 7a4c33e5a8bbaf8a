"""One wild response can bend a warp so far that the predicted means are absurd."""

import warnings

import numpy as np
import pytest

from skewlearn import SkewRegressor, SNIDensity, censored
from skewlearn.exceptions import DegenerateDataWarning

from ..sweeps import by_default

KINDS = ["exact", "limits", "records", "no intercept", "with holes"]


def fitted(kind, n_rows, wild, spread=0.5):
    """Return the predicted means, the clean y, and whether the fit warned of y."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(n_rows, 2))
    clean = np.exp(X @ [0.5, -0.3] + spread * rng.normal(size=n_rows))
    y, limit, density = clean.copy(), np.quantile(clean, 0.2), SNIDensity(warp=True)
    y[7] = wild or y[7]
    if kind == "limits":
        density.set_params(limits=(limit, None))
    elif kind == "records":
        y = censored(np.where(y < limit, -np.inf, y), np.maximum(y, limit))
    elif kind == "no intercept":
        X = np.column_stack([X, np.ones(n_rows)])
    elif kind == "with holes":
        y = np.column_stack([y, rng.normal(size=n_rows)])
        y[::10, 0] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DegenerateDataWarning)
        model = SkewRegressor(density, kind != "no intercept").fit(X, y)
    is_told = any("gross errors" in str(each.message) for each in caught)
    return model.predict(X).reshape(n_rows, -1)[:, 0], clean, is_told


@by_default("*-200", "exact-1000", "records-3000")
@pytest.mark.parametrize("n_rows", [200, 1000, 3000])
@pytest.mark.parametrize("kind", KINDS)
def test_the_means_are_sound_or_the_fit_warns(kind, n_rows):
    means, clean, is_told = fitted(kind, n_rows, 1e12)
    assert is_told or means.mean() == pytest.approx(clean.mean(), rel=0.3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_tail_is_no_gross_error(kind):
    assert not fitted(kind, 200, None, spread=2.0)[2]
