"""Fits as the papers make them: by plain maximum likelihood."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skewlearn.exceptions import BoundaryWarning


def fit_plain(estimator: Any, X: ArrayLike, y: ArrayLike | None = None) -> Any:
    """Fit with ``penalty=0``. Callers report ``boundary_``, so it need not warn."""
    key = "density__penalty" if "density" in estimator.get_params() else "penalty"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BoundaryWarning)
        return estimator.set_params(**{key: 0}).fit(X, y)


def boundary_note(name: str, model: Any) -> str:
    """Say where a plain fit ended."""
    place = "on the boundary of infinite skewness" if model.boundary_ else "inside"
    return f"The maximum of the {name} likelihood is {place}."


def scalar_parameters(model: Any) -> tuple[float, float, float]:
    """Return the location, scale and slant of a fit to one column."""
    return model.location_[0], np.sqrt(model.scale_matrix_[0, 0]), model.alpha_[0]
