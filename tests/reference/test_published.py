"""Published and independently computed figures on the papers' data."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from skewlearn import (
    MeasurementErrorModel,
    SkewDiscriminant,
    SkewMixture,
    SkewNormalDensity,
    SkewRegressor,
    SNIDensity,
)
from skewlearn.exceptions import BoundaryWarning

from ..laws import every_law, make_density
from ..sweeps import by_default

# The best interior optima that a brute-force search found.
OPTIMA = json.loads((Path(__file__).with_name("optima.json")).read_text())
AIS_COLUMNS = ["BMI", "SSF", "Bfat", "LBM"]
LACHOS_TABLE_2 = {
    "sn": (
        [0.8838, 0.9495, 1.1419, 1.0826],
        [1.3384, 1.3284, 1.6736, 1.1578, 1.4105],
        [3.9952, 59.2857, 4.7842],
    ),
    "sni-t": (
        [0.8990, 0.9866, 1.1537, 1.0957],
        [0.9291, 0.9538, 0.9028, 0.9481, 1.0196],
        [4.1688, 38.1512, 3.4300],
    ),
    "sni-contaminated": (
        [0.8911, 0.9782, 1.1540, 1.0885],
        [0.7467, 0.7972, 0.7294, 0.7845, 0.9119],
        [4.2784, 30.9914, 3.2404],
    ),
    "sni-slash": (
        [0.8887, 0.9754, 1.1466, 1.0864],
        [0.8345, 0.8405, 0.8938, 0.7998, 0.9080],
        [4.1830, 35.0036, 3.7562],
    ),
}
both_solvers = pytest.mark.parametrize("solver", ["auto", "em"])


@pytest.mark.parametrize(
    "optimum",
    OPTIMA,
    ids=lambda row: "-".join([row["data"], *row["columns"], row["model"]]),
)
def test_reference_optima(load_data, optimum):
    X = load_data(optimum["data"])[optimum["columns"]]
    model = make_density(optimum["model"], penalty=0).fit(X)
    assert model.score_samples(X).sum() > optimum["log_likelihood"] - 1e-3


@pytest.mark.parametrize(
    ("name", "held", "direct", "log_likelihood"),
    [
        ("sn", {}, (1.8504, 0.4705, -2.679), -13.9572),
        ("sni-t", {"nu": 3}, (1.7549, 0.2725, -1.620), -11.7156),
        (
            "sni-contaminated",
            {"nu": 0.5, "gamma": 0.1},
            (1.7241, 0.1616, -1.294),
            -9.1928,
        ),
        ("sni-slash", {"nu": 1.7}, (1.8067, 0.2968, -2.261), -12.9998),
        ("sni-t", {}, (1.7486, 0.2612, -1.550), -11.7005),
        ("ssmn-t", {}, (1.6515, 0.1852, -0.364), -11.7843),
        ("ssmn-slash", {}, (1.6538, 0.1320, -0.265), -12.8236),
        ("ssmn-contaminated", {}, (1.6500, 0.1089, -0.212), -8.8616),
        ("ssmn-power_exponential", {}, (1.6600, 0.1215, -0.256), -10.5396),
        ("msn", {}, (1.8327, 0.4547, -3.115), -13.2271),
    ],
)
def test_glass_fibre(load_data, name, held, direct, log_likelihood):
    model = make_density(name, **held).fit(load_data("glass_fibre"))
    found = model.location_[0], np.sqrt(model.scale_matrix_[0, 0]), model.alpha_[0]
    assert_allclose(found, direct, atol=1e-3)
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-4)


@by_default(one_in=3)
@every_law
def test_em_on_glass_fibre(load_data, name):
    X = load_data("glass_fibre")
    model = make_density(name, solver="em").fit(X)
    assert np.diff(model.log_likelihood_trace_).min() >= 0
    assert model.log_likelihood_ == pytest.approx(
        make_density(name).fit(X).log_likelihood_, abs=1e-3
    )


@pytest.mark.parametrize("name", ["sn", "msn"])
def test_frontier_runs_to_the_half_normal(load_data, name):
    x = load_data("frontier").to_numpy()
    with pytest.warns(BoundaryWarning):
        model = make_density(name, penalty=0).fit(x)
    variance = np.mean((x - x.min()) ** 2)
    supremum = len(x) * (np.log(2) - 0.5 * np.log(2 * np.pi * np.e * variance))
    assert model.log_likelihood_ == pytest.approx(supremum, abs=1e-3)
    assert model.log_likelihood_ > -47.042


def test_frontier_with_the_penalty_of_sn(load_data):
    # R: sn::selm(frontier ~ 1, method = "MPLE")
    model = SkewNormalDensity(penalty=1).fit(load_data("frontier"))
    found = model.location_[0], np.sqrt(model.scale_matrix_[0, 0]), model.alpha_[0]
    assert_allclose(found, [-0.0336, 1.1654, 6.2556], atol=2e-4)


def test_athletes_run_to_the_boundary(load_data):
    with pytest.warns(BoundaryWarning):
        model = SkewNormalDensity(penalty=0).fit(load_data("ais")[AIS_COLUMNS])
    assert model.log_likelihood_ > -2439.41


def test_athletes_by_sex(load_data):
    table = load_data("ais")
    X, y = table[AIS_COLUMNS], table["sex"]
    model = SkewDiscriminant().fit(X, y)
    assert model.log_likelihood_ == pytest.approx(-2286.019, abs=1e-3)
    assert_allclose(model.alpha_, [3.10, 20.81, -13.58, -1.49], atol=0.01)
    eta = model.alpha_ / np.sqrt(model.scale_matrix_.diagonal())
    gap = model.location_[0] - model.location_[1]
    cosine = abs(eta @ gap) / np.linalg.norm(eta) / np.linalg.norm(gap)
    assert np.arccos(cosine) == pytest.approx(1.54041, abs=1e-4)
    rivals = [model, SkewDiscriminant(rule="fisher"), LinearDiscriminantAnalysis()]
    assert [np.sum(rival.fit(X, y).predict(X) != y) for rival in rivals] == [2, 1, 3]


def test_liver_enzymes(load_data):
    table = load_data("liver_enzymes")
    X, y = np.log(table[["AST", "ALT", "GLDH"]]), table["Group"]
    with pytest.warns(BoundaryWarning):
        model = SkewDiscriminant(SkewNormalDensity(penalty=0)).fit(X, y)
    assert np.sum(model.predict(X) != y) == 36


def test_martin_marietta(load_data):
    # R: sn::selm(m.marietta ~ CRSP, family = "ST"), and family = "SN"
    table = load_data("martin_marietta")
    X, y = table[["CRSP"]], table["m.marietta"]
    model = SkewRegressor(SNIDensity()).fit(X, y)
    assert_allclose(
        [model.log_likelihood_, *model.coef_, model.nu_],
        [73.08305, 1.24814, 3.3194],
        atol=1e-4,
    )
    assert SkewRegressor().fit(X, y).log_likelihood_ == pytest.approx(
        66.01703, abs=1e-4
    )


@by_default("*-auto", "sn-*-em")
@both_solvers
@pytest.mark.parametrize(
    ("name", "held", "log_likelihood"),
    [
        ("sn", {}, -422.5881),
        ("sni-t", {"nu": 6}, -416.7961),
        ("sni-contaminated", {"nu": 0.3, "gamma": 0.3}, -415.9791),
        ("sni-slash", {"nu": 3}, -419.3614),
    ],
)
def test_chipkevitch(load_data, name, held, log_likelihood, solver):
    density = make_density(name, solver=solver, **held)
    model = MeasurementErrorModel(density, "US").fit(load_data("chipkevitch"))
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-3)
    slopes, noise, latent = LACHOS_TABLE_2[name]
    # The paper's slash fit rests on Monte Carlo integrals.
    rtol = 2e-2 if name == "sni-slash" else 2e-3
    law = model.latent_distribution_
    assert_allclose(model.coef_[1:], slopes, rtol=rtol)
    assert_allclose(model.noise_variance_, noise, rtol=rtol)
    assert_allclose(
        [law.location[0], law.scale_matrix[0, 0], law.alpha[0]], latent, rtol=rtol
    )


@both_solvers
def test_barnett(load_data, solver):
    X = load_data("barnett")
    model = MeasurementErrorModel(SkewNormalDensity(solver=solver)).fit(X)
    assert model.converged_
    # Barnett's moment estimates of the slopes use a third instrument.
    covariance = X.cov().to_numpy()
    assert model.coef_[1] == pytest.approx(
        covariance[1, 2] / covariance[0, 2], abs=0.02
    )


@pytest.mark.parametrize(
    ("data", "name", "floor"),
    [
        # R: mixsmsn::smsn.mix and smsn.mmix, with g = 2
        ("bmi", "sn", -6875.21),
        ("bmi", "sni-t", -6861.67),
        ("faithful", "sn", -1114.50),
        ("faithful", "sni-t", -1114.57),
    ],
)
def test_mixtures_reach_mixsmsn(load_data, data, name, floor):
    X = load_data(data)
    assert SkewMixture(make_density(name), 2).fit(X).score_samples(X).sum() >= floor
