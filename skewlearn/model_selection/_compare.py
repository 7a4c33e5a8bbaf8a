"""Rank the nine laws and the normal on one table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import clone
from sklearn.utils import get_tags, metadata_routing
from sklearn.utils.parallel import Parallel, delayed

from .._estimators.density.estimators import (
    MSNDensity,
    SkewNormalDensity,
    SNIDensity,
    SSMNDensity,
)
from .._estimators.density_estimator import DensityEstimator
from .._estimators.fit_warnings import warn
from .._families import TAILED
from .._families.holes import has_nan
from .._fitting.data.rows import Block, WeightSummary
from .._fitting.likelihoods.linear import check_information_size
from .._input.censoring import check_limits
from .._input.containers import is_censored
from .._input.dask_arrays import computed_together, is_dask, row_for_row
from .._input.folds import Folds, check_folds
from .._input.options import check_choice, check_flag, check_verbose
from .._input.records import is_reordered, read_censored, reordering
from .._input.schema.numbers import checked_numbers
from .._input.table import most_directions
from .._input.weights import check_weights
from .._optional import require
from .._text import format_table, html_table
from .._typing import Array

_FORMATS = {
    "log_likelihood": ".2f",
    "aic": ".2f",
    "bic": ".2f",
    "held_out": ".4f",
    "nu": ".3g",
    "gamma": ".3g",
}


def _cell(column: str, value: Any) -> str:
    """Format a value of the ranking; NaN is left blank."""
    return "" if value != value else format(value, _FORMATS.get(column, ""))


@dataclass(frozen=True, repr=False)
class FamilyComparison:
    """The ranking that :func:`compare_families` returns, best first.

    It prints as a table. Iterating gives one dict for each model, with the keys
    ``model``, ``log_likelihood``, ``n_parameters``, ``aic``, ``bic``, ``nu``,
    ``gamma``, ``boundary`` and, if it was computed, ``held_out``. Each parameter is an
    attribute.

    Parameters
    ----------
    criterion : str
        What the models are ranked by.
    rows : list of dict
        The rows of the table.
    estimators : dict
        The fitted estimators, by model name.
    """

    criterion: str
    rows: list[dict[str, Any]]
    estimators: dict[str, Any]

    @property
    def best_estimator(self) -> Any:
        """The fitted estimator that ranks first."""
        return self.estimators[self.rows[0]["model"]]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def to_frame(self) -> Any:
        """Return the table as a frame.

        Returns
        -------
        pandas.DataFrame
            Indexed by model, best first.
        """
        return require("pandas", "pandas").DataFrame(self.rows).set_index("model")

    def _cells(self) -> list[list[str]]:
        body = [[_cell(*item) for item in row.items()] for row in self.rows]
        return [list(self.rows[0]), *body]

    def __repr__(self) -> str:
        return format_table(self._cells())

    def _repr_html_(self) -> str:
        return html_table(self._cells())


def _candidates(symmetric: bool, **options: Any) -> dict[str, DensityEstimator]:
    """Return the unfitted models to compare, by their names in the ranking."""
    models: dict[str, DensityEstimator] = {
        "normal": SkewNormalDensity(fixed={"alpha": 0}, **options),
        "skew-normal": SkewNormalDensity(**options),
        "MSN": MSNDensity(**options),
    }
    for kind, density in {"SNI": SNIDensity, "SSMN": SSMNDensity}.items():
        models |= {f"{kind} {name}": density(name, **options) for name in TAILED[kind]}
    for name in TAILED["SSMN"] if symmetric else ():
        density = SNIDensity if name in TAILED["SNI"] else SSMNDensity
        models[f"symmetric {name}"] = density(name, fixed={"alpha": 0}, **options)
    return models


def _routed(cv: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """Return the metadata under the names of the splitter's arguments."""
    if metadata.keys() <= {"groups"}:
        return metadata
    if not get_config()["enable_metadata_routing"]:
        raise ValueError(
            f"params has {sorted(metadata)}, but without metadata routing a splitter "
            "takes only groups. Use sklearn.set_config(enable_metadata_routing=True)."
        )
    mapping = metadata_routing.MethodMapping().add(caller="fit", callee="split")
    router = metadata_routing.MetadataRouter(owner="compare_families")
    router.add(splitter=cv, method_mapping=mapping)
    routed = metadata_routing.process_routing(router, "fit", **metadata)
    return dict(routed["splitter"]["split"])


def _held_out_splits(
    cv: Any, X: Any, weights: Array, metadata: dict[str, Any]
) -> list[tuple[Array, Array]]:
    """Return the splits whose training and held-out rows both have some weight."""
    pairs = Folds(cv, 0).of_rows(X, None, _routed(cv, metadata), len(weights))
    splits = [pair for pair in pairs if all(weights[rows].any() for rows in pair)]
    if not splits:
        raise ValueError(
            "cv gave no split with weighted rows on both sides. Pass other splits, or "
            "a number of folds."
        )
    return splits


def _assess(
    model: Any, X: Any, values: Array, weights: Array, splits: list[tuple[Array, Array]]
) -> tuple[Any, dict[str, Any]]:
    """Return a model fitted to all rows, and its row of the ranking."""
    fitted = clone(model).fit(X, sample_weight=weights)
    row = {
        "log_likelihood": fitted.log_likelihood_,
        "n_parameters": fitted.n_parameters_,
        "aic": fitted.aic(X, sample_weight=weights),
        "bic": fitted.bic(X, sample_weight=weights),
    }
    if splits:
        scores = [
            clone(model)
            .fit(values[train], sample_weight=weights[train])
            .score(values[test], sample_weight=weights[test])
            for train, test in splits
        ]
        row["held_out"] = float(np.mean(scores))
    row |= {name: getattr(fitted, name + "_", math.nan) for name in ("nu", "gamma")}
    return fitted, row | {"boundary": fitted.boundary_}


