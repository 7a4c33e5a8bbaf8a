"""The covariance of the estimates, with NaN and a reason wherever it is not valid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, stats

from .._estimators.tables import Table
from .._families import DISTANCE, TILT, Family
from .._fitting.limits import check_memory
from .._fitting.newton import Objective
from .._typing import Array
from ._charts import Chart, NoStandardErrors, Slant
from ._models import JointModel, Model

# Differences are taken over this fraction of a long step.
_STEP = 1e-4
# A Newton step that gains more than this moves some estimate by 0.3 standard errors.
_LARGEST_GAIN = 0.05
_LEAST_PIVOT = 1e-11

_BOUNDARY = (
    "the likelihood has its supremum on the boundary, at infinite skewness, where the "
    "estimates are not normal. Use profile_likelihood for the skewness, or fit with a "
    "penalty such as penalty=1."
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
_CUSP = "rows lie on the cusp of the density, where the observed information fails"


@dataclass
class Covariance:
    """A covariance matrix in the order of a layout, and what to know about it.

    The standard errors are kept apart, since in extreme units their squares overflow.
    """

    matrix: Array
    errors: Array
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_root(cls, root: Array) -> "Covariance":
        """Build the covariance ``root @ root.T``."""
        with np.errstate(over="ignore", invalid="ignore"):
            return cls(root @ root.T, np.hypot.reduce(np.abs(root), axis=1))

    def withdraw(self, slots: Array, note: str) -> None:
        """Put NaN in some rows and columns, and say why."""
        if slots.any():
            self.matrix[slots] = self.matrix[:, slots] = self.errors[slots] = np.nan
            self.notes.append(note)


def _room(objective: Objective) -> tuple[Array, Array]:
    """Return how far each variable is from its lower and its upper bound."""
    lower, upper = objective.bounds or (-np.inf, np.inf)
    return objective.start - lower, upper - objective.start


def _at_limit(objective: Objective) -> Array:
    return np.minimum(*_room(objective)) < 1e-7 * objective.scale(objective.start)


def _differences(function: Callable[[Array], Array], objective: Objective) -> Array:
    """Differentiate at the start, within the bounds; one column for each variable."""
    x, (below, above) = objective.start, _room(objective)
    steps = _STEP * objective.scale(x)
    near = np.minimum(steps, 1e-3 * np.minimum(below, above))
    steps = np.where(_at_limit(objective), steps, near)
    columns = []
    for j, (down, up) in enumerate(np.minimum([below, above], steps).T):
        unit = np.eye(1, len(x), j)[0]
        change = function(x + up * unit) - function(x - down * unit)
        columns.append(change / (up + down))
    return np.transpose(columns)


def _observed(objective: Objective) -> tuple[Array, Array]:
    """Return the gradient and the observed information at the start."""
    here = objective(objective.start, 2)
    return here.gradient, here.information


def inverse_root(information: Array, held: Array) -> Array | None:
    """Return R with RR' the covariance given the held variables; None if singular."""
    block = information[np.ix_(~held, ~held)]
    if not (np.isfinite(block).all() and block.diagonal().min() > 0):
        return None
    sizes = np.sqrt(block.diagonal())
    block /= sizes
    block /= sizes[:, None]
    upper, failed = linalg.lapack.dpotrf(block)
    if failed or upper.diagonal().min() ** 2 < _LEAST_PIVOT:
        return None
    root = np.zeros((len(held), len(block)))
    root[~held] = linalg.lapack.dtrtri(upper)[0] / sizes[:, None]
    return root


def _is_nearly_skew_normal(family: Family, dim: int) -> bool:
    """Say whether, at α = 0, the scores of location and slant are proportional.

    They are for the skew-normal, whose information is singular there, and so nearly
    for any family with a very light tail.
    """
    d = np.array([dim, dim + 4.0 * math.sqrt(dim) + 1.0])
    first = family.terms(d, np.zeros(2), dim, 1).first
    near, far = first[DISTANCE] / first[TILT]
    return abs(far / near - 1.0) < 0.05


