"""The options that let a regression's scale and skewness vary from row to row."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ..._fitting.data.middles import at_middles
from ..._fitting.data.offset import minus_offset
from ..._fitting.data.rows import Rows
from ..._fitting.initial_imputation.censored import impute_censored
from ..._fitting.models.base import Model
from ..._fitting.models.distributional import DistributionalModel
from ..._fitting.models.parameters import Parameters
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.search.policy import fit_model
from ..._fitting.settings import Settings
from ..._input.containers import is_censored
from ..._input.names import chosen_columns

OPTIONS = "scale_features", "skewness_features"


def varying_columns(
    given: Any, names: Sequence[Any] | None, width: int, option: str
) -> tuple[int, ...]:
    """Return the positions of the features that one of the `OPTIONS` means."""
    if given is None:
        return ()
    if isinstance(given, str) and given == "all":
        return tuple(range(width))
    is_one = isinstance(given, (str, dict)) or not np.iterable(given)
    return tuple(chosen_columns([given] if is_one else given, names, width, option))


def check_compatible(settings: Settings, y: Any) -> None:
    """Refuse what a varying scale or skewness cannot be combined with."""

    def refuse(option: str, other: str, remedy: str) -> NoReturn:
        raise ValueError(
            f"{option} cannot be combined with {other}. {remedy}, or set {option}=None."
        )

    fixed = settings.fixed.values
    pairs = zip(OPTIONS, settings.varying, ("scale_matrix", "alpha"), strict=True)
    for option, columns, name in pairs:
        if not columns:
            continue
        if y.ndim == 2 and y.shape[1] > 1:
            refuse(option, "several responses", "Fit each column of y alone")
        if settings.limits or is_censored(y):
            refuse(option, "limits or a censored y", "Pass exact values")
        if name in fixed:
            refuse(option, f"fixed[{name!r}]", "Leave that free")
        if settings.em:
            refuse(option, 'solver="em"', 'Use solver="auto"')
        if settings.shrinkage != 0:
            refuse(option, "shrinkage", "Use shrinkage=0")


def _fitted(model: Model) -> Parameters:
    return fit_model(model).parameters


def regression_model(rows: Rows, settings: Settings) -> Model:
    """Return the regression's model; with no residuals, its scale cannot vary."""
    shifted = minus_offset(rows, settings.offset)
    if rows.is_censored and settings.offset is not None:
        # The first imputation estimated the offset's slope, so it may be far off.
        shifted = impute_censored(shifted.mapped(at_middles), settings.fixed.sized(1))
    constant = linear_model(shifted, settings)
    if not (any(settings.varying) and constant.frame.dim):
        return constant
    return DistributionalModel(rows, settings, partial(_fitted, constant))
