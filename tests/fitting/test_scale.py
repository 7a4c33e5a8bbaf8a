"""Many rows and columns: samples, blocks and threads must not change the answer."""

import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed
from numpy.testing import assert_array_equal

from benchmarks.data import simulate
from skewlearn import SkewNormalDensity, SNIDensity
from skewlearn._fitting.data.threads import n_threads
from skewlearn._fitting.likelihoods import linear

from ..laws import every_law, make_density, make_law
from ..sweeps import by_default


@by_default(one_in=3)
@every_law
def test_row_order_does_not_matter(name):
    X = make_law(name).rvs(12_000, 0)
    ordered = make_density(name).fit(X[np.argsort(X[:, 0])])
    assert ordered.log_likelihood_ == pytest.approx(
        make_density(name).fit(X).log_likelihood_, abs=1e-4
    )


@by_default("sn")
@pytest.mark.parametrize("name", ["sn", "sni-t", "msn"])
def test_faint_skewness_in_many_rows(name):
    X = make_law(name, 3, alpha=[0.5, 0.0, 0.3]).rvs(30_000, 0)
    thorough = make_density(name, n_init=8).fit(X)
    assert make_density(name).fit(X).log_likelihood_ > thorough.log_likelihood_ - 1e-3


@pytest.mark.parametrize("name", ["sn", "sni-t"])
def test_strong_penalty_does_not_strand_a_sample_at_zero(name):
    X = make_law(name, 1).rvs(100_000, 0)
    assert make_density(name, penalty=100).fit(X).alpha_[0] > 2


def test_skewness_that_only_a_remote_row_shows():
    X = make_law("sn", 1, alpha=[-2.0]).rvs(50_000, 0)
    X[7] = 500
    assert SkewNormalDensity().fit(X).alpha_[0] > 0


def test_partial_hessian_reaches_the_same_optimum(monkeypatch):
    X = simulate("skew-t", 2000, 12, 0)
    partial = SNIDensity().fit(X)
    monkeypatch.setattr(linear, "_HESSIAN_BUDGET", np.inf)
    assert SNIDensity().fit(X).log_likelihood_ == pytest.approx(
        partial.log_likelihood_, abs=1e-4
    )


@pytest.mark.parametrize("density", [SkewNormalDensity, SNIDensity])
def test_threads_and_memory_maps_give_the_same_result(density, tmp_path):
    X = simulate("skew-t", 220_000, 2, 0)
    np.save(tmp_path / "rows.npy", X)
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    assert_array_equal(density(n_jobs=2).fit(mapped).alpha_, density().fit(X).alpha_)


def test_workers_keep_to_their_share_of_the_cores():
    shares = Parallel(n_jobs=2)(delayed(n_threads)(-1) for _ in range(2))
    assert sum(shares) <= max(cpu_count(), 2)


def test_impossible_request_is_refused_at_once():
    with pytest.raises(ValueError, match="limit is 1 GiB"):
        SNIDensity().fit(np.eye(3, 20_000))
    with pytest.raises(ValueError, match="information matrix"):
        SNIDensity().fit(np.eye(3000, dtype=np.int8))
