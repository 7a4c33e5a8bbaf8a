"""Plots of the laws that a regressor predicts."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._estimators.regressor.forecasts import Forecasts, predict_distribution
from .._input.containers import (
    collected,
    column_labels,
    column_names,
    column_of,
    select_rows,
)
from .._input.dask_arrays import computed_together, row_for_row, take_rows
from .._input.names import column_positions
from .._input.options import check_number, check_probability
from .._input.schema.frames import with_column
from .._input.schema.numbers import numeric_column
from .._input.schema.one_feature import kind_of_feature, levels_to_draw
from .._random import make_generator
from .._typing import Array, Seed
from .._warnings import warn
from ._canvas import Display, literal, pyplot, scatter

_FAN_ROWS = 50


class _Default(int):
    """A default position, which can be told from the same one given by the caller."""


_UNCHOSEN = _Default(0)


def _pit_weights(forecasts: Forecasts, n_bins: int, rng: np.random.Generator) -> Array:
    """Return the weight in each bin. A tied y falls anywhere in its jump of the cdf."""
    laws, y, weights = forecasts
    tops, edges = laws.cdf(y), np.linspace(0.0, 1.0, n_bins + 1)
    bottoms = (tops - laws.pmf(y)).clip(0.0)
    is_tied = bottoms < tops
    totals, _ = np.histogram(tops[~is_tied], edges, weights=weights[~is_tied])
    shares = np.diff(edges.clip(bottoms[is_tied, None], tops[is_tied, None]))
    # A row that counts several times gets as many draws, as the band assumes.
    copies = np.ceil(weights[is_tied].clip(max=1e15)).astype(np.int64)
    counts = rng.multinomial(copies, shares / shares.sum(axis=1, keepdims=True))
    return totals + (weights[is_tied] / copies) @ counts


@dataclass(kw_only=True, eq=False, repr=False)
class PITDisplay(Display):
    """The histogram of held-out cdf values: the probability integral transform.

    The histogram is flat if the predicted laws are right. A U shape means that they are
    too narrow, a hump that they are too wide, and a slope that they are biased. Where
    y is at an atom or on a grid, the cdf jumps, and a value is drawn uniformly from the
    jump. Build the display with :meth:`from_estimator`.

    Parameters
    ----------
    heights : ndarray of shape (n_bins,)
        The density in equal bins from 0 to 1.
    band : ndarray of shape (2,)
        The heights between which a bin should lie if the predicted laws are right.

    Attributes
    ----------
    bars_ : matplotlib StepPatch
        The histogram.
    band_ : matplotlib Patch
        The band.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    heights: Array
    band: Array

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.stairs``.

        Returns
        -------
        self
            The display.
        """
        ax, edges = self._axes(ax), np.linspace(0.0, 1.0, len(self.heights) + 1)
        self.band_ = ax.axhspan(*self.band, color="0.88", linewidth=0)
        ax.axhline(1.0, color="0.5", linewidth=0.8)
        self.bars_ = ax.stairs(self.heights, edges, **({"linewidth": 2} | kwargs))
        ax.set(xlabel="predicted probability below y", ylabel="density", xlim=(0, 1))
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        *,
        sample_weight: Any = None,
        n_bins: int = 10,
        confidence: float = 0.95,
        random_state: Seed = 0,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Draw where each y falls in its predicted law.

        Parameters
        ----------
        estimator : fitted regressor
            Any estimator that :func:`~skewlearn.predict_distribution` takes.
        X : array-like of shape (n_samples, n_features)
            Independent rows, on which the estimator was not fitted.
        y : array-like of shape (n_samples,)
            Their exact responses.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        n_bins : int, default=10
            The number of bins.
        confidence : float, default=0.95
            The probability that a given bin lies in the band, if the laws are right.
        random_state : int, Generator or RandomState, default=0
            Seeds the draws at ties.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.stairs``.

        Returns
        -------
        PITDisplay
            The display.
        """
        pyplot()
        n_bins = check_number(n_bins, "n_bins", 2, integer=True)
        confidence = check_probability(confidence)
        rng = make_generator(random_state)
        forecasts = Forecasts.of(estimator, X, y, sample_weight)
        weights = forecasts.weights
        heights = _pit_weights(forecasts, n_bins, rng) * n_bins / weights.sum()
        # If the weights are too small to be counts, use Kish's effective sample size.
        size = round(max(weights.sum(), weights.sum() ** 2 / (weights @ weights)))
        counts = np.array(stats.binom.interval(confidence, size, 1.0 / n_bins))
        return cls(heights=heights, band=counts * n_bins / size).plot(ax, **kwargs)


