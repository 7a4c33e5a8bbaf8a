"""The EM loop, against Newton's maximum and against the laws that it exports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skewlearn import SkewImputer, SkewMixture, SNIDensity
from skewlearn._estimators.fit import fit_of
from skewlearn._fitting.data.rows import Block, LocalRows
from skewlearn._fitting.em import numeric
from skewlearn._fitting.em.class_mixtures import ClassMixtures
from skewlearn._fitting.em.subsample_fit import SubsampleFit, student
from skewlearn._fitting.em.units import Units
from skewlearn._fitting.search.em_fits import WarpedTable
from skewlearn.distributions import FiniteMixture, SkewT

from ..laws import SNI_NAMES, make_density
from .test_missing import hide

SCALE = [[1.0, 0.4], [0.4, 2.0]]
PAIR = [SkewT([0, 0], SCALE, [-3, 1], nu=6), SkewT([6, 3], SCALE, [2, 2], nu=6)]
X = FiniteMixture([0.4, 0.6], PAIR).rvs(500, 0)


@pytest.mark.parametrize("share", [0.0, 0.2])
@pytest.mark.parametrize("name", SNI_NAMES)
def test_unregularised_steps_reach_the_maximum(name, share, monkeypatch):
    monkeypatch.setattr(numeric, "_SKEWNESS_RIDGE", 0.0)
    values, weights = hide(PAIR[0].rvs(300, 0), share), 1.0 + np.arange(300) % 2
    exact = make_density(name, penalty=0).fit(values, sample_weight=weights)
    rows = LocalRows(Block(values, weights=weights).informative())
    table = WarpedTable(rows, fit_of(exact).settings)
    start = SubsampleFit.single(table.subsample, student(8.0)).skewed()
    family = fit_of(exact).parameters.laws[0].family
    end = start.changed(family=family).refined(0.0, 1000, 1e-8).mixture
    result = table.exported([end])
    assert result.log_likelihood == pytest.approx(exact.log_likelihood_, abs=0.01)
    assert_allclose(result.parameters.laws[0].alpha, exact.alpha_, atol=0.2)


def test_a_class_keeps_its_own_rows():
    codes = np.arange(500) % 2
    values = hide(X + 50.0 * codes[:, None], 0.1)
    block = Block(values, codes, None, 2)
    rows = Units(None, None, np.zeros(2), np.ones(2), np.zeros(2))(block)
    mixture = ClassMixtures(rows, np.zeros(2)).fitted(2)
    assert_allclose(np.bincount(mixture.classes, mixture.counts), 250)
    means = mixture.blocks[0].moments.means
    assert ((means > 25) == mixture.classes[:, None]).all()


def test_em_chooses_the_count_that_exact_fits_would():
    density = SNIDensity(shrinkage="auto")
    fits = [SkewMixture(density, count).fit(X) for count in (1, 2, 3)]
    best = min(fits, key=lambda fit: fit.bic(X))
    auto = SkewMixture(density, "auto").fit(X)
    assert auto.n_components_ == best.n_components_ == 2
    assert auto.bic(X) == pytest.approx(best.bic(X), abs=0.01)


@pytest.mark.parametrize("n_rows", [300, 2500])
def test_the_average_reports_the_likelihood_of_its_law(n_rows):
    values = hide(np.exp(FiniteMixture([0.4, 0.6], PAIR).rvs(n_rows, 0) / 3))
    weights = 1 + np.arange(n_rows) % 3
    density = SkewImputer().fit(values, sample_weight=weights).density_
    assert density.n_components == density.n_components_ > 3
    total = density.score_samples(values) @ weights
    assert density.log_likelihood_ == pytest.approx(total)
