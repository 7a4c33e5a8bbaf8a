"""Predict each row by a centre that was fitted without it."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from ..._input.containers import select_rows
from ..._input.folds import Folds, group_codes
from ..._typing import Array
from .features import Features
from .stack import fit_stack, stack_outputs

Split = tuple[Array, Array]
FEWEST_ROWS = 5
_LARGEST_COUNT = 20


class Centre(NamedTuple):
    """How to fit a centre to some rows of a table, and how to predict others."""

    take: Callable[[Array], Any]
    fit: Callable[[Any, Array, Array], Any]
    outputs: Callable[[Any, Any], Array]

    @classmethod
    def default(cls, features: Features, seed: int) -> "Centre":
        """Return the default centre, which is the stack of seven models."""
        return cls(features.take, partial(fit_stack, seed=seed), stack_outputs)

    @classmethod
    def given(cls, estimator: Any, X: Any, is_weighted: bool) -> "Centre":
        """Return the caller's estimator, which sees X as it came."""
        name = _weight_parameter(estimator) if is_weighted else None
        fit = partial(_fit, estimator, name)
        return cls(partial(select_rows, X), fit, given_outputs)


def ratios(weights: Array) -> Array:
    """Return weights over their least one, rounded so that their unit has no effect.

    Trees can change with the last bit of a weight.
    """
    least = max(weights[weights > 0].min(), 1e-100 * weights.max())
    return np.maximum((weights / least).round(9), weights > 0)


def _weight_parameter(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{_weight_parameter(last)}"
    parameters = inspect.signature(estimator.fit).parameters.values()
    if any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters):
        return "sample_weight"
    raise ValueError(
        f"{type(estimator).__name__} takes no sample_weight. Use an estimator that "
        "does, or fit without weights."
    )


def _fit(estimator: Any, name: str | None, X: Any, y: Array, weights: Array) -> Any:
    # The weights are for the estimator whether or not it has asked for them.
    with config_context(enable_metadata_routing=False):
        fitted = clone(estimator)
        fitted.fit(X, y, **({} if name is None else {name: weights}))
    return fitted


def given_outputs(estimator: Any, X: Any) -> Array:
    """Return the predictions of the caller's estimator, as a column."""
    predictions = np.asarray(estimator.predict(X), float)
    if predictions.size != len(predictions) or not np.isfinite(predictions).all():
        raise ValueError(
            f"{type(estimator).__name__} must predict one finite number for each row, "
            "but did not. Check the estimator on these rows alone."
        )
    return predictions.reshape(-1, 1)


def splits(
    cv: Any, X: Any, y: Array, groups: Any, counted: Array, seed: int
) -> list[Split]:
    """Return the training and held-out rows of each split, among the ``counted``.

    The shuffle starts from the order of ``counted``, not from that of the table.
    """
    if groups is not None:
        group_codes(groups, len(y))  # a splitter may ignore groups that are invalid
    pairs = Folds(cv, seed).of_rows(X, y, {"groups": groups}, len(y), counted)
    found = [(train, test) for train, test in pairs if len(train) and len(test)]
    if any(np.isin(test, train).any() for train, test in found):
        raise ValueError(
            "cv holds out rows that it also trains on, whose residuals would be too "
            "small. Use a splitter such as KFold."
        )
    if sum(len(test) for _, test in found) < FEWEST_ROWS:
        raise ValueError(
            f"cv holds out fewer than {FEWEST_ROWS} rows, which cannot tell the law of "
            "the errors. Hold out more."
        )
    return found


def _fold(centre: Centre, y: Array, weights: Array, train: Array, test: Any) -> Any:
    fitted = centre.fit(centre.take(train), y[train], weights[train])
    return fitted if test is None else centre.outputs(fitted, centre.take(test))


def as_counts(weights: Array, rows: Array) -> Array:
    """Return how many rows each held-out row counts as, divided among its repeats."""
    counts, repeats = weights[rows], np.bincount(rows)[rows]
    if counts.max() <= _LARGEST_COUNT and (counts == counts.round()).all():
        return counts / repeats
    # Other weights are scaled to sum to Kish's effective sample size.
    counts = counts / counts.max()
    return counts / repeats * ((counts / repeats).sum() / (counts**2 / repeats).sum())


def cross_fit(
    centre: Centre, y: Array, weights: Array, folds: list[Split], **parallel: Any
) -> tuple[Any, Array, Array]:
    """Return the centre fitted to all rows, the held-out rows, and their outputs."""
    jobs = [(np.flatnonzero(weights), None), *folds]
    run = partial(delayed(_fold), centre, y, weights)
    whole, *outputs = Parallel(**parallel)(run(*job) for job in jobs)
    return whole, np.concatenate([test for _, test in folds]), np.vstack(outputs)
