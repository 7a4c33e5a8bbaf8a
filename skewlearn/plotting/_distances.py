"""Q-Q and P-P plots of the Mahalanobis distances."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._estimators.distances import row_scores
from .._estimators.fit import Fit
from .._estimators.fit_warnings import warn
from .._estimators.resampling import Resampler, expanded
from .._input.options import check_flag, check_number, check_probability
from .._input.table import Table
from .._typing import Array, Seed
from ..exceptions import DegenerateDataWarning
from ._canvas import DATA_COLOUR, Display
from ._sampling import read

_MOST_POINTS, _TOP_POINTS = 2000, 200


def _ranks(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """Return the indices that sort the values, and the share of weight below each.

    Beyond `_MOST_POINTS` values, only the highest `_TOP_POINTS` and an evenly spaced
    selection of the others are kept.
    """
    order = np.argsort(values, kind="stable")
    mass = np.ones(len(values)) if weights is None else weights[order]
    positions = (np.cumsum(mass) - mass / 2) / mass.sum()
    kept = np.arange(len(values))
    if len(kept) > _MOST_POINTS:
        spread = np.linspace(0, kept[-_TOP_POINTS], _MOST_POINTS - _TOP_POINTS)
        kept = np.union1d(spread.astype(int), kept[-_TOP_POINTS:])
    return order[kept], positions[kept]


def _simulated_pvalues(
    fit: Fit, refit: bool, table: Table, positions: Array, rng: Any
) -> Array:
    """Simulate a sample from the fit; return its p-values at the given positions."""
    table = fit.simulate(table, rng)
    _, pvalues, _ = row_scores(fit.refit(table) if refit else fit, table)
    return np.quantile(pvalues, 1.0 - positions, method="hazen")


def _draw_against_diagonal(ax: Any, x: Array, y: Array, style: dict[str, Any]) -> Any:
    ax.plot([x.min(), x.max()], [x.min(), x.max()], color=DATA_COLOUR, linewidth=1)
    defaults = {"marker": "o", "markersize": 3, "linestyle": "none"}
    return ax.plot(x, y, **(defaults | style))[0]


@dataclass(kw_only=True, eq=False, repr=False)
class MahalanobisQQDisplay(Display):
    """Sorted squared Mahalanobis distances against their law, with an envelope.

    Points above the envelope show tails heavier than the model's. Build it with
    :meth:`from_estimator`.

    Parameters
    ----------
    expected, observed : ndarray of shape (n_points,)
        The quantiles of the law, and the distances.
    envelope : ndarray of shape (2, n_points)
        The lower and upper end of the pointwise envelope.
    name : str
        What the axes measure.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The points.
    envelope_ : matplotlib PolyCollection
        The envelope.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    expected: Array
    observed: Array
    envelope: Array
    name: str

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display; the axes turn logarithmic if a heavy tail needs it.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for the points.

        Returns
        -------
        self
            The display.
        """
        ax = self._axes(ax)
        self.envelope_ = ax.fill_between(self.expected, *self.envelope, color="0.88")
        self.line_ = _draw_against_diagonal(ax, self.expected, self.observed, kwargs)
        middle = float(np.median(self.expected))
        if max(self.envelope.max(), self.observed.max()) > 60.0 * middle:
            # Stay linear below the median, where logarithms would spread tiny values.
            knee = 10.0 ** np.round(np.log10(middle))
            ax.set_xscale("symlog", linthresh=knee)
            ax.set_yscale("symlog", linthresh=knee)
            ax.set(xlim=(0, None), ylim=(0, None))
        ax.set(xlabel="quantile under the model", ylabel=self.name)
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: Any = None,
        *,
        sample_weight: Any = None,
        confidence: float = 0.95,
        n_resamples: int = 199,
        refit: bool = False,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Draw the distances of :func:`~skewlearn.inference.outlier_scores`.

        If classes or components have different tails, each distance is replaced by the
        χ² value with the same p-value. At most 2,000 points are drawn.

        Parameters
        ----------
        estimator : fitted estimator
            Any of skewlearn's but :class:`~skewlearn.SkewRegressorCV`. For a detector
            or an imputer, its ``density_`` is used.
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like, optional
            Their classes or responses, for an estimator that has them.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        confidence : float, default=0.95
            The share of simulated samples inside the envelope, at each rank.
        n_resamples : int, default=199
            How many samples to simulate from the fit.
        refit : bool, default=False
            Refit the model to each simulated sample. This is slower, and gives a
            narrower envelope, which is the right one if X holds the training rows. A
            detector's ``density_`` is refitted by the method that first fitted it.
        random_state : int, Generator, RandomState or None, default=0
            Seeds the simulation.
        n_jobs : int, optional
            How many samples to handle at once. It does not change the samples.
        verbose : int, default=0
            1 prints progress.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for the points.

        Returns
        -------
        MahalanobisQQDisplay
            The display.
        """
        outside = (1.0 - check_probability(confidence)) / 2
        count = check_number(n_resamples, "n_resamples", 2, integer=True)
        resampler = Resampler(count, random_state, n_jobs, verbose)
        fit, table = read(estimator, X, y, sample_weight)
        distances, pvalues, _ = row_scores(fit, table)
        name = "squared Mahalanobis distance"
        law, *other_laws = {each.distance_law() for each in fit.plain_laws}
        if other_laws:  # the classes or components have different tails
            law = stats.chi2(len(fit.specification.columns))
            distances = law.isf(np.maximum(pvalues, 1e-300))
            name += ", on the χ² scale"
        rows, positions = _ranks(distances, table.weights)
        refit = check_flag(refit, "refit")
        task = partial(_simulated_pvalues, fit, refit, expanded(table), positions)
        notes: list[str] = []
        simulated = resampler.run(task, notes)
        for note in notes:
            warn(DegenerateDataWarning(note))
        ends = np.quantile(simulated, [1 - outside, outside], axis=0, method="weibull")
        display = cls(
            expected=law.ppf(positions),
            observed=distances[rows],
            envelope=law.isf(np.maximum(ends, 1e-300)),
            name=name,
        )
        return display.plot(ax, **kwargs)