def _evidence(slant: Slant, root: Array) -> float:
    """Return the squared t-ratio of the skewness coefficient, which is regular at 0."""
    error = slant.rate * np.linalg.norm(root[slant.variables[-1]])
    if error == 0:
        return 0.0
    # The skewness is proportional to (δ / √(1 − 2δ²/π))³.
    return (slant.delta * (1.0 - 2.0 / math.pi * slant.delta**2) / (3.0 * error)) ** 2


def _choose_held(
    chart: Chart, information: Array, singular: list[Slant]
) -> tuple[Array, Array | None]:
    """Hold as few variables as leave a regular information; also return its root."""
    objective = chart.objective
    tails, faint = np.zeros((2, len(information)), bool)
    tails[chart.tails] = True
    # One tail parameter at its limit can leave another with no effect.
    effect = np.abs(information.diagonal()) * objective.scale(objective.start) ** 2
    held = _at_limit(objective) | (tails & (effect < 0.01))
    for slant in singular:
        faint[slant.variables] = slant.delta < 0.5
    for more in (False, faint, tails, faint | tails):
        root = inverse_root(information, held | more)
        if root is not None:
            held = held | more
            break
    if root is not None:
        # So near α = 0, the solver's last error outweighs the curvature.
        for slant in singular:
            if slant.delta < 0.5 and _evidence(slant, root) < 1e-4:
                held[slant.variables] = True
                root = inverse_root(information, held)
                assert root is not None
    return held, root


def _information(chart: Chart, expected: bool) -> tuple[Array, Array, bool]:
    """Return the gradient, the information, and whether a cusp spoils the observed."""
    objective, on_cusp = chart.objective, False
    if expected:
        gradient = objective(objective.start, 1).gradient
    else:
        gradient, information = _observed(objective)
        if chart.rounded is not None:
            smooth = _observed(chart.rounded)[1].diagonal()
            gaps = np.abs(information.diagonal() - smooth)
            on_cusp = bool(np.any(gaps > 0.1 * np.abs(smooth)))
    if expected or on_cusp:
        if chart.expected is not None:
            return gradient, chart.expected(), on_cusp
        if expected:
            raise ValueError(
                'information="expected" is not available for mixtures and the '
                'measurement error model. Use information="observed".'
            )
        raise NoStandardErrors(f"{_CUSP}. Use bootstrap.")
    return gradient, information, False


def _chart_covariance(
    model: Model, chart: Chart, unit: float, expected: bool, same_data: bool
) -> Covariance:
    layout = model.layout
    gradient, information, on_cusp = _information(chart, expected)
    singular = [
        slant
        for slant in chart.slants
        if _is_nearly_skew_normal(slant.family, len(slant.variables))
    ]
    held, root = _choose_held(chart, information, singular)
    if root is None:
        raise NoStandardErrors(_SINGULAR if same_data else _OTHER_DATA)
    # On a cusp the maximum has no gradient to vanish.
    is_exempt = same_data and chart.rounded is not None and (on_cusp or expected)
    if not (np.square(gradient @ root).sum() / 2 < _LARGEST_GAIN or is_exempt):
        raise NoStandardErrors(_NO_MAXIMUM if same_data else _OTHER_DATA)

    jacobian = _differences(
        lambda x: layout.flatten(chart.parameters(x)), chart.objective
    )
    result = Covariance.from_root(jacobian @ (root / math.sqrt(unit)))
    if on_cusp:
        result.notes.append(f"The expected information is used, as {_CUSP}.")
    slots: Any = ~np.isfinite(jacobian).all(axis=1)
    result.withdraw(
        slots, f"The fitted tail is too heavy for {layout.describe(slots)} to exist."
    )
    slots = layout.select(chart.unidentified)
    result.withdraw(
        slots,
        f"No standard errors for {layout.describe(slots)}: features are collinear or "
        "constant, so the data do not determine them.",
    )
    for slant in singular:
        held[slant.variables] = False
    slots = jacobian[:, held].any(axis=1) & ~jacobian[:, ~held].any(axis=1)
    result.withdraw(
        slots,
        f"No standard errors for {layout.describe(slots)}: at a limit of the search "
        "range, or not determined by the data. The others take these values as known.",
    )
    for slant in singular:
        _withdraw_singular(result, model, chart, slant, _evidence(slant, root))
    return result


