"""What holds for the density estimator of every family."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn.exceptions import ConvergenceWarning

from skewlearn import SkewNormalDensity, SNIDensity, SSMNDensity

from ..laws import TAILS, every_law, make_density, make_law
from ..sweeps import by_default


@by_default(one_in=3)
@every_law
def test_fitted_density_integrates_to_one(name):
    model = make_density(name).fit(make_law(name, 1).rvs(200, 0))
    total = integrate.quad(
        lambda x: np.exp(model.score_samples([[x]]))[0], -np.inf, np.inf
    )
    assert total[0] == pytest.approx(1, abs=1e-7)


@every_law
def test_samples_follow_the_density(name):
    model = make_density(name).fit(make_law(name, 1).rvs(300, 0))
    grid = model.location_ + np.sinh(np.linspace(-9, 9, 20001))
    cdf = integrate.cumulative_trapezoid(
        np.exp(model.score_samples(grid[:, None])), grid, initial=0
    )
    draws = model.sample(20_000, random_state=np.random.default_rng(1))
    assert draws.shape == (20_000, 1)
    assert stats.kstest(draws[:, 0], lambda x: np.interp(x, grid, cdf)).pvalue > 1e-3


@by_default(one_in=3)
@every_law
def test_large_sample_recovers_the_parameters(name):
    law = make_law(name, 3)
    X = law.rvs(60_000, 0)
    model = make_density(name).fit(X)
    assert_allclose(model.location_, law.location, atol=0.08)
    assert_allclose(model.scale_matrix_, law.scale_matrix, atol=0.15)
    assert_allclose(model.alpha_, law.alpha, atol=0.2)
    for parameter, value in TAILS.get(name.partition("-")[2], {}).items():
        assert getattr(model, parameter + "_") == pytest.approx(value, rel=0.06)
    assert model.log_likelihood_ > law.logpdf(X).sum()
    assert model.log_likelihood_ == pytest.approx(
        model.score_samples(X).sum(), abs=1e-5
    )


@every_law
def test_fits_are_affine_equivariant(name):
    X = make_law(name, 3).rvs(400, 1)
    matrix = np.array([[2.0, 0.5, -1.0], [0.0, 1.0, 3.0], [1.0, -2.0, 0.3]])
    plain, mapped = (make_density(name).fit(rows) for rows in (X, X @ matrix.T + 7))
    expected = plain.distribution_.affine(matrix, 7)
    assert_allclose(mapped.location_, expected.location, atol=1e-3)
    assert_allclose(mapped.scale_matrix_, expected.scale_matrix, rtol=2e-3, atol=2e-3)
    assert_allclose(mapped.alpha_, expected.alpha, rtol=2e-3, atol=2e-3)
    jacobian = len(X) * np.linalg.slogdet(matrix)[1]
    assert mapped.log_likelihood_ + jacobian == pytest.approx(
        plain.log_likelihood_, abs=1e-5
    )


@every_law
def test_units_and_origin_do_not_matter(name):
    X = make_law(name).rvs(300, 2).round(4)
    moved = X * [1e-8, 1] + [0, 1e9]
    expected = make_density(name).fit(X).score_samples(X)
    scores = make_density(name).fit(moved).score_samples(moved)
    assert_allclose(scores + np.log(1e-8), expected, atol=1e-3)


@by_default(one_in=2)
@every_law
@pytest.mark.parametrize("n_rows", [40, 400])
def test_integer_weights_repeat_rows(name, n_rows):
    X = make_law(name).rvs(n_rows, 3)
    weights = np.random.default_rng(0).integers(0, 4, n_rows)
    X[weights == 0] = 1e200
    repeated = X.repeat(weights, axis=0)
    weighted, plain = (
        make_density(name).fit(X, sample_weight=weights),
        make_density(name).fit(repeated),
    )
    assert weighted.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-4)
    assert weighted.score(X, sample_weight=weights) == pytest.approx(
        plain.score(repeated)
    )
    assert weighted.bic(X, sample_weight=weights) == pytest.approx(plain.bic(repeated))


@every_law
def test_criteria_and_distances(name):
    X = make_law(name).rvs(300, 4)
    model = make_density(name).fit(X)
    count = 7 + len(TAILS.get(name.partition("-")[2], {}))
    assert model.n_parameters_ == count
    assert model.aic(X) == pytest.approx(2 * count - 2 * model.log_likelihood_)
    assert model.bic(X) == pytest.approx(
        count * np.log(300) - 2 * model.log_likelihood_
    )
    centred = X - model.location_
    expected = (centred * np.linalg.solve(model.scale_matrix_, centred.T).T).sum(axis=1)
    assert_allclose(model.mahalanobis(X), expected)


@by_default(one_in=4)
@every_law
@pytest.mark.parametrize("penalty", [0, 3])
def test_no_nearby_point_is_better(name, penalty):
    X = make_law(name, 2).rvs(250, 5)
    tail = TAILS.get(name.partition("-")[2], {})
    model = make_density(name, penalty=penalty, **tail).fit(X)
    fitted = model.distribution_
    options = {"family": fitted.family, **tail} if tail else {}

    def loss(vector):
        root = np.array([[vector[2], 0], vector[3:5]])
        law = type(fitted)(vector[:2], root @ root.T, vector[5:], **options)
        cost = penalty * 0.87591 * np.log1p(0.85625 * law.alpha_star**2)
        return cost - law.logpdf(X).sum()

    root = np.linalg.cholesky(fitted.scale_matrix)[np.tril_indices(2)]
    start = np.concatenate([fitted.location, root, fitted.alpha])
    assert optimize.minimize(loss, start).fun > loss(start) - 1e-5


@every_law
def test_warm_start_resumes(name):
    X = make_law(name).rvs(300, 6)
    model = make_density(name, warm_start=True).fit(X)
    first, cold = model.log_likelihood_, model.n_iter_
    assert model.fit(X).n_iter_ < cold
    assert model.log_likelihood_ == pytest.approx(first, abs=1e-5)
    assert model.fit(X[:, :1]).location_.shape == (1,)


@by_default(one_in=4)
@every_law
@pytest.mark.parametrize("factor", [-1.0, 1e-6])
def test_warm_start_recovers_on_other_data(name, factor):
    X = make_law(name, 1).rvs(300, 6)
    other = factor * (X - X.mean()) + X.mean()
    warm = make_density(name, warm_start=True).fit(X).fit(other)
    assert warm.log_likelihood_ == pytest.approx(
        make_density(name).fit(other).log_likelihood_, abs=1e-4
    )


@every_law
def test_unfinished_fit_warns(name):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = make_density(name, max_iter=1).fit(make_law(name, 3).rvs(300, 7))
    assert not model.converged_


@by_default(one_in=3)
@every_law
def test_more_starts_find_nothing_better(name):
    X = make_law(name).rvs(200, 8)
    default = make_density(name).fit(X)
    assert_array_equal(default.alpha_, make_density(name).fit(X).alpha_)
    thorough = make_density(name, n_init=12, random_state=1).fit(X)
    assert thorough.log_likelihood_ == pytest.approx(default.log_likelihood_, abs=1e-4)


@by_default(one_in=3)
@pytest.mark.parametrize(
    "name", ["sni-t", "sni-slash", "sni-contaminated", "ssmn-t", "ssmn-contaminated"]
)
@pytest.mark.parametrize("n_rows", [500, 20_000])
@pytest.mark.parametrize("distance", [1e4, 1e10])
def test_one_gross_outlier_does_not_derail_heavy_tails(name, n_rows, distance):
    law = make_law(name)
    X = law.rvs(n_rows, 9)
    model = make_density(name).fit(np.vstack([X, [distance, distance / 3]]))
    assert model.score(X) > law.logpdf(X).mean() - 0.25


@pytest.mark.parametrize("density", [SNIDensity, SSMNDensity])
@pytest.mark.parametrize("family", ["t", "slash"])
def test_infinite_nu_is_the_skew_normal(density, family):
    X = make_law("sn").rvs(300, 0)
    model, plain = density(family, nu=np.inf).fit(X), SkewNormalDensity().fit(X)
    assert model.nu_ == np.inf
    assert model.bic(X) == pytest.approx(plain.bic(X))
    assert density(family).fit(X).log_likelihood_ > plain.log_likelihood_ - 1e-3


def test_one_tail_parameter_can_be_held():
    X = make_law("sni-contaminated").rvs(500, 0)
    model = SNIDensity("contaminated", nu=0.25).fit(X)
    assert (model.nu_, model.n_parameters_) == (0.25, 8)
    assert not hasattr(model.set_params(family="t", nu=4).fit(X), "gamma_")


def test_unseeded_samples_differ():
    model = SkewNormalDensity(random_state=0).fit(make_law("sn").rvs(100, 0))
    assert not np.array_equal(model.sample(3), model.sample(3))
    assert_array_equal(model.sample(3, 1), model.sample(3, 1))


def test_progress_is_printed_only_on_request(capsys):
    X = make_law("sn").rvs(100, 0)
    SkewNormalDensity().fit(X)
    assert capsys.readouterr().out == ""
    SkewNormalDensity(verbose=2).fit(X)
    printed = capsys.readouterr().out
    assert "Start 1" in printed
    assert "promised gain" in printed
