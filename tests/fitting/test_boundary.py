"""The boundary policy."""

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_wine

from benchmarks.generalisation import held_out_gains
from skewlearn import SkewNormalDensity
from skewlearn.exceptions import BoundaryWarning

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default


@by_default("*-auto", "sn-em", "sni-t-em")
@pytest.mark.parametrize("solver", ["auto", "em"])
@every_law
def test_auto_refits_with_a_penalty_and_does_not_warn(name, solver):
    X = make_law(name, 2, alpha=[1e4, 0]).rvs(60, 0)
    model = make_density(name, solver=solver).fit(X)
    assert (model.boundary_, model.penalty_, model.converged_) == (True, 2, True)
    penalised = make_density(name, penalty=2).fit(X)
    assert model.log_likelihood_ == pytest.approx(penalised.log_likelihood_, abs=1e-2)
    assert model.log_likelihood_ == pytest.approx(
        model.score_samples(X).sum(), abs=1e-5
    )


@by_default(one_in=3)
@every_law
def test_auto_leaves_an_interior_fit_alone(name):
    X = make_law(name).rvs(500, 0)
    model = make_density(name).fit(X)
    assert (model.boundary_, model.penalty_) == (False, 0)
    assert model.log_likelihood_ == make_density(name, penalty=0).fit(X).log_likelihood_


@by_default(one_in=3)
@every_law
def test_plain_likelihood_warns_on_the_boundary(name):
    X = make_law(name, 2, alpha=[1e4, 0]).rvs(60, 0)
    with pytest.warns(BoundaryWarning, match='penalty="auto"'):
        model = make_density(name, penalty=0).fit(X)
    assert model.boundary_
    assert model.distribution_.alpha_star == pytest.approx(1e6, rel=1e-3)
    assert model.log_likelihood_ == pytest.approx(
        model.score_samples(X).sum(), abs=1e-5
    )


@pytest.mark.parametrize("n_rows", [30, 8000])
def test_supremum_is_the_half_normal(n_rows):
    x = np.random.default_rng(0).exponential(size=n_rows)
    with pytest.warns(BoundaryWarning):
        model = SkewNormalDensity(penalty=0).fit(x[:, None])
    supremum = stats.halfnorm.logpdf(x, *stats.halfnorm.fit(x)).sum()
    assert supremum - 1e-5 * n_rows < model.log_likelihood_ <= supremum


def test_boundary_beats_a_local_optimum():
    with pytest.warns(BoundaryWarning):
        model = SkewNormalDensity(penalty=0).fit(np.c_[[1, 2, 3, 3, 4, 4, 4, 5]])
    assert model.log_likelihood_ == pytest.approx(-11.8226, abs=1e-3)


def test_five_rows_get_a_finite_slant():
    model = SkewNormalDensity().fit(np.c_[[1, 2, 3, 4, 10]])
    assert model.boundary_
    assert abs(model.alpha_[0]) < 100


def test_far_origin():
    model = SkewNormalDensity().fit(np.c_[[-5, -1, 1e-5, 5] + [1] * 12] + 1e9)
    assert model.alpha_[0] == pytest.approx(-1.6096, abs=1e-3)
    assert model.log_likelihood_ == pytest.approx(-32.0105, abs=1e-3)


@by_default("sn")
@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_held_out_scores_are_safe(name):
    tables = [load_wine().data, load_breast_cancer().data]
    gains = held_out_gains(make_density(name), tables, n_sets=12, seed=0)
    assert gains.min() > -1
    assert np.mean(gains > 0) >= 0.75
