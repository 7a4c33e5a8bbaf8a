"""The covariance of the estimates, with NaN and a reason wherever it is not valid."""

import math
from functools import reduce
from typing import Any

import numpy as np
from scipy import stats

from ..._fitting.models.base import Model
from ..._input.table import Table
from ..._typing import Array
from .._results.layout import Layout, values_of
from .._results.summary import Covariance
from .information import CUSP, Information, NoStandardErrors, SingularLaw, differences
from .sandwich import Sandwich

# The estimates count as a maximum if one more Newton step would raise the
# log-likelihood by less than this. Such a step is about 0.3 standard errors long.
_LARGEST_GAIN = 0.05

_BOUNDARY = (
    "the likelihood has its supremum on or near the boundary of infinite skewness, "
    "where the estimates are not normal. Use profile_likelihood for the skewness, or "
    "fit with a fixed penalty such as penalty=1."
)
_OTHER_DATA = (
    "the estimates do not maximise the likelihood of these data. Pass the rows and the "
    "weights on which the estimator was fitted."
)
_NO_MAXIMUM = (
    "the estimates do not maximise the likelihood: the fit was regularised, or stopped "
    "early. See the warnings of fit, or lower tol."
)
_SINGULAR = (
    "the information matrix is singular, so the data do not determine every "
    "parameter. Fit a simpler model, or add rows."
)


def _model_covariance(
    layout: Layout, model: Model, expected: bool, same_data: bool, rows: Sandwich | None
) -> Covariance:
    """Return the covariance of one joint fit, or raise `NoStandardErrors`.

    ``same_data`` says whether the model's rows seem to be those of the fit. With
    ``rows``, the covariance is the sandwich of their scores.
    """
    fit, information = layout.fit, Information(layout.fit, model, expected)
    fixed, root = information.regular_root()
    if root is None:
        raise NoStandardErrors(_SINGULAR if same_data else _OTHER_DATA)
    # If the density has a cusp, the gradient need not be 0 at the maximum.
    is_exempt = same_data and information.has_cusp and (information.on_cusp or expected)
    gain = np.square(information.gradient @ root).sum() / 2
    if not (gain < _LARGEST_GAIN or is_exempt):
        raise NoStandardErrors(_NO_MAXIMUM if same_data else _OTHER_DATA)
    if rows is not None:
        root = rows.root(fit, model, information.objective, root)

    def estimates(x: Array) -> Array:
        parameters = model.export(information.objective.point(x), centred=True)
        return layout.flatten(values_of(fit.quantities(layout.form, parameters)))

    jacobian = differences(estimates, information.objective)
    roles = fit.specification.design_roles(model.design)
    result = Covariance(layout, jacobian @ (root / math.sqrt(model.rows.unit)))
    if information.on_cusp:
        result.notes.append(f"The expected information is used, as {CUSP}.")
    slots: Any = ~np.isfinite(jacobian).all(axis=1)
    result.withdraw(slots, "The fitted tail is too heavy for {} to exist.")
    result.withdraw(
        layout.select(roles.unidentified),
        "No standard errors for {}: features are collinear or constant, so the data do "
        "not determine them.",
    )
    for law in information.singular:
        fixed[law.variables] = False
    slots = jacobian[:, fixed].any(axis=1) & ~jacobian[:, ~fixed].any(axis=1)
    result.withdraw(
        slots,
        "No standard errors for {}: at a limit of the search range, or not determined "
        "by the data. The others take these values as known.",
    )
    for law in information.singular:
        _withdraw_singular(result, law, root, roles.locating)
    if penalty := fit.result.penalty:
        result.notes.append(
            f"The fit is penalised (penalty={penalty:g}), which shrinks alpha "
            "towards 0. Standard errors do not allow for that bias."
        )
    return result


