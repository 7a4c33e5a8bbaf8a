"""Fits and standard errors against sn 2.1.0, on tables that scikit-learn bundles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes, load_wine

from skewlearn import SkewNormalDensity, SkewRegressor, SNIDensity
from skewlearn.inference import summary

from ..inference.checks import assert_inverts_hessian, law_like

WINE = load_wine(as_frame=True).data
# By R's call: our estimator, the columns, logLik, and the estimates and standard errors
# of summary(..., "DP"). For one column R gives ω, and for more the entries of Ω.
DENSITIES = {
    "selm(magnesium ~ 1)": (
        SkewNormalDensity(),
        ["magnesium"],
        -710.48826,
        [82.46932, 22.38691, 4.457377],
        [1.208073, 1.508822, 1.097124],
    ),
    'selm(magnesium ~ 1, family = "ST")': (
        SNIDensity(),
        ["magnesium"],
        -709.39959,
        [83.24608, 19.84188, 3.976923, 11.28482],
        [1.367703, 2.250812, 1.178780, 8.746865],
    ),
    "selm(cbind(ash, magnesium) ~ 1)": (
        SkewNormalDensity(),
        ["ash", "magnesium"],
        -721.85338,
        [2.382435, 84.24426, 0.0750952, 0.869938, 443.0100, -0.929051, 4.092406],
        [0.0609581, 1.669408, 0.00819323, 1.023285, 69.87451, 0.439355, 0.963002],
    ),
    'selm(cbind(alcalinity_of_ash, magnesium) ~ 1, family = "ST")': (
        SNIDensity(),
        ["alcalinity_of_ash", "magnesium"],
        -1172.1562,
        [19.54644, 83.52039, 8.848758, -6.63763, 372.6334, 0.296559, 3.870411, 9.50743],
        [0.609534, 1.354168, 1.289954, 10.06142, 71.11320, 0.315094, 1.093845, 4.47770],
    ),
}


def assert_table_agrees(table, estimates, errors, rtol=3e-3):
    table = table[["estimate", "standard_error"]].copy()
    (scale, *others) = table.index[table.index.str.startswith("scale_matrix")]
    if not others:
        omega = np.sqrt(table.loc[scale, "estimate"])
        table.loc[scale] = omega, table.loc[scale, "standard_error"] / (2 * omega)
    assert_allclose((table["estimate"] - estimates) / errors, 0, atol=2e-3)
    assert_allclose(table["standard_error"], errors, rtol=rtol)


@pytest.mark.parametrize("call", DENSITIES)
def test_densities(call):
    density, columns, log_likelihood, *expected = DENSITIES[call]
    fit = density.fit(WINE[columns])
    assert fit.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-4)
    assert_table_agrees(summary(fit, WINE[columns]).to_frame(), *expected)


def test_penalised_density():
    # selm(malic_acid ~ 1, method = "MPLE")
    X = WINE[["malic_acid"]]
    table = summary(SkewNormalDensity(penalty=1).fit(X), X).to_frame()
    estimates, errors = [1.041915, 1.699636, 7.177414], [0.0666429, 0.102747, 1.933026]
    assert_table_agrees(table, estimates, errors)


def test_regression():
    # selm(s4 ~ s3 + bmi, family = "ST"), whose intercept is our location
    data = load_diabetes(as_frame=True, scaled=False).data
    X, y = data[["s3", "bmi"]], data["s4"]
    fit = SkewRegressor(SNIDensity()).fit(X, y)
    assert fit.log_likelihood_ == pytest.approx(-541.45898, abs=1e-4)
    result = summary(fit, X, y)

    def log_likelihood(named):
        errors = y.to_numpy() - X.to_numpy() @ named["coef"]
        return law_like(fit.distribution_, named).logpdf(errors).sum()

    # R's error of so uncertain a nu is 0.7% from that of the Hessian.
    assert_inverts_hessian(result, log_likelihood, ignore=("intercept",))
    assert_table_agrees(
        result.to_frame().drop("intercept"),
        [-0.0622597, 0.0464340, 5.111072, 1.117786, 1.978519, 16.68180],
        [0.00372771, 0.00852519, 0.353591, 0.107959, 0.452182, 12.44964],
        rtol=0.01,
    )
