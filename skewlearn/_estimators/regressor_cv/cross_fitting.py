"""Predict each row by a centre that was fitted without it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from ..._input.containers import select_rows
from ..._input.folds import Folds, group_codes, has_rows
from ..._typing import Array
from ..features import Features
from .routing import Routes
from .stack import fit_stack, stack_outputs

Split = tuple[Array, Array]
FEWEST_ROWS = 5
LONG = 2000  # a frame is long if this many of its rows are on no atom
_LARGEST_COUNT = 20
# In each of the stack's forests. With atoms, a third forest takes some of the time.
_N_TREES, _N_TREES_WITH_ATOMS = 30, 20
_N_TREES_IF_LONG, _N_TREES_IN_LONG_FOLDS = 16, 7


class Centre(NamedTuple):
    """How to fit a centre to some rows, by their numbers, and how to predict others."""

    fit: Callable[[Array, Array], Any]  # takes the whole y, and the rows
    outputs: Callable[[Any, Array], Array]

    @classmethod
    def default(
        cls, features: Features, weights: Array, is_used: Array, seed: int
    ) -> "Centre":
        """Return the default centre: the stack of seven models, on the flagged rows."""
        n_trees = _N_TREES if is_used[weights > 0].all() else _N_TREES_WITH_ATOMS
        is_long = (n_used := int(is_used.sum())) >= LONG

        def fit(y: Array, rows: Array) -> Any:
            # A split that holds out all of those rows can only be fitted to them.
            rows = rows[is_used[rows]] if is_used[rows].any() else is_used.nonzero()[0]
            few = _N_TREES_IN_LONG_FOLDS if len(rows) < n_used else _N_TREES_IF_LONG
            data = features.take(rows), y[rows], weights[rows]
            return fit_stack(*data, few if is_long else n_trees, is_long, seed)

        return cls(fit, lambda stack, rows: stack_outputs(stack, features.take(rows)))

    @classmethod
    def given(cls, estimator: Any, X: Any, routes: Routes) -> "Centre":
        """Return the caller's estimator, which sees X as it came."""

        def fit(y: Array, rows: Array) -> Any:
            params = {
                name: select_rows(value, rows) if has_rows(value, len(y)) else value
                for name, value in routes.centre.items()
            }
            with config_context(enable_metadata_routing=routes.is_routed):
                fitted = clone(estimator)
                fitted.fit(select_rows(X, rows), y[rows], **params)
            return fitted

        return cls(
            fit, lambda fitted, rows: given_outputs(fitted, select_rows(X, rows))
        )


def ratios(weights: Array) -> Array:
    """Return weights over their least one, rounded so that their unit has no effect.

    Trees can change with the last bit of a weight.
    """
    least = max(weights[weights > 0].min(), 1e-100 * weights.max())
    return np.maximum((weights / least).round(9), weights > 0)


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
    cv: Any, X: Any, y: Array, params: dict[str, Any], counted: Array, seed: int
) -> list[Split]:
    """Return the training and held-out rows of each split, among the ``counted``.

    The shuffle starts from the order of ``counted``, not from that of the table.
    """
    if params["groups"] is not None:
        group_codes(params["groups"], len(y))  # a splitter may ignore invalid groups
    pairs = Folds(cv, seed).of_rows(X, y, params, len(y), counted)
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


def first_splits(folds: list[Split]) -> Array:
    """Return the first split that holds out each of the held-out rows, in turn."""
    tests = [test for _, test in folds]
    numbers = np.repeat(np.arange(len(tests)), list(map(len, tests)))
    _, firsts, places = np.unique(np.concatenate(tests), True, True)
    return numbers[firsts][places]


def _fold(centre: Centre, y: Array, train: Array, test: Array | None) -> Any:
    fitted = centre.fit(y, train)
    return fitted if test is None else centre.outputs(fitted, test)


def are_counts(weights: Array) -> bool:
    """Say whether weights are small whole numbers, which stand for repeated rows."""
    return weights.max() <= _LARGEST_COUNT and bool((weights == weights.round()).all())


def as_counts(weights: Array, rows: Array) -> Array:
    """Return how many rows each held-out row counts as, divided among its repeats."""
    counts, repeats = weights[rows], np.bincount(rows)[rows]
    if are_counts(counts):
        return counts / repeats
    # Other weights are scaled to sum to Kish's effective sample size.
    counts = counts / counts.max()
    return counts / repeats * ((counts / repeats).sum() / (counts**2 / repeats).sum())


def cross_fit(
    centre: Centre, y: Array, used: Array, folds: list[Split], **parallel: Any
) -> tuple[Any, Array]:
    """Return the centre fitted to all ``used`` rows, and its outputs split by split."""
    run = partial(delayed(_fold), centre, y)
    whole, *outputs = Parallel(**parallel)(run(*job) for job in [(used, None), *folds])
    return whole, np.vstack(outputs)
