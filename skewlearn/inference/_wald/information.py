"""The information matrix of a fit, and which variables to fix if it is singular."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._estimators.fit import Fit
from ..._families import DISTANCE, TILT, Family
from ..._fitting.likelihoods.distributional import DistributionalLikelihood
from ..._fitting.likelihoods.linear import Likelihood
from ..._fitting.models.base import Model
from ..._fitting.solve.objective import Objective, P
from ..._fitting.solve.penalty import Penalty
from ..._fitting.solve.reparametrised import Reparametrised
from ..._typing import Array
from .expected import expected_information

# The step of a finite difference, as a fraction of the variable's `Objective.scale`.
_STEP = 1e-4
# A matrix with a unit diagonal counts as singular if a Cholesky pivot is below this.
_LEAST_PIVOT = 1e-11
CUSP = "rows lie on the cusp of the density, where the observed information fails"
SINGULAR_SCALE = (
    "columns are constant or collinear, or there are too few rows, so the "
    "scale matrix is singular and was regularised. Drop redundant columns."
)


class NoStandardErrors(Exception):
    """The fit has no valid standard errors at all; the message says why."""


def fitted_point(fit: Fit, model: Model[P]) -> P | None:
    """Return a fit as a point of its model; None if its scale matrix is singular."""
    return None if len(model.frame.flat) else model.restore(fit.parameters)


def _room(objective: Objective) -> tuple[Array, Array]:
    """Return how far each variable is from its lower and its upper bound."""
    lower, upper = objective.bounds or (-np.inf, np.inf)
    return objective.start - lower, upper - objective.start


def _at_limit(objective: Objective) -> Array:
    """Return a mask of the variables that lie on one of their bounds."""
    return np.minimum(*_room(objective)) < 1e-7 * objective.scale(objective.start)


def neighbours(objective: Objective) -> Iterator[tuple[Array, Array, float]]:
    """Yield, for each variable, points just above and below the start, and the gap."""
    x, (below, above) = objective.start, _room(objective)
    steps = _STEP * objective.scale(x)
    near = np.minimum(steps, 1e-3 * np.minimum(below, above))
    steps = np.where(_at_limit(objective), steps, near)
    for j, (down, up) in enumerate(np.minimum([below, above], steps).T):
        unit = np.eye(1, len(x), j)[0]
        yield x + up * unit, x - down * unit, up + down


def differences(function: Callable[[Array], Array], objective: Objective) -> Array:
    """Return the Jacobian of a function at ``objective.start``, by differences."""
    around = neighbours(objective)
    return np.transpose([(function(a) - function(b)) / gap for a, b, gap in around])


def _inverse_root(information: Array, fixed: Array) -> Array | None:
    """Return R such that RR' is the covariance when the ``fixed`` variables are known.

    Return None if the information of the other variables is singular.
    """
    block = information[np.ix_(~fixed, ~fixed)]
    if not (np.isfinite(block).all() and block.diagonal().min() > 0):
        return None
    sizes = np.sqrt(block.diagonal())
    block /= sizes
    block /= sizes[:, None]
    upper, failed = linalg.lapack.dpotrf(block)
    if failed or upper.diagonal().min() ** 2 < _LEAST_PIVOT:
        return None
    root = np.zeros((len(fixed), len(block)))
    root[~fixed] = linalg.lapack.dtrtri(upper)[0] / sizes[:, None]
    return root


def _is_nearly_skew_normal(family: Family, dim: int) -> bool:
    """Say whether, at α = 0, the scores of location and slant are proportional.

    They are proportional for the skew-normal, whose information is therefore singular
    at α = 0. They are nearly so for any family whose tail is close to the normal's.
    """
    d = np.array([dim, dim + 4.0 * math.sqrt(dim) + 1.0])
    first = family.terms(d, np.zeros(2), dim, 1).first
    near, far = first[DISTANCE] / first[TILT]
    return abs(far / near - 1.0) < 0.05


class SingularLaw(NamedTuple):
    """A law whose information is singular at α = 0."""

    place: Any  # its index in the reported arrays; `...` if the model has one law
    variables: Array  # the positions of its slant among the objective's variables
    delta: float  # α* / √(1 + α*²)
    by_variable: Array  # the gradient of δ

    def evidence(self, root: Array) -> float:
        """Return the squared t-ratio of the skewness, which is regular at α = 0."""
        delta, error = self.delta, np.linalg.norm(self.by_variable @ root)
        if error == 0:
            return 0.0
        # The skewness is proportional to (δ / √(1 − 2δ²/π))³.
        return (delta * (1.0 - 2.0 / math.pi * delta**2) / (3.0 * error)) ** 2


class Information:
    """The gradient and the information matrix of a model's objective at a fit."""

    def __init__(self, fit: Fit, model: Model, expected: bool) -> None:
        point, data = fitted_point(fit, model), model.view()
        if point is None:
            raise NoStandardErrors(SINGULAR_SCALE)
        penalty = Penalty(fit.result.penalty).in_weights_of(model.rows)
        at = partial(
            model.objective, data=data, penalty=penalty, held=model.held, regular=True
        )
        self.objective = at(point)
        here = self.objective(self.objective.start, 1 if expected else 2)
        self.gradient, self.matrix = here.gradient, here.information
        roughest, *finer = model.family.radial.smoothed()
        self.has_cusp, self.on_cusp = bool(finer), False
        if self.has_cusp and not expected:
            rounded = at(point.with_radial(roughest))
            smooth = rounded(rounded.start, 2).information.diagonal()
            gaps = np.abs(self.matrix.diagonal() - smooth)
            self.on_cusp = bool(np.any(gaps > 0.1 * np.abs(smooth)))
        if expected or self.on_cusp:
            self.matrix = self._expected(model)
        self.singular = self._singular_laws(fit, model)

    def _expected(self, model: Model) -> Array:
        """Return the expected information, or raise if the model has none."""
        objective = self.objective
        whole = objective.whole if isinstance(objective, Reparametrised) else objective
        if model.design is not None and not model.rows.has_gaps:
            if isinstance(whole, Likelihood):
                matrix = expected_information(whole, model.design.moments)
                matrix *= model.rows.size
            else:
                assert isinstance(whole, DistributionalLikelihood)
                matrix = whole.expected_information()
            if not isinstance(objective, Reparametrised):
                return matrix
            jacobian = objective.jacobian(objective.start)
            return jacobian @ matrix @ jacobian.T
        if self.on_cusp:
            raise NoStandardErrors(f"{CUSP}. Use bootstrap.")
        raise ValueError(
            'information="expected" is not available for mixtures, the measurement '
            'error model, and missing or censored values. Use information="observed".'
        )

    def _singular_laws(self, fit: Fit, model: Model) -> list[SingularLaw]:
        """Return the laws of the fit whose information is singular at α = 0."""
        design = model.design
        if not (design.has_location if design else model.fixed.location is None):
            return []  # a fixed location leaves the information regular
        objective = self.objective

        def deltas(x: Array) -> Array:
            alpha_stars = objective.alpha_stars(x)
            return alpha_stars / np.hypot(1.0, alpha_stars)

        at_fit, gradients = deltas(objective.start), differences(deltas, objective)
        laws = fit.parameters.laws
        return [
            SingularLaw(k if model.n_laws > 1 else ..., slant, at_fit[k], gradients[k])
            for k, slant in enumerate(objective.slant_variables)
            if len(slant) and _is_nearly_skew_normal(laws[k].family, len(slant))
        ]

    def regular_root(self) -> tuple[Array, Array | None]:
        """Fix as few variables as are needed to make the information invertible.

        Return the mask of those variables, and the `_inverse_root` for that mask.
        """
        objective, matrix = self.objective, self.matrix
        tails, faint = np.zeros((2, len(matrix)), bool)
        tails[objective.tail_part] = True
        # One tail parameter at its limit can leave another with no effect.
        effect = np.abs(matrix.diagonal()) * objective.scale(objective.start) ** 2
        fixed = _at_limit(objective) | (tails & (effect < 0.01))
        faint_laws = [law for law in self.singular if law.delta < 0.5]
        for law in faint_laws:
            faint[law.variables] = True
        for more in (False, faint, tails, faint | tails):
            if (root := _inverse_root(matrix, fixed | more)) is not None:
                fixed = fixed | more
                break
        # Very near α = 0 the solver's error exceeds the curvature, so fix the slant.
        for law in faint_laws:
            if root is not None and law.evidence(root) < 1e-4:
                fixed[law.variables] = True
                root = _inverse_root(matrix, fixed)
        return fixed, root