@dataclass(kw_only=True, eq=False, repr=False)
class QuantileFanDisplay(Display):
    """The predicted median and central intervals, along one feature.

    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    grid, median : ndarray of shape (n_points,)
        Values of the feature, and the median of y at each.
    intervals : dict of ndarray of shape (2, n_points)
        The lower and the upper ends, by their coverage.
    points : ndarray of shape (n_samples, 2), optional
        The feature and the response of any rows to show.
    names : tuple of str, default=("x", "y")
        The labels of the axes.
    levels : list, optional
        The levels of a categorical feature, whose positions are then in ``grid``.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The median.
    bands_ : list of matplotlib PolyCollection
        The intervals, the widest first.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    grid: Array
    median: Array
    intervals: dict[float, Array]
    points: Array | None = None
    names: tuple[str, str] = ("x", "y")
    levels: list[Any] | None = None

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for the median, whose colour the intervals share.

        Returns
        -------
        self
            The display.
        """
        ax = self._axes(ax)
        x = self.grid
        spread: Any = np.asarray
        if self.levels is not None:
            # Each level gets a box of its own; NaN breaks the line between boxes.
            x = np.add.outer(self.grid, [-0.35, 0.35, np.nan]).ravel()
            spread = partial(np.repeat, repeats=3, axis=-1)
            ax.set_xticks(self.grid, labels := list(map(literal, self.levels)))
            if len(labels) * max(map(len, labels)) > 50:
                ax.tick_params("x", labelrotation=90)
        (self.line_,) = ax.plot(x, spread(self.median), **{"label": "median"} | kwargs)
        bands = sorted(self.intervals.items(), key=lambda pair: -pair[0])
        shades = np.linspace(0.12, 0.35, len(bands))
        shared = {"color": self.line_.get_color(), "linewidth": 0}
        self.bands_ = []
        for (level, ends), shade in zip(bands, shades, strict=True):
            style = shared | {"alpha": shade, "label": f"{100 * level:g}%"}
            self.bands_.append(ax.fill_between(x, *spread(ends), **style))
        if self.points is not None:
            points = self.points.copy()
            if self.levels is not None:
                points[:, 0] += np.random.default_rng(0).uniform(-0.3, 0.3, len(points))
            scatter(ax, points, None)
        ax.set(xlabel=literal(self.names[0]), ylabel=literal(self.names[1]))
        ax.legend()
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        feature: int | str = _UNCHOSEN,
        coverages: ArrayLike = (0.5, 0.9, 0.98),
        n_points: int = 50,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Draw the predicted quantiles of a typical row as one feature varies.

        The feature is moved over its range in 50 rows of X, whose other features stay
        as they are. The fan shows the median of each quantile over those rows. If the
        other features have a large effect, the points spread more widely than the fan.
        A category, text or boolean column gets a box for each level, and a column of
        dates a box for each of some dates.

        Parameters
        ----------
        estimator : fitted regressor
            Any estimator that :func:`~skewlearn.predict_distribution` takes.
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,), optional
            Their responses, to draw as points.
        feature : int or str, default=0
            A column of X, by position or name. If X has several columns and none
            is given, the first is drawn, with a warning.
        coverages : array-like, default=(0.5, 0.9, 0.98)
            The probabilities of the equal-tailed intervals.
        n_points : int, default=50
            How many values of the feature to take. Of more levels than this, the
            commonest are drawn.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.plot`` for the median.

        Returns
        -------
        QuantileFanDisplay
            The display.
        """
        pyplot()
        n_points = check_number(n_points, "n_points", 2, integer=True)
        given = np.ravel(coverages).astype(float)
        if not ((given > 0) & (given < 1)).all():
            raise ValueError(
                f"coverages must lie between 0 and 1, as 0.9 does; got {coverages!r}."
            )
        table, y = computed_together(*row_for_row(X, y))
        names = column_names(table)
        table = np.asarray(table) if names is None else collected(table)
        width = table.shape[-1]
        (place,) = column_positions([feature], names, width, "feature")
        label = column_labels([place], names)
        if feature is _UNCHOSEN and width > 1:
            message = (
                f"Which feature should the fan follow? X has {width} columns, and the "
                f"first, {label}, is taken. Choose one with feature=, by its name or "
                "its position."
            )
            warn(UserWarning(message))
        column, levels = column_of(table, place), None
        regressor = getattr(estimator, "best_estimator_", estimator)
        kind = kind_of_feature(
            table, place, getattr(regressor, "categorical_features", None)
        )
        if kind in ("categorical", "other"):
            by_count = kind == "categorical"
            levels, donors, values = levels_to_draw(column, n_points, by_count)
        else:
            values = numeric_column(column, label, "X")
        if not (is_seen := np.isfinite(values)).any():
            raise ValueError(f"In X, {label} has no value. Choose another feature.")
        n_points = n_points if levels is None else len(levels)
        grid = np.linspace(values[is_seen].min(), values[is_seen].max(), n_points)
        chosen = np.random.default_rng(0).permutation(len(values))[:_FAN_ROWS]
        (rows,) = take_rows(table, [np.repeat(chosen, n_points)])
        cells: Any = np.tile(grid, len(chosen))
        if levels is not None:  # cells from X itself keep the column's dtype
            cells = select_rows(column, np.tile(donors, len(chosen)))
        rows = with_column(
            rows, place, cells.array if hasattr(cells, "iloc") else cells
        )
        shares = np.concatenate([[0.5], (1 - given) / 2, (1 + given) / 2])
        quantiles = predict_distribution(estimator, rows).ppf(shares[:, None])
        median, *ends = np.median(quantiles.reshape(len(shares), -1, n_points), axis=1)
        pairs = np.reshape(ends, (2, len(given), n_points)).swapaxes(0, 1)
        points = None if y is None else np.column_stack([values, np.asarray(y, float)])
        x_name = f"x{place}" if names is None else names[place]
        display = cls(
            grid=grid,
            median=median,
            intervals=dict(zip(given.tolist(), pairs, strict=True)),
            points=None if points is None else points[np.isfinite(points).all(axis=1)],
            names=(x_name, getattr(y, "name", None) or "y"),
            levels=levels,
        )
        return display.plot(ax, **kwargs)
