"""The skew-normal's short cut for one column, against the search and SciPy."""

import numpy as np
import pytest
from scipy import stats

from skewlearn import SkewNormalDensity
from skewlearn._estimators.specification import specification_of
from skewlearn._fitting.data.rows import Block, LocalRows


def takes_short_cut(x, weights=None):
    density = SkewNormalDensity()
    rows = LocalRows(Block(x[:, None], weights=weights))
    specification = specification_of(density)
    return specification.model(rows, specification.settings).short_cut() is not None


def test_it_ends_where_the_search_does_or_leaves_the_fit_to_it():
    rng, n_taken = np.random.default_rng(0), 0
    for size in [12, 40, 200] * 50:
        x = stats.skewnorm.rvs(rng.normal(0, 4), size=size, random_state=rng)
        x = np.append(x, rng.normal(0, 3, rng.integers(3)))
        weights = rng.integers(1, 4, len(x)) if size == 40 else None
        n_taken += takes_short_cut(x, weights)
        quick, searched = (
            SkewNormalDensity(n_init=n_init).fit(x[:, None], sample_weight=weights)
            for n_init in ("auto", 1)
        )
        assert quick.log_likelihood_ == pytest.approx(
            searched.log_likelihood_, abs=1e-5
        )
        assert quick.boundary_ == searched.boundary_
    assert 30 < n_taken < 120


@pytest.mark.parametrize("alpha", [-6, 2])
def test_it_matches_scipy(alpha):
    x = stats.skewnorm.rvs(alpha, 3, 2, size=500, random_state=0)
    fit, theirs = SkewNormalDensity().fit(x[:, None]), stats.skewnorm.fit(x)
    assert takes_short_cut(x)
    assert fit.distribution_.to_scipy() == pytest.approx(theirs, rel=1e-3)
    expected = stats.skewnorm.logpdf(x, *theirs).sum()
    assert fit.log_likelihood_ == pytest.approx(expected, abs=1e-5)
