"""The likelihood-ratio test between two models, one of which contains the other."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..._estimators.fit import Fit
from ..._estimators.fitted import checked_fit
from ..._estimators.resampling import Resampler, expanded
from ..._estimators.structure import Structure
from ..._fitting.settings import Settings
from ..._input.bands import UNKNOWN_CENSORING
from ..._input.censoring import has_records
from ..._input.names import column_positions
from ..._input.table import Table
from ..._typing import Array, Seed
from .result import HypothesisTest, check_resamples, choose_resamples, conclude


def _refuse(reason: str) -> NoReturn:
    raise ValueError(
        f"The null model is not nested in the alternative: {reason}. Pass the smaller "
        "model first, or compare the two by aic or bic."
    )


def _law_is_on_edge(null: Settings, alternative: Settings) -> bool:
    """Refuse a null whose laws the alternative does not contain.

    Return whether the null lies on the edge of the alternative's range, as ν = ∞ does.
    """
    inner, outer = null.family, alternative.family
    if alternative.symmetric > null.symmetric:
        _refuse("only the alternative is symmetric")
    for name, given in alternative.fixed.values.items():
        if not np.all(null.fixed.values.get(name, np.nan) == given):
            label = "the location or intercept" if name == "location" else name
            _refuse(f"the alternative fixes {label}, unlike the null")
    if null.limits != alternative.limits:
        _refuse("their limits differ")
    if inner.is_light_limit and any(alternative.free):
        return True
    # At α = 0 the ways of skewing a law are all the same.
    is_skewed_alike = null.symmetric or type(inner) is type(outer)
    if not (is_skewed_alike and type(inner.radial) is type(outer.radial)):
        _refuse("their families differ")
    on_edge = False
    for j, parameter in enumerate(outer.radial.parameters):
        value, (lowest, highest) = inner.radial.tail[j], parameter.search_range
        if not alternative.free[j]:
            if null.free[j] or value != outer.radial.tail[j]:
                _refuse(f"the alternative holds {parameter.name} fixed")
        elif not null.free[j]:
            on_edge |= not lowest < value < highest
    return on_edge


def _structure_is_on_edge(null: Structure, alternative: Structure, tails: bool) -> bool:
    """Refuse a null whose structure the alternative does not contain.

    Return whether the null has fewer components, and so lies on the alternative's edge.
    ``tails`` says whether the null estimates a tail parameter.
    """
    if null.target != alternative.target:
        _refuse("they model different things")
    if null.pooled < alternative.pooled:
        _refuse("only the alternative is pooled")
    if alternative.constraint not in ("", null.constraint):
        _refuse(f"only the alternative is {alternative.constraint}")
    has_more_tails = tails and null.shared_tail < alternative.shared_tail
    if null.n_components > alternative.n_components or has_more_tails:
        _refuse("the null has more components, or more tails")
    return null.n_components < alternative.n_components


def _null_columns(null: Fit, alternative: Fit, given: Any) -> Array:
    """Return the position of each of the null's features in the alternative's."""
    kept, features = null.specification.features, alternative.specification.features
    few, many = len(kept), len(features)
    named = (fit.specification.schema.names is not None for fit in (null, alternative))
    if given is not None and np.asarray(given).dtype.kind in "OU":
        names = alternative.specification.schema.names
        wanted = np.atleast_1d(np.asarray(given, object)).tolist()
        given = column_positions(wanted, names, many, "null_columns")
    if given is None and all(named):
        if not set(kept) <= set(features):
            _refuse("the null has features that the alternative lacks")
        given = [features.index(name) for name in kept]
    columns = np.arange(many) if given is None else np.asarray(given)
    is_valid = columns.shape == (few,) and columns.dtype.kind in "iu"
    if not (is_valid and ((columns >= -many) & (columns < many)).all()):
        raise ValueError(
            f"The null has {few} features and the alternative {many}. Give the "
            f"positions in X of the null's as null_columns; got {given!r}."
        )
    if few != many and null.structure.target != "responses":
        _refuse("they were fitted on different columns")
    pairs = zip(null.structure.varying, alternative.structure.varying, strict=True)
    for name, (inner, outer) in zip(("scale", "skewness"), pairs, strict=True):
        if not set(columns[list(inner)] % many) <= set(outer):
            _refuse(f"the null has {name}_features that the alternative lacks")
    if (offset := alternative.settings.offset) is not None:
        own = null.settings.offset
        if own is None or columns[own] % many != offset:
            _refuse(f"only the alternative has {features[offset]} as its offset")
    return columns


@dataclass(frozen=True)
class _Pair:
    """Two models to refit, and the columns that the smaller one sees."""

    null: Fit
    alternative: Fit
    columns: Array

    def narrow(self, table: Table) -> Table:
        """Keep only the null's columns."""
        return replace(table, X=table.X[:, self.columns])

    def fit(self, table: Table, warns: bool = False) -> tuple[Fit, Fit, float]:
        """Return both unpenalised fits, and twice their gap in log-likelihood."""
        null = self.null.refit(self.narrow(table), warns=warns, penalty=0)
        alternative = self.alternative.refit(table, warns=warns, penalty=0)
        gain = alternative.result.log_likelihood - null.result.log_likelihood
        return null, alternative, 2.0 * gain

    def simulate(self, null: Fit, table: Table, rng: np.random.Generator) -> float:
        """Return the statistic of one sample drawn from the fitted ``null``."""
        drawn = null.simulate(self.narrow(table), rng)
        X = table.X.astype(drawn.X.dtype if has_records(drawn.X) else float)
        X[:, self.columns] = drawn.X
        return max(self.fit(Table(X, drawn.y))[2], 0.0)


