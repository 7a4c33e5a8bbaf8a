"""Laws and data, evaluated on grids for drawing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._estimators.fit import Fit
from .._estimators.fitted import checked_density_fit
from .._families.holes import has_nan
from .._input.table import Table
from .._typing import Array
from ._canvas import pyplot

# An axis extends beyond the central 95% of the data by at most this multiple of the
# width of that central part.
_REACH = 1.5


@dataclass(frozen=True)
class LawAndPoints:
    """A law, and the weighted points that should follow it."""

    law: Any
    points: Array
    weights: Array | None
    names: list[str]
    labels: list[str]  # for the axes: each name, and what was done to the column

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any) -> "LawAndPoints":
        """Take the rows of a density, or the errors of a regression."""
        fit, table = read(estimator, X, y, sample_weight)
        points, suffix = table.X, ""
        if fit.structure.target == "responses":
            points = fit.assign(table)[0].values
            suffix = ", warped," * fit.settings.warp + " less the linear part"
        elif fit.structure.target == "classes":
            raise ValueError(
                "A discriminant has one density for each class. Use "
                "DiscriminantDisplay, or fit a density to the rows of one class."
            )
        law, names = fit.laws[0].numeric, fit.specification.columns
        labels = [name + suffix for name in names]
        return cls(law, np.asarray(points, float), table.weights, names, labels)


def read(estimator: Any, X: Any, y: Any, sample_weight: Any) -> tuple[Fit, Table]:
    """Check for matplotlib; return the fit and its complete, uncensored rows."""
    pyplot()
    fit = checked_density_fit(estimator)
    table = fit.table(X, y, sample_weight).in_memory()
    fit.require_exact(table, "A plot")
    if any(has_nan(part) for part in (table.X, table.y) if part is not None):
        raise ValueError(
            "A plot needs complete rows, but some hold NaN. Pass only the complete "
            'ones, or fill them by SkewImputer(strategy="sample").'
        )
    return fit, table


def column_index(feature: Any, names: Sequence[str]) -> int:
    """Return the position of a column that is given by name or by index."""
    if isinstance(feature, str) and feature in names:
        return list(names).index(feature)
    if isinstance(feature, Integral) and -len(names) <= int(feature) < len(names):
        return int(feature) % len(names)
    raise ValueError(
        f"{feature!r} is not a column. Use an index below {len(names)}, or a name such "
        f"as {names[0]!r}."
    )


def quantiles(values: Array, weights: Array | None, levels: Any) -> Array:
    """Return weighted quantiles, without interpolating between the values."""
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def extent(values: Array, weights: Array | None) -> tuple[float, float]:
    """Return the range of the values, cut short to exclude extreme outliers."""
    low, high = quantiles(values, weights, [0.025, 0.975])
    reach = _REACH * (high - low) or math.inf
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    pad = 0.0 if high > low else max(0.5, 1e-6 * abs(low))
    return float(low - pad), float(high + pad)


def axis(values: Array, weights: Array | None, size: int) -> Array:
    """Return evenly spaced values that cover the data with a margin."""
    low, high = extent(values, weights)
    return np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), size)


def binned(values: Array, weights: Array | None, bins: Any) -> tuple[Array, Array]:
    """Return the heights and edges of a histogram, on the scale of a density.

    Values outside the bins count in the total, so the area shown can be less than 1.
    """
    low, high = extent(values, weights)
    total = len(values) if weights is None else weights.sum()
    if bins is None:
        # Freedman and Diaconis's rule, which NumPy does not apply to weighted data.
        spread = np.ptp(quantiles(values, weights, [0.25, 0.75])) or (high - low) / 4
        count = (high - low) * len(values) ** (1 / 3) / (2.0 * spread)
        bins = int(np.clip(count, 8, 100))
    counts, edges = np.histogram(values, bins, (low, high), weights=weights)
    return counts / total / np.diff(edges), edges


def plane(axes: Sequence[Array]) -> Array:
    """Return the points of a grid as rows, the first axis varying slowest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def check_probabilities(probabilities: Any) -> Array:
    """Check the probabilities that contours should enclose; return an array."""
    values = np.array(probabilities, float, ndmin=1)
    if values.ndim > 1 or not (values.size and ((values > 0) & (values < 1)).all()):
        raise ValueError(
            f"probabilities must be numbers between 0 and 1; got {probabilities!r}."
        )
    return values


def density_surface(
    law: Any, axes: Sequence[Array], probabilities: Array
) -> tuple[Array, Array]:
    """Return the log-density on a grid, and a contour height for each probability."""
    levels = np.quantile(law.logpdf(law.rvs(4000, 0)), 1.0 - probabilities)
    surface = law.logpdf(plane(axes)).reshape(len(axes[0]), -1)
    # On the short side of a very skewed law the log-density falls so steeply that it
    # would distort the interpolated contours, so it is clipped.
    return np.maximum(surface, levels.min() - 5.0), levels
