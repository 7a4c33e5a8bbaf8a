"""Wide and tied tables: what is foreseen, and the runs that it saves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score

from skewlearn import SkewDiscriminant, SkewMixture, SNIDensity
from skewlearn._fitting.data.rows import Block
from skewlearn._fitting.data.ties import fatal_plane_index, fatal_tail_index
from skewlearn.exceptions import DegenerateDataWarning
from skewlearn.model_selection import compare_families

from ..laws import every_law, make_density
from ..sweeps import by_default


def sinks(X, nu, columns):
    """Say whether a t's likelihood still rises as some scales go to 0."""

    def at(scale):
        scales = np.where(columns, scale, 1.0)
        distances = np.square(X / scales).sum(axis=1)
        return (
            -np.log(scales).sum()
            - (nu + X.shape[1]) / 2 * np.log1p(distances / nu).mean()
        )

    return at(1e-12) > at(1e-10)


def tied(seed=0):
    X = np.random.default_rng(seed).normal(size=(400, 6))
    X[:340, :2] = 0.0
    return X


def test_the_fatal_index_is_where_the_likelihood_turns_unbounded():
    X, columns = tied(), np.arange(6) < 2
    fatal = fatal_tail_index(Block(X), np.ones(6, bool))
    assert sinks(X, 0.99 * fatal, columns) and not sinks(X, 1.01 * fatal, columns)
    assert fatal_tail_index(Block(X), ~columns) < 0
    # The same plane, turned, as a law that is closing in on it sees the rows.
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(6, 6)))[0]
    u = np.vstack([np.ones(400), turn @ (X * np.where(columns, 1e4, 1.0)).T])
    assert fatal_plane_index(u, None, 1) == pytest.approx(fatal)
    assert fatal_plane_index(u + np.random.default_rng(2).random(u.shape), None, 1) == 0


def runs(capsys):
    """Count those before the boundary was met, and any after."""
    parts = capsys.readouterr().out.split("On the boundary")
    return [part.count("Start ") for part in parts]


def test_a_fit_that_ties_make_degenerate_is_not_optimised(capsys):
    X, y = load_digits(return_X_y=True)
    with pytest.warns(DegenerateDataWarning) as caught:
        fit = SkewDiscriminant(SNIDensity(verbose=1)).fit(X, y)
    assert any("rounding" in str(each.message) for each in caught)
    assert fit.converged_ and fit.score(X, y) > 0.95
    assert sum(runs(capsys)) <= 2


@by_default(one_in=3)
@every_law
@pytest.mark.filterwarnings("ignore:The estimate of nu ended")
def test_one_run_settles_the_boundary_and_the_fit_is_a_maximum(name, capsys):
    X = load_wine().data[:, :10]
    fit = make_density(name, verbose=1).fit(X)
    # The manual allows the penalised fit n / 4w runs: 178 / 40.
    assert fit.boundary_ and fit.converged_ and runs(capsys) == [1, 4]
    thorough = make_density(name, penalty=fit.penalty_, warm_start=True)
    vars(thorough).update({k: v for k, v in vars(fit).items() if k.endswith("_")})
    assert thorough.fit(X).log_likelihood_ == pytest.approx(
        fit.log_likelihood_, abs=0.01
    )


@by_default(one_in=3)
@every_law
def test_many_columns_cap_the_penalised_runs(name, capsys):
    X = np.random.default_rng(0).normal(size=(500, 24))
    X[:, 0] = np.abs(X[:, 0])
    assert make_density(name, verbose=1).fit(X).boundary_
    # The rows would allow five, but the manual's 64 / p allows two.
    assert runs(capsys) == [1, 2]


@by_default(one_in=3)
@every_law
def test_a_partial_hessian_leads_to_the_maximum_that_the_whole_one_does(
    name, monkeypatch
):
    X = np.random.default_rng(0).gamma(4, size=(1500, 14)).cumsum(axis=1)
    partial = make_density(name, penalty=5).fit(X)
    monkeypatch.setattr("skewlearn._fitting.likelihoods.linear._HESSIAN_BUDGET", 1e12)
    whole = partial.set_params(warm_start=True)
    before = partial.score_samples(X)
    assert_allclose(whole.fit(X).score_samples(X), before, atol=2e-3)


def test_rounded_clusters_are_found_though_one_is_mostly_tied():
    rng, labels = np.random.default_rng(0), np.arange(600) % 2
    X = rng.poisson(np.where(labels, 5.0, 0.08)[:, None], (600, 6))
    with pytest.warns(DegenerateDataWarning, match="rounding"):
        fit = SkewMixture(SNIDensity(), 2).fit(X)
    assert adjusted_rand_score(labels, fit.predict(X)) > 0.98


def test_classes_and_comparisons_show_progress(capsys):
    X, y = load_wine(return_X_y=True)
    SkewDiscriminant(make_density("sn", verbose=1), pooled=False).fit(X, y)
    assert "Class 2: 3 of 3" in capsys.readouterr().out
    compare_families(X[:, [4]], verbose=1)
    assert "Fitted 10 of 10" in capsys.readouterr().out
