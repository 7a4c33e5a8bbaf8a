"""A law whose location is linear in covariates, if there are any."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._families import Family
from ..._typing import Array
from .. import tuning
from ..data.design import Design
from ..data.rows import SMALL
from ..data.ties import critical_tail_index, fatal_plane_index, fatal_tail_index
from ..data.views import Sample, View
from ..likelihoods.canonical import Canonical
from ..likelihoods.groups import PseudoObservation, shrinkage_groups
from ..likelihoods.linear import Likelihood
from ..likelihoods.observed import full_log_likelihood, sharp_share
from ..likelihoods.pinned import Pinned
from ..solve.objective import Objective
from ..solve.penalty import Penalty
from .base import WIDENED, Model, Starts
from .censored_starts import mirrored, sided_starts
from .parameters import Parameters, nearest_allowed, to_canonical, to_direct
from .screening import Screening


class LinearModel(Model[Canonical]):
    """The model of a density, of a regression, or of classes with a pooled scale.

    Beside the law, it exports the "slopes", and the "basis" that makes (1, covariates)
    − "origin" orthonormal over the "n_rows" rows.
    """

    prior: tuple[PseudoObservation, ...] = ()
    _screening: Screening | None = None
    _fatal_plane = 0.0  # the largest `fatal_plane_index` so far; a remedy inherits it

    @property
    def n_parameters(self) -> int:
        n_vectors = self.frame.n_design + self.has_free_slant
        n_others = self.n_scale_parameters + len(self.tail.indices)
        return n_vectors * self.n_columns + n_others

    def _screen(self, sample: Sample) -> Screening:
        """Screen a sample, once for all penalties."""
        # A remedy is a copy of this model with another tail. It draws a new sample, so
        # it is screened again.
        if self._screening is None or self._screening.sample is not sample:
            robust, n_design = bool(self.family.radial.parameters), self.frame.n_design
            families, least_nu = self.starting_families(), 4.0
            is_light = robust and math.isinf(self.family.radial.tail_index)
            if is_light and self.frame.dim >= tuning.LARGE_COLUMNS:
                # The robust whitening fits a t, whose ν must be too large for these
                # ties to collapse it.
                least_nu = max(least_nu, 2.0 * self._fatal_index())
            self._screening = Screening(
                sample, n_design, families, robust, self.shrinkage, least_nu
            )
        return self._screening

    def starts(self, sample: Sample, penalty: Penalty) -> Starts[Canonical]:
        starts = self._screen(sample).starts(penalty, self.settings.n_init or 0)
        if sample.has_gaps and self._has_hidden_side:
            return sided_starts(self, starts, sample, penalty)
        return starts

    @property
    def _has_hidden_side(self) -> bool:
        return self.rows.is_censored and self.has_free_slant and self.intercept

    def random_start(
        self, near: Canonical, sample: Sample, rng: np.random.Generator
    ) -> Canonical:
        return self._screen(sample).random_start(rng)

    def warm_starts(self, warm: Canonical, fresh: list[Canonical]) -> list[Canonical]:
        """Add a fresh start if it is skewed in the opposite direction to ``warm``."""
        old, new = (point.matrix[-1, warm.n_design :] for point in (warm, fresh[0]))
        return [warm, fresh[0]] if old @ new < 0 else [warm]

    def unseen_starts(self, points: list[Canonical]) -> list[Canonical]:
        best, radial = points[0], self.family.radial
        tails = radial.outlier_starts(self.frame.reach) if self.tail.indices else []
        starts = [replace(best, family=self.tail.adopt(best.family, t)) for t in tails]
        is_sampled = self.rows.n_stored > tuning.LARGEST_SCREENING
        is_faint = best.alpha_star < tuning.FAINT_ALPHA_STAR
        if self._has_hidden_side and is_sampled and is_faint:
            # The whole table may be skewed in the opposite direction to the sample.
            starts.append(mirrored(best, self.sample(tuning.SAMPLE_ROWS)))
        return starts

    def highest_edges(self, sample: Sample) -> list[Canonical]:
        return self._screen(sample).nearest_edges() if self.frame.n_design == 1 else []

    def solution(self) -> Canonical | None:
        """Return the least-squares fit where no search is needed.

        That is so if no column varies, if the law is normal, or if no parameter is
        free.
        """
        frame, is_plain = self.frame, not (self.rows.has_gaps or self.is_pinned)
        is_normal = self.held and self.family.has_profile and is_plain
        if frame.dim and self.n_parameters and not is_normal:
            return None
        matrix = np.eye(frame.dim, len(frame.matrix), frame.n_design)
        point = Canonical(self.family, matrix, 0.0)
        return self.allowed(point) if self.is_pinned else point

    def allowed(self, start: Canonical) -> Canonical:
        if self.is_pinned:
            return nearest_allowed(start, self.frame, self.fixed)
        return super().allowed(start)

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
        whole = Likelihood(
            point,
            data,
            self.tail,
            penalty,
            held=bool(held) and not self.is_pinned,
            regular=regular or self.is_pinned,
            others=prior + shrinkage_groups(self.shrinkage, point.n_design, data.size),
            shrinkage=self.shrinkage,
        )
        if not self.is_pinned:
            return whole
        laws = [(whole, np.arange(len(whole.start)))]
        return Pinned(whole, laws, self.fixed, self.frame, held)

    def sharp_shares(self, point: Canonical) -> list[float]:
        return [sharp_share(point, self.gapped_sample)]

    def finished(self, point: Canonical) -> Canonical:
        return point.uncorrelated(self.shrinkage)

    @property
    def _can_foresee_spikes(self) -> bool:
        """Whether the tail index can predict a spike, and so save an expensive run."""
        is_shrunk = self.settings.pooling[0] or self.shrinkage_amount
        if is_shrunk or self.is_widened or self.is_pinned:
            return False
        is_polynomial = math.isfinite(self.family.radial.tail_index)
        return is_polynomial and self.frame.dim >= tuning.LARGE_COLUMNS

    def _fatal_index(self) -> float:
        by_ties = fatal_tail_index(self.rows.sample(SMALL), self.unrounded)
        return max(by_ties, self._fatal_plane) if self.shrinkage is None else by_ties

    def spiking_index(self) -> float:
        if not self._can_foresee_spikes:
            return 0.0
        fatal = self._fatal_index()
        if not (self.tail.indices and self.is_large):
            return fatal
        # The policy calls a fit a spike if its index is below `suspicious`, even at a
        # maximum. A run is stopped only well below that index.
        origin = self.frame.origin
        critical = critical_tail_index(self.rows, origin, None, self.unrounded)
        suspicious = min(tuning.LIGHTEST_SPIKE, tuning.SPIKE_MARGIN * critical)
        return max(fatal, suspicious / 2)

    def is_degenerate(self) -> bool:
        if not self._can_foresee_spikes:
            return False
        lightest = max(each.radial.tail_index for each in self.starting_families())
        margin = tuning.REMEDY_NEARLY if self.remedies_taken else tuning.NEARLY
        return self._fatal_index() >= margin * lightest

    def has_collapsed(self, point: Canonical, start: Canonical) -> bool:
        """Also report a collapse once the law narrows towards a plane of rows."""
        is_open = self._can_foresee_spikes and self.shrinkage is None
        narrowing = point.narrowing_since(start) if is_open else 1.0
        if tuning.CLOSING_IN < narrowing < tuning.COLLAPSE:
            near = self.sample(SMALL).mapped(point.to_standard())
            fatal = fatal_plane_index(near.values, near.weights, point.n_design)
            if fatal >= tuning.NEARLY * point.family.radial.tail_index:
                self._fatal_plane = max(self._fatal_plane, fatal)
                return True
        return super().has_collapsed(point, start)

    def widened(self) -> Self:
        variance = tuning.SPIKE_VARIANCE * self.rows.size
        prior = PseudoObservation.of_variance(variance, self.frame)
        model = self.remedied(WIDENED, prior=(prior,), is_widened=True)
        is_open = self.has_free_slant and self.settings.penalty is None
        if self.frame.dim > 1 or not is_open:
            return model
        # The tied rows say nothing about the skewness, and a wrong α would move the
        # mean.
        return model.remedied("alpha was held at 0", held=range(1))

    def suits_em(self, point: Canonical) -> bool:
        return not (self.is_regularised or self.rows.has_gaps or self.is_pinned)

    def in_basin(self, objective: Any, x: Array, optimum: Canonical) -> bool:
        if self.is_pinned:
            return False
        family, alpha_star, eta = objective.heading(x)
        least, most = tuning.BASIN_ALPHA_STARS
        if alpha_star >= most * optimum.alpha_star:
            return False
        known = optimum.matrix[-1, optimum.n_design :]
        norms = math.sqrt(eta.dot(eta) * known.dot(known))
        if eta.dot(known) <= tuning.BASIN_COSINE * norms:
            return False
        return not family.tail_mimics_skew or (
            alpha_star > least * optimum.alpha_star
            and _tail_gap(family, optimum.family) < tuning.BASIN_TAIL
        )

    def log_likelihood(self, point: Canonical) -> float:
        return full_log_likelihood(self.rows, self.frame, [point], np.ones(1))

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
        law = self.resumed(parameters.laws[0])
        return to_canonical(self.frame, law, parameters.arrays.get("slopes"))


def _tail_gap(one: Family, other: Family) -> float:
    """Return the largest difference of two tails, in units of a parameter's step."""
    tails = zip(one.radial.parameters, one.radial.tail, other.radial.tail, strict=True)
    gaps = (abs(p.to_coordinate(a) - p.to_coordinate(b)) / p.step for p, a, b in tails)
    return max(gaps, default=0.0)
