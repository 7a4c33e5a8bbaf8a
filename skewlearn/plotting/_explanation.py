"""What each cell of one row adds to the log-odds of its predicted class."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.discriminant_cv.estimator import SkewDiscriminantCV
from .._input.containers import (
    as_table,
    cells_of,
    column_names,
    column_of,
    is_dask,
    is_null,
    select_rows,
)
from .._input.options import check_number
from .._typing import Array
from ._canvas import Display, literal


def _label(name: Any, cell: Any) -> str:
    if is_null(cell):
        return f"{name} is missing"
    text = f"{cell:.6g}" if isinstance(cell, float) else str(cell)
    return f"{name} = {text if len(text) < 26 else text[:24] + '…'}"


@dataclass(kw_only=True, eq=False, repr=False)
class ExplanationDisplay(Display):
    """A bar for each cell of a row: what it adds to the predicted class's log-odds.

    The values are those of :meth:`skewlearn.SkewDiscriminantCV.explain`. Build the
    display with :meth:`from_estimator`.

    Parameters
    ----------
    labels : list of str
        The name and the value of each cell.
    contributions : ndarray of shape (n_cells,)
        What each adds, the largest in size first.
    prediction : object
        The predicted class.
    probability : float
        Its probability.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    labels: list[str]
    contributions: Array
    prediction: Any
    probability: float

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.barh``.

        Returns
        -------
        self
            The display.
        """
        ax, places = self._axes(ax), -np.arange(len(self.labels))
        style = {"color": np.where(self.contributions >= 0, "C0", "C3")} | kwargs
        self.bars_ = ax.barh(places, self.contributions, **style)
        ax.axvline(0.0, color="0.3", linewidth=0.8)
        ax.set_yticks(places, list(map(literal, self.labels)))
        name = literal(self.prediction)
        ax.set_xlabel(f"added to the log-odds of {name}")
        ax.set_title(f"Predicted: {name}, with probability {self.probability:.3g}")
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: SkewDiscriminantCV,
        X: ArrayLike,
        *,
        row: int = 0,
        max_features: int = 12,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Show which cells of a row speak for its predicted class, and which against.

        Parameters
        ----------
        estimator : fitted SkewDiscriminantCV
            The classifier.
        X : array-like of shape (n_samples, n_features)
            Rows in memory.
        row : int, default=0
            The position of the row to explain.
        max_features : int, default=12
            The most cells to show; those that add or take away most are kept.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Passed to ``ax.barh``.

        Returns
        -------
        ExplanationDisplay
            The display.
        """
        if not isinstance(estimator, SkewDiscriminantCV):
            raise ValueError(
                f"Expected a SkewDiscriminantCV; got {type(estimator).__name__}. Of a "
                "pipeline, pass the last step and the rows that it receives."
            )
        if is_dask(X):
            raise ValueError("X must be in memory. Pass X.head() or X[:5].compute().")
        check_number(max_features, "max_features", 1, integer=True)
        count = len(table := as_table(X))
        if not (isinstance(row, Integral) and -count <= row < count):
            raise ValueError(f"row must be a position in {count} rows; got {row!r}.")
        one = select_rows(table, np.array([row % count]))
        (values,), (shares,) = estimator.explain(one), estimator.predict_proba(one)
        names = column_names(one) or [f"x{j}" for j in range(len(values))]
        shown = np.argsort(-np.abs(values), kind="stable")[:max_features].tolist()
        return cls(
            labels=[_label(names[j], cells_of(column_of(one, j))[0]) for j in shown],
            contributions=values[shown],
            prediction=estimator.classes_[shares.argmax()],
            probability=float(shares.max()),
        ).plot(ax, **kwargs)
