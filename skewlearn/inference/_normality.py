"""Tests of normality. Every statistic is unchanged by affine maps of the rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.densities import SkewNormalDensity
from .._estimators.tables import unlabelled_block
from .._estimators.validation import check_choice, column_labels
from .._families import MODIFIED_SKEW_NORMAL, SKEW_NORMAL, Family, LogDensity
from .._fitting.frame import Frame, build_frame
from .._fitting.likelihood import FreeTail, Likelihood
from .._fitting.limits import check_memory
from .._fitting.linear import LinearFit, fit_linear, fit_normal
from .._fitting.point import Point
from .._fitting.rows import Block, LocalRows, Rows, Sample, Totals, gram, weighted_sum
from .._fitting.settings import Settings
from .._persistence import public
from .._typing import Array, Seed
from ._expected import expected_information
from ._hypothesis import HypothesisTest, check_resamples, choose_resamples, conclude
from ._printing import MODULE
from ._refitting import Resampler, count_rows


def _frame(rows: Rows) -> Frame:
    with np.errstate(all="ignore"):
        return build_frame(
            rows, intercept=True, robust=False, reg_covar=Settings.reg_covar
        )


def _third_moments(u: Array, weights: Array | None) -> Totals:
    z, mass = u[1:], 1.0 if weights is None else weights
    return 0.0, np.array([gram(z, column * mass) for column in z])


def _fourth_moment(u: Array, weights: Array | None) -> Totals:
    return 0.0, weighted_sum(np.square(np.square(u[1:]).sum(axis=0)), weights)


def _mardia_skewness(rows: Rows) -> float:
    """Return n b₁ / 6."""
    frame = _frame(rows)
    check_memory(int(frame.dim**1.5), f"Mardia's skewness of {frame.dim:,} columns")
    moments = frame.view(rows).total(_third_moments)[1] / rows.size
    return rows.size * rows.unit * float(np.square(moments).sum()) / 6.0


def _mardia_kurtosis(rows: Rows) -> float:
    """Return the square of b₂, standardised by its exact mean and variance."""
    frame = _frame(rows)
    n, p = rows.size * rows.unit, frame.dim
    kurtosis = frame.view(rows).total(_fourth_moment)[1] / rows.size
    mean = p * (p + 2) * (n - 1) / (n + 1)
    variance = 8 * p * (p + 2) * (n - 3) / (n + 3) / (n + 5)
    variance *= (n - p - 1) / (n + 1) * (n - p + 1) / (n + 1)
    return float((kurtosis - mean) ** 2 / variance)


def _mardia(rows: Rows) -> float:
    return _mardia_skewness(rows) + _mardia_kurtosis(rows)


def _plain_fit(family: Family, rows: Rows) -> LinearFit:
    return fit_linear(rows, family, (), Settings(penalty=0.0))


def _likelihood_ratio(family: Family, rows: Rows) -> float:
    skewed, normal = _plain_fit(family, rows).report, fit_normal(rows).report
    return 2.0 * max(skewed.log_likelihood - normal.log_likelihood, 0.0)


def _wald(rows: Rows) -> float:
    """Return Mondal's η'V⁻¹η, in canonical form: there η is δ along the last axis."""
    fit = _plain_fit(MODIFIED_SKEW_NORMAL, rows).direct
    law = LogDensity.from_direct(fit.family, fit.location, fit.scale_matrix, fit.alpha)
    dim, slant = len(fit.alpha), math.hypot(*law.slant)
    point = Point(fit.family, np.eye(dim, dim + 1, 1), slant)
    no_rows = Sample(np.empty((dim + 1, 0)), None, 0)
    chart = Likelihood(point, no_rows, FreeTail(), 0.0, regular=True)
    stretch, last = math.hypot(1.0, slant), np.eye(dim)[-1]
    by_matrix = -slant / stretch * np.outer(last, np.append(0.0, last))
    gradient = chart.pack(by_matrix, last / stretch**3, np.empty(0))
    information = expected_information(chart, np.ones((2, 2)))
    sizes = np.sqrt(information.diagonal())
    gradient /= sizes
    variance = gradient @ np.linalg.solve(
        information / np.outer(sizes, sizes), gradient
    )
    return rows.size * rows.unit * (slant / stretch) ** 2 / float(variance)


def _n_third_moments(dim: int) -> int:
    return math.comb(dim + 2, 3)


@dataclass(frozen=True)
class _Method:
    name: str
    statistic: Callable[[Rows], float]
    df: Callable[[int], int]
    # From this many columns on, χ² is far off. Below that it is a little liberal.
    fails_from: int | None = None


_METHODS = {
    "mardia": _Method(
        "Mardia's skewness and kurtosis", _mardia, lambda dim: _n_third_moments(dim) + 1
    ),
    "mardia_skewness": _Method("Mardia's skewness", _mardia_skewness, _n_third_moments),
    "mardia_kurtosis": _Method("Mardia's kurtosis", _mardia_kurtosis, lambda dim: 1),
    "skew_normal": _Method(
        "skew-normal likelihood ratio", partial(_likelihood_ratio, SKEW_NORMAL), int, 2
    ),
    "msn": _Method(
        "MSN likelihood ratio", partial(_likelihood_ratio, MODIFIED_SKEW_NORMAL), int, 2
    ),
    "msn_wald": _Method("MSN Wald", _wald, int, 1),
}


def _simulate(method: str, shape: tuple[int, int], rng: np.random.Generator) -> float:
    return _METHODS[method].statistic(LocalRows(Block(rng.standard_normal(shape))))


def _as_columns(X: Any) -> Any:
    X = X if hasattr(X, "shape") else np.asarray(X)
    if len(X.shape) != 1:
        return X
    return X.to_frame() if hasattr(X, "to_frame") else X[:, None]


def _check_rows(rows: Rows, names: Any) -> None:
    frame, weight = _frame(rows), rows.size * rows.unit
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


@public(MODULE)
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

    :doc:`/inference` gives the measured size of each method.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,)
        The rows.
    method : str, default="mardia"
        "mardia_skewness" is n b₁ / 6, with the covariance divided by n.
        "mardia_kurtosis" is the square of b₂, standardised by its exact moments.
        "mardia" is their sum; in one dimension it is close to Jarque and Bera's test.
        "skew_normal" and "msn" are likelihood ratios against those laws, at the plain
        maximum or supremum. "msn_wald" is the Wald test of Mondal et al.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.
    n_resamples : "auto" or int, default="auto"
        How many normal samples to simulate for the p-value, which is then exact; 0
        uses the χ² law. "auto" is 199 where χ² fails, which is for "msn_wald" and for
        the likelihood ratios with several columns, and otherwise 0.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the simulation.
    n_jobs : int, optional
        How many samples to fit at once. It does not change the result.
    verbose : int, default=0
        1 prints progress.

    Returns
    -------
    HypothesisTest
        The ``statistic`` and its ``pvalue``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn.inference import normality_test
    >>> normality_test(load_wine().data[:, [1, 4]]).pvalue < 0.001
    True
    """
    test = _METHODS[check_choice(method, "method", tuple(_METHODS))]
    wanted, reader = check_resamples(n_resamples), SkewNormalDensity()
    table = reader._table(_as_columns(X), None, sample_weight, reset=True)
    dim = reader.n_features_in_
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
    with table.rows(unlabelled_block, None) as rows:
        _check_rows(rows, reader._feature_names())
        n_rows = count_rows(rows.size * rows.unit, dim) if count else 0
        statistic = test.statistic(rows)
    simulate = partial(_simulate, method, (n_rows, dim))
    name = f"Test of normality: {test.name}"
    return conclude(name, statistic, test.df(dim), notes, resampler, simulate)