@dataclass(kw_only=True, eq=False, repr=False)
class MahalanobisPPDisplay(Display):
    """Healy's plot: the probability of each Mahalanobis distance against its rank.

    It shows the fit in the bulk of the data, where the Q-Q plot shows the tail. Build
    it with :meth:`from_estimator`.

    Parameters
    ----------
    expected, observed : ndarray of shape (n_points,)
        The share of the rows below each distance, and its probability under the model.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The points.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    expected: Array
    observed: Array

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for the points.

        Returns
        -------
        self
            The display.
        """
        ax = self._axes(ax)
        self.line_ = _draw_against_diagonal(ax, self.expected, self.observed, kwargs)
        ax.set(
            xlabel="share of rows at a smaller distance",
            ylabel="probability under the model",
            aspect="equal",
        )
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: Any = None,
        *,
        sample_weight: Any = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Draw 1 − p for the p-values of :func:`~skewlearn.inference.outlier_scores`.

        Parameters
        ----------
        estimator : fitted estimator
            Any of skewlearn's but :class:`~skewlearn.SkewRegressorCV`. For a detector
            or an imputer, its ``density_`` is used.
        X : array-like of shape (n_samples, n_features)
            The rows. At most 2,000 of them are drawn.
        y : array-like, optional
            Their classes or responses, for an estimator that has them.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for the points.

        Returns
        -------
        MahalanobisPPDisplay
            The display.
        """
        fit, table = read(estimator, X, y, sample_weight)
        _, pvalues, _ = row_scores(fit, table)
        probabilities = 1.0 - pvalues
        rows, positions = _ranks(probabilities, table.weights)
        return cls(expected=positions, observed=probabilities[rows]).plot(ax, **kwargs)
