"""What the displays share: the lazy import of matplotlib, and drawing helpers."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .._optional import require
from .._typing import Array

DATA_COLOUR = "0.45"
_MOST_POINTS = 5000


def pyplot() -> ModuleType:
    """Import pyplot, or say what to install."""
    return require("matplotlib.pyplot", "plot")


def literal(text: Any) -> str:
    """Escape a name so that matplotlib shows it as it is.

    matplotlib reads "$" as a formula, and omits from a legend what starts with "_".
    """
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


class Display:
    """The base of the displays that draw on one pair of axes."""

    def _axes(self, ax: Any) -> Any:
        self.ax_ = pyplot().subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_


def scatter(ax: Any, points: Array, weights: Array | None, **style: Any) -> Any:
    """Draw points whose areas are proportional to their weights, up to a limit.

    Beyond `_MOST_POINTS` points, only a seeded sample and the extremes are drawn.
    """
    rows: Any = slice(None)
    if len(points) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(len(points), _MOST_POINTS, replace=False)
        rows = np.union1d(rows, [points.argmin(axis=0), points.argmax(axis=0)])
    size = np.clip(2500 / max(len(points), 1), 2.0, 14.0)
    if weights is not None and len(points):
        size = size * np.minimum(weights[rows] / weights.mean(), 10.0)
    defaults = {"color": DATA_COLOUR, "alpha": 0.7, "linewidths": 0}
    return ax.scatter(*points[rows].T, s=size, **(defaults | style))


def histogram(ax: Any, heights: Array, edges: Array) -> Any:
    """Draw a histogram as a background for curves."""
    return ax.stairs(heights, edges, fill=True, color="0.82")


def contours(
    ax: Any, axes: Sequence[Array], surface: Array, levels: Any, **style: Any
) -> Any:
    """Draw the contours that lie within a surface's range; return None if none does.

    The first index of ``surface`` runs along the x axis.
    """
    levels = np.unique(levels)
    shown = np.ma.compressed(surface)
    lowest, highest = shown.min(initial=np.inf), shown.max(initial=-np.inf)
    levels = levels[(levels > lowest) & (levels < highest)]
    if not levels.size:
        return None
    return ax.contour(*axes, surface.T, levels, **({"linestyles": "solid"} | style))
