import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from skewlearn import MeasurementErrorModel, MSNDensity, SSMNDensity
from skewlearn.exceptions import BoundaryWarning, DegenerateDataWarning

from ..laws import SNI_NAMES, TAILS, make_density, make_law
from ..sweeps import by_default

INTERCEPTS, SLOPES = np.array([0.0, 1.0, -2.0, 0.5]), np.array([1.0, 0.8, -1.3, 1.1])
NOISE = np.array([0.2, 0.1, 0.4, 0.3])
every_sni_law = pytest.mark.parametrize("name", SNI_NAMES)


def simulate(name, n_rows, noise=NOISE, alpha=None):
    latent = make_law(name, 1, alpha)
    return latent.add_noise(np.diag(noise), INTERCEPTS, SLOPES[:, None]).rvs(n_rows, 0)


@by_default("sn", "sni-t")
@every_sni_law
def test_recovers_the_parameters(name):
    X = simulate(name, 20_000)
    model = MeasurementErrorModel(make_density(name)).fit(X)
    assert (model.intercept_[0], model.coef_[0]) == (0, 1)
    assert_allclose(model.intercept_, INTERCEPTS, atol=0.05)
    assert_allclose(model.coef_, SLOPES, atol=0.02)
    assert_allclose(model.noise_variance_, NOISE, rtol=0.08)
    assert_allclose(model.latent_distribution_.alpha, 3, atol=0.4)
    assert model.log_likelihood_ == pytest.approx(
        model.score_samples(X).sum(), abs=1e-5
    )


@by_default(one_in=3)
@every_sni_law
@pytest.mark.parametrize("penalty", ["auto", 2])
def test_em_agrees(name, penalty):
    X = simulate(name, 200)
    default, em = (
        MeasurementErrorModel(
            make_density(
                name, solver=solver, penalty=penalty, **TAILS.get(name[4:], {})
            )
        ).fit(X)
        for solver in ("auto", "em")
    )
    assert em.log_likelihood_ == pytest.approx(default.log_likelihood_, abs=2e-3)
    assert len(em.log_likelihood_trace_) > 2


@every_sni_law
def test_transform_is_the_posterior_mean(name):
    X = simulate(name, 300)
    model = MeasurementErrorModel(make_density(name)).fit(X)
    latent, grid = model.latent_distribution_, np.linspace(-10, 20, 6001)
    tail = {
        key: getattr(latent, key)
        for key in ("family", "nu", "gamma")
        if hasattr(latent, key)
    }
    scales = np.diag([latent.scale_matrix[0, 0], *model.noise_variance_])
    joint = type(latent)(
        [*latent.location, 0, 0, 0, 0], scales, [*latent.alpha, 0, 0, 0, 0], **tail
    )
    for row in X[:4]:
        errors = row - model.intercept_ - np.outer(grid, model.coef_)
        density = joint.pdf(np.c_[grid, errors])
        expected = integrate.simpson(grid * density) / integrate.simpson(density)
        assert model.transform([row])[0, 0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_start_takes_the_right_side(sign):
    X = sign * simulate("sn", 400)
    one = MeasurementErrorModel(make_density("sn", n_init=1)).fit(X)
    assert one.log_likelihood_ == pytest.approx(
        MeasurementErrorModel().fit(X).log_likelihood_
    )


def test_reference_by_name_and_frame_output():
    X = pd.DataFrame(simulate("sn", 300), columns=list("abcd"))
    first = MeasurementErrorModel().fit(X)
    third = MeasurementErrorModel(reference="c").set_output(transform="pandas").fit(X)
    assert_allclose(third.coef_, first.coef_ / first.coef_[2])
    estimates = third.transform(X)
    assert estimates.shape == (300, 1)
    assert_allclose(
        estimates.to_numpy(), first.intercept_[2] + first.coef_[2] * first.transform(X)
    )


def test_weights_repeat_rows_and_units_do_not_matter():
    X, weights = simulate("sn", 300), np.arange(300) % 3
    weighted = MeasurementErrorModel().fit(X * [1, 1e-8, 1e8, 1], sample_weight=weights)
    repeated = MeasurementErrorModel().fit(X.repeat(weights, axis=0))
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-4)


@pytest.mark.parametrize("density", [MSNDensity(), SSMNDensity()])
def test_other_densities_are_refused(density):
    with pytest.raises(ValueError, match="SkewNormalDensity or SNIDensity"):
        MeasurementErrorModel(density).fit(simulate("sn", 50))


def test_says_when_it_is_not_identified():
    X = simulate("sn", 2000)
    with pytest.raises(ValueError, match="not identified"):
        MeasurementErrorModel().fit(X[:, :1])
    with pytest.warns(DegenerateDataWarning, match="fewer than three"):
        MeasurementErrorModel().fit(X[:, :2])
    with pytest.warns(DegenerateDataWarning, match="reference, column 0"):
        MeasurementErrorModel().fit(np.c_[np.arange(2000) % 2, X])


@pytest.mark.parametrize("solver", ["auto", "em"])
def test_error_variance_that_goes_to_zero(solver):
    X = simulate("sn", 300)
    X[:, 0] = (X[:, 1] + X[:, 3] - X[:, 2]) / 3 + 0.02 * X[::-1, 0]
    with pytest.warns(BoundaryWarning, match="error variance of column 0"):
        model = MeasurementErrorModel(make_density("sn", solver=solver)).fit(X)
    assert 0 < model.noise_variance_[0] < 1e-8
    assert_allclose(model.transform(X)[:, 0], X[:, 0], atol=1e-5)


def test_boundary_policy_acts_on_the_latent_slant():
    X = simulate("sn", 80, alpha=[1e5])
    model = MeasurementErrorModel().fit(X)
    assert model.boundary_
    assert model.latent_distribution_.alpha[0] < 30
    with pytest.warns(BoundaryWarning, match="infinite skewness"):
        plain = MeasurementErrorModel(make_density("sn", penalty=0)).fit(X)
    assert plain.log_likelihood_ > model.log_likelihood_


def test_a_dask_frame_keeps_its_index_and_stays_lazy():
    rng = np.random.default_rng(0)
    values = rng.gamma(4, size=(90, 1)) + 0.5 * rng.normal(size=(90, 3))
    frame = pd.DataFrame(values, range(1000, 1090), list("abc"))
    fit = MeasurementErrorModel().set_output(transform="pandas").fit(frame)
    lazy = fit.transform(dd.from_pandas(frame, 3))
    pd.testing.assert_frame_equal(
        lazy.compute(), fit.transform(frame), check_column_type=False
    )
