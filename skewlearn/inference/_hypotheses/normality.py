"""Tests of normality. Every statistic is unchanged by affine maps of the rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._estimators.resampling import Resampler, count_rows
from ..._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, Family
from ..._fitting.data.memory import check_memory
from ..._fitting.data.rows import Block, LocalRows, Totals
from ..._fitting.data.views import Sample, gram, weighted_sum
from ..._fitting.likelihoods.canonical import Canonical
from ..._fitting.likelihoods.fixed import Fixed
from ..._fitting.likelihoods.linear import Likelihood
from ..._fitting.likelihoods.tail import FreeTail
from ..._fitting.models.base import Model
from ..._fitting.models.skew_normal import linear_model
from ..._fitting.search.policy import fit_model
from ..._fitting.search.report import FitResult
from ..._fitting.settings import Settings
from ..._fitting.solve.penalty import Penalty
from ..._input.containers import collected, column_labels, refuse_censored
from ..._input.dask_arrays import row_for_row
from ..._input.options import check_choice
from ..._input.schema.schema import Cells, Schema
from ..._input.table import Table, unlabelled_block
from ..._typing import Array, Seed
from .._wald.expected import expected_information
from .result import HypothesisTest, check_resamples, choose_resamples, conclude

_NORMAL = Settings(SKEW_NORMAL, fixed=Fixed(alpha=np.zeros(1)))  # the null hypothesis


def _third_moments(u: Array, weights: Array | None) -> Totals:
    z, mass = u[1:], 1.0 if weights is None else weights
    return Totals((np.array([gram(z, column * mass) for column in z]),))


def _fourth_moment(u: Array, weights: Array | None) -> Totals:
    return Totals((weighted_sum(np.square(np.square(u[1:]).sum(axis=0)), weights),))


def _mardia_skewness(null: Model) -> float:
    """Return n b₁ / 6."""
    rows = null.rows
    moments = null.view().total(_third_moments).sums[0] / rows.size
    return rows.weight * float(np.square(moments).sum()) / 6.0


def _mardia_kurtosis(null: Model) -> float:
    """Return the square of b₂, standardised by its exact mean and variance."""
    frame, rows = null.frame, null.rows
    n, p = rows.weight, frame.dim
    kurtosis = null.view().total(_fourth_moment).sums[0] / rows.size
    mean = p * (p + 2) * (n - 1) / (n + 1)
    variance = 8 * p * (p + 2) * (n - 3) / (n + 3) / (n + 5)
    variance *= (n - p - 1) / (n + 1) * (n - p + 1) / (n + 1)
    return float((kurtosis - mean) ** 2 / variance)


def _mardia(null: Model) -> float:
    return _mardia_skewness(null) + _mardia_kurtosis(null)


def _plain_fit(family: Family, null: Model) -> FitResult:
    return fit_model(linear_model(null.rows, Settings(family, penalty=0.0)))


def _likelihood_ratio(family: Family, null: Model) -> float:
    skewed, normal = _plain_fit(family, null), fit_model(null)
    return 2.0 * max(skewed.log_likelihood - normal.log_likelihood, 0.0)


def _wald(null: Model) -> float:
    """Return Mondal's η'V⁻¹η, in canonical form: there η is δ along the last axis."""
    (law,), dim = _plain_fit(MODIFIED_SKEW_NORMAL, null).parameters.laws, null.frame.dim
    alpha_star = math.hypot(*law.factorised().slant)
    point = Canonical(law.family, np.eye(dim, dim + 1, 1), alpha_star)
    no_rows = Sample(np.empty((dim + 1, 0)), None, 0)
    likelihood = Likelihood(point, no_rows, FreeTail(), Penalty(), regular=True)
    stretch, last = math.hypot(1.0, alpha_star), np.eye(dim)[-1]
    by_matrix = -alpha_star / stretch * np.outer(last, np.append(0.0, last))
    gradient = likelihood.pack(by_matrix, last / stretch**3, np.empty(0))
    information = expected_information(likelihood, np.ones((2, 2)))
    sizes = np.sqrt(information.diagonal())
    gradient /= sizes
    information /= np.outer(sizes, sizes)
    variance = gradient @ np.linalg.solve(information, gradient)
    return null.rows.weight * (alpha_star / stretch) ** 2 / float(variance)


def _n_third_moments(dim: int) -> int:
    return math.comb(dim + 2, 3)


def _cube_order(dim: int) -> int:
    """Return the side of a square matrix with dim³ entries, as the moments have."""
    return int(dim**1.5)


@dataclass(frozen=True)
class _Method:
    """One test of normality: its statistic, and its degrees of freedom by dimension."""

    name: str
    statistic: Callable[[Model], float]
    df: Callable[[int], int]
    # With this many columns or more, the χ² p-value is not valid. With fewer, it is a
    # little too small. None means that χ² is adequate in any dimension.
    fails_from: int | None = None
    order: Callable[[int], int] = int  # the side of its largest matrix, by dimension


_METHODS = {
    "mardia": _Method(
        "Mardia's skewness and kurtosis",
        _mardia,
        lambda dim: _n_third_moments(dim) + 1,
        order=_cube_order,
    ),
    "mardia_skewness": _Method(
        "Mardia's skewness", _mardia_skewness, _n_third_moments, order=_cube_order
    ),
    "mardia_kurtosis": _Method("Mardia's kurtosis", _mardia_kurtosis, lambda dim: 1),
    "skew_normal": _Method(
        "skew-normal likelihood ratio", partial(_likelihood_ratio, SKEW_NORMAL), int, 2
    ),
    "msn": _Method(
        "MSN likelihood ratio", partial(_likelihood_ratio, MODIFIED_SKEW_NORMAL), int, 2
    ),
    "msn_wald": _Method("MSN Wald", _wald, int, 1, lambda dim: dim * (dim + 5) // 2),
}


def _simulate(method: str, shape: tuple[int, int], rng: np.random.Generator) -> float:
    """Return the statistic of one standard normal sample."""
    rows = LocalRows(Block(rng.standard_normal(shape)))
    return _METHODS[method].statistic(linear_model(rows, _NORMAL))


def _as_columns(X: Any) -> Any:
    refuse_censored(X := collected(X), "X")
    X = X if hasattr(X, "shape") else np.asarray(X)
    if len(X.shape) != 1:
        return X
    return X.to_frame() if hasattr(X, "to_frame") else X[:, None]


def _check_rows(null: Model, names: Any) -> None:
    """Refuse too few rows, and constant or collinear columns."""
    frame, weight = null.frame, null.rows.weight
    if weight < frame.n_responses + 3:
        raise ValueError(
            f"A test of {frame.n_responses} column(s) needs at least "
            f"{frame.n_responses + 3} rows, but the rows, or their weights, add up to "
            f"{weight:.3g}. Add rows, or test fewer columns."
        )
    if len(frame.flat):
        columns = sorted(frame.constant_columns + frame.collinear_columns)
        raise ValueError(
            f"The covariance matrix is singular: {column_labels(columns, names)} "
            "constant or collinear. Drop the redundant columns."
        )


def normality_test(
    X: ArrayLike,
    method: str = "mardia",
    *,
    sample_weight: Any = None,
    n_resamples: int | str = "auto",
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> HypothesisTest:
    """Test whether rows come from a normal law, in any dimension.

    :doc:`/inference` gives the measured rate of false rejections of each method.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
        The rows.
    method : str, default="mardia"
        "mardia_skewness" is n b₁ / 6, with the covariance divided by n.
        "mardia_kurtosis" is the square of b₂, standardised by its exact moments.
        "mardia" is their sum; in one dimension it is close to Jarque and Bera's test.
        "skew_normal" and "msn" are likelihood ratios against those laws, fitted with no
        penalty. "msn_wald" is the Wald test of Mondal et al.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.
    n_resamples : "auto" or int, default="auto"
        How many normal samples to simulate for the p-value, which is then exact; 0
        uses the χ² law. "auto" is 199 where χ² fails, which is for "msn_wald" and for
        the likelihood ratios with several columns, and otherwise 0.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the simulation.
    n_jobs : int, optional
        How many samples to fit at once. It does not change the samples.
    verbose : int, default=0
        1 prints progress.

    Returns
    -------
    HypothesisTest
        The ``statistic`` and its ``pvalue``.

    References
    ----------
    .. [1] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, section 7.1 has the "skew_normal" test.
    .. [2] Mondal, Arellano-Valle and Genton (2023). A multivariate modified skew-normal
       distribution. https://doi.org/10.1007/s00362-023-01397-1. Section 4.2 has "msn"
       and "msn_wald".

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn.inference import normality_test
    >>> normality_test(load_wine().data[:, [1, 4]]).pvalue < 0.001
    True
    """
    test = _METHODS[check_choice(method, "method", tuple(_METHODS))]
    wanted = check_resamples(n_resamples)
    X, weights = row_for_row(_as_columns(X), sample_weight)
    schema, X = Schema.learn(X, None, Cells())
    table, dim = Table.of(X, None, weights), len(schema)
    check_memory(test.order(dim), f"{test.name} of {dim:,} columns")
    notes: list[str] = []
    fails = test.fails_from is not None and dim >= test.fails_from
    fault = "near the normal law the likelihood is far from quadratic"
    count = choose_resamples(wanted, fault if fails else "", notes)
    if test.fails_from and not (count or fails):
        notes.append(
            "With the chi-square law this test rejects somewhat too often, above all "
            "with few rows. Set n_resamples, to 999 say, for an exact p-value."
        )
    resampler = Resampler(count, random_state, n_jobs, verbose)
    with table.rows(unlabelled_block, _NORMAL) as rows:
        null = linear_model(rows, _NORMAL)
        _check_rows(null, schema.names)
        n_rows = count_rows(rows.weight, dim) if count else 0
        statistic = test.statistic(null)
    simulate = partial(_simulate, method, (n_rows, dim))
    name = f"Test of normality: {test.name}"
    return conclude(name, statistic, test.df(dim), notes, resampler, simulate)
