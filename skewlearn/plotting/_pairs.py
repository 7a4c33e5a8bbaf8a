"""A pair plot with the contours of the fitted marginals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._canvas import contours, histogram, literal, pyplot, scatter
from ._sampling import (
    LawAndPoints,
    axis,
    binned,
    check_probabilities,
    column_index,
    density_surface,
)

_MOST_COLUMNS = 10


@dataclass(kw_only=True, eq=False, repr=False)
class PairDisplay:
    """Each column and each pair of columns, with its fitted marginal density.

    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    points : ndarray of shape (n_samples, n_columns)
        The data.
    weights : ndarray of shape (n_samples,) or None
        Their weights.
    names : list of str
        The names of the columns.
    grids, densities : list of ndarray
        For each column, values along it and its density there.
    surfaces : dict
        For each pair (i, j) with i < j, the log-density on those two grids and the
        levels of its contours.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes, of shape (n_columns, n_columns)
        The panels; those above the diagonal are hidden.
    contours_ : dict of matplotlib ContourSet
        The contours of each pair.
    figure_ : matplotlib Figure
        The figure.
    """

    points: Array
    weights: Array | None
    names: list[str]
    grids: list[Array]
    densities: list[Array]
    surfaces: dict[tuple[int, int], tuple[Array, Array]]

    def plot(self, ax: Any = None, *, color: Any = "C0") -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : array of matplotlib Axes, of shape (n_columns, n_columns), optional
            Where to draw; a new figure by default.
        color : matplotlib colour, default="C0"
            The colour of the fit.

        Returns
        -------
        self
            The display.
        """
        count = len(self.names)
        if ax is None:
            size = np.full(2, 1.2 + 1.8 * max(count, 2))
            _, ax = pyplot().subplots(count, count, figsize=size, layout="constrained")
        if np.size(ax) != count**2:
            raise ValueError(
                f"ax must be a {count} by {count} array of axes, as from "
                f"plt.subplots({count}, {count}); got {np.size(ax)}."
            )
        self.axes_ = np.reshape(ax, (count, count))
        self.figure_, self.contours_ = self.axes_[0, 0].figure, {}
        for j, panel in enumerate(self.axes_.diagonal()):
            histogram(panel, *binned(self.points[:, j], self.weights, None))
            panel.plot(self.grids[j], self.densities[j], color=color)
            panel.set(xlim=self.grids[j][[0, -1]], yticks=[])
        for (i, j), (surface, levels) in self.surfaces.items():
            panel, grids = self.axes_[j, i], (self.grids[i], self.grids[j])
            scatter(panel, self.points[:, [i, j]], self.weights)
            style = {"colors": [color], "linewidths": 1.2}
            self.contours_[i, j] = contours(panel, grids, surface, levels, **style)
            panel.set(xlim=grids[0][[0, -1]], ylim=grids[1][[0, -1]])
            panel.tick_params(labelleft=i == 0)
            self.axes_[i, j].set_visible(False)
        for j, name in enumerate(map(literal, self.names)):
            self.axes_[-1, j].set_xlabel(name)
            self.axes_[j, 0].set_ylabel(name if j else "density")
        for panel in self.axes_[:-1].ravel():
            panel.tick_params(labelbottom=False)
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: Any = None,
        *,
        features: Sequence[int | str] | None = None,
        sample_weight: Any = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75, 0.95),
        ax: Any = None,
        color: Any = "C0",
    ) -> Self:
        """Draw the data with the fitted marginals; the axes omit extreme outliers.

        Parameters
        ----------
        estimator : fitted estimator
            A density, a mixture or a measurement error model; or a regressor, for which
            ``y − X @ coef_.T`` is shown. For a :class:`~skewlearn.SkewOutlierDetector`
            or :class:`~skewlearn.SkewImputer`, its ``density_`` is used.
        X : array-like of shape (n_samples, n_features)
            The rows. If there are more than 5,000, only a sample of them is shown.
        y : array-like, optional
            Their responses, for a regressor.
        features : list of int or str, optional
            The indices or names of at most 10 columns; all by default.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        probabilities : array-like, default=(0.25, 0.5, 0.75, 0.95)
            The probability inside each contour, to about 0.01.
        ax : array of matplotlib Axes, of shape (n_columns, n_columns), optional
            Where to draw; a new figure by default.
        color : matplotlib colour, default="C0"
            The colour of the fit.

        Returns
        -------
        PairDisplay
            The display.
        """
        enclosed = check_probabilities(probabilities)
        fit = LawAndPoints.of(estimator, X, y, sample_weight)
        wanted: Any = range(len(fit.names)) if features is None else features
        wanted = [wanted] if np.isscalar(wanted) else wanted
        columns = list(dict.fromkeys(column_index(each, fit.names) for each in wanted))
        if not 0 < len(columns) <= _MOST_COLUMNS:
            raise ValueError(
                f"A pair plot shows 1 to {_MOST_COLUMNS} columns, not {len(columns)}. "
                "Choose them with features=[...]."
            )
        points = fit.points[:, columns]
        grids = [axis(values, fit.weights, 80) for values in points.T]
        laws = [fit.law.marginal([j]) for j in columns]
        surfaces = {}
        for i, j in combinations(range(len(columns)), 2):
            marginal = fit.law.marginal([columns[i], columns[j]])
            surfaces[i, j] = density_surface(marginal, (grids[i], grids[j]), enclosed)
        display = cls(
            points=points,
            weights=fit.weights,
            names=[fit.labels[j] for j in columns],
            grids=grids,
            densities=[law.pdf(grid) for law, grid in zip(laws, grids, strict=True)],
            surfaces=surfaces,
        )
        return display.plot(ax, color=color)