def _withdraw_singular(
    result: Covariance, law: SingularLaw, root: Array, locating: Any
) -> None:
    """Withdraw the errors that are not valid if the data are consistent with α = 0.

    Near α = 0 some estimates are far from normal. The t-ratio of α is three times that
    of the skewness, so half of all normal samples would show a significant α.
    """
    layout, dim, evidence = result.layout, len(law.variables), law.evidence(root)
    pvalue = stats.chi2.sf(evidence, dim)
    # In several dimensions the fit picks the most skewed direction, which overstates
    # the evidence. Each column's skewness depends on that direction, which is random
    # if α = 0.
    may_be_symmetric = pvalue > (0.15 if dim == 1 else 0.05)
    causes = {"singularity"}
    if evidence == 0 or (may_be_symmetric and dim > 1):
        causes.add("direction")
    names = [name for name, q in layout.quantities.items() if q.spoilt_by in causes]
    slots = layout.select(dict.fromkeys(names, law.place) | locating)
    if may_be_symmetric:
        result.withdraw(
            slots,
            "No standard errors for {}: the data are consistent with alpha = 0, "
            "where the information is singular. Those of the centred mean and "
            "covariance (centred=True) stay valid.",
        )
    elif pvalue > 0.02 and slots.any():
        result.notes.append(
            "The evidence of skewness is weak, and at alpha = 0 the information is "
            f"singular, so the intervals of {layout.describe(slots)} are too narrow. "
            "Prefer centred=True, or profile_likelihood."
        )


def _withheld(layout: Layout, reason: str) -> Covariance:
    """Return a covariance that is all NaN, with the reason as its note."""
    root = np.full((len(layout), 1), np.nan)
    return Covariance(layout, root, [f"No standard errors: {reason}"])


def estimate_covariance(
    layout: Layout,
    table: Table,
    log_likelihood: float,
    *,
    expected: bool = False,
    allow_refit: bool = False,
    sandwich: Sandwich | None = None,
) -> Covariance:
    """Return the covariance of a fit's estimates, given the table's log-likelihood.

    With ``allow_refit``, a fit that met the boundary and was then penalised gets
    standard errors, as any other penalised fit does.
    """
    fit = layout.fit
    if not len(layout):
        return Covariance(layout, np.empty((0, 1)))
    if fit.regulariser:
        reason = (
            f"the fit has {fit.regulariser}, so the curvature of the likelihood does "
            "not tell how the estimates vary. Use bootstrap, which repeats all of it."
        )
        return _withheld(layout, reason)
    same_data = math.isclose(
        log_likelihood, fit.result.log_likelihood, rel_tol=1e-6, abs_tol=1e-3
    )

    # Remote rows may overflow and moments may be infinite; such results are refused.
    @np.errstate(all="ignore")
    def of_joint_fit(part: Layout) -> Covariance:
        result = part.fit.result
        if result.boundary and not (allow_refit and result.penalty):
            return _withheld(part, _BOUNDARY)
        if not result.converged:
            return _withheld(part, "the fit did not converge. See the warnings of fit.")
        try:
            with part.fit.model(table) as model:
                return _model_covariance(part, model, expected, same_data, sandwich)
        except NoStandardErrors as reason:
            return _withheld(part, str(reason))

    if not fit.members:
        return of_joint_fit(layout)
    roots, notes = [], []
    for index, (label, member) in enumerate(fit.members.items()):
        part = Layout(member, layout.form)
        covariance = of_joint_fit(part)
        places = {name: slots[index] for name, slots in layout.slots.items()}
        root = np.zeros((len(layout), covariance.root.shape[1]))
        root[part.flatten(places).astype(int)] = covariance.root
        roots.append(root)
        notes += [f"Class {label!r}: {note}" for note in covariance.notes]
    # Classes are independent, unless they share groups.
    is_clustered = sandwich is not None and sandwich.n_groups
    root = reduce(np.add, roots) if is_clustered else np.hstack(roots)
    return Covariance(layout, root, notes)
