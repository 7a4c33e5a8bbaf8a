"""A profile likelihood, as a curve or as contours."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._typing import Array
from ..inference import ProfileLikelihood, profile_likelihood
from ._canvas import DATA_COLOUR, Display, contours, pyplot


def _finite_order(grid: Array) -> Array:
    """Return the indices that sort a grid, leaving out repeated values and ν = ∞."""
    values, indices = np.unique(grid, return_index=True)
    return indices[np.isfinite(values)]


def _scale(values: Array) -> dict[str, Any]:
    """Choose a linear, log or symlog axis, to spread a grid's values evenly."""
    if values.min() > 0 and values.max() > 50.0 * values.min():
        return {"value": "log"}
    if values.min() <= 0 and np.abs(values).max() > 100.0:
        return {"value": "symlog", "linthresh": 1.0}
    return {"value": "linear"}


class ProfileLikelihoodDisplay(Display):
    """A profile log-likelihood of one parameter or two.

    One parameter is drawn as a curve with its confidence interval, and two as the
    contours of their confidence regions.

    Build it with :meth:`from_estimator`, or from a profile already computed.

    Parameters
    ----------
    profile : ProfileLikelihood
        The result of :func:`~skewlearn.inference.profile_likelihood`.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The curve, for one parameter.
    contours_ : matplotlib ContourSet or None
        For two parameters, the edges of the confidence regions within the grid.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    def __init__(self, profile: ProfileLikelihood) -> None:
        self.profile = profile

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for a curve, or to ``ax.contour``.

        Returns
        -------
        self
            The display.
        """
        names, grids = zip(*self.profile.grid.items(), strict=True)
        orders = [_finite_order(grid) for grid in grids]
        if min(map(len, orders)) < 2:
            raise ValueError(
                "A profile needs at least 2 finite values of each parameter to be "
                "drawn. Use a larger grid."
            )
        axes = [grid[order] for grid, order in zip(grids, orders, strict=True)]
        heights = self.profile.log_likelihood[np.ix_(*orders)]
        ax = self._axes(ax)
        (self._curve if len(names) == 1 else self._regions)(axes, heights, kwargs)
        ax.set_xscale(**_scale(axes[0]))
        ax.set(xlabel=names[0], xlim=axes[0][[0, -1]])
        if len(names) == 2:
            ax.set_yscale(**_scale(axes[1]))
            ax.set(ylabel=names[1], ylim=axes[1][[0, -1]])
        return self

    def _curve(self, axes: list[Array], heights: Array, style: dict[str, Any]) -> None:
        ax, profile, (values,) = self.ax_, self.profile, axes
        ((lower, upper),) = profile.confidence_intervals.values()
        label = f"{100 * profile.confidence:.4g}% interval: {lower:.3g} to {upper:.3g}"
        ends = np.clip([lower, upper], values[0], values[-1])
        ax.axvspan(*ends, color="0.9", label=label)
        level = profile.max_log_likelihood - stats.chi2.ppf(profile.confidence, 1) / 2
        ax.axhline(level, color=DATA_COLOUR, linestyle="--", linewidth=1)
        (self.line_,) = ax.plot(values, heights, **style)
        ax.set_ylabel("profile log-likelihood")
        ax.legend(fontsize="small", loc="lower center")

    def _regions(
        self, axes: list[Array], heights: Array, style: dict[str, Any]
    ) -> None:
        ax, profile = self.ax_, self.profile
        labels = {}
        for level in (0.5, 0.75, 0.9, 0.99, profile.confidence):
            height = profile.max_log_likelihood - stats.chi2.ppf(level, 2) / 2
            labels[height] = f"{100 * level:.4g}%"
        style = ({} if "cmap" in style else {"colors": "C0"}) | style
        self.contours_ = contours(ax, axes, heights, list(labels), **style)
        if self.contours_ is not None:
            ax.clabel(self.contours_, fmt=labels, fontsize="small")
        ax.plot(*profile.estimates.values(), marker="+", color="black", markersize=10)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: Any = None,
        *,
        parameter: str | Sequence[str],
        grid: Any = 31,
        sample_weight: Any = None,
        confidence: float = 0.95,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Compute :func:`~skewlearn.inference.profile_likelihood`, and draw it.

        Parameters
        ----------
        estimator : fitted estimator
            As for :func:`~skewlearn.inference.profile_likelihood`. For a
            :class:`~skewlearn.SkewOutlierDetector` or :class:`~skewlearn.SkewImputer`,
            its ``density_`` is used.
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like, optional
            Their classes or responses, for an estimator that has them.
        parameter : {"nu", "gamma", ("nu", "gamma"), "alpha"}
            What to profile. With several columns, "alpha" is α*.
        grid : int or array-like, default=31
            The number of values of each parameter, or the values themselves.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        confidence : float, default=0.95
            The level of the interval or region.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for a curve, or to ``ax.contour``.

        Returns
        -------
        ProfileLikelihoodDisplay
            The display.
        """
        pyplot()
        profile = profile_likelihood(
            estimator,
            X,
            y,
            parameter=parameter,
            grid=grid,
            sample_weight=sample_weight,
            confidence=confidence,
        )
        return cls(profile).plot(ax, **kwargs)
