"""A regression of one response whose log-scale and α are linear in covariates too."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import linalg

from ..._typing import Array
from .. import tuning
from ..data.design import Design, products
from ..data.offset import minus_offset
from ..data.rows import SMALL, Rows, Totals
from ..data.standardise import centre_and_spread, orthonormal_design
from ..data.views import Sample, View, view
from ..likelihoods.canonical import Canonical
from ..likelihoods.distributional import (
    Coefficients,
    DistributionalLikelihood,
    Regularisation,
    centre_of,
)
from ..settings import Settings
from ..solve.newton import maximize
from ..solve.objective import Objective
from ..solve.penalty import Penalty
from ..solve.reparametrised import Reparametrised
from .base import WIDENED, Model, Starts
from .parameters import Parameters, to_canonical, to_direct


@dataclass(frozen=True)
class _Basis:
    """An orthonormal basis of the constant 1 and some centred covariates, 1 first."""

    matrix: Array
    dual: Array  # maps the coefficients of those columns to this basis
    unidentified: Array  # a mask of the covariates that are constant or collinear

    @classmethod
    def of(cls, scatter: Array, spreads: Array, columns: Sequence[int]) -> "_Basis":
        """Build the basis of ``columns``, from the moments of covariates / spreads."""
        chosen = [0, *(j + 1 for j in columns)]
        selection = np.eye(len(scatter))[chosen]
        matrix = orthonormal_design(scatter[np.ix_(chosen, chosen)], True) @ selection
        dual = matrix @ scatter
        is_open = selection.any(axis=0) & ((matrix * dual).sum(0) < 0.9999)
        return cls(matrix / spreads, dual * spreads, is_open[1:])


def _narrowest(point: Coefficients, u: Array, weights: Array | None) -> Totals:
    return Totals((), least=point.at(u)[1].min())


class DistributionalModel(Model[Coefficients]):
    """A regression of the location, the log-scale and α.

    It exports the law at the covariates' "means", and three arrays of slopes. The
    function ``constant`` fits the model in which only the location varies. That fit is
    one of the starts, so this model never ends with a lower likelihood.
    """

    extras = Regularisation()

    def __init__(
        self, rows: Rows, settings: Settings, constant: Callable[[], Parameters]
    ) -> None:
        super().__init__(minus_offset(rows, settings.offset), settings)
        # The frame gives an offset no slope, but the scale and α may depend on it.
        self.rows = rows = minus_offset(rows, settings.offset, keep=True)
        self._fit_constant, frame = constant, self.frame
        origin, spreads = centre_and_spread(rows.sample(SMALL), True)
        scaling = np.diag(1.0 / spreads)[:-1]
        scatter = view(rows, origin, scaling).total(products).sums[0] / rows.size
        self.means = origin[1:-1] + scatter[0, 1:] * spreads[1:-1]
        scatter[1:] -= np.outer(scatter[0, 1:], scatter[0])
        scatter[0, 1:] = 0.0
        basis_of = partial(_Basis.of, scatter, spreads[:-1])
        self.bases = [basis_of(columns) for columns in settings.varying]
        centring = np.eye(len(scatter), len(origin))
        centring[1:, 0] = frame.origin[1:-1] - self.means
        designs = (basis.matrix @ centring for basis in self.bases)
        self.coordinates = np.vstack([frame.matrix[-1], frame.matrix[:-1], *designs])

    @property
    def _sizes(self) -> list[int]:
        """The number of coefficients of ξ, η and α."""
        return [self.frame.n_design, *(len(basis.matrix) for basis in self.bases)]

    @property
    def n_parameters(self) -> int:
        free = 1, self.fixed.scale_matrix is None, self.has_free_slant
        return int(np.dot(self._sizes, free)) + len(self.tail.indices)

    @property
    def plane_freedom(self) -> int:
        return super().plane_freedom + self._sizes[2] - 1

    @cached_property
    def design(self) -> Design | None:
        design = Design.of(self.as_given, self.frame, self.intercept)
        return replace(design, varying=[basis.unidentified for basis in self.bases])

    @cached_property
    def _constant(self) -> Coefficients:
        point = self.restore(self._fit_constant())
        assert point is not None
        return point.with_radial(self.family.radial.smoothed()[0])

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[Coefficients]:
        constant, (alpha_star,) = self._constant, self._constant.alpha_stars
        inside = constant.steepened(min(alpha_star, self.rows.size), [0])
        families = self.starting_families()
        families = families if self.family.tail_mimics_skew else families[:1]
        if not self.has_free_slant:
            others = [replace(inside, family=family) for family in families]
            return Starts([inside, *others] if self.tail.indices else [inside], [])
        # If the scale varies, the constant model's skewness may be an artefact of that.
        skewed = self._skewed(replace(constant, family=families[0]), sample)
        others = [replace(start, family=families[0]) for start in skewed]
        for family in families[1:]:
            others += [replace(start, family=family) for start in skewed[:2]]
        edge = constant.steepened(max(alpha_star, tuning.FIRST_STAGE), [0])
        return Starts([inside, *others], [edge])

    def _skewed(self, constant: Coefficients, sample: Sample) -> list[Coefficients]:
        """Fit a symmetric law, and skew it both ways along several directions.

        The directions are the first axes of α's design, and the regression of the
        residuals' bounded cubes on that design.
        """
        start = constant.steepened(0.0, [0])
        symmetric = self.widened().objective(start, sample, Penalty(), held=[0])
        end = maximize(symmetric, tuning.SAMPLE_TOL, tuning.START_STEPS)
        point, u = symmetric.point(end.point), sample.values
        (location, log_scale, _), (design, _, by_slant) = point.at(u), point.designs(u)
        z = (u[0] - location) * np.exp(-log_scale)
        slants = list(np.eye(len(by_slant))[: tuning.SLANT_AXES])
        if len(slants) > 1:
            cubes = sample.mean(by_slant * (np.tanh(z / 2) ** 3 - 0.1 * np.tanh(z)))
            slants.append(cubes / (np.linalg.norm(cubes) or 1.0))
        starts = []
        for slant in np.kron(slants, [[2.0], [-2.0]]):
            shifts = centre_of(slant @ by_slant)[0]
            moves = np.linalg.lstsq((design * np.exp(-log_scale)).T, shifts)[0]
            starts.append(replace(point, location=point.location - moves, slant=slant))
        return starts

    def warm_starts(
        self, warm: Coefficients, fresh: list[Coefficients]
    ) -> list[Coefficients]:
        return [warm, fresh[0]]

    def allowed(self, start: Coefficients) -> Coefficients:
        if (alpha := self.fixed.alpha) is not None:
            start = replace(start, slant=alpha.copy())
        if (variance := self.fixed.scale_matrix) is not None:
            log_scale = np.log(np.sqrt(variance[0]) * self.frame.matrix[-1, -1])
            start = replace(start, log_scale=log_scale)
        return start

    def objective(
        self,
        point: Coefficients,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> Objective[Coefficients]:
        whole = DistributionalLikelihood(point, data, self.tail, penalty, self.extras)
        is_free = np.ones(len(whole.start), bool)
        is_free[whole.parts[1]] = self.fixed.scale_matrix is None
        is_free[whole.slant_part] = self.has_free_slant and not held
        if is_free.all():
            return whole
        # With α* fixed, the direction of α's coefficients may still change.
        can_turn = held and point.slant.any()
        turns = linalg.null_space(point.slant[None]).T[: None if can_turn else 0]
        directions = turns @ np.eye(len(is_free))[whole.slant_part]
        return Reparametrised(whole, np.flatnonzero(is_free), directions)

    def log_likelihood(self, point: Coefficients) -> float:
        data, extras = self.view(), Regularisation()
        plain = DistributionalLikelihood(point, data, self.tail, Penalty(), extras)
        return plain(plain.start, 0).value

    def has_collapsed(self, point: Coefficients, start: Coefficients) -> bool:
        """Test the smallest scale of any row, which may collapse on its own."""
        if self.is_widened:
            return False
        least = self.view().total(partial(_narrowest, point)).least
        return not least > -math.log(tuning.ROW_COLLAPSE)

    def widened(self) -> Self:
        extras = Regularisation(tuning.SPIKE_VARIANCE)
        return self.remedied(WIDENED, extras=extras, is_widened=True)

    def export(self, point: Coefficients, centred: bool = False) -> Parameters:
        matrix = np.append(-point.location, 1.0)[None] * np.exp(-point.log_scale[0])
        at_means = Canonical.rotated(point.family, matrix, point.slant[:1])
        frame = self.frame.centred() if centred else self.frame
        law, slopes = to_direct(frame, at_means)
        pairs = zip((point.log_scale, point.slant), self.bases, strict=True)
        scale, skewness = (part[1:] @ basis.matrix[1:, 1:] for part, basis in pairs)
        arrays = {"means": self.means, "scale": scale, "skewness": skewness}
        return Parameters([law], arrays | {"slopes": slopes})

    def restore(self, parameters: Parameters) -> Coefficients | None:
        law, arrays = self.resumed(parameters.laws[0]), parameters.arrays
        if (at_means := to_canonical(self.frame, law, arrays.get("slopes"))) is None:
            return None
        *design, precision = at_means.matrix[0]
        levels = {"scale": -np.log(abs(precision)), "skewness": law.alpha.item()}
        shift, coefficients = self.means - arrays.get("means", self.means), []
        for (name, level), basis in zip(levels.items(), self.bases, strict=True):
            slopes = arrays.get(name, 0.0 * shift)
            coefficients.append(basis.dual @ np.append(level + slopes @ shift, slopes))
        return Coefficients(law.family, np.array(design) / -precision, *coefficients)
