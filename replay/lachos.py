"""The paper of Lachos on skew-normal/independent laws."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skewlearn import MeasurementErrorModel, SkewNormalDensity, SNIDensity
from skewlearn.distributions import SNI, SkewNormal
from skewlearn.inference import summary
from skewlearn.plotting import DensityDisplay, ProfileLikelihoodDisplay

from .data import load
from .drawing import (
    contours,
    envelopes,
    fitted_densities,
    matched_densities,
    panels,
    plane,
)
from .fits import scalar_parameters
from .parts import Plot, Results, Settings
from .tables import Table, comparison

TITLE = "Lachos: multivariate skew-normal/independent distributions"

GLASS_MODELS = {
    "SN": SkewNormalDensity(),
    "ST": SNIDensity("t", nu=3),
    "SCN": SNIDensity("contaminated", nu=0.5, gamma=0.1),
    "SSL": SNIDensity("slash", nu=1.7),
}
TABLE_1_ROWS = [
    "mu",
    "sigma",
    "lambda",
    "SE of mu",
    "SE of sigma",
    "SE of lambda",
    "log-likelihood",
]
TABLE_1 = {
    "SN": "1.8503 0.4705 -2.6789 0.0468 0.0464 0.7513 -13.9571",
    "ST": "1.7549 0.2725 -1.6196 0.045 0.0353 0.6523 -11.7546",
    "SCN": "1.7241 0.1615 -1.2940 0.0393 0.0187 0.5080 -9.1928",
    "SSL": "1.805591 0.2989667 -1.870298 0.0461 0.0366 0.6320 -12.9367",
}
# Recomputed without skewlearn, from the exact densities; a dot is no correction.
TABLE_1_CORRECTED = {
    "SN": ". . . 0.0503 0.0557 0.8037 .",
    "ST": ". . . 0.0534 0.0515 0.769 -11.7156",
    "SCN": ". . . 0.0441 0.0245 0.565 .",
    "SSL": "1.8067 0.2968 -2.261 0.0510 0.0482 0.888 -12.9998",
}

VOLUME_DENSITIES = {
    "SN": SkewNormalDensity(),
    "ST": SNIDensity("t", nu=6),
    "SCN": SNIDensity("contaminated", nu=0.3, gamma=0.3),
    "SSL": SNIDensity("slash", nu=3),
}
# An estimate and its standard error for each of those, in turn.
TABLE_2 = """\
alpha1    0.1022  0.5655  0.0426  0.4940  0.1559  0.5017  0.1226  0.5317
alpha2   -0.0096  0.6216 -0.2472  0.5261 -0.1527  0.5227 -0.1716  0.5777
alpha3    0.0483  0.6277  0.1110  0.5674  0.1464  0.5643  0.1027  0.5999
alpha4    1.5391  0.6337  1.5444  0.5605  1.6404  0.5729  1.5784  0.5978
beta1     0.8838  0.0509  0.8990  0.0513  0.8911  0.0511  0.8887  0.0517
beta2     0.9495  0.0559  0.9866  0.0565  0.9782  0.0547  0.9754  0.0577
beta3     1.1419  0.0565  1.1537  0.0586  1.1540  0.0574  1.1466  0.0583
beta4     1.0826  0.0570  1.0957  0.0579  1.0885  0.0584  1.0864  0.0578
phi1      1.3384  0.3714  0.9291  0.2893  0.7467  0.2240  0.8345  0.2508
phi2      1.3284  0.3480  0.9538  0.2841  0.7972  0.2225  0.8405  0.2369
phi3      1.6736  0.4322  0.9028  0.2960  0.7294  0.2105  0.8938  0.2849
phi4      1.1578  0.3710  0.9481  0.3160  0.7845  0.2537  0.7998  0.2581
phi5      1.4105  0.3994  1.0196  0.3385  0.9119  0.2761  0.9080  0.2783
mu_x      3.9952  1.3958  4.1688  1.0890  4.2784  1.3844  4.1830  1.3096
sigma2_x 59.2857 21.5487 38.1512 14.3057 30.9914 13.6063 35.0036 13.3506
lambda_x  4.7842  4.7925  3.4300  2.4361  3.2404  2.8759  3.7562  3.2021"""
# Published, and recomputed without skewlearn where that differs.
TABLE_2_LOG_LIKELIHOODS = {
    "SN": ("-422.1628", "-422.5881"),
    "ST": ("-416.7776", "-416.7961"),
    "SCN": ("-415.9791", ""),
    "SSL": ("-419.3461", "-419.3614"),
}


def _standard_laws(slant: list[float], nu: float, gamma: float) -> dict[str, Any]:
    """Return the four laws of the figures; nu and gamma are the contaminated one's."""
    direct = np.zeros(len(slant)), np.eye(len(slant)), slant
    return {
        "SN": SkewNormal(*direct),
        "ST": SNI(*direct, family="t", nu=2),
        "SCN": SNI(*direct, family="contaminated", nu=nu, gamma=gamma),
        "SSL": SNI(*direct, family="slash", nu=1),
    }


def densities(settings: Settings) -> Results:
    """Draw the four laws in one and two dimensions."""
    yield Plot("figure-1", matched_densities(_standard_laws([3], 0.5, 0.5)))
    figure, axes = panels(2, 2, sharex=True, sharey=True)
    for ax, (name, law) in zip(
        axes, _standard_laws([2, 1], 0.5, 0.5).items(), strict=True
    ):
        contours(ax, law, plane((-3, 5), (-4, 5)))
        ax.set_title(name)
    yield Plot("figure-2", figure)