def likelihood_ratio_test(
    null: Any,
    alternative: Any,
    X: ArrayLike,
    y: Any = None,
    *,
    sample_weight: Any = None,
    null_columns: ArrayLike | None = None,
    n_resamples: int | str = "auto",
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> HypothesisTest:
    """Test a model against a larger one that contains it.

    The null may fix any parameter, be the skew-normal, pool its classes, have an
    offset, have fewer components or features (of the location, the scale or the
    skewness), or be a measurement error model within a density. Copies of both are
    fitted to the data by plain maximum likelihood (``penalty=0``).

    A simulated p-value refits both models to each of 199 samples. If α diverges in the
    fits, as on very skewed columns, one sample of 200 rows takes about half a second,
    so expect minutes. ``verbose=1`` prints the time left, ``n_jobs`` fits samples in
    parallel, and ``n_resamples=19`` is enough to test at the 5% level.

    Parameters
    ----------
    null, alternative : fitted estimator
        The smaller and the larger model: maximum likelihood fits, with no warp,
        shrinkage or partial pooling. They are not changed.
    X : array-like of shape (n_samples, n_features)
        The rows, with the features of ``alternative``.
    y : array-like, optional
        Their classes or responses, for estimators that have them.
    sample_weight : array-like of shape (n_samples,), optional
        How many times each row counts.
    null_columns : array-like of int or str, optional
        For a regression on fewer features, their positions or names in X. It is not
        needed if both were fitted on frames.
    n_resamples : "auto" or int, default="auto"
        How many samples to simulate from the fitted null for the p-value; 0 uses the χ²
        law. "auto" is 199 where χ² fails, and otherwise 0. χ² fails if the null lies on
        the edge of the alternative (ν = ∞, fewer components), if only the null is
        symmetric, or if α diverges in either fit.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the simulation.
    n_jobs : int, optional
        How many samples to fit at once. It does not change the samples.
    verbose : int, default=0
        1 prints progress, and the time left.

    Returns
    -------
    HypothesisTest
        The ``statistic``, twice the gain in log-likelihood, and its ``pvalue``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skewlearn import SNIDensity
    >>> from skewlearn.inference import likelihood_ratio_test
    >>> X = load_wine().data[:, [4]]
    >>> test = likelihood_ratio_test(SNIDensity(nu=2).fit(X), SNIDensity().fit(X), X)
    >>> test.df, test.pvalue < 0.01
    (1, True)
    """
    wanted = check_resamples(n_resamples)
    inner, outer = checked_fit(null), checked_fit(alternative)
    for fit in (inner, outer):
        fit.require_likelihood("A likelihood-ratio test")
    on_edge = _structure_is_on_edge(inner.structure, outer.structure, bool(inner.tails))
    on_edge |= _law_is_on_edge(inner.settings, outer.settings)
    pair = _Pair(inner, outer, _null_columns(inner, outer, null_columns))
    table = outer.table(X, y, sample_weight).in_memory()
    smaller, larger, statistic = pair.fit(table, warns=True)
    df = larger.result.n_parameters - smaller.result.n_parameters
    if df <= 0:
        _refuse("it has at least as many parameters")
    notes = []
    if statistic < -0.1:
        notes.append(
            f"The alternative fits worse, by {-statistic / 2:.3g}, so the statistic is "
            "taken as 0. Its search range may exclude the null; if not, raise n_init."
        )
    fault = "the null hypothesis lies on the edge of the alternative" if on_edge else ""
    if inner.settings.symmetric > outer.settings.symmetric:
        fault = fault or "near alpha = 0 the likelihood is far from quadratic"
    if smaller.result.boundary or larger.result.boundary:
        fault = fault or "a fit runs to infinite skewness"
    if not outer.can_simulate(table):
        if wanted:
            raise ValueError(f"{UNKNOWN_CENSORING} Use n_resamples=0.")
        wanted = 0
    count = choose_resamples(wanted, fault, notes)
    resampler = Resampler(count, random_state, n_jobs, verbose)
    simulate = partial(pair.simulate, smaller, expanded(table)) if count else None
    name = "Likelihood-ratio test of nested models"
    return conclude(name, max(statistic, 0.0), df, notes, resampler, simulate)
