"""The conditional independence graph of a skew-normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._estimators.fitted import checked_fit
from ..._estimators.quantities import Quantities, Quantity, centred_form, direct_form
from ..._fitting.models.parameters import Direct
from ..._input.options import check_probability
from ..._typing import Array
from .._results.layout import Layout, values_of
from .._results.printing import Result, number
from .covariance import estimate_covariance


@dataclass(frozen=True, repr=False, eq=False)
class GraphicalModel(Result):
    """What :func:`graphical_model` returns; it prints as a table.

    Each parameter is an attribute.

    Parameters
    ----------
    names : list of str
        The variables.
    partial_correlations : ndarray of shape (n_variables, n_variables)
        Ω⁻¹ scaled to a unit diagonal, with the signs of the other entries reversed.
    partial_t_ratios : ndarray of shape (n_variables, n_variables)
        The t-ratios of their Fisher transforms; NaN on the diagonal.
    alpha, alpha_t_ratios : ndarray of shape (n_variables,)
        The slant, and its ratio to its standard error.
    edges : list of tuple of str
        The pairs that are dependent, given all other variables.
    notes : list of str
        Why any t-ratio is missing, and other warnings.
    """

    names: list[str]
    partial_correlations: Array
    partial_t_ratios: Array
    alpha: Array
    alpha_t_ratios: Array
    edges: list[tuple[str, str]]
    notes: list[str]

    def _title(self) -> list[str]:
        edges = ", ".join(" -- ".join(edge) for edge in self.edges)
        return [f"Edges: {edges or 'none'}", "Partial correlations, and the slant:"]

    def _cells(self) -> list[list[str]]:
        cells = [["", *self.names, "alpha", "t-ratio"]]
        for j, name in enumerate(self.names):
            correlations = [f"{x:.2f}" for x in self.partial_correlations[j]]
            slant = [number(self.alpha[j], 3), number(self.alpha_t_ratios[j], 3)]
            cells.append([name, *correlations, *slant])
        return cells


def _partial_correlations(matrix: Array) -> Array:
    """Return the partial correlations of a matrix, with 0 on the diagonal."""
    sizes = np.sqrt(matrix.diagonal())
    precision = np.linalg.inv(matrix / np.outer(sizes, sizes))
    sizes = np.sqrt(precision.diagonal())
    return (np.eye(len(sizes)) - 1.0) * precision / np.outer(sizes, sizes)


def _graph_form(law: Direct, columns: Sequence[str]) -> Quantities:
    """Report α, and the partial correlations of Ω and of the covariance."""
    direct, cov = direct_form(law, columns), centred_form(law, columns)["cov"]

    def partial(matrix: Quantity) -> Quantity:
        return replace(matrix, values=_partial_correlations(matrix.values))

    return {
        "partial_correlation": partial(direct["scale_matrix"]),
        "normal": partial(cov),
        "alpha": direct["alpha"],
    }


def graphical_model(
    estimator: Any,
    X: ArrayLike,
    y: Any = None,
    *,
    sample_weight: Any = None,
    significance: float = 0.05,
) -> GraphicalModel:
    """Return the conditional independence graph of a skew-normal fit.

    Two variables are independent given the others if their entry of Ω⁻¹ is 0 and at
    most one of them has a slant. So a pair has an edge if its partial correlation is
    significant, or both its slants are.

    A fit that met the boundary and was penalised gets the t-ratios of the penalised
    likelihood. If the data are consistent with no skewness, the graph is that of the
    normal law with the fitted covariance. ``notes`` says when either applies.

    Parameters
    ----------
    estimator : fitted estimator
        A skew-normal density, regression or pooled discriminant, of at least two
        variables, with no warp or shrinkage. It is not changed.
    X : array-like of shape (n_samples, n_features)
        The rows on which it was fitted.
    y : array-like, optional
        Their responses, which are then the variables, or their classes.
    sample_weight : array-like of shape (n_samples,), optional
        The weights of the fit: how many times each row counts.
    significance : float, default=0.05
        The two-sided level of each test, with no correction for multiple testing.

    Returns
    -------
    GraphicalModel
        The partial correlations, the t-ratios and the edges.

    References
    ----------
    .. [1] Azzalini and Capitanio (1999). Statistical applications of the multivariate
       skew-normal distribution. *J. R. Statist. Soc.* B 61, 579–602. In the full-length
       version, section 7.3.

    Examples
    --------
    >>> from skewlearn import SkewNormalDensity
    >>> from skewlearn.distributions import SkewNormal
    >>> from skewlearn.inference import graphical_model
    >>> law = SkewNormal([0, 0, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]], [3, 3, 0])
    >>> X = law.rvs(2000, random_state=0)
    >>> graphical_model(SkewNormalDensity().fit(X), X, significance=0.01).edges
    [('x0', 'x1')]
    """
    critical = -special.ndtri(check_probability(significance, "significance") / 2)
    fit = checked_fit(estimator)
    fit.require_likelihood("A graphical model")
    names = fit.specification.columns
    if fit.settings.fixed.pins_shape:
        raise ValueError(
            "A graphical model is read off the estimates of scale_matrix and alpha, "
            "but this fit holds one of them. Fit without fixed."
        )
    has_graph = fit.structure.is_linear and fit.settings.family.has_graph
    if not has_graph or len(names) < 2:
        raise ValueError(
            "A graphical model needs a skew-normal density, regression or pooled "
            "discriminant, of at least two variables: other laws have no conditional "
            "independence to read off. Fit with SkewNormalDensity."
        )
    layout, table = Layout(fit, _graph_form), fit.table(X, y, sample_weight)
    log_likelihood, _ = fit.totals(table)
    covariance = estimate_covariance(layout, table, log_likelihood, allow_refit=True)
    estimates, notes = values_of(layout.quantities), covariance.notes
    errors = layout.unflatten(covariance.errors(), 0.0)
    source = "partial_correlation"
    if np.isnan(errors["normal"]).any():
        notes.append("No edge can be ruled out, so the graph is complete.")
    elif fit.settings.symmetric:
        errors["alpha"][:] = np.nan
    elif np.isnan(errors["alpha"]).any():
        source = "normal"
        notes = [
            "The data are consistent with alpha = 0, where the information is "
            "singular. So alpha has no t-ratios, and the graph is that of the fitted "
            "covariance."
        ]
    elif estimator.boundary_:
        notes.append(
            "Plain maximum likelihood runs to infinite skewness, so the t-ratios "
            "depend on the penalty. Read only their pattern."
        )
    correlations, spreads = estimates[source], errors[source]
    np.fill_diagonal(spreads, np.nan)
    ratios = np.arctanh(correlations) * (1.0 - correlations**2) / spreads
    slant_ratios = estimates["alpha"] / errors["alpha"]
    is_skewed = np.abs(slant_ratios) > critical
    linked = ~(np.abs(ratios) <= critical) | np.outer(is_skewed, is_skewed)
    pairs = combinations(range(len(names)), 2)
    return GraphicalModel(
        names=list(names),
        partial_correlations=correlations + np.eye(len(names)),
        partial_t_ratios=ratios,
        alpha=np.array(estimates["alpha"]),
        alpha_t_ratios=slant_ratios,
        edges=[(names[i], names[j]) for i, j in pairs if linked[i, j]],
        notes=notes,
    )
