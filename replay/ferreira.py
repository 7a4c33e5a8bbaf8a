"""Ferreira, Bolfarine and Lachos (2011)."""

import numpy as np
from scipy import stats
from sklearn.base import clone

from skewlearn import SkewNormalDensity, SNIDensity, SSMNDensity
from skewlearn.distributions import SSMN, SkewNormal, SkewT
from skewlearn.inference import summary

from .data import load
from .drawing import envelopes, fitted_densities, matched_densities, panels
from .fits import fit_plain, scalar_parameters
from .parts import Plot, Results, Settings
from .tables import Table

TITLE = "Ferreira, Bolfarine and Lachos (2011): Skew scale mixtures of normals"

GLASS_MODELS = {
    "SN": SkewNormalDensity(),
    "ST": SNIDensity("t"),
    "SSL": SSMNDensity("slash"),
    "SEP": SSMNDensity("power_exponential"),
    "StN": SSMNDensity("t"),
    "SCN": SSMNDensity("contaminated"),
}
SYMBOLS = {
    "location": "mu",
    "scale_matrix": "sigma^2",
    "alpha": "lambda",
    "nu": "nu",
    "gamma": "gamma",
}
# Estimate/standard error, in the order of SYMBOLS.
TABLE_1_ESTIMATES = {
    "SN": "1.85/0.05 0.22/0.05 -2.68/0.80",
    "ST": "1.75/0.06 0.26/0.08 -1.55/0.57 0.76/0.05",
    "SSL": "1.65/0.05 0.02/0.01 -0.27/0.16 2.73/1.41",
    "SEP": "1.66/2.9e-6 0.02/0.03 -0.31/0.22 0.55/0.17",
    "StN": "1.65/0.05 0.03/0.02 -0.36/0.24 1.96/0.82",
    "SCN": "1.65/0.04 0.01/0.01 -0.21/0.17 0.51/0.07 0.05/0.01",
}
# The log-likelihood, then the ratio against the skew-normal and its p-value.
TABLE_1_TESTS = {
    "SN": ("-13.96", "", ""),
    "ST": ("-11.70", "4.52", "0.03"),
    "SSL": ("-12.83", "2.26", "0.13"),
    "SEP": ("-11.05", "5.81", "0.02"),
    "StN": ("-11.79", "4.34", "0.04"),
    "SCN": ("-8.86", "10.19", "0.01"),
}
# Recomputed without skewlearn, from the exact densities.
TABLE_1_CORRECTED = {
    "ST sigma^2": "0.0682",
    "ST nu": "2.73",
    "SSL nu": "0.76",
    "SEP sigma^2": "0.0148",
    "SEP lambda": "-0.256",
    "SEP nu": "0.5",
    "SEP log-likelihood": "-10.5396",
    "SEP ratio against SN": "6.835",
    "SEP p-value": "0.009",
}


def densities(settings: Settings) -> Results:
    """Draw the five laws."""
    laws = {
        "SN": SkewNormal(0, 1, 3),
        "StN": SSMN(0, 1, 3, family="t", nu=2),
        "SSL": SSMN(0, 1, 3, family="slash", nu=0.5),
        "SCN": SSMN(0, 1, 3, family="contaminated", nu=0.9, gamma=0.1),
        "SEP": SSMN(0, 1, 3, family="power_exponential", nu=0.5),
    }
    yield Plot("figure-1", matched_densities(laws))


def two_skew_ts(settings: Settings) -> Results:
    """Simulate the estimates of location and scale under the two skew-t laws."""
    generator, replicates = settings.generator(), settings.size(5000)
    cases = {
        "ST": (SkewT(0, 1, 1, nu=4), SNIDensity("t")),
        "StN": (SSMN(0, 1, 1, family="t", nu=4), SSMNDensity("t")),
    }
    figure, axes = panels(2, 2, sharex=True, sharey="row")
    rows = []
    for column, (name, (law, density)) in enumerate(cases.items()):
        fits = [
            fit_plain(clone(density), law.rvs(200, generator))
            for _ in range(replicates)
        ]
        locations, scales, _ = np.transpose([scalar_parameters(fit) for fit in fits])
        moments = locations.mean(), locations.std(), scales.mean(), scales.std()
        correlation = np.corrcoef(locations, scales)[0, 1]
        rows.append([name, *moments, correlation, sum(fit.boundary_ for fit in fits)])
        axes[column].hist(locations, bins="auto")
        axes[column].set(title=name, ylabel="samples")
        axes[column + 2].scatter(locations, scales, s=8)
        axes[column + 2].set(xlabel="estimate of μ", ylabel="estimate of σ")
    header = ["", "mean mu", "s.d.", "mean sigma", "s.d.", "correlation", "on boundary"]
    yield Table(header, rows, digits=3)
    yield (
        f"{replicates} samples (paper: 5000) of 200 rows, with mu = 0, sigma = 1, "
        "lambda = 1 and nu = 4, all estimated. The paper gives only figures."
    )
    yield Plot("figures-2-3", figure)


def glass_fibre(settings: Settings) -> Results:
    """Fit the strengths of glass fibres, with the tail parameters estimated."""
    X = load("glass_fibre", ["strength"])
    models = {name: clone(model).fit(X) for name, model in GLASS_MODELS.items()}
    rows, notes = [], []

    def add(label: str, ours: float, printed: str, *errors: float | str) -> None:
        corrected = TABLE_1_CORRECTED.get(label, "")
        rows.append([label, ours, printed, corrected, *(errors or ("", ""))])

    for name, model in models.items():
        result = summary(model, X)
        notes += [f"{name}: {note}" for note in result.notes]
        keys = [key for key in SYMBOLS if key in result.estimates]
        for key, cell in zip(keys, TABLE_1_ESTIMATES[name].split(), strict=True):
            estimate, error = result.estimates[key], result.standard_errors[key]
            printed, printed_error = cell.split("/")
            label = f"{name} {SYMBOLS[key]}"
            add(label, estimate.item(), printed, error.item(), printed_error)
        printed_likelihood, printed_ratio, printed_pvalue = TABLE_1_TESTS[name]
        add(f"{name} log-likelihood", model.log_likelihood_, printed_likelihood)
        if df := model.n_parameters_ - models["SN"].n_parameters_:
            ratio = 2 * (model.log_likelihood_ - models["SN"].log_likelihood_)
            add(f"{name} ratio against SN", ratio, printed_ratio)
            add(f"{name} p-value", stats.chi2.sf(ratio, df), printed_pvalue)
    yield Table(["", "ours", "published", "corrected", "our SE", "published SE"], rows)
    yield from notes
    yield (
        "The p-values are from the chi-squared law, as in the paper. The skew-normal "
        "is on the edge of each family, where that law fails; likelihood_ratio_test "
        "simulates instead."
    )
    mixtures = {name: model for name, model in models.items() if name != "ST"}
    yield Plot("figure-4", fitted_densities(mixtures, X))
    pair = {name: models[name] for name in ("SN", "SCN")}
    yield Plot("figure-5", envelopes(pair, X, settings.seed))


PARTS = {
    "Figure 1: densities": densities,
    "Figures 2 and 3: estimates under two skew-t laws": two_skew_ts,
    "Table 1, Figures 4 and 5: glass fibres": glass_fibre,
}
