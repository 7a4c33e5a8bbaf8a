"""Standard errors against numerical Hessians, simulation, R and the papers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.inference import summary

from ..laws import NAMES, SNI_NAMES, TAILS, every_law, make_density, make_law
from ..sweeps import by_default
from .checks import (
    assert_inverts_hessian,
    class_data,
    instrument_data,
    law_like,
    regression_data,
)


@every_law
def test_density_matches_a_numerical_hessian(name):
    X = make_law(name).rvs(600, 1)
    weights = np.random.default_rng(0).uniform(0.5, 3.0, len(X))
    fit = make_density(name).fit(X, sample_weight=weights)
    count = assert_inverts_hessian(
        summary(fit, X, sample_weight=weights),
        lambda named: weights @ law_like(fit.distribution_, named).logpdf(X),
    )
    assert count == fit.n_parameters_


@pytest.mark.parametrize(
    ("name", "dim", "intercept"),
    [("sn", 2, True), ("sni-t", 1, True), ("msn", 1, False)],
)
def test_regression_matches_a_numerical_hessian(name, dim, intercept):
    X, y = regression_data(name, dim)
    fit = SkewRegressor(make_density(name), intercept).fit(X, y)

    def log_likelihood(named):
        errors = (y - X @ named["coef"].T).reshape(len(X), dim)
        return law_like(fit.distribution_, named).logpdf(errors).sum()

    result = summary(fit, X, y)
    count = assert_inverts_hessian(result, log_likelihood, ignore=("intercept",))
    assert count == fit.n_parameters_
    for key, errors in result.standard_errors.items():
        assert errors.shape == np.shape(getattr(fit, key + "_"))
        assert_allclose(result.estimates[key], getattr(fit, key + "_"), atol=1e-12)


@pytest.mark.parametrize("pooled", [True, False])
def test_discriminant_matches_a_numerical_hessian(pooled):
    X, y = class_data(dim=1)
    fit = SkewDiscriminant(SNIDensity(), pooled).fit(X, y)

    def log_likelihood(named):
        total = 0.0
        for k, law in enumerate(fit.distributions_):
            own = named | {"location": named["location"][k]} if pooled else named
            law = law_like(law, own, index=... if pooled else k)
            total += law.logpdf(X[y == fit.classes_[k]]).sum()
        return total

    count = assert_inverts_hessian(summary(fit, X, y), log_likelihood)
    assert count == fit.n_parameters_


@pytest.mark.parametrize("shared", [True, False])
def test_mixture_matches_a_numerical_hessian(shared):
    X = class_data(dim=1, size=500)[0][:-150]
    fit = SkewMixture(SNIDensity(), 2, shared_tail=shared, n_init=2).fit(X)

    def log_likelihood(named):
        laws = [law_like(fit.distributions_[k], named, index=k) for k in range(2)]
        joint = np.transpose([law.logpdf(X) for law in laws])
        return special.logsumexp(joint, axis=1, b=named["weights"]).sum()

    assert assert_inverts_hessian(summary(fit, X), log_likelihood) == fit.n_parameters_


@by_default("sn", "sni-t")
@pytest.mark.parametrize("name", SNI_NAMES)
def test_measurement_model_matches_a_numerical_hessian(name):
    X = instrument_data(name)
    fit = MeasurementErrorModel(make_density(name), reference=1).fit(X)

    def log_likelihood(named):
        latent = law_like(fit.latent_distribution_, named, "latent_")
        noise = np.diag(named["noise_variance"])
        law = latent.add_noise(noise, named["intercept"], named["coef"][:, None])
        return law.logpdf(X).sum()

    result = summary(fit, X)
    assert assert_inverts_hessian(result, log_likelihood) == fit.n_parameters_
    assert result.standard_errors["coef"][1] == 0


def test_classes_that_are_mixtures_have_the_errors_of_each_mixture():
    X = np.vstack([class_data("sn", 1, seed=seed)[0] for seed in (0, 1)])
    y = np.repeat([0, 1], len(X) // 2)
    mixture = SkewMixture(n_components=2, n_init=2)
    errors = summary(SkewDiscriminant(mixture, False).fit(X, y), X, y).standard_errors
    alone = summary(mixture.fit(X[y == 1]), X[y == 1]).standard_errors
    for name in ("weights", "location", "alpha"):
        assert np.isfinite(alone[name]).all()
        assert_allclose(errors[name][1], alone[name], rtol=1e-3)


@every_law
def test_centred_errors_follow_from_the_direct_ones(name):
    X = make_law(name, 1).rvs(1500, 2)
    fit = make_density(name, **TAILS.get(name.partition("-")[2], {})).fit(X)
    direct, centred = summary(fit, X), summary(fit, X, centred=True)

    def moments(vector):
        named = dict(zip(direct.estimates, vector[:, None], strict=True))
        named["scale_matrix"] = named["scale_matrix"][:, None]
        law = law_like(fit.distribution_, named)
        return np.concatenate([law.mean(), law.var(), law.skewness()])

    centre = direct.to_frame()["estimate"].to_numpy()
    slopes = np.array(
        [moments(centre + h) - moments(centre - h) for h in 1e-4 * np.eye(3)]
    )
    expected = slopes.T @ direct.covariance @ slopes / 2e-4**2
    assert_allclose(centred.covariance, expected, rtol=1e-3, atol=1e-7)


@by_default(one_in=3)
@every_law
def test_expected_information_is_the_mean_outer_product_of_scores(name):
    X = make_law(name).rvs(500, 1)
    fit = make_density(name).fit(X)
    result = summary(fit, X, information="expected")
    rows = fit.sample(30_000, 0)
    centre = result.to_frame()["estimate"].to_numpy()

    def log_density(step):
        named = {
            key: value + (value[..., None] == centre) @ step
            for key, value in result.estimates.items()
        }
        return law_like(fit.distribution_, named).logpdf(rows)

    steps = 1e-4 * np.linalg.cholesky(result.covariance).T
    scores = np.array([log_density(h) - log_density(-h) for h in steps]) / 2e-4
    products = len(X) * scores[:, None] * scores
    errors = products.std(axis=-1) / np.sqrt(len(rows))
    assert (np.abs(products.mean(axis=-1) - np.eye(len(steps))) < 4.5 * errors).all()


def test_expected_information_of_a_regression_is_the_limit_of_the_observed():
    X = np.random.default_rng(0).normal(1.0, 2.0, (60_000, 2))
    y = X @ [[1.0, 0.0, 2.0], [0.5, 1.0, 0.0]] + make_law("sn", 3).rvs(len(X), 1)
    fit = SkewRegressor().fit(X, y)
    observed, expected = (
        summary(fit, X, y, information=kind).to_frame()["standard_error"]
        for kind in ("observed", "expected")
    )
    assert_allclose(observed, expected, rtol=0.03)


def coverage_and_spread(name):
    """Return the coverage of 80% intervals, and the root mean square t-ratio."""
    law, hits, ratios = make_law(name, 1), [], []
    for seed in range(100):
        X = law.rvs(1500, 100 * NAMES.index(name) + seed)
        result = summary(make_density(name).fit(X), X, confidence=0.8)
        for key, ends in result.confidence_intervals.items():
            truth = getattr(law, key)
            hits.append((ends[..., 0] <= truth) & (truth <= ends[..., 1]))
        keys = "location", "scale_matrix", "alpha"
        errors = (result.estimates[key] - getattr(law, key) for key in keys)
        ratios += [
            (error / result.standard_errors[key]).item()
            for error, key in zip(errors, keys, strict=True)
        ]
    return np.mean([hit.item() for hit in hits]), np.sqrt(np.mean(np.square(ratios)))


@by_default("three")
@pytest.mark.parametrize("names", [["sn", "sni-t", "msn"], NAMES], ids=["three", "all"])
def test_intervals_cover_and_errors_have_the_right_size(names):
    """A quick version of benchmarks/calibration.py."""
    coverages, spreads = np.transpose([coverage_and_spread(name) for name in names])
    # Errors 10% too small would give 0.75 and 1.11; 20% too small, 0.69 and 1.25.
    assert_allclose(coverages, 0.8, atol=0.09)
    assert_allclose(spreads, 1, atol=0.17)
    assert coverages.mean() == pytest.approx(0.8, abs=0.035)
    assert spreads.mean() == pytest.approx(1, abs=0.07)


def test_intercept_varies_as_its_error_says():
    fits = []
    for seed in range(150):
        X, y = regression_data("sn", size=300, seed=seed)
        fits.append(SkewRegressor().fit(X, y))
    error = summary(fits[-1], X, y).standard_errors["intercept"]
    assert error == pytest.approx(np.std([fit.intercept_ for fit in fits]), rel=0.2)


def _with_sigma(result):
    """Return the errors of (location, σ, α), as the papers print them."""
    errors = result.to_frame()["standard_error"].to_numpy()[:3].copy()
    errors[1] /= 2 * np.sqrt(result.to_frame()["estimate"].iloc[1])
    return errors


@pytest.mark.parametrize(
    ("density", "centred", "expected"),
    [
        (SkewNormalDensity(), False, [0.0503, 0.0557, 0.8037]),
        (SkewNormalDensity(), True, [0.03920, 0.02987, 0.15258]),
        (SNIDensity("t", 3), False, [0.0534, 0.0515, 0.769]),
        (SNIDensity("contaminated", 0.5, 0.1), False, [0.0441, 0.0245, 0.565]),
        (SNIDensity("slash", 1.7), False, [0.0510, 0.0482, 0.888]),
    ],
)
def test_glass_fibre(load_data, density, centred, expected):
    X = load_data("glass_fibre")
    result = summary(density.fit(X), X, centred=centred)
    assert_allclose(_with_sigma(result), expected, rtol=0.005)
    assert "nu" not in result.standard_errors


def test_expected_information_agrees_with_r(load_data):
    # sn.infoUv(coef(selm(strength ~ 1), "DP"), x = matrix(1, 63, 1))
    X = load_data("glass_fibre")
    fit = SkewNormalDensity().fit(X)
    for centred, expected in (
        (False, [0.06757514, 0.06564160, 1.22125566]),
        (True, [0.03922254, 0.03059135, 0.23183520]),
    ):
        result = summary(fit, X, centred=centred, information="expected")
        assert_allclose(_with_sigma(result), expected, rtol=1e-3)


def test_penalised_errors_agree_with_r(load_data):
    # summary(selm(x ~ 1, method = "MPLE"), "DP")
    X = load_data("frontier")
    result = summary(SkewNormalDensity(penalty=1).fit(X), X)
    assert_allclose(_with_sigma(result), [0.1000379, 0.1373242, 4.3084472], rtol=0.005)
    assert "penalised" in result.notes[0]


def test_two_columns_agree_with_r(load_data):
    # sqrt(diag(vcov(selm(cbind(BMI, Fe) ~ 1, data = ais), "DP")))
    X = load_data("ais")[["BMI", "Fe"]]
    expected = [0.34272, 2.19651, 0.94802, 25.5782, 595.671, 0.48780, 3.70486]
    errors = summary(SkewNormalDensity().fit(X), X).to_frame()["standard_error"]
    assert_allclose(errors, expected, rtol=0.005)


def test_chipkevitch(load_data):
    """Lachos, Table 2."""
    X = load_data("chipkevitch")
    errors = summary(MeasurementErrorModel().fit(X), X).to_frame()["standard_error"]
    intercept, coef = [0.5655, 0.6216, 0.6277, 0.6337], [0.0509, 0.0559, 0.0565, 0.0570]
    noise, latent = [0.3714, 0.3480, 0.4322, 0.3710, 0.3994], [1.3958, 21.5487, 4.7925]
    assert_allclose(errors, intercept + coef + noise + latent, rtol=0.005)


def test_martin_marietta(load_data):
    # summary(selm(m.marietta ~ CRSP, family = "ST"), "DP")
    data = load_data("martin_marietta")
    X, y = data[["CRSP"]], data["m.marietta"]
    errors = summary(SkewRegressor(SNIDensity()).fit(X, y), X, y).standard_errors
    assert errors["coef"] == pytest.approx([0.19009], rel=0.005)