def compare_families(
    X: ArrayLike,
    criterion: str = "bic",
    *,
    cv: Any = None,
    sample_weight: Any = None,
    n_jobs: int | None = None,
    warp: bool = False,
    shrinkage: str | float = 0.0,
    verbose: int = 0,
    symmetric: bool = False,
    limits: tuple[float | None, float | None] | None = None,
    groups: Any = None,
    params: dict[str, Any] | None = None,
) -> FamilyComparison:
    """Fit all nine laws and the normal, and rank them.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features), or censored values
        The rows. With missing values, the SSMN and MSN laws are left out. One column
        may come from :func:`~skewlearn.censored`, or be SciPy's ``CensoredData``.
    criterion : {"bic", "aic", "held_out"}, default="bic"
        What to rank by. "held_out" is the mean log-density of a fold's held-out rows,
        averaged over the folds, as in ``cross_val_score``.
    cv : int, splitter or iterable of (train, test), optional
        The folds for the held-out score, which is computed if it is the criterion, or
        if ``cv`` or ``groups`` is given. A number (5 by default) gives folds shuffled
        with a fixed seed.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts. Weights too small to be counts, such as those
        that sum to 1, are first rescaled so that their sum is (Σw)² / Σw².
    n_jobs : int, optional
        How many models to fit at once.
    warp : bool, default=False
        Also rank each model with a warp, under a name such as "warped SNI t".
    shrinkage : "auto" or float, default=0
        The shrinkage of every model.
    verbose : int, default=0
        1 prints the name of each model once it is fitted.
    symmetric : bool, default=False
        Also rank the four heavy-tailed laws with α = 0, under names such as "symmetric
        t", to see whether skewness improves the criterion.
    limits : (lower, upper), optional
        The limits at which one column is censored, for every model.
    groups : array-like of shape (n_samples,), optional
        The subject, site or batch of each row, for the splitter. If ``cv`` is None or a
        number, each group stays in one fold.
    params : dict, optional
        Metadata for the splitter, by the names under which it requests them, as in
        ``cross_val_score``. Metadata routing must be enabled.

    Returns
    -------
    FamilyComparison
        The ranking, with the fitted estimators.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn.model_selection import compare_families
    >>> ranking = compare_families(load_wine().data[:, [4]])
    >>> [row["model"] for row in ranking][-1]
    'normal'
    """
    check_choice(criterion, "criterion", ("bic", "aic", "held_out"))
    check_verbose(verbose)
    check_folds(cv)
    options = {"shrinkage": shrinkage, "limits": limits}
    models = _candidates(check_flag(symmetric, "symmetric"), **options)
    if check_flag(warp, "warp"):
        warped = _candidates(symmetric, warp=True, **options)
        models |= {f"warped {name}": model for name, model in warped.items()}
    if is_dask(X) and not is_censored(X):
        check_information_size(np.shape(X)[-1], 1, whole=False)
    given = {"groups": groups} if groups is not None else {}
    if given.keys() & (params := params or {}):
        raise ValueError("groups is in params too. Pass it once.")
    given |= params
    tables = row_for_row(X, sample_weight, *given.values())
    X, sample_weight, *metadata = computed_together(*tables)
    if is_censored(X):
        if is_reordered(X) and (given or np.ndim(sample_weight)):
            warn(reordering("X", "groups" if given else "sample_weight"))
        X = values = read_censored(X, "X")
    else:
        values = checked_numbers(X, "X", on_nan=None, limits=check_limits(limits))
    if has_nan(values["lower"] if is_censored(X) else values):
        models = {
            name: model
            for name, model in models.items()
            if get_tags(model).input_tags.allow_nan
        }
    check_information_size(most_directions(values), 1, whole=False)
    sample_weight = 1.0 if sample_weight is None else sample_weight
    weights = check_weights(sample_weight, len(values))
    assert weights is not None
    weights = weights / min(WeightSummary.of(Block(values, weights=weights)).unit, 1.0)
    splits = []
    if cv is not None or given or criterion == "held_out":
        given = dict(zip(given, metadata, strict=True))
        splits = _held_out_splits(cv, X, weights, given)
    assess = delayed(_assess)
    tasks = [assess(model, X, values, weights, splits) for model in models.values()]
    # Some joblib backends return all results at once, so progress needs batches.
    batch = effective_n_jobs(n_jobs) if verbose else len(tasks)
    results: list[tuple[Any, dict[str, Any]]] = []
    with Parallel(n_jobs=n_jobs) as parallel:
        for start in range(0, len(tasks), batch):
            results += parallel(tasks[start : start + batch])
            if verbose:
                done = ", ".join(list(models)[start : start + batch])
                print(f"Fitted {len(results)} of {len(tasks)}: {done}", flush=True)
    estimators, scores = zip(*results, strict=True)
    fitted = dict(zip(models, estimators, strict=True))
    rows = [{"model": name} | row for name, row in zip(models, scores, strict=True)]
    rows.sort(key=lambda row: row[criterion], reverse=criterion == "held_out")
    ranked = {row["model"]: fitted[row["model"]] for row in rows}
    return FamilyComparison(criterion, rows, ranked)
