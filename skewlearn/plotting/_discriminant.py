"""The boundaries of both discriminant rules, over the contours of the classes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.classes import ClassesFit
from .._typing import Array
from ._canvas import Display, contours, literal, scatter
from ._sampling import axis, check_probabilities, density_surface, plane, read

_STYLES = {"likelihood": "solid", "fisher": "dashed"}
_LABELS = {"likelihood": "likelihood rule", "fisher": "Fisher's rule"}


def _lead(scores: Array, k: int) -> Array:
    """Return the score of class k minus the highest score of the later classes.

    The result is masked where an earlier class scores highest. Its zero contour is
    therefore the boundary between class k and the later classes.
    """
    bounded = np.maximum(scores, -1e300)
    lead = bounded[..., k] - bounded[..., k + 1 :].max(axis=-1)
    return np.ma.masked_array(lead, scores.argmax(axis=-1) < k)


@dataclass(kw_only=True, eq=False, repr=False)
class DiscriminantDisplay(Display):
    """The likelihood rule and Fisher's linear rule, over the fitted classes.

    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    classes : list
        The labels.
    points : list of tuple
        For each class, its rows and their weights or None.
    names : list of str
        The names of the two features.
    grids : list of ndarray
        Values along each feature.
    surfaces : list of tuple
        For each class, its log-density on the grid and the levels of its contours.
    scores : dict of ndarray
        For "likelihood" and "fisher", the log-posteriors on the grid, classes last.

    Attributes
    ----------
    contours_ : list of matplotlib ContourSet
        The contours of each class; None for one that is out of view.
    boundaries_ : dict of list of matplotlib ContourSet
        For each rule, the lines of its boundary.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    """

    classes: list[Any]
    points: list[tuple[Array, Array | None]]
    names: list[str]
    grids: list[Array]
    surfaces: list[tuple[Array, Array]]
    scores: dict[str, Array]

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        self
            The display.
        """
        ax, grids = self._axes(ax), self.grids
        self.contours_, self.boundaries_ = [], {}
        for k, label in enumerate(self.classes):
            colour = f"C{k}"
            scatter(ax, *self.points[k], color=colour, label=literal(label))
            style: dict[str, Any] = {"colors": colour, "linewidths": 0.8}
            self.contours_.append(contours(ax, grids, *self.surfaces[k], **style))
        for rule, scores in self.scores.items():
            style = {"colors": "black", "linestyles": _STYLES[rule]}
            lines = (
                contours(ax, grids, _lead(scores, k), [0.0], **style)
                for k in range(len(self.classes) - 1)
            )
            self.boundaries_[rule] = [line for line in lines if line is not None]
            ax.plot([], [], color="black", linestyle=_STYLES[rule], label=_LABELS[rule])
        ax.set(xlabel=literal(self.names[0]), ylabel=literal(self.names[1]))
        ax.set(xlim=grids[0][[0, -1]], ylim=grids[1][[0, -1]])
        ax.legend(fontsize="small")
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        *,
        sample_weight: Any = None,
        probabilities: ArrayLike = (0.5, 0.9),
        ax: Any = None,
    ) -> Self:
        """Draw both rules of a discriminant, whichever it uses to predict.

        Parameters
        ----------
        estimator : fitted SkewDiscriminant or SkewDiscriminantCV
            A discriminant of two features.
        X : array-like of shape (n_samples, 2)
            The rows. If a class has more than 5,000, only a sample of them is shown.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), optional
            How many times each row counts.
        probabilities : array-like, default=(0.5, 0.9)
            The probability inside each contour of a class, to about 0.01.
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        DiscriminantDisplay
            The display.
        """
        enclosed = check_probabilities(probabilities)
        fit, table = read(estimator, X, y, sample_weight)
        if not isinstance(fit, ClassesFit) or len(fit.specification.features) != 2:
            raise ValueError(
                "The boundaries can be drawn only for a SkewDiscriminant of 2 "
                "features. Fit one on the two columns that you want to see."
            )
        values, weights = np.asarray(table.X, float), table.weights
        grids = [axis(column, weights, 200) for column in values.T]
        priors = fit.specification.priors
        scores = {
            rule: fit.rule(rule, priors)(plane(grids)).reshape(200, 200, -1)
            for rule in _STYLES
        }
        surfaces = [density_surface(law.numeric, grids, enclosed) for law in fit.laws]
        display = cls(
            classes=fit.specification.classes.tolist(),
            points=[
                (values[rows], None if weights is None else weights[rows])
                for rows in fit.class_rows(table)
            ],
            names=fit.specification.features,
            grids=grids,
            surfaces=surfaces,
            scores=scores,
        )
        return display.plot(ax)
