"""Check a law's p-values on the training rows, and rank by those rows if they fail."""

import numpy as np

from ..._fitting.models.parameters import by_column
from ..._input.table import Table
from ..._typing import Array
from ...distributions._rows.density_pvalues import DensityPValues, thinned
from ...distributions._rows.imputation import Imputation
from ...distributions._rows.rare_levels import RareLevelLaw
from ...distributions._rows.table_law import TableLaw
from ..fit import Fit

# The share of p-values below each level must be within 3 standard errors of it.
_LEVELS, _STANDARD_ERRORS = np.array([0.02, 0.05, 0.2, 0.5, 0.8]), 3.0
# The correlations of collinear columns have an eigenvalue below this.
_COLLINEAR = 1e-5


def scoring_law(fit: Fit) -> TableLaw:
    """Return a density's law of a row, under which a new level is rare, not missing."""
    (law,), n_parameters = fit.laws, fit.result.n_parameters
    if law.n_levels is None:
        return law
    counts = by_column(fit.parameters.arrays["level_counts"].sum(axis=0), law.n_levels)
    # Penalise as AIC does, except for one component, whose optimism the counts cover.
    extra = n_parameters * (1.0 - 1.0 / len(law.components))
    return RareLevelLaw(law, counts, extra / max(1.0, *(c.sum() for c in counts)))


def _completed(law: TableLaw, sample: Table) -> Array:
    return Imputation(law, sample.X).draws(np.random.default_rng(0))


def is_calibrated(law: TableLaw, sample: Table) -> bool:
    """Say whether the rows' p-values under a law could be uniform."""
    logs = DensityPValues(law).log_pvalues(_completed(law, sample))
    size = sample.weights.sum()
    shares = (logs < np.log(_LEVELS)[:, None]) @ sample.weights / size
    errors = np.sqrt(_LEVELS * (1.0 - _LEVELS) / size)
    return bool((np.abs(shares - _LEVELS) < _STANDARD_ERRORS * errors).all())


def is_collinear(law: TableLaw, sample: Table) -> bool:
    """Say whether some column is constant, or a linear function of the others."""
    X = _completed(law, sample)
    # One remote row would make the columns look collinear.
    logs, X = law.logpdf(X), law.numbers(X)
    if np.isnan(X).all():
        return False
    X = X[logs >= np.quantile(logs, 0.1, method="lower")]
    X = X - X[0]
    if not (reach := np.abs(X).max(axis=0)).all():
        return True
    correlations = np.atleast_2d(np.corrcoef(X / reach, rowvar=False))
    return bool(np.linalg.eigvalsh(correlations)[0] < _COLLINEAR)


def has_no_density(law: TableLaw, sample: Table) -> bool:
    """Say whether some columns are binary or collinear, and so have no density."""
    columns = law.numbers(sample.X).T
    counts = (len(np.unique(x[~np.isnan(x)])) for x in columns)
    return any(0 < count <= 2 for count in counts) or is_collinear(law, sample)


def training_reference(law: TableLaw, sample: Table) -> tuple[Array, Array]:
    """Return training rows, with holes filled, and their weights, to rank new rows."""
    X = _completed(law, sample)
    return thinned(X, sample.weights, law.logpdf(X))
