"""A law whose location is linear in covariates, if there are any."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._families import Family
from ..._typing import Array
from ..data.design import Design
from ..data.views import Sample, View
from ..likelihoods.canonical import Canonical
from ..likelihoods.groups import ImaginaryRow, shrinkage_groups
from ..likelihoods.linear import Likelihood
from ..likelihoods.whole import whole_log_likelihood
from ..search import tuning
from ..solve.objective import Objective
from ..solve.penalty import Penalty
from .base import WIDENED, Model, Starts
from .parameters import Parameters, to_canonical, to_direct
from .screening import Screening


class LinearModel(Model[Canonical]):
    """A density, a regression or pooled classes.

    It exports its "slopes", and the "basis" that makes (1, covariates) − "origin"
    orthonormal over its "n_rows" rows.
    """

    prior: tuple[ImaginaryRow, ...] = ()
    _screening: Screening | None = None

    @property
    def n_parameters(self) -> int:
        dim, n_design = self.frame.n_responses, self.frame.n_design
        n_slants = 0 if self.held else dim
        return (
            dim * n_design + self.n_scale_parameters + n_slants + len(self.tail.indices)
        )

    def _screen(self, sample: Sample) -> Screening:
        """Screen a sample, once for all penalties."""
        # A remedy is a copy with another tail, but it draws its sample anew.
        if self._screening is None or self._screening.sample is not sample:
            robust, n_design = bool(self.family.radial.parameters), self.frame.n_design
            families = self.starting_families()
            self._screening = Screening(
                sample, n_design, families, robust, self.shrinkage
            )
        return self._screening

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[Canonical]:
        return self._screen(sample).starts(penalty, self.settings.n_init or 0)

    def random_start(
        self, near: Canonical, sample: Sample, rng: np.random.Generator
    ) -> Canonical:
        return self._screen(sample).random_start(rng)

    def warm_starts(self, warm: Canonical, fresh: list[Canonical]) -> list[Canonical]:
        """Start afresh too if the skewness has turned."""
        old, new = (point.matrix[-1, warm.n_design :] for point in (warm, fresh[0]))
        return [warm, fresh[0]] if old @ new < 0 else [warm]

    def unseen_starts(self, points: list[Canonical]) -> list[Canonical]:
        best, radial = points[0], self.family.radial
        tails = radial.outlier_starts(self.frame.reach) if self.tail.indices else []
        return [replace(best, family=self.tail.adopt(best.family, t)) for t in tails]

    def highest_edges(self, sample: Sample) -> list[Canonical]:
        return self._screen(sample).nearest_edges() if self.frame.n_design == 1 else []

    def solution(self) -> Canonical | None:
        """Return the frame itself, if it is flat, or the law is the normal."""
        frame = self.frame
        if frame.dim and not (self.held and self.family.has_profile):
            return None
        matrix = np.eye(frame.dim, len(frame.matrix), frame.n_design)
        return Canonical(self.family, matrix, 0.0)

    def objective(
        self,
        point: Canonical,
        data: View,
        penalty: Penalty,
        *,
        held: Sequence[int] = (),
        regular: bool = False,
    ) -> Objective[Canonical]:
        prior = [row.on_share(data.size / self.rows.size) for row in self.prior]
        return Likelihood(
            point,
            data,
            self.tail,
            penalty,
            held=bool(held),
            regular=regular,
            others=prior + shrinkage_groups(self.shrinkage, point.n_design, data.size),
            shrinkage=self.shrinkage,
        )

    def finished(self, point: Canonical) -> Canonical:
        return point.uncorrelated(self.shrinkage)

    def widened(self) -> Self:
        prior = ImaginaryRow.of_variance(
            tuning.SPIKE_VARIANCE * self.rows.size, self.frame
        )
        model = self.remedied(WIDENED, prior=(prior,), is_widened=True)
        if self.frame.dim > 1 or self.held or self.settings.penalty is not None:
            return model
        # The ties leave nothing to tell the skewness from, which would move the mean.
        return model.remedied("alpha was held at 0", held=range(1))

    def suits_em(self, point: Canonical) -> bool:
        return not self.prior and self.shrinkage is None

    def in_basin(self, objective: Any, x: Array, optimum: Canonical) -> bool:
        family, alpha_star, eta = objective.heading(x)
        least, most = tuning.BASIN_ALPHA_STARS
        if alpha_star >= most * optimum.alpha_star:
            return False
        its = optimum.matrix[-1, optimum.n_design :]
        if eta.dot(its) <= tuning.BASIN_COSINE * math.sqrt(eta.dot(eta) * its.dot(its)):
            return False
        return not family.rival_tails or (
            alpha_star > least * optimum.alpha_star
            and _tail_gap(family, optimum.family) < tuning.BASIN_TAIL
        )

    def log_likelihood(self, point: Canonical) -> float:
        return whole_log_likelihood(self.rows, self.frame, [point], np.ones(1))

    @cached_property
    def design(self) -> Design | None:
        return Design.of(self.rows, self.frame, self.intercept)

    def export(self, point: Canonical, centred: bool = False) -> Parameters:
        law, slopes = to_direct(self.frame.centred() if centred else self.frame, point)
        split = 1 + len(slopes)
        arrays = {
            "slopes": slopes,
            "origin": self.frame.origin[:split],
            "basis": self.frame.matrix[: self.frame.n_design, :split].copy(),
            "n_rows": np.array(self.rows.count),
        }
        return Parameters([law], arrays)

    def restore(self, parameters: Parameters) -> Canonical | None:
        law = parameters.laws[0]
        law = replace(law, family=self.tail.resume(self.family, law.family))
        return to_canonical(self.frame, law, parameters.arrays.get("slopes"))


def _tail_gap(one: Family, other: Family) -> float:
    """Return how many long steps two tails are apart."""
    tails = zip(one.radial.parameters, one.radial.tail, other.radial.tail, strict=True)
    gaps = (abs(p.to_coordinate(a) - p.to_coordinate(b)) / p.step for p, a, b in tails)
    return max(gaps, default=0.0)