def mean_and_median(settings: Settings) -> Results:
    """Simulate two estimators of location; nothing is fitted, so at full size."""
    generator, replicates, n = settings.generator(), 500, 100
    samples = {
        name: law.rvs(replicates * n, generator).reshape(replicates, n) - law.mean()
        for name, law in _standard_laws([3], 0.9, 0.1).items()
    }
    figure, axes = panels(1, 2)
    rows = []
    for ax, estimator in zip(axes, (np.mean, np.median), strict=True):
        estimates = [estimator(sample, axis=1) for sample in samples.values()]
        ax.boxplot(estimates)
        ax.set(title=f"sample {estimator.__name__}", xticklabels=list(samples))
        rows.append([f"s.d. of the {estimator.__name__}", *np.std(estimates, axis=1)])
    yield Table(["", *samples], rows)
    yield f"{replicates} samples of {n} rows. The paper gives only a figure."
    yield Plot("figure-3", figure)


def glass_fibre(settings: Settings) -> Results:
    """Fit the strengths of glass fibres, with the paper's tail parameters."""
    X = load("glass_fibre", ["strength"])
    models = {name: clone(model).fit(X) for name, model in GLASS_MODELS.items()}
    rows: list[tuple[str, float, str, str]] = []
    for name, model in models.items():
        location, scale, slant = scalar_parameters(model)
        errors = {k: v.item() for k, v in summary(model, X).standard_errors.items()}
        scale_error = errors["scale_matrix"] / (2 * scale)
        ours = [
            location,
            scale,
            slant,
            errors["location"],
            scale_error,
            errors["alpha"],
        ]
        rows += zip(
            [f"{name} {quantity}" for quantity in TABLE_1_ROWS],
            [*ours, model.log_likelihood_],
            TABLE_1[name].split(),
            ["" if cell == "." else cell for cell in TABLE_1_CORRECTED[name].split()],
            strict=True,
        )
    yield comparison(rows)
    yield Plot("figure-4", fitted_densities(models, X))
    figure, (ax,) = panels(1, 1)
    ProfileLikelihoodDisplay.from_estimator(models["ST"], X, parameter="nu", ax=ax)
    yield Plot("figure-5a", figure)
    yield Plot("figure-6", envelopes(models, X, settings.seed))


def _fit_volumes() -> tuple[pd.DataFrame, dict[str, MeasurementErrorModel]]:
    X = load("chipkevitch", ["US", "I", "II", "III", "IV"])
    return X, {
        name: MeasurementErrorModel(density, reference="US").fit(X)
        for name, density in VOLUME_DENSITIES.items()
    }


def _table_2_column(values: dict[str, np.ndarray]) -> np.ndarray:
    """Put estimates or their errors in the paper's order, without the reference's."""
    latent = [values[f"latent_{key}"] for key in ("location", "scale_matrix", "alpha")]
    biases = values["intercept"][1:], values["coef"][1:]
    return np.concatenate([*biases, values["noise_variance"], *latent], axis=None)


def instruments(settings: Settings) -> Results:
    """Compare five ways to measure testicular volume."""
    X, models = _fit_volumes()
    labels, *printed = zip(*map(str.split, TABLE_2.splitlines()), strict=True)
    for index, (name, model) in enumerate(models.items()):
        result = summary(model, X)
        columns = (
            labels,
            _table_2_column(result.estimates),
            printed[2 * index],
            _table_2_column(result.standard_errors),
            printed[2 * index + 1],
        )
        header = [name, "ours", "published", "our SE", "published SE"]
        yield Table(header, list(zip(*columns, strict=True)))
    yield comparison(
        (
            f"{name} log-likelihood",
            model.log_likelihood_,
            *TABLE_2_LOG_LIKELIHOODS[name],
        )
        for name, model in models.items()
    )


def instrument_checks(settings: Settings) -> Results:
    """Draw the profile and the diagnostics of the measurement error models."""
    X, models = _fit_volumes()
    # The figure needs no intervals, which are most of the work of profile_likelihood.
    nus, gammas = np.linspace(0.1, 0.7, 7), np.linspace(0.15, 0.5, 8)
    profile = [
        [
            MeasurementErrorModel(SNIDensity("contaminated", nu, gamma, n_init=1))
            .fit(X)
            .log_likelihood_
            for nu in nus
        ]
        for gamma in gammas
    ]
    figure, (ax,) = panels(1, 1)
    ax.clabel(ax.contour(nus, gammas, profile, 10, colors="C0", linestyles="solid"))
    ax.set(title="profile log-likelihood", xlabel="ν", ylabel="γ")
    yield Plot("figure-5b", figure)
    pair = {name: models[name] for name in ("SN", "ST")}
    yield Plot("figure-7ab", envelopes(pair, X, settings.seed))
    figure, (pooled, reference) = panels(1, 2)
    pooled.hist(X.to_numpy().ravel(), bins=12, density=True, color="0.8")
    pooled.set(xlabel="all measurements", ylabel="density")
    DensityDisplay.from_estimator(models, X, feature="US", ax=reference)
    yield Plot("figure-7cd", figure)


PARTS = {
    "Figures 1 and 2: densities": densities,
    "Figure 3: the sample mean and median": mean_and_median,
    "Table 1, Figures 4, 5a and 6: glass fibres": glass_fibre,
    "Table 2: the measurement error model": instruments,
    "Figures 5b and 7: checks of that model": instrument_checks,
}