def _withdraw_singular(
    result: Covariance, model: Model, chart: Chart, slant: Slant, evidence: float
) -> None:
    """Withdraw what is far from normal, if the data are consistent with α = 0.

    There the t-ratio of α is three times that of the skewness, so that half of all
    normal samples would show a significant α.
    """
    dim, names = len(slant.variables), model.fragile
    pvalue = stats.chi2.sf(evidence, dim)
    # In several dimensions the fit picks the skewest direction, which flatters it; and
    # the skewness of each column depends on that direction, which is then noise.
    is_open = pvalue > (0.15 if dim == 1 else 0.05)
    if evidence == 0 or (is_open and dim > 1):
        names = (*names, "skewness", "latent_skewness")
    slots = model.layout.select(dict.fromkeys(names, slant.index) | chart.locating)
    labels = model.layout.describe(slots)
    if is_open:
        result.withdraw(
            slots,
            f"No standard errors for {labels}: the data are consistent with alpha = 0, "
            "where the information is singular. Those of the centred mean and "
            "covariance (centred=True) stay valid.",
        )
    elif pvalue > 0.02 and slots.any():
        result.notes.append(
            "The evidence of skewness is weak, and at alpha = 0 the information is "
            f"singular, so the intervals of {labels} are too narrow. Prefer "
            "centred=True, or profile_likelihood."
        )


# Remote rows may overflow, and moments may be infinite; what is not finite is refused.
@np.errstate(all="ignore")
def _member_covariance(
    model: JointModel, table: Table, expected: bool, same_data: bool, allow_refit: bool
) -> Covariance:
    fit = model.estimator
    try:
        if fit.boundary_ and not (allow_refit and fit.penalty_):
            raise NoStandardErrors(_BOUNDARY)
        if not fit.converged_:
            raise NoStandardErrors("the fit did not converge. See the warnings of fit.")
        with model.problem(table) as problem:
            chart, unit = model.chart(problem), problem.rows.unit
            result = _chart_covariance(model, chart, unit, expected, same_data)
    except NoStandardErrors as reason:
        result = Covariance.from_root(np.full((len(model.layout), 1), np.nan))
        result.notes.append(f"No standard errors: {reason}")
        return result
    if fit.penalty_:
        result.notes.append(
            f"The fit is penalised (penalty={fit.penalty_:g}), which shrinks alpha "
            "towards 0. Standard errors do not allow for that bias."
        )
    return result


def estimate_covariance(
    model: Model,
    table: Table,
    log_likelihood: float,
    *,
    expected: bool = False,
    allow_refit: bool = False,
) -> Covariance:
    """Return the covariance of a model's parameters, given the table's log-likelihood.

    With ``allow_refit``, a fit that met the boundary and was then penalised counts as
    any other penalised fit.
    """
    fit = model.estimator
    same_data = math.isclose(
        log_likelihood, fit.log_likelihood_, rel_tol=1e-6, abs_tol=1e-3
    )
    layout = model.layout
    result = Covariance.from_root(np.zeros((len(layout), 1)))
    for index, member in model.members:
        part = _member_covariance(member, table, expected, same_data, allow_refit)
        if member is model:
            return part
        places = {name: slots[index] for name, slots in layout.slots.items()}
        slots = member.layout.flatten(places).astype(int)
        result.matrix[np.ix_(slots, slots)], result.errors[slots] = (
            part.matrix,
            part.errors,
        )
        label = fit.classes_.tolist()[index]
        result.notes += [f"Class {label!r}: {note}" for note in part.notes]
    invalid = np.isnan(result.errors)
    result.matrix[invalid] = result.matrix[:, invalid] = np.nan
    return result


def check_size(model: Model) -> None:
    """Refuse at once a covariance matrix that would not fit in memory."""
    count = model.estimator.n_parameters_
    check_memory(count, f"The covariance matrix of {count:,} parameters")
