"""A histogram with fitted densities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._canvas import Display, histogram, literal
from ._sampling import LawAndPoints, axis, binned, column_index


def _labelled(estimators: Any) -> dict[str, Any]:
    """Return one estimator, or a list or dict of them, as a dict by legend label."""
    if isinstance(estimators, Mapping):
        return {str(label): estimator for label, estimator in estimators.items()}
    labelled: dict[str, Any] = {}
    many = estimators if isinstance(estimators, (list, tuple)) else [estimators]
    for number, estimator in enumerate(many, 1):
        label = " ".join(repr(estimator).split())
        labelled[f"{label} ({number})" if label in labelled else label] = estimator
    return labelled


@dataclass(kw_only=True, eq=False, repr=False)
class DensityDisplay(Display):
    """A histogram of one column, with one or several fitted marginal densities.

    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    heights, edges : ndarray
        The histogram, on the scale of a density.
    grid : ndarray of shape (n_points,)
        Where the densities were evaluated.
    densities : dict of ndarray
        Their values, by label.
    name : str
        The name of the column.

    Attributes
    ----------
    histogram_ : matplotlib StepPatch
        The histogram.
    lines_ : list of matplotlib Line2D
        The densities.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    heights: Array
    edges: Array
    grid: Array
    densities: dict[str, Array]
    name: str

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for each density.

        Returns
        -------
        self
            The display.
        """
        ax = self._axes(ax)
        self.histogram_ = histogram(ax, self.heights, self.edges)
        self.lines_ = [
            ax.plot(self.grid, values, **({"label": literal(label)} | kwargs))[0]
            for label, values in self.densities.items()
        ]
        ax.set(xlabel=literal(self.name), ylabel="density")
        # Leave the legend room above the peak.
        peak = max(values.max() for values in (self.heights, *self.densities.values()))
        ax.set_ylim(0.0, peak * (1.05 + 0.07 * len(self.lines_)) or None)
        ax.legend(fontsize="small", frameon=False)
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: Any = None,
        *,
        feature: int | str = 0,
        sample_weight: Any = None,
        bins: Any = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Draw fitted densities over a histogram; the axis omits extreme outliers.

        Parameters
        ----------
        estimator : fitted estimator, or a list or dict of them
            Densities, mixtures or measurement error models; or one regressor, for which
            ``y − X @ coef_.T`` is shown. The keys of a dict label the curves.
            For a :class:`~skewlearn.SkewOutlierDetector` or
            :class:`~skewlearn.SkewImputer`, its ``density_`` is used.
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like, optional
            Their responses, for a regressor.
        feature : int or str, default=0
            The index or name of the column, or of the response.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        bins : int or array-like, optional
            The number of bins, or their edges.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for each density.

        Returns
        -------
        DensityDisplay
            The display.
        """
        fits = {
            label: LawAndPoints.of(each, X, y, sample_weight)
            for label, each in _labelled(estimator).items()
        }
        if not fits:
            raise ValueError("There is no estimator to draw. Pass at least one.")
        first, *others = fits.values()
        if not all(np.array_equal(fit.points, first.points) for fit in others):
            raise ValueError(
                "Regressions have different errors, so they cannot share a "
                "histogram. Draw each on axes of its own."
            )
        column = column_index(feature, first.names)
        values, name = first.points[:, column], first.labels[column]
        heights, edges = binned(values, first.weights, bins)
        grid = axis(values, first.weights, 400)
        densities = {
            label: fit.law.marginal([column]).pdf(grid) for label, fit in fits.items()
        }
        display = cls(
            heights=heights, edges=edges, grid=grid, densities=densities, name=name
        )
        return display.plot(ax, **kwargs)
