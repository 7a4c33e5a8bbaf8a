"""A density's draws, beside the real columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.base import SkewEstimator
from .._estimators.density_cv.estimator import SkewDensityCV, law_of
from .._estimators.fit import fit_of
from .._input.containers import as_table, column_names, refuse_censored
from .._input.schema.schema import Cells, Schema
from .._input.table import Table
from .._optional import require
from .._typing import Array, Seed
from .._warnings import warn
from ._canvas import histogram, literal, pyplot
from ._sampling import column_index
from ._shares import Panel, panel_of

_MOST_PANELS = 30
_REAL_COLOUR = "0.65"


def _schema_of(estimator: Any) -> Schema:
    if isinstance(estimator, SkewDensityCV):
        return law_of(estimator).schema
    if isinstance(estimator, SkewEstimator) and hasattr(estimator, "sample"):
        return fit_of(estimator).specification.whole_schema
    raise ValueError(
        "Expected a skewlearn density that draws rows, such as SkewDensityCV().fit(X) "
        f"or a SkewMixture; got {type(estimator).__name__}."
    )


def _chosen(features: Any, names: list[str], schema: Schema) -> list[int]:
    """Return the positions of the columns to show."""
    if features is None:
        if (count := len(schema.modelled)) > _MOST_PANELS:
            fact = f"Only the first {_MOST_PANELS} of {count} columns are shown."
            warn(UserWarning(f"{fact} Choose them with features=[...]."))
        return schema.modelled[:_MOST_PANELS]
    wanted = [features] if np.isscalar(features) else features
    columns = list(dict.fromkeys(column_index(each, names) for each in wanted))
    if not columns:
        raise ValueError("features is empty. List at least one column, or pass None.")
    if aside := [names[j] for j in columns if j not in schema.modelled]:
        raise ValueError(
            f"In fit, {aside[0]!r} was set aside, so it has no draws. Leave it out of "
            "features."
        )
    return columns


def _draw_bars(ax: Any, panel: Panel, labels: list[str], color: Any) -> None:
    places = np.arange(len(labels))
    ax.bar(places - 0.2, panel.shares[0], 0.4, color=_REAL_COLOUR)
    ax.bar(places + 0.2, panel.shares[1], 0.4, color=color)
    top = 1.25 * panel.shares[:, ~np.isnan(panel.values)].max(initial=0.0)
    if 0 < 1.5 * top < panel.shares.max(initial=0.0):
        # The bars of "(other)" would flatten the rest, so they are cut off.
        text = "other: {:.0%} real, {:.0%} drawn".format(*panel.shares[:, -1])
        ax.set_ylim(0, top)
        ax.text(0.03, 0.9, text, transform=ax.transAxes, fontsize="small")
    labels = [x if len(x) < 20 else f"{x[:10]}…{x[-6:]}" for x in labels]
    # The ticks count from the last, so that "(other)" always has one.
    ticks = places[:: -1 - len(labels) // 14][::-1]
    is_crowded = len(ticks) * (1 + max(map(len, labels), default=0)) > 36
    style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(
        ticks, [literal(labels[k]) for k in ticks], **style if is_crowded else {}
    )


def _draw_histograms(ax: Any, panel: Panel, color: Any) -> None:
    def placed(x: Array) -> Array:
        return (1e6 * x).astype("datetime64[us]") if panel.is_date else x

    ticker = require("matplotlib.ticker", "plot")
    if panel.is_date:
        dates = require("matplotlib.dates", "plot")
        ax.xaxis_date()
        ax.xaxis.set_major_locator(
            ticks := dates.AutoDateLocator(minticks=3, maxticks=7)
        )
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    elif width := panel.linear_width:
        ax.set_xscale("asinh", linear_width=width)
        reach = np.abs(panel.edges).max()
        powers = np.arange(np.ceil(np.log10(width)), np.log10(reach))
        decades = 10.0 ** powers[:: -1 - len(powers) // 6]
        ax.xaxis.set_major_locator(ticker.FixedLocator([*-decades, 0, *decades]))
        ax.minorticks_off()
    histogram(ax, panel.heights[0], placed(panel.edges))
    ax.stairs(panel.heights[1], placed(panel.edges), color=color, linewidth=1.5)
    if len(panel.values):
        # On a scale of their own, tall atoms do not flatten the histograms.
        right, atoms = ax.twinx(), placed(panel.values)
        right.vlines(atoms, 0, panel.shares[0], color="0.45", linewidth=1.2)
        right.plot(atoms, panel.shares[0], "o", color="0.45", markersize=4)
        right.plot(atoms, panel.shares[1], "o", color=color, mfc="none", ms=8, mew=1.5)
        right.set_ylim(0, 1.1 * panel.shares.max())
        right.set_ylabel("share at a dot", fontsize="small")
        _in_percent(right)


def _in_percent(ax: Any) -> None:
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.tick_params(labelsize="small")


@dataclass(kw_only=True, eq=False, repr=False)
class DrawsDisplay:
    """The draws of a density beside the real rows, with a panel for each column.

    Levels and numbers with few values get pairs of bars. Other columns get histograms,
    with a dot for each atom. Build it with :meth:`from_estimator`.

    Parameters
    ----------
    panels : list
        For each column, an object with its ``name``; the ``values`` that have bars or
        dots, their ``shares`` and the bars' ``labels``; and the ``edges`` and
        ``heights`` of the histograms of the other cells. ``shares`` and ``heights``
        have two rows: the shares of the real cells, and those of the drawn ones.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes, of shape (n_columns,)
        The axes of each panel.
    figure_ : matplotlib Figure
        The figure.
    """

    panels: list[Panel]

    def plot(self, ax: Any = None, *, color: Any = "C0") -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, optional
            Where to draw, with at least one for each column; a new figure by default.
        color : matplotlib colour, default="C0"
            The colour of the draws.

        Returns
        -------
        self
            The display.
        """
        count = len(self.panels)
        if ax is None:
            rows = -(-count // (3 if count < 10 else 4 if count < 17 else 5))
            across = -(-count // rows)
            size = 0.4 + 3.2 * across, 0.4 + 2.4 * rows
            figure = pyplot().figure(figsize=size, layout="constrained")
            ax = [figure.add_subplot(rows, across, k + 1) for k in range(count)]
        if np.size(ax) < count:
            raise ValueError(
                f"ax must have {count} axes, one for each column; got {np.size(ax)}. "
                "Pass more, or choose the columns with features=[...]."
            )
        self.axes_ = np.ravel(ax)[:count]
        self.figure_ = self.axes_[0].figure
        for axes, panel in zip(self.axes_, self.panels, strict=True):
            if panel.labels is None:
                _draw_histograms(axes, panel, color)
            else:
                _draw_bars(axes, panel, panel.labels, color)
            axes.set_xlabel(literal(panel.name))
            axes.set_ylim(bottom=0)
            _in_percent(axes)
        first, patch = self.axes_[0], require("matplotlib.patches", "plot").Patch
        first.set_ylabel("share")
        first.legend(
            [patch(color=_REAL_COLOUR), patch(color=color)],
            ["real", "drawn"],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            borderaxespad=0,
            fontsize="small",
            frameon=False,
        )
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        features: Sequence[int | str] | None = None,
        n_samples: int = 10_000,
        sample_weight: Any = None,
        random_state: Seed = 0,
        ax: Any = None,
        color: Any = "C0",
    ) -> Self:
        """Set a density's draws beside real rows; the axes omit extreme outliers.

        Parameters
        ----------
        estimator : fitted density
            A :class:`~skewlearn.SkewDensityCV`, or any other of skewlearn's estimators
            that has ``sample``.
        X : array-like of shape (n_rows, n_features)
            The real rows. Each panel ignores the holes of its column.
        features : list of int or str, optional
            The indices or names of the columns. The default is those that the density
            models, up to the first 30.
        n_samples : int, default=10000
            How many rows to draw.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each real row counts.
        random_state : int, Generator or RandomState, default=0
            Seeds the draws.
        ax : matplotlib Axes or array of them, optional
            Where to draw, with at least one for each column; a new figure by default.
        color : matplotlib colour, default="C0"
            The colour of the draws.

        Returns
        -------
        DrawsDisplay
            The display.
        """
        pyplot()
        schema = _schema_of(estimator)
        refuse_censored(X, "X")
        rows = schema.encode(X, estimator, Cells(on_nan=None))
        real = Table.of(rows, None, sample_weight).in_memory()
        labels = column_names(X) or schema.names
        names = [str(labels[j]) if labels else f"x{j}" for j in range(len(schema))]
        columns = _chosen(features, names, schema)
        drawn = schema.encode_chunk(as_table(estimator.sample(n_samples, random_state)))
        panels = [
            panel_of(
                names[j], schema.columns[j], real.X[:, j], real.weights, drawn[:, j]
            )
            for j in columns
        ]
        return cls(panels=panels).plot(ax, color=color)
