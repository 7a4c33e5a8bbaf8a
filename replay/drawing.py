"""The kinds of figure that several papers share."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from skewlearn.plotting import DensityDisplay, MahalanobisQQDisplay


def panels(rows: int, columns: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row."""
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(1.5 + 3.4 * columns, 0.6 + 3.2 * rows),
        layout="constrained",
        squeeze=False,
        **options,
    )
    return figure, list(axes.flat)


def plane(x: tuple[float, float], y: tuple[float, float]) -> np.ndarray:
    """Return a mesh over a rectangle, with the two coordinates on the last axis."""
    return np.dstack(np.meshgrid(np.linspace(*x, 150), np.linspace(*y, 150)))


def contours(ax: Axes, law: Any, mesh: np.ndarray, **style: Any) -> None:
    """Draw a bivariate density at fixed fractions of its peak."""
    density = law.pdf(mesh.reshape(-1, 2)).reshape(mesh.shape[:2])
    levels = density.max() * np.array([0.02, 0.1, 0.3, 0.6, 0.9])
    ax.contour(*mesh.transpose(2, 0, 1), density, levels, **{"colors": "C0", **style})


def matched_densities(laws: Mapping[str, Any]) -> Figure:
    """Draw univariate densities, scaled to meet the first one at the origin."""
    figure, (ax,) = panels(1, 1)
    x = np.linspace(-2, 8, 501)
    height = next(iter(laws.values())).pdf(0)
    for name, law in laws.items():
        ax.plot(x, law.pdf(x) * height / law.pdf(0), label=name)
    ax.set(xlabel="x", ylabel="rescaled density")
    ax.legend()
    return figure


def fitted_densities(models: Mapping[str, Any], X: ArrayLike) -> Figure:
    """Draw fits to one column over its histogram."""
    figure, (ax,) = panels(1, 1)
    DensityDisplay.from_estimator(dict(models), X, ax=ax)
    return figure


def envelopes(models: Mapping[str, Any], X: ArrayLike, seed: int) -> Figure:
    """Draw each fit's Mahalanobis Q-Q plot, in a 90% envelope of 100 samples."""
    figure, axes = panels(len(models) // 2, 2)
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        MahalanobisQQDisplay.from_estimator(
            model, X, confidence=0.9, n_resamples=100, random_state=seed, ax=ax
        )
        ax.set_title(name)
    return figure
